"""The computation of one tile."""

from dataclasses import replace
from threading import Event

import numpy as np

from bifsweep._engine.outcomes import Regime
from bifsweep._plan.plan import Tile
from bifsweep._plan.recipe import Recipe
from bifsweep._run.sharing import compute

Arrays = dict[str, np.ndarray]


def compute_tile(recipe: Recipe, tile: Tile, cancel: Event | None = None) -> Arrays:
    """One array for each of `recipe.schema`, shaped like the tile. All tiles come from here."""
    if recipe.refine:
        from bifsweep._run.refine import refined

        return refined(recipe, tile, cancel)
    flat = recipe.select(compute(recipe.model, recipe.settings, *tile.inputs(recipe), cancel))
    return {name: values.reshape(tile.shape + values.shape[1:]) for name, values in flat.items()}


def has_undecided(arrays: Arrays) -> bool:
    return "regime" in arrays and bool(np.any(arrays["regime"] == Regime.UNDECIDED))


def retry_tile(
    recipe: Recipe, tile: Tile, arrays: Arrays, max_steps: int, cancel: Event | None = None
) -> Arrays:
    """The same arrays, but with the undecided cells run again from their starts on another budget."""
    if not has_undecided(arrays):
        return arrays
    undecided = arrays["regime"] == Regime.UNDECIDED
    settings = replace(recipe.settings, max_steps=max_steps)
    merged = {name: np.array(values) for name, values in arrays.items()}
    again = compute(recipe.model, settings, *tile.inputs(recipe, np.flatnonzero(undecided)), cancel)
    for name, values in recipe.select(again).items():
        merged[name][undecided] = values
    if recipe.refine:
        merged["computed"] |= undecided
    return merged
