"""The words on pictures."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

import numpy as np

from bifsweep._engine.outcomes import Reason, Regime
from bifsweep._plot.palette import Kind

if TYPE_CHECKING:
    from bifsweep._model.model import Model
    from bifsweep._plan.recipe import Recipe

LONGEST_NAME = 60
_REGIMES = {Regime.PENDING: "pending (not computed yet)", Regime.HETEROCLINIC: "heteroclinic cycle"}


def plain(text: object) -> str:
    """Users' text as Matplotlib must get it to show it unchanged: between two `$` it would be a formula."""
    return "".join(c if c.isprintable() or c == "\n" else " " for c in str(text)).replace("$", r"\$")


def short(text: str) -> str:
    return text if len(text) <= LONGEST_NAME else text[: LONGEST_NAME - 1] + "…"


def number(value: float, digits: int = 4) -> str:
    return f"{value + 0.0:.{digits}g}".replace("-", "−")


def assignments(values: Mapping[str, float], digits: int = 4) -> str:
    return ", ".join(f"{name} = {number(value, digits)}" for name, value in values.items())


def title(model: Model, values: Mapping[str, float]) -> str:
    """The model's name, unless it has only the default one, and the first few values."""
    name = "" if model.name == "model" else short(model.name)
    return ", ".join(
        filter(None, [name, assignments(dict(list(values.items())[:4])), "…" * (len(values) > 4)])
    )


def describe(recipe: Recipe, kind: Kind) -> str:
    """Such as "equilibrium H2 without z" or "periodic, all survive"."""
    model = recipe.model
    regime = _REGIMES.get(kind.regime, kind.regime.name.lower())
    alive = [name for name in model.states if name not in kind.lost]
    if kind.regime in (Regime.EQUILIBRIUM, Regime.EXTINCTION):
        name = model._equilibrium_name(frozenset(alive if kind.regime == Regime.EQUILIBRIUM else ()))
        regime += f" {short(name)}" if name else ""
    regime = "unstable " * kind.unstable + regime
    if not kind.lost:
        attracting = kind.regime not in (Regime.PENDING, Regime.EXTINCTION) and kind.regime < Regime.DIVERGED
        return regime + ", all survive" * (attracting and len(recipe.settings.populations) > 1)
    alive = [name for name in alive if name not in model.counters]
    if 0 < len(alive) <= max(4, len(kind.lost)):
        return f"{regime}, only {listed(alive)} survive{'s' * (len(alive) == 1)}"
    return f"{regime} without {listed(kind.lost)}"


def listed(names: Sequence[str]) -> str:
    return " and ".join(filter(None, [", ".join(names[:-1]), names[-1]]))


def locate(model: Model, attractor: Mapping[str, np.ndarray], states: Sequence[int], digits: int = 3) -> str:
    """Where an attractor lies in the given states, such as "x = 1, y from 0 to 2"."""
    if attractor["reason"] == Reason.NEUTRAL:
        return "a neutral family"
    low, high = attractor["minimum"], attractor["maximum"]
    largest = np.nan_to_num(np.fmax(abs(low), abs(high))).max()
    parts = []
    for i in states:
        name = model.states[i]
        # A state that is zero but for rounding reads as zero.
        floor = 0 if name in model.populations else 1e-9 * largest + 1e-14
        lo, hi = (number(0 if abs(x) < floor else x, digits) for x in (low[i], high[i]))
        if name in model.angles and high[i] - low[i] > 2 * np.pi - 1e-3:
            parts.append(f"{name} rotates")
        else:
            parts.append(f"{name} = {lo}" if lo == hi else f"{name} from {lo} to {hi}")
    return ", ".join(parts)
