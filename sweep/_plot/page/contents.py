"""What a page holds of a result: its dimensions, and as many of its variables as fit."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import lru_cache
from math import prod
from typing import Any

import numpy as np
import xarray as xr

from bifsweep._attractors.attractors import NEEDED, attractors, start_dimensions
from bifsweep._attractors.sameness import TooManyAttractors
from bifsweep._engine.outcomes import EXPLANATIONS
from bifsweep._errors import BifsweepError
from bifsweep._plan.recipe import Recipe, cell_dimensions
from bifsweep._plan.schema import outputs_of
from bifsweep._plan.selection import cut
from bifsweep._plan.spacing import Spacing, wants_log
from bifsweep._plot import words
from bifsweep._plot.layers import Categories, Layer
from bifsweep._plot.maps import check_log
from bifsweep._plot.page.packing import packed_codes, packed_numbers
from bifsweep._plot.regimes import kind_layer
from bifsweep._plot.variables import check_variable, inner_labels, make_layer
from bifsweep._plot.view import (
    MOST_HELD,
    View,
    choose_axes,
    default_index,
    evenly,
    free_coordinates,
    label,
    recipe_of,
)

MOST_CELLS, MOST_A_SIDE, MOST_POINTS = 2_000_000, 2000, 20_000
# Of the packed variables. With the plotting library, a page then stays under 10 MB.
MOST_BYTES, MOST_VARIABLES = 7_000_000, 200
_MOST_LOADED, _MOST_NAMED = 16_000_000, 20
# In the order in which they get room, after the labels and the outputs.
_LABELS = ("regime", "evidence", "reason", "computed", "coexisting", "basin")
_NUMBERS = ("period", "exponent", "mean", "minimum", "maximum", "amplitude", "final", "steps")


def contents(
    ds: xr.Dataset,
    variable: str | None,
    state: str | None,
    shown: tuple[str | None, str | None],
    at: Mapping[str, float],
    log: bool,
) -> dict[str, Any]:
    """For JSON."""
    recipe = recipe_of(ds)
    if "t" in ds.dims or "attractor" in ds.dims or not free_coordinates(ds := cut(ds, recipe, at), recipe):
        raise BifsweepError(
            "interactive: a page shows a sweep in which something varies. Draw a picture instead."
        )
    natural = variable is None
    variable, total = check_variable(ds, variable), prod(ds.sizes[dim] for dim in cell_dimensions(ds))
    axes = choose_axes(ds, recipe, shown if shown[1] or len(free_coordinates(ds, recipe)) > 1 else shown[:1])
    grid = len(axes) == 2 and all(name in recipe.axes for name in axes)
    view = _view(ds, recipe, axes, grid)
    if natural and "basin" in view.ds and any(recipe.varied[name] in recipe.initial for name in axes):
        variable = "basin"
    variables, left_out = _variables(view, variable, state, log)
    notes = [f"An even selection of {prod(view.shape):,} of the {total:,} cells is shown."] * (
        prod(view.shape) < total
    )
    if left_out:
        listed = ", ".join(left_out[:12]) + " and more" * (len(left_out) > 12)
        notes.append(f"Left out to keep the file small: {listed}. Name one as the variable to include it.")
    return {
        "title": view.title,
        "grid": grid,
        "log": log,
        "axes": axes,
        "dimensions": [
            {"name": dim, "size": view.ds.sizes[dim], "at": default_index(view.ds, recipe, dim)}
            for dim in view.dims
        ],
        "coordinates": [
            _coordinate(view, name) for name in recipe.varied if name in ds.coords and ds[name].dims
        ],
        "variables": variables,
        "start": words.one_start(recipe, ds) if recipe.labelled else None,
        "notes": notes,
    }


def _view(ds: xr.Dataset, recipe: Recipe, axes: tuple[str, ...], grid: bool) -> View:
    """With all dimensions, and those of the picture last, so that each slice is one stretch of an array."""
    own = tuple(dict.fromkeys(str(ds[name].dims[0]) for name in reversed(axes)))
    dims = (*(dim for dim in cell_dimensions(ds) if dim not in own), *own)
    unsorted = [dim for dim in dims if dim in recipe.axes and not ds.indexes[dim].is_monotonic_increasing]
    ds, kept = ds.sortby(unsorted) if unsorted else ds, dict[str, np.ndarray]()
    for done, dim in enumerate(sorted(dims, key=lambda dim: ds.sizes[dim])):
        share = (MOST_CELLS / prod(map(len, kept.values()))) ** (1 / (len(dims) - done))
        most = MOST_A_SIDE if grid else int(MOST_POINTS ** (1 / len(own))) if dim in own else MOST_A_SIDE
        kept[dim] = evenly(ds.sizes[dim], max(2, min(int(share), most)))
    ds = ds.isel({dim: index for dim, index in kept.items() if len(index) < ds.sizes[dim]})
    pooled = start_dimensions(ds, recipe) if all(name in ds for name in NEEDED) else ()
    if pooled and ds["final"].size <= MOST_HELD:
        try:
            found = attractors(ds := ds.compute())
        except TooManyAttractors:
            found = xr.Dataset()
        for name in (name for name in ("coexisting", "basin") if name in found.data_vars):
            ds = ds.assign({name: _named(found[name], "attractor_" * (name == "basin"))})
    return View(ds, recipe, dims, (), ())


def _named(counts: xr.DataArray, prefix: str) -> xr.DataArray:
    """So that they get a legend in place of a colour scale."""
    values = np.unique(counts).tolist()
    meanings = " ".join(f"{prefix}{value}" if value >= 0 else "none" for value in values)
    return (
        counts.assign_attrs(flag_values=values, flag_meanings=meanings)
        if len(values) <= _MOST_NAMED
        else counts
    )


def _coordinate(view: View, name: str) -> dict[str, Any]:
    values, model = view.ds[name].values, view.recipe.model
    text, log = label(view.ds, view.recipe, name), bool(wants_log(values) and values.min() > 0)
    meaning = model.meanings.get(view.recipe.varied[name])
    return {
        "name": name,
        "short": text,
        "label": f"{words.short(meaning)}, {text}" if meaning else text,
        "dimension": view.dims.index(str(view.ds[name].dims[0])),
        "values": values.tolist(),
        "edges": Spacing(name, values, log).edges.tolist() if name in view.recipe.axes else None,
        "log": log,
    }


def _wanted(view: View, variable: str, state: str | None) -> Iterator[tuple[str, str | None]]:
    ds = view.ds
    yield variable, state or next(iter(inner_labels(ds, variable)), None)
    names = (
        *_LABELS,
        *(v.name for v in outputs_of(view.recipe.settings)),
        *_NUMBERS,
        *map(str, ds.data_vars),
    )
    for name in names:
        if name in ds.data_vars or (name == "amplitude" and "maximum" in ds and "minimum" in ds):
            states = inner_labels(ds, name)
            yield from [(name, each) for each in states] if states else [(name, None)]


def _variables(
    view: View, variable: str, state: str | None, log: bool
) -> tuple[list[dict[str, Any]], list[str]]:
    """Those that fit, and the names of the others."""

    @lru_cache(maxsize=1)
    def loaded(name: str) -> View:
        # A chunk holds all states, so they are read together.
        small = name in view.ds.data_vars and view.ds[name].size <= _MOST_LOADED
        return replace(view, ds=view.ds.assign({name: view.ds[name].compute()})) if small else view

    wanted, found, room = (
        list(dict.fromkeys(_wanted(view, variable, state))),
        list[dict[str, Any]](),
        MOST_BYTES,
    )
    for k, (name, inner) in enumerate(wanted):
        layer = kind_layer(view) if name == "regime" else make_layer(loaded(name), name, inner)
        if log and not found:
            check_log(layer)
        if found and not isinstance(layer, Categories) and np.isnan(layer.values).all():
            continue
        entry = _packed(layer, name, inner)
        room -= len(entry["data"])
        if found and (room < 0 or len(found) == MOST_VARIABLES):
            return found, list(dict.fromkeys(name for name, _ in wanted[k:]))
        found.append(entry)
    return found, []


def _packed(layer: Layer, name: str, state: str | None) -> dict[str, Any]:
    about = {"name": name, "state": state}
    if not isinstance(layer, Categories):
        return about | {"label": layer.label} | packed_numbers(layer.values)
    explanations = {
        reason.name.lower().replace("_", " "): text for reason, text in EXPLANATIONS.items() if reason
    }
    entries = [
        {
            "label": e.label,
            "colour": e.colours[-1],
            "more": explanations.get(e.label) if name == "reason" else None,
        }
        for e in layer.entries
    ]
    return about | {"label": layer.heading or name, "entries": entries} | packed_codes(layer.index)
