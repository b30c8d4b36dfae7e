"""A slice of a result, at values that a user names."""

from collections.abc import Mapping
from math import isfinite
from numbers import Real

import numpy as np
import xarray as xr

from bifsweep._errors import BifsweepError, suggest
from bifsweep._plan.recipe import Recipe, cell_dimensions
from bifsweep._plan.spacing import Spacing, wants_log


def cut(ds: xr.Dataset, recipe: Recipe, at: Mapping[str, float]) -> xr.Dataset:
    """Fix each dimension named in `at` at its nearest value."""
    dims = {recipe.axes.get(dim, dim): dim for dim in cell_dimensions(ds)}
    for name, value in at.items():
        dim = dims.get(name, name)
        if dim not in dims.values():
            raise BifsweepError(f"at: {name!r} is not an axis of this result. {suggest(str(name), dims)}")
        if not isinstance(value, Real) or not isfinite(value):
            raise BifsweepError(f"at, {name}: expected a finite number but got {value!r}.")
        values = ds[dim].values
        axis = Spacing(name, np.unique(values), wants_log(values))
        if not axis.edges[0] <= value <= axis.edges[-1]:
            raise BifsweepError(
                f"at, {name}: {float(value):g} is outside the sweep. "
                f"Choose a value from {values.min():g} to {values.max():g}."
            )
        nearest = axis.values[axis.cell(float(value)) or 0]
        ds = ds.isel({dim: int(np.argmax(values == nearest))})
    return ds
