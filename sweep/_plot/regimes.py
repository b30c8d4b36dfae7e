"""Sort cells by regime and survivors, by the attractors that coexist in them, or by basin."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from math import prod

import numpy as np
import xarray as xr

from bifsweep._attractors.attractors import NEEDED, find, labelled_recipe, start_dimensions
from bifsweep._attractors.bands import bands
from bifsweep._attractors.sameness import TooManyAttractors
from bifsweep._engine.outcomes import Regime
from bifsweep._errors import BifsweepError
from bifsweep._plot import palette, words
from bifsweep._plot.basins import basin_layer
from bifsweep._plot.kinds import LABELS, Kinds, distinct_rows, labels, legend_order
from bifsweep._plot.layers import Categories, Entry
from bifsweep._plot.view import MOST_STREAMED, View


def regime_layer(view: View, *, mark_level: bool = True) -> Categories:
    """The natural categories of a labelled result."""
    ds, states = view.ds, view.recipe.model.states
    if "survives" not in ds or "state" not in ds.dims or tuple(ds["state"].values) != states:
        raise BifsweepError("plot: a regime map needs `survives` for every state. Pass the whole result.")
    whole = all(name in ds for name in NEEDED)
    several_starts = "start" in ds["regime"].dims and "start" not in view.dims
    if several_starts:
        labelled_recipe(ds, "plot")
        layer = _coexistence(view.thinned(MOST_STREAMED // (len(states) * ds.sizes["start"])))
    elif whole and start_dimensions(ds, view.recipe):
        try:
            layer = basin_layer(view)
        except TooManyAttractors:
            layer = replace(kind_layer(view), heading="too many attractors to colour each")
    else:
        layer = replace(kind_layer(view), heading=words.one_start(view.recipe, ds))
    return _mark_level(layer) if mark_level and "below_level" in ds else layer


def _ordered(view: View, index: np.ndarray, entries: Sequence[Entry], keys: Sequence[tuple]) -> Categories:
    """With the entries that occur, sorted by their keys."""
    order = sorted(np.flatnonzero(np.bincount(index)).tolist(), key=lambda i: keys[i])
    place = np.zeros(len(entries), np.int32)
    place[order] = np.arange(len(order))
    return Categories(view, place[index].reshape(view.shape), [entries[i] for i in order])


def kind_layer(view: View) -> Categories:
    kinds = Kinds(view.recipe, view.colours)
    parts = [
        kinds.number(labels(band, view.dims))
        for band in bands(view.ds[[name for name in LABELS if name in view.ds]], view.dims)
    ]
    return _ordered(view, np.concatenate(parts), kinds.entries(), [legend_order(k) for k in kinds.seen])


def _coexistence(view: View) -> Categories:
    kinds = Kinds(view.recipe, view.colours)
    mixtures: dict[tuple[int, ...], int] = {}
    parts = []
    for band in bands(view.ds[list(NEEDED)].transpose(*view.dims, ...), view.dims):
        table = _kinds_in_cells(view, band, kinds)
        first, inverse = distinct_rows(table)
        found = [tuple(kind for kind in row if kind >= 0) for row in table[first].tolist()]
        parts.append(np.array([mixtures.setdefault(mixture, len(mixtures)) for mixture in found])[inverse])

    single, order = kinds.entries(), [legend_order(kind) for kind in kinds.seen]
    # A kind that a cell holds several times needs a colour for each.
    repeats = sorted(
        {(k, n) for m in mixtures for k in m for n in range(1, m.count(k))}, key=lambda r: r[::-1]
    )
    further = palette.spare(
        [e.colours[0] for e in single], len(repeats), len(view.recipe.settings.populations)
    )
    extra = dict(zip(repeats, further, strict=True))
    entries = []
    for mixture in mixtures:
        counts = Counter(sorted(mixture, key=lambda kind: order[kind]))
        parts_of_label = [f"{n} × " * (n > 1) + single[kind].label for kind, n in counts.items()]
        colours = [
            colour
            for kind, n in counts.items()
            for colour in (*single[kind].colours, *(extra[kind, i] for i in range(1, n)))
        ]
        entries.append(Entry("\n+ ".join(parts_of_label), tuple(colours)))
    keys = [(min(order[k] for k in m)[:2], len(m), sorted(order[k] for k in m)) for m in mixtures]
    layer = _ordered(view, np.concatenate(parts), entries, keys)
    return replace(layer, heading=f"reached from {view.ds.sizes['start']} starts")


def _kinds_in_cells(view: View, band: xr.Dataset, kinds: Kinds) -> np.ndarray:
    """A sorted row for each cell, padded with -1: the kinds of its attractors, and any divergence."""
    found = find(band, view.recipe, ["start"])
    runs = {
        name: v.reshape(*found.reached.shape, -1) for name, v in labels(band, (*view.dims, "start")).items()
    }
    regime = runs["regime"][..., 0]
    rank = np.arange(len(found.cell)) - np.searchsorted(found.cell, found.cell)
    table = np.full((len(regime), rank.max(initial=0) + 2), -1)
    table[found.cell, rank] = kinds.number(found.values)
    # Runs with no known end show only in a cell that has nothing else to show.
    diverged, pending = found.diverged.any(axis=1), (regime == Regime.PENDING).any(axis=1)
    table[pending] = -1
    other = np.flatnonzero(diverged | (table[:, 0] < 0))
    run = np.where(pending, regime.argmin(axis=1), found.diverged.argmax(axis=1))[other]
    table[other, -1] = kinds.number({name: values[other, run] for name, values in runs.items()})
    return np.sort(table, axis=1)


def _mark_level(layer: Categories) -> Categories:
    """Mark where a survivor dips below the level. The colours already show who dies out."""
    view, parts = layer.view, []
    for band in bands(view.ds[["below_level", "survives"]], view.dims):
        dips = view.read(band, "below_level") & view.read(band, "survives")
        parts.append(dips.reshape(prod(band.sizes[dim] for dim in view.dims), -1).any(axis=1))
    levels = set((view.recipe.settings.extinction_level or {}).values())
    level = words.number(levels.pop()) if len(levels) == 1 else "its level"
    marked = np.concatenate(parts).reshape(view.shape)
    return replace(layer, marked=marked, mark=f"a survivor dips below {level}") if marked.any() else layer
