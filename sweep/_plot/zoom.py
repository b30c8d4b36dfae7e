"""Recompute a part of a map at the resolution of the screen."""

from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from math import prod
from threading import Event
from typing import Any

import numpy as np
import xarray as xr
from dask.system import CPU_COUNT

from bifsweep._plan.recipe import cell_dimensions
from bifsweep._plot import palette
from bifsweep._plot.axis import Axis
from bifsweep._plot.layers import Categories
from bifsweep._plot.view import View

# Pixels to a cell in each pass, so that a first picture comes at once.
PASSES = (16, 8, 4, 2, 1)
# Runs times states, which bounds the memory of a pass at about 250 MB.
MOST_VALUES = 2**22
RUNS_A_CALL = 4096
# One core is left for the window.
THREADS = max(1, CPU_COUNT - 1)

Limits = Sequence[tuple[float, float]]


def sharper_views(view: View, limits: Limits, pixels: Sequence[int], cancel: Event) -> Iterator[View]:
    """Ever finer views of the part within `limits`, beginning with one that beats `view` itself."""
    shown = prod(
        int(((axis.values >= low) & (axis.values <= high)).sum())
        for axis, (low, high) in zip(view.axes, limits, strict=True)
    )
    values = prod(pixels) * view.ds.sizes.get("start", 1) * len(view.recipe.initial)
    shrink = min(1.0, MOST_VALUES / values) ** (1 / len(pixels))
    for size in PASSES:
        counts = [max(2, round(count * shrink / size)) for count in pixels]
        if size == 1 or prod(counts) > shown:
            yield _computed(view, [_centres(*a) for a in zip(view.axes, limits, counts, strict=True)], cancel)


def _centres(axis: Axis, limits: tuple[float, float], count: int) -> Axis:
    low, high = axis.forward(np.array(limits))
    return replace(axis, values=np.unique(axis.back(low + (high - low) * (np.arange(count) + 0.5) / count)))


def _computed(view: View, axes: Sequence[Axis], cancel: Event) -> View:
    from bifsweep._engine.cells import compute

    recipe = view.recipe
    kept = view.ds.drop_dims(view.dims).coords
    coords: dict[Any, Any] = {
        **kept,
        **{name: (name, axis.values) for name, axis in zip(view.coordinates, axes, strict=True)},
    }
    ds = xr.Dataset(coords=coords, attrs=view.ds.attrs)
    dims = (*view.coordinates, *(dim for dim in cell_dimensions(view.ds) if dim not in view.dims))
    shape = tuple(ds.sizes[dim] for dim in dims)
    varied = {
        name: ds[c].variable.set_dims(dict(zip(dims, shape, strict=True))).values
        for c, name in recipe.varied.items()
    }
    schema = replace(recipe, refine=False).schema
    arrays = {v.name: np.empty(schema.shape(v, (prod(shape),)), v.dtype) for v in schema}
    step = min(RUNS_A_CALL, -(-prod(shape) // THREADS))

    def fill(first: int) -> None:
        part = slice(first, min(first + step, prod(shape)))
        inputs = recipe.fill({name: v.flat[part] for name, v in varied.items()}, (part.stop - first,))
        for name, values in schema.select(compute(recipe.model, recipe.settings, *inputs, cancel)).items():
            arrays[name][part] = values

    with ThreadPoolExecutor(THREADS) as pool:
        list(pool.map(fill, range(0, prod(shape), step)))
    for v in schema:
        values = arrays[v.name].reshape(shape + arrays[v.name].shape[1:])
        ds[v.name] = ((*dims, *filter(None, [v.dimension])), values, v.attrs)
    return View(ds, recipe, view.coordinates, view.coordinates, tuple(axes))


def keep_colours(detail: Categories, whole: Categories) -> Categories:
    """Give the basins of a detail the colours that they have in the whole map."""
    from scipy.optimize import linear_sum_assignment

    mine, theirs = ([i for i, e in enumerate(layer.entries) if e.basin] for layer in (detail, whole))
    if not mine or not theirs:
        return detail
    cells = [
        np.searchsorted(outer.edges[1:-1], inner.values)
        for outer, inner in zip(whole.view.axes, detail.view.axes, strict=True)
    ]
    overlap = np.zeros((len(detail.entries), len(whole.entries)))
    np.add.at(overlap, (detail.index, whole.index[np.ix_(*cells)]), 1 / detail.index.size)
    # Within a fractal border the overlap says little, so the attractor's own place counts for more.
    a, b = (
        np.array([layer.entries[i].basin for i in rows]) for layer, rows in ((detail, mine), (whole, theirs))
    )
    same_kind, same_place = np.moveaxis(a[:, None] == b[None], -1, 0)
    score = same_kind * (1 + overlap[np.ix_(mine, theirs)] + 2 * same_place)
    pairs = zip(*linear_sum_assignment(score, maximize=True), strict=True)
    colours = {mine[i]: whole.entries[theirs[j]].colours for i, j in pairs if score[i, j]}
    new = [i for i in mine if i not in colours and detail.entries[i].colours in colours.values()]
    taken = [entry.colours[0] for entry in whole.entries + detail.entries]
    colours |= {i: (colour,) for i, colour in zip(new, palette.spare(taken, len(new)), strict=True)}
    entries = [
        replace(entry, colours=colours.get(i, entry.colours)) for i, entry in enumerate(detail.entries)
    ]
    return replace(detail, entries=entries)
