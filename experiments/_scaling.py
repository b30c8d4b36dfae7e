"""A change of variables, tested by trajectory: rescaled, a run of one model must be a run of the other."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

import bifsweep
from bifsweep.experiments._draws import draw
from bifsweep.experiments._paper import AGREES, DISAGREES, UNDECIDED, Paper, Scaling, Values

TOLERANCE = 1e-6
RULE = (
    f"agrees: the rescaled runs of the original model and the runs of the scaled one differ by less than "
    f"{TOLERANCE:g} of each state's size; otherwise disagrees"
)
# Nearby sets too, since two parameters with one value would hide a slip of one for the other.
DRAWS, SIGMA = 4, 0.2
_POINTS, _RTOL = 400, 1e-11


@dataclass(frozen=True)
class Comparison:
    """`original` and `scaled` hold the runs at the original model's own values, a row for each state."""

    name: str
    t: np.ndarray
    original: np.ndarray
    scaled: np.ndarray
    error: float

    @property
    def verdict(self) -> str:
        return UNDECIDED if np.isnan(self.error) else AGREES if self.error < TOLERANCE else DISAGREES

    @property
    def gap(self) -> np.ndarray:
        size = abs(self.original).max(axis=1, keepdims=True)
        return (abs(self.scaled - self.original) / np.where(size > 0, size, 1.0)).max(axis=0)


def compare_scaling(paper: Paper, scaling: Scaling) -> list[Comparison]:
    """As printed, and with the corrections if there are any."""
    printed = {**scaling.states, **scaling.parameters}
    versions = {"as printed": printed}
    if scaling.corrected:
        versions["corrected"] = printed | dict(scaling.corrected)
    limits = {name: ends for name, ends in paper.draws.limits.items() if name in scaling.model.parameters}
    drawn = draw(scaling.model.parameters, replace(paper.draws, count=DRAWS, sigma=SIGMA, limits=limits))
    sets = [{}, *({name: float(column[i]) for name, column in drawn.items()} for i in range(DRAWS))]
    found = []
    for name, formulas in versions.items():
        each = [_compare(name, paper.model, scaling, formulas, params) for params in sets]
        found.append(replace(each[0], error=float(np.fmax.reduce([one.error for one in each]))))
    return found


def _compare(
    name: str, model: bifsweep.Model, scaling: Scaling, formulas: Mapping[str, str], params: Values
) -> Comparison:
    source = scaling.model
    speed = float(source.evaluate(scaling.time, params))
    if not 0 < speed < np.inf:
        raise bifsweep.BifsweepError(
            f"scaling, time: its value is {speed:g}. Give the positive factor in t = time*T."
        )
    run = bifsweep.simulate(source, t_end=scaling.t_end / speed, params=params, points=_POINTS, rtol=_RTOL)
    along: dict[str, Any] = {**params, **{state: run[state].values for state in source.states}}
    original = np.array([source.evaluate(formulas[state], along) for state in model.states])
    twin = bifsweep.simulate(
        model,
        t_end=scaling.t_end,
        params={key: float(source.evaluate(formulas[key], params)) for key in model.parameters},
        initial=dict(zip(model.states, original[:, 0], strict=True)),
        points=_POINTS,
        rtol=_RTOL,
    )
    scaled = np.array([twin[state].values for state in model.states])
    result = Comparison(name, np.linspace(0, scaling.t_end, _POINTS), original, scaled, np.nan)
    return replace(result, error=float(np.fmax.reduce(result.gap)) if np.isfinite(original).all() else np.nan)
