"""Any variable of a result as one value for each cell."""

from dataclasses import replace

import numpy as np
import xarray as xr

from bifsweep._attractors.attractors import NEEDED, find, labelled_recipe
from bifsweep._attractors.bands import bands
from bifsweep._engine.outcomes import Regime
from bifsweep._engine.settings import ends_of
from bifsweep._errors import BifsweepError, suggest
from bifsweep._plan.derived import derived, is_expression
from bifsweep._plan.recipe import Recipe
from bifsweep._plot import palette
from bifsweep._plot.layers import Categories, Entry, Layer, Quantity
from bifsweep._plot.regimes import regime_layer
from bifsweep._plot.view import MOST_STREAMED, View

MOST_NAMED_COUNTS = 9
_COMPUTED = ("amplitude", "coexisting")


def make_layer(
    view: View, variable: str | None, state: str | None = None, *, mark_level: bool = True
) -> Layer:
    variable = check_variable(view.ds, variable)
    if variable not in _COMPUTED and is_expression(view.ds, variable):
        view = replace(view, ds=view.ds.assign({variable: derived(view.ds, variable)}))
    if state is not None and not inner_labels(view.ds, variable):
        raise BifsweepError(f"state: {variable!r} has one value for all states. Leave the state out.")
    if variable == "regime":
        return regime_layer(view, mark_level=mark_level)
    if variable == "coexisting" and variable not in view.ds.data_vars:
        return _count_attractors(view)
    if (
        "start" in view.ds.dims
        and "start" not in view.dims
        and "start" in view.ds[_sources(view.ds, variable)].dims
    ):
        view = replace(view, ds=view.ds.isel(start=0))

    ds, label = view.ds[_sources(view.ds, variable)], _in_words(view.recipe, variable)
    if labels := inner_labels(view.ds, variable):
        state = labels[0] if state is None else str(state)
        if state not in labels:
            raise BifsweepError(f"state: {variable!r} has no entry {state!r}. {suggest(state, labels)}")
        inner = "state" if "state" in ds.dims else "mode"
        ds = ds.isel({inner: labels.index(state)})
        label = f"{variable} of {state}" if inner == "state" else f"{variable}[{state}]"
    array = ds["maximum"] - ds["minimum"] if variable not in ds.data_vars else ds[variable]
    values, pending = _spread(view, array), _pending(view)
    if values.dtype == bool:
        return _named(view, values, {0: "no", 1: "yes"}, label, pending)
    if "flag_meanings" in array.attrs:
        meanings = [meaning.replace("_", " ") for meaning in array.attrs["flag_meanings"].split()]
        names = dict(zip(array.attrs["flag_values"], meanings, strict=True))
        if np.isin(values, list(names)).all():
            return _named(view, values, names, label, pending)
    if variable in ("peaks", "locking"):
        # Zero stands for a run that is not periodic.
        counts = {count: str(count or "none") for count in np.union1d(values, 0).tolist()}
        if len(counts) <= MOST_NAMED_COUNTS:
            return _named(view, values, counts, label, pending)
        values = np.where(values == 0, np.nan, values)
    return Quantity(view, np.where(pending | ~np.isfinite(values), np.nan, values), label, pending)


def check_variable(ds: xr.Dataset, variable: str | None) -> str:
    known = [str(name) for name in ds.data_vars]
    known += ["amplitude"] * ("minimum" in known and "maximum" in known)
    known += ["coexisting"] * ("start" in ds.dims and "regime" in known)
    if variable is None:
        variable = "coexisting" if "fraction" in known and "basin" in known else None
        variable = variable or ("regime" if "regime" in known else "final")
    if variable not in known and not is_expression(ds, variable):
        raise BifsweepError(f"variable: the result has no {variable!r}. {suggest(str(variable), known)}")
    return variable


def inner_labels(ds: xr.Dataset, variable: str) -> list[str]:
    """The states, or the modes of the spectrum, for which a variable has separate values."""
    if variable not in _COMPUTED and is_expression(ds, variable):
        return []
    dims = ds[_sources(ds, variable)[0]].dims
    return [str(label) for dim in ("state", "mode") if dim in dims for label in ds[dim].values]


def _in_words(recipe: Recipe, variable: str) -> str:
    for name in recipe.settings.outputs or () if recipe.labelled else ():
        for own, what in zip((name, *ends_of(name)), ("mean", "minimum", "maximum"), strict=True):
            if own == variable:
                return f"{what} of {name}" if name in recipe.model.meanings else f"{what} {name}"
    return variable


def _sources(ds: xr.Dataset, variable: str) -> list[str]:
    if variable in ds.data_vars:
        return [variable]
    return ["maximum", "minimum"] if variable == "amplitude" else ["regime"]


def _spread(view: View, array: xr.DataArray) -> np.ndarray:
    if array.dtype.kind not in "biuf" or not set(array.dims) <= set(view.dims):
        raise BifsweepError(f"variable: {array.name!r} is not one number for each cell. Choose another.")
    return array.variable.set_dims(dict(zip(view.dims, view.shape, strict=True))).values


def _pending(view: View) -> np.ndarray:
    # In a table of attractors, `pending` stands for one that is absent.
    if "regime" not in view.ds or "fraction" in view.ds.data_vars:
        return np.zeros(view.shape, bool)
    regime = view.ds["regime"]
    return (
        _spread(view, regime.isel({dim: 0 for dim in regime.dims if dim not in view.dims})) == Regime.PENDING
    )


def _count_attractors(view: View) -> Categories:
    recipe = labelled_recipe(view.ds, "plot")
    if "start" in view.dims:
        raise BifsweepError("variable: 'coexisting' counts over the starts, so they cannot be on an axis.")
    view = view.thinned(MOST_STREAMED // (len(recipe.initial) * view.ds.sizes["start"]))
    counts = []
    for band in bands(view.ds[list(NEEDED)].transpose(*view.dims, ...), view.dims):
        found = find(band, recipe, ["start"])
        counts.append(np.bincount(found.cell, minlength=len(found.reached)))
    values = np.concatenate(counts).reshape(view.shape)
    return _named(view, values, {n: str(n) for n in range(values.max() + 1)}, "attractors", _pending(view))


def _named(
    view: View, values: np.ndarray, names: dict[int, str], heading: str, pending: np.ndarray
) -> Categories:
    colours = [palette.WITHOUT_SURVIVORS[Regime.EXTINCTION], *palette.spare([], len(names) - 1)]
    entries = {
        value: Entry(name, (view.colours.get(name, c),))
        for (value, name), c in zip(names.items(), colours, strict=True)
    }
    last = max(names) + 1
    entries[last] = Entry("pending (not computed yet)", palette.PENDING_STRIPES)
    present, index = np.unique(np.where(pending, last, values), return_inverse=True)
    return Categories(
        view, index.reshape(view.shape), [entries[value] for value in present.tolist()], heading
    )
