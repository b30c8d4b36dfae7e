"""The existence and stability of a model's equilibria, as a table."""

import os
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from bifsweep._continuation.search import is_singular, require_autonomous, search, warn_if_partial
from bifsweep._engine.arrays import Complex, Floats
from bifsweep._model.model import Model
from bifsweep._plan.family import Family, blocks, restricted
from bifsweep._plan.request import make_plan

# A real part under this share of the model's rates counts as zero.
_ZERO = 1e-11
_OWN_COLUMNS = ("name", "present", "stability", "type", "exponent", "eigenvalues")


@np.errstate(all="ignore")
def equilibria(
    model: Model | str | os.PathLike[str],
    *,
    params: Mapping[str, float] | None = None,
    initial: Mapping[str, float] | None = None,
) -> pd.DataFrame:
    """List the equilibria, unstable ones too, on every face where some populations are absent.

    The search is numerical, by Newton's method from many guesses: what it lists is an equilibrium, but it can
    miss one. Populations are never negative. The start sets the scale of the guesses, and the value of any
    conserved total.

    There is a row for each equilibrium, with these columns:

    - `name`, from the model's `equilibria`, and `present`, the states that are not extinct, joined by `+`;
    - `stability`: `stable`, `unstable`, `neutral`, or `unknown` where the equations have no derivative;
    - `type`: `node`, `focus`, `saddle`, `saddle-focus`, `non-hyperbolic`, or `continuum` for a curve of them;
    - one for each state, with a trailing underscore if the table uses that name itself;
    - `exponent`, the largest real part, and `eigenvalues`, largest first, less those of conserved totals;
    - `invasion_<state>` for each population: its growth rate when rare, or NaN where it is present.
    """
    recipe = make_plan(model, params=params, initial=initial).recipe
    state = recipe.model.states[0]
    family, value = Family.of(recipe, state), recipe.initial[state]
    time, sizes = require_autonomous(family, value), family.sizes(np.zeros((0, family.n)))
    warn_if_partial(family)
    roots, continua = search(family, value, sizes, time)
    totals = family.totals(sizes, np.array([value]), time)
    present = (roots != 0) | ~family.populations
    order = np.lexsort([*roots.T[::-1], *~present.T[::-1], present.sum(axis=1)])
    rows = [_describe(family, value, time, roots[i], sizes, totals, continua[i]) for i in order]
    invasion = [f"invasion_{name}" for name in family.names(family.populations)]
    states = [
        free_name(name, (*_OWN_COLUMNS, *invasion), family.model.states) for name in family.model.states
    ]
    return pd.DataFrame(rows, columns=[*_OWN_COLUMNS[:4], *states, *_OWN_COLUMNS[4:], *invasion])


def free_name(name: str, reserved: tuple[str, ...], others: tuple[str, ...]) -> str:
    label = name
    while label in reserved or (label != name and label in others):
        label += "_"
    return label


def _describe(
    family: Family, value: float, time: float, x: Floats, sizes: Floats, totals: Floats, continuum: bool
) -> list[Any]:
    _, term_size, jacobian = (part[..., 0] for part in family.field(x[:, None], np.array([value]), time))
    matrix, absent = jacobian * sizes / sizes[:, None], (x == 0) & family.populations
    invasion = np.full(family.n, np.nan)
    if np.isfinite(matrix).all():
        values = np.linalg.eigvals(restricted(matrix, totals)).astype(complex)
        values = values[np.lexsort([-values.imag, -values.real])]
        face = family.faces(absent[:, None], sizes, np.array([value]), time)[:, 0]
        for block in blocks(matrix, face):
            invasion[block] = np.linalg.eigvals(matrix[np.ix_(block, block)]).real.max()
        rate = max(abs(values).max(initial=0.0), (term_size / np.maximum(abs(x), sizes)).max())
        scale = np.where(family.populations, abs(x), np.maximum(abs(x), 1e-2 * sizes))
        if len(values) and is_singular(family, value, time, x, scale, len(totals)):
            # A multiple root is found to half the digits, and so is its zero eigenvalue.
            values[abs(values).argmin()] = 0.0
        stability, kind = _classify(values, _ZERO * rate)
    else:
        values, stability, kind = np.full(family.n, np.nan, complex), "unknown", ""
    present = family.names(~absent)
    name = family.model._equilibrium_name(frozenset(present)) or ""
    exponent = values[0].real if len(values) else 0.0
    words = [name, "+".join(present), stability, "family" if continuum else kind]
    return [*words, *(x + 0.0), exponent, tuple(values.tolist()), *(invasion[family.populations] + 0.0)]


def _classify(values: Complex, zero: float) -> tuple[str, str]:
    growing, flat = values.real > zero, abs(values.real) <= zero
    stability = "unstable" if growing.any() else "neutral" if flat.any() or not len(values) else "stable"
    if flat.any() or not len(values):
        return stability, "non-hyperbolic"
    # The slowest mode on each side shapes the approach and the escape.
    slowest = [*values[growing][-1:], *values[~growing][:1]]
    spiral = any(abs(value.imag) > 1e-6 * abs(value) for value in slowest)
    return stability, (("node", "focus"), ("saddle", "saddle-focus"))[len(slowest) - 1][spiral]
