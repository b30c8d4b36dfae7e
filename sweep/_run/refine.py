"""A tile from few runs: a coarse grid, whose boxes are halved wherever their corners disagree."""

from collections.abc import Callable, Sequence
from threading import Event

import numpy as np

from bifsweep._engine.arrays import Bools, Floats, Ints
from bifsweep._plan.plan import Tile
from bifsweep._plan.recipe import Recipe
from bifsweep._plan.spread import spread_over
from bifsweep._run.sharing import compute

# The first grid has every so many cells of an axis, but at least so many boxes along it.
COARSEST, _FEWEST_BOXES = 16, 8
# Corners with one label still disagree if a maximum differs by this share of its state's range in the
# tile, or the logarithm of the period by this much: then the attractor has jumped or its period doubled.
_JUMP, _PERIOD_JUMP = 0.3, 0.4
# A sliver that the coarse grids missed is traced by one cell a round, and each round has a cost of its own.
_LAST_ROUNDS = 4
# Of a state's start.
_NOISE = 1e-6


def refined(recipe: Recipe, tile: Tile, cancel: Event | None) -> dict[str, np.ndarray]:
    axes = [k for k, dimension in enumerate(tile.dimensions) if dimension.name in recipe.axes]
    strides = [_first_stride(length) if k in axes else 1 for k, length in enumerate(tile.shape)]
    runs = _Runs(recipe, tile, cancel)
    lattice = _lattice(tile.shape, strides)
    cells = _numbers(lattice, tile.shape)
    # For each point of the lattice, the run that stands for it.
    source = runs.add(cells.ravel()).reshape(cells.shape)
    for _ in range(max(strides).bit_length() - 1 + _LAST_ROUNDS):
        open_boxes = runs.disagree(source, axes)
        strides = [max(1, stride // 2) for stride in strides]
        coarse, lattice = lattice, _lattice(tile.shape, strides)
        cells, wanted = _numbers(lattice, tile.shape), open_boxes
        for k in axes:
            if len(coarse[k]) > 1:
                below = (np.searchsorted(coarse[k], lattice[k], "left") - 1).clip(0, len(coarse[k]) - 2)
                above = (np.searchsorted(coarse[k], lattice[k], "right") - 1).clip(0, len(coarse[k]) - 2)
                wanted = wanted.take(below, k) | wanted.take(above, k)
                source = source.take(_nearest(coarse[k], lattice[k]), k)
        wanted &= runs.cells[source] != cells
        if wanted.any():
            source[wanted] = runs.add(cells[wanted])
        elif max(strides) == 1:
            break
    arrays = {name: values.take(source, axis=0) for name, values in runs.results.items()}
    arrays["computed"] = runs.cells[source] == cells
    arrays["steps"] *= arrays["computed"]
    return arrays


def _first_stride(length: int) -> int:
    return min(COARSEST, 1 << max(0, (length // _FEWEST_BOXES).bit_length() - 1))


def _lattice(shape: Sequence[int], strides: Sequence[int]) -> list[Ints]:
    return [np.append(np.arange(0, n - 1, stride), n - 1) for n, stride in zip(shape, strides, strict=True)]


def _numbers(lattice: list[Ints], shape: Sequence[int]) -> Ints:
    return np.asarray(np.ravel_multi_index(np.ix_(*lattice), shape))


def _nearest(coarse: Ints, fine: Ints) -> Ints:
    """Halfway points take the even neighbour, which lies nearer to the runs of the coarser grids."""
    return np.rint(np.interp(fine, coarse, np.arange(len(coarse)))).astype(np.int64)


def _over_boxes(
    combine: Callable[[np.ndarray, np.ndarray], np.ndarray], corners: np.ndarray, axes: Sequence[int]
) -> np.ndarray:
    for k in axes:
        if corners.shape[k] > 1:
            before = (slice(None),) * k
            corners = combine(corners[(*before, slice(-1))], corners[(*before, slice(1, None))])
    return corners


class _Runs:
    """The cells that have been computed, in the order of their computation."""

    def __init__(self, recipe: Recipe, tile: Tile, cancel: Event | None) -> None:
        self.recipe, self.tile, self.cancel = recipe, tile, cancel
        self.cells: Ints = np.empty(0, np.int64)
        self.results: dict[str, np.ndarray] = {}

    def add(self, cells: Ints) -> Ints:
        recipe = self.recipe
        new = recipe.select(
            compute(recipe.model, recipe.settings, *self.tile.inputs(recipe, cells), self.cancel)
        )
        self.results = {k: np.concatenate([self.results.get(k, v[:0]), v]) for k, v in new.items()}
        self.cells = np.append(self.cells, cells)
        return np.arange(len(self.cells) - len(cells), len(self.cells))

    def disagree(self, source: Ints, axes: Sequence[int]) -> Bools:
        """For each box between neighbouring points."""
        found = np.zeros((), bool)
        for feature in self._features():
            if np.ptp(feature) >= 1:
                corners = (feature - feature.min()).astype(np.float32)[source]
                found = found | (
                    _over_boxes(np.maximum, corners, axes) - _over_boxes(np.minimum, corners, axes) >= 1
                )
        return found | _over_boxes(np.logical_or, np.zeros(source.shape, bool), axes)

    def _features(self) -> list[Floats]:
        """Numbers for each run, of which a difference of 1 is a disagreement."""
        results = self.results
        flags = np.hstack([results[name] for name in ("survives", "below_level") if name in results])
        rows = np.column_stack([results["regime"].astype(np.uint8), np.packbits(flags, axis=1)])
        label = np.unique(rows.view(f"V{rows.shape[1]}").ravel(), return_inverse=True)[1]
        maxima = np.nan_to_num(results["maximum"], posinf=0.0, neginf=0.0)
        # A state that is zero but for rounding has no jumps.
        noise = _NOISE * abs(np.array([*self.recipe.initial.values()]))
        spread = spread_over(results["minimum"], results["maximum"], ranges=1) + noise
        period = np.log(np.where(results["period"] > 0, results["period"], 1.0))
        return [label.astype(float), period / _PERIOD_JUMP, *(maxima / (_JUMP * spread)).T]
