"""The cells of a sweep, kept as one short table for each dimension so that the grid is never built."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from math import prod

import numpy as np

from bifsweep._plan.recipe import Recipe


@dataclass(frozen=True)
class Dimension:
    name: str
    # Coordinate -> values. An axis of the grid has one; `sample` and `start` have one for each column.
    coordinates: dict[str, np.ndarray]

    def __len__(self) -> int:
        return len(next(iter(self.coordinates.values())))

    def __getitem__(self, part: slice | np.ndarray) -> Dimension:
        return Dimension(self.name, {name: values[part] for name, values in self.coordinates.items()})


class _Cells:
    """Every combination of the values along some dimensions."""

    dimensions: tuple[Dimension, ...]

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(len(dimension) for dimension in self.dimensions)

    @property
    def size(self) -> int:
        return prod(self.shape)


@dataclass(frozen=True)
class Tile(_Cells):
    """A block of cells that one task computes. It owns one chunk of every variable."""

    number: int
    position: tuple[int, ...]
    region: tuple[slice, ...]
    dimensions: tuple[Dimension, ...]

    def inputs(self, recipe: Recipe, cells: np.ndarray | None = None) -> tuple[np.ndarray, np.ndarray]:
        """Parameters (P, N) and starts (n, N) of the cells with these numbers in C order, or of all."""
        return _inputs(recipe, self.dimensions, np.arange(self.size) if cells is None else cells)


@dataclass(frozen=True)
class Plan(_Cells):
    recipe: Recipe
    dimensions: tuple[Dimension, ...]

    @property
    def dims(self) -> tuple[str, ...]:
        return tuple(dimension.name for dimension in self.dimensions)

    @property
    def cell_bytes(self) -> int:
        schema = self.recipe.schema
        return sum(np.dtype(v.dtype).itemsize * prod(schema.shape(v, ())) for v in schema)

    def inputs(self, cells: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Parameters (P, N) and starts (n, N) of the cells with these numbers in C order."""
        return _inputs(self.recipe, self.dimensions, cells)

    def tile_counts(self, tile_shape: Sequence[int]) -> tuple[int, ...]:
        return tuple(-(-length // edge) for length, edge in zip(self.shape, tile_shape, strict=True))

    def tile_sizes(self, tile_shape: Sequence[int]) -> np.ndarray:
        """The number of cells in each tile, in C order."""
        sizes = np.ones(1, np.int64)
        for length, edge in zip(self.shape, tile_shape, strict=True):
            sizes = np.outer(sizes, np.diff(np.arange(0, length, edge), append=length)).ravel()
        return sizes

    def tile(self, tile_shape: Sequence[int], number: int) -> Tile:
        position = tuple(int(i) for i in np.unravel_index(number, self.tile_counts(tile_shape)))
        region = tuple(
            slice(i * edge, min((i + 1) * edge, length))
            for i, edge, length in zip(position, tile_shape, self.shape, strict=True)
        )
        return Tile(
            int(number),
            position,
            region,
            tuple(d[part] for d, part in zip(self.dimensions, region, strict=True)),
        )


def _inputs(
    recipe: Recipe, dimensions: Sequence[Dimension], cells: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    indices = np.unravel_index(cells, [len(dimension) for dimension in dimensions]) if dimensions else ()
    varied = recipe.varied
    values = {
        varied[coordinate]: column[index]
        for dimension, index in zip(dimensions, indices, strict=True)
        for coordinate, column in dimension.coordinates.items()
    }
    return recipe.fill(values, (len(cells),))
