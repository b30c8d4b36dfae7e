"""The part of a result that one picture shows: a slice, sorted, and thinned to what pixels can hold."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from math import prod

import numpy as np
import xarray as xr

from bifsweep._errors import BifsweepError, suggest
from bifsweep._plan.recipe import Recipe, cell_dimensions
from bifsweep._plan.selection import cut
from bifsweep._plan.spacing import wants_log
from bifsweep._plot import words
from bifsweep._plot.axis import Axis

MOST_CELLS_A_SIDE = 2000
MOST_POINTS = 100_000
# Runs times states, for pictures that compare attractors: how many are read in all, and held at once.
MOST_STREAMED = 2**26
MOST_HELD = 2**21


@dataclass(frozen=True)
class View:
    # Not yet read. Its dimensions are `dims`, and perhaps `start`, `state` and `mode`.
    ds: xr.Dataset
    recipe: Recipe
    # One for each axis of a grid; a single one for a list of samples or starts.
    dims: tuple[str, ...]
    coordinates: tuple[str, ...]
    axes: tuple[Axis, ...]
    # A user's, in place of the palette's.
    colours: Mapping[str, str] = field(default_factory=dict)

    @property
    def scattered(self) -> bool:
        return len(self.dims) < len(self.axes)

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(self.ds.sizes[dim] for dim in self.dims)

    @property
    def title(self) -> str:
        fixed = {
            label(self.ds, self.recipe, name): float(self.ds[name])
            for name in (*self.recipe.varied, "attractor")
            if name in self.ds.coords and not self.ds[name].dims
        }
        return words.title(self.recipe.model, fixed | changed_parameters(self.recipe))

    def read(self, part: xr.Dataset, name: str) -> np.ndarray:
        """A variable of `ds` or of a part of it, with the picture's dimensions first and the states last."""
        return part[name].transpose(*self.dims, ..., *["state"] * ("state" in part[name].dims)).values

    def thinned(self, most_cells: int) -> "View":
        """With every so many cells left out, evenly, if it has more than `most_cells`."""
        kept: dict[str, np.ndarray] = {}
        for done, dim in enumerate(sorted(self.dims, key=lambda dim: self.ds.sizes[dim])):
            share = (most_cells / prod(map(len, kept.values()))) ** (1 / (len(self.dims) - done))
            kept[dim] = evenly(self.ds.sizes[dim], max(2, int(share)))
        axes = [
            Axis(axis.label, axis.values[kept[str(self.ds[name].dims[0])]], axis.log)
            for name, axis in zip(self.coordinates, self.axes, strict=True)
        ]
        return replace(self, ds=_select(self.ds, kept), axes=tuple(axes))


def make_view(
    ds: xr.Dataset,
    shown: Sequence[str | None],
    at: Mapping[str, float] | None = None,
    *,
    most: int = 0,
    colours: Mapping[str, str] | None = None,
) -> View:
    """Put the named coordinates on the picture's axes, and the first free ones where the name is None.

    Each other dimension but `start` is cut at the value nearest to that in `at`, or else to the model's.
    """
    recipe = recipe_of(ds)
    ds = cut(ds, recipe, at or {})
    coordinates = choose_axes(ds, recipe, shown)
    dims = tuple(dict.fromkeys(str(ds[name].dims[0]) for name in coordinates))
    others = [dim for dim in cell_dimensions(ds) if dim not in (*dims, "start")]
    ds = ds.isel({dim: default_index(ds, recipe, dim) for dim in others})
    if len(dims) < len(coordinates):
        # A list is in no order, so its first rows are as good as any and are quicker to read.
        ds = ds.isel({dims[0]: slice(MOST_POINTS)})
    else:
        for name, dim in zip(coordinates, dims, strict=True):
            if name != dim:
                ds = ds.isel({dim: slice(10 * MOST_POINTS)})
            order = np.unique(ds[name].values, return_index=True)[1]
            ds = _select(ds, {dim: order[evenly(len(order), most or MOST_CELLS_A_SIDE)]})
    axes = [
        Axis(label(ds, recipe, name), ds[name].values, wants_log(ds[name].values)) for name in coordinates
    ]
    return View(ds, recipe, dims, coordinates, tuple(axes), colours or {})


def recipe_of(ds: xr.Dataset) -> Recipe:
    if not isinstance(ds, xr.Dataset):
        raise BifsweepError(f"plot: expected a result as a Dataset but got {type(ds).__name__}.")
    if 0 in ds.sizes.values():
        raise BifsweepError("plot: the selection holds no cell. Check the order and ends of its slices.")
    return Recipe.from_dataset(ds)


def changed_parameters(recipe: Recipe) -> dict[str, float]:
    return {
        name: value for name, value in recipe.parameters.items() if value != recipe.model.parameters[name]
    }


def free_coordinates(ds: xr.Dataset, recipe: Recipe) -> list[str]:
    """What could go on an axis, best first: starts from a list only if nothing else varies."""
    dims = cell_dimensions(ds)
    names = [name for name in recipe.varied if name in ds.coords and set(ds[name].dims) & set(dims)]
    names = [name for name in names if (ds[name][:MOST_POINTS].values != ds[name][0].values).any()]
    names.sort(key=lambda name: dims.index(ds[name].dims[0]))
    return [name for name in names if ds[name].dims != ("start",)] or names


def label(ds: xr.Dataset, recipe: Recipe, coordinate: str) -> str:
    name = recipe.varied.get(coordinate, coordinate)
    return f"start of {name}" if name in recipe.initial else name


def default_index(ds: xr.Dataset, recipe: Recipe, dim: str) -> int:
    if dim not in recipe.axes:
        return 0
    return int(abs(ds[dim].values - (recipe.parameters | recipe.initial)[recipe.axes[dim]]).argmin())


def choose_axes(ds: xr.Dataset, recipe: Recipe, shown: Sequence[str | None]) -> tuple[str, ...]:
    known = {name: c for c, name in recipe.varied.items() if c in ds.coords and ds[c].dims}
    named = [known.get(name, name) if name else None for name in shown]
    for which, name in zip("xy", named, strict=False):
        if name and name not in known.values():
            raise BifsweepError(f"{which}: {name!r} does not vary here. {suggest(str(name), known)}")
    if len(named) == 2 and named[0] and named[0] == named[1]:
        raise BifsweepError(f"y: {shown[1]!r} is already on the x axis. Choose another name.")
    # An axis with a single value is the last resort.
    free = dict.fromkeys([*free_coordinates(ds, recipe), *(c for c in known.values() if c in ds.dims)])
    rest = [name for name in free if name not in named]
    if named.count(None) > len(rest):
        way_out = "Use plot_ranges for one." if len(shown) == 2 else "Vary a parameter."
        raise BifsweepError(f"plot: this picture needs {len(shown)} varied, but finds {len(free)}. {way_out}")
    return tuple(name or rest.pop(0) for name in named)


def evenly(count: int, most: int) -> np.ndarray:
    return np.linspace(0, count - 1, min(count, most)).round().astype(int)


def _select(ds: xr.Dataset, indices: Mapping[str, np.ndarray]) -> xr.Dataset:
    # Taking everything in order would copy a result that is in memory.
    return ds.isel({dim: i for dim, i in indices.items() if not np.array_equal(i, np.arange(ds.sizes[dim]))})
