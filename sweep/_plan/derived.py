"""An expression in the parameters, such as R0, as a variable of any result."""

import xarray as xr

from bifsweep._errors import BifsweepError, located
from bifsweep._model.expressions.syntax import is_name
from bifsweep._plan.recipe import Recipe


def is_expression(ds: xr.Dataset, text: str) -> bool:
    """Other than the name of one of its variables, and other than a mistyped one."""
    if not isinstance(text, str) or text in ds.variables:
        return False
    model = Recipe.from_dataset(ds).model
    return not is_name(text) or text in (*model.definitions, *model.parameters)


def derived(ds: xr.Dataset, text: str) -> xr.DataArray:
    """Along the dimensions of the parameters that it depends on."""
    recipe = Recipe.from_dataset(ds)
    with located("variable"):
        names = recipe.model._evaluator.names_in(text)
        if moving := sorted(names - set(recipe.parameters)):
            raise BifsweepError(
                f"{text!r:.80} depends on {moving[0]}, and its average does not follow from the stored ones. "
                "Sweep again with it among the `outputs`, or with --output."
            )
    varied = {name: ds[c] for c, name in recipe.varied.items() if name in names and c in ds.coords}
    arrays = xr.broadcast(*varied.values())
    values = recipe.model.evaluate(text, recipe.parameters | dict(zip(varied, arrays, strict=True)))
    return xr.DataArray(values, dims=arrays[0].dims if arrays else ())
