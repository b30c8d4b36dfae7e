"""Sort the cells of a sweep over starts by the attractor that they reach."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr

from bifsweep._attractors.attractors import NEEDED, Found, find, identify, start_dimensions
from bifsweep._model.model import Model
from bifsweep._plot import palette, words
from bifsweep._plot.kinds import Kinds, distinct_rows, labels
from bifsweep._plot.layers import Categories, Entry
from bifsweep._plot.view import MOST_HELD, View


def basin_layer(view: View) -> Categories:
    """The first attractor of each kind has the colour of that kind, and each further one has its own."""
    recipe = view.recipe
    view = view.thinned(MOST_HELD // len(recipe.initial))
    ds = view.ds[list(NEEDED)]
    pooled = start_dimensions(ds, recipe)
    found = find(ds, recipe, pooled)
    numbers = identify(found, ds, recipe)
    dims = (*found.sizes, *pooled)
    reached = xr.Variable(dims, found.reached.reshape([ds.sizes[dim] for dim in dims]))
    rows = reached.transpose(*view.dims).values.ravel()

    kinds = Kinds(recipe, view.colours)
    kind = kinds.number(labels(ds, view.dims))
    # Runs that reach no attractor sort last.
    count = numbers.max(initial=-1) + 1
    number = np.append(numbers, count)[rows]
    first, index = distinct_rows(np.column_stack([number, kind]))
    single, shares = kinds.entries(), np.bincount(index) / len(index)
    again = np.setdiff1d(np.arange(len(first)), np.unique(kind[first], return_index=True)[1])
    further = palette.spare([e.colours[-1] for e in single], len(again), len(recipe.settings.populations))
    spare: dict[Any, str] = dict(zip(again, further, strict=True))
    telling = _telling_states(found)

    entries = []
    for i, run in enumerate(first):
        entry, row = single[kind[run]], rows[run]
        label, basin = entry.label, None
        if len(found.reached) == 1:
            label += f" ({100 * shares[i]:.2g}%)" if shares[i] < 0.1 else f" ({shares[i]:.0%})"
        if row >= 0:
            basin = entry.label, _where(recipe.model, _span(found, [row]), range(len(telling)))
            if len(found.reached) == 1:
                label += "\n" + _where(recipe.model, _span(found, [row]), telling, 2)
            elif count > 1:
                span = _span(found, np.unique(rows[index == i]))
                label = f"attractor {number[run]}: {label}\n{_where(recipe.model, span, telling, 1)}"
        entries.append(Entry(label, (spare[i],) if i in spare else entry.colours, basin))
    return Categories(view, index.reshape(view.shape), entries)


def _span(found: Found, rows: list[int] | np.ndarray) -> dict[str, np.ndarray]:
    """An attractor whose range covers all of these."""
    first = {name: values[rows[0]] for name, values in found.values.items()}
    low, high = found.values["minimum"][rows], found.values["maximum"][rows]
    return first | {"minimum": low.min(axis=0), "maximum": high.max(axis=0)}


def _where(
    model: Model, attractor: dict[str, np.ndarray], states: Sequence[int], most: int | None = None
) -> str:
    alive = [state for state in states if attractor["survives"][state]]
    return words.locate(model, attractor, sorted(alive[:most]))


def _telling_states(found: Found) -> list[int]:
    """The states, with those first in which the attractors differ most."""
    low, high = (np.nan_to_num(found.values[name]) for name in ("minimum", "maximum"))
    size = np.maximum(abs(low), abs(high)).max(axis=0, initial=0)
    spread = (
        (np.ptp(low, axis=0) + np.ptp(high, axis=0)) / (size + 1e-9 * size.max() + 1e-300)
        if len(low)
        else size
    )
    return np.argsort(-spread.round(2), kind="stable").tolist()
