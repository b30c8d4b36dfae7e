"""The arrays and attributes of a result, the same in memory and in a store."""

from __future__ import annotations

import json
import platform
from collections.abc import Mapping
from functools import cache, partial
from importlib.metadata import version
from typing import TYPE_CHECKING, Any

import numpy as np

from bifsweep import __version__
from bifsweep._plan.plan import Plan
from bifsweep._plan.recipe import Recipe
from bifsweep._plan.schema import Variable

if TYPE_CHECKING:
    import xarray as xr


def attributes(recipe: Recipe) -> dict[str, Any]:
    hint = {"comment": "regime holds codes; bifsweep.regimes(ds) gives the names"} if recipe.labelled else {}
    return hint | recipe.to_attrs() | {"versions": _versions()}


@cache
def _versions() -> str:
    libraries = {name: version(name) for name in ("numba", "numpy", "sympy", "xarray", "zarr")}
    return json.dumps({"bifsweep": __version__, "python": platform.python_version(), **libraries})


def coordinates(plan: Plan) -> dict[str, tuple[str, np.ndarray, dict[str, str]]]:
    """Name -> dimension, values and attributes."""
    recipe = plan.recipe
    found = {}
    for dimension in plan.dimensions:
        if dimension.name not in dimension.coordinates:
            found[dimension.name] = (dimension.name, np.arange(len(dimension)), dict[str, str]())
        for coordinate, values in dimension.coordinates.items():
            name = recipe.varied[coordinate]
            meaning = f"start of {name}" if name in recipe.initial else name
            found[coordinate] = (dimension.name, values, {"long_name": meaning})
    found["state"] = ("state", np.array(recipe.model.states, dtype=object), {})
    return found


def variable_dims(plan: Plan, variable: Variable) -> tuple[str, ...]:
    return plan.dims + ((variable.dimension,) if variable.dimension else ())


def empty_arrays(plan: Plan) -> dict[str, np.ndarray]:
    return {
        v.name: np.full(plan.recipe.schema.shape(v, plan.shape), v.fill, v.dtype) for v in plan.recipe.schema
    }


def to_dataset(plan: Plan, arrays: Mapping[str, np.ndarray]) -> xr.Dataset:
    import xarray as xr

    # The fast path skips xarray's checks of array types, which take most of a second to import dask.array.
    wrap = partial(xr.Variable, fastpath=True)
    variables = {v.name: wrap(variable_dims(plan, v), arrays[v.name], v.attrs) for v in plan.recipe.schema}
    coords = {name: wrap(*coordinate) for name, coordinate in coordinates(plan).items()}
    return xr.Dataset(variables, coords, attributes(plan.recipe))
