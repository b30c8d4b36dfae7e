"""Labelled runs on a line, and where neighbours among them may have reached different attractors."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any

import numpy as np

from bifsweep._engine.arrays import Bools, Floats, wrap
from bifsweep._engine.cells import compute, states_at
from bifsweep._engine.outcomes import Reason, Regime
from bifsweep._engine.settings import Settings
from bifsweep._plan.family import Family

AT_REST = (Regime.EQUILIBRIUM, Regime.EXTINCTION)
APERIODIC = (Regime.QUASIPERIODIC, Regime.CHAOTIC, Regime.HETEROCLINIC)
REGULAR = (*AT_REST, Regime.PERIODIC)
ATTRACTING = (*REGULAR, *APERIODIC)

# Shares of the states' sizes: a change too small to be a jump, and one too large to be taken on trust.
CLOSE, _FAR = 3e-4, 0.15
# Along one branch, the change between two cells is within this share of what a neighbouring pair predicts.
_SMOOTH = 0.3


@dataclass(frozen=True, eq=False)
class Result:
    """One run. The fields between `value` and `start` are variables of a result."""

    value: float
    regime: int
    reason: int
    survives: Bools
    final: Floats
    minimum: Floats
    maximum: Floats
    mean: Floats
    period: float
    locking: int
    exponent: float
    decided_at: float
    steps: int
    stiff: bool
    start: Floats

    @cached_property
    def kind(self) -> tuple[int, bytes, bool]:
        """Cells that differ in this belong in different rows of a table."""
        alive = self.survives.tobytes() if self.regime in ATTRACTING else b""
        return int(self.regime), alive, self.reason == Reason.UNSTABLE

    @property
    def doubtful(self) -> bool:
        return self.regime in (Regime.UNDECIDED, Regime.PENDING) or self.reason == Reason.CRITICAL


VARIABLES = tuple(field.name for field in fields(Result))[1:-1]


def cells_of(values: Floats, starts: Floats, arrays: Mapping[str, Any]) -> list[Result]:
    return [
        Result(float(v), *rest)
        for v, *rest in zip(values, *(arrays[k] for k in VARIABLES), starts.T, strict=True)
    ]


def run(family: Family, values: Floats, starts: Floats | None = None) -> list[Result]:
    parameters, own = family.inputs(values)
    starts = own if starts is None else starts
    return cells_of(values, starts, compute(family.model, family.settings, parameters, starts))


def run_together(requests: Sequence[tuple[Family, Floats]], settings: Settings) -> list[list[Result]]:
    """Cells on several lines of one model, in one call: its cost is mostly that of its slowest run."""
    if not requests:
        return []
    parameters, starts = map(
        np.hstack, zip(*(family.inputs(values) for family, values in requests), strict=True)
    )
    results = compute(requests[0][0].model, replace(settings, spectrum=False), parameters, starts)
    cells = iter(cells_of(np.concatenate([values for _, values in requests]), starts, results))
    return [[next(cells) for _ in values] for _, values in requests]


def moved_on(family: Family, values: Floats, x: Floats, until: Floats) -> Floats:
    """Where runs from the columns of x are at those times, or once they have spent a few budgets."""
    return states_at(family.model, family.settings, family.inputs(values)[0], x, until)


def sizes_of(family: Family, cells: Sequence[Result]) -> Floats:
    return family.sizes(
        np.array([x for cell in cells for x in (cell.minimum, cell.maximum)]).reshape(-1, family.n)
    )


def difference(family: Family, a: Result, b: Result, sizes: Floats) -> Floats:
    """From one attractor to another, in extremes, means and period. What either lacks counts as equal."""
    change = np.array([b.minimum - a.minimum, b.maximum - a.maximum, b.mean - a.mean])
    turning = family.angles & (np.fmin(a.maximum - a.minimum, b.maximum - b.minimum) > 6)
    change = np.where(turning, 0.0, np.where(family.angles, wrap(change), change) / sizes)
    return np.nan_to_num(np.append(change, np.log(b.period / a.period)))


def distance(family: Family, a: Result, b: Result, sizes: Floats) -> float:
    if a.kind != b.kind:
        return np.inf
    change = abs(difference(family, a, b, sizes))
    # Just short of a doubling, a run alternates for so long that its lap may be counted twice.
    twice = change[:-1].max() < CLOSE and abs(change[-1] - np.log(2)) < CLOSE
    return float(change[:-1].max() if twice else change.max())


def may_differ(family: Family, cells: Sequence[Result], i: int, sizes: Floats) -> bool:
    """Whether cells i and i + 1 need a closer look to tell if they lie on one branch."""
    a, b = cells[i : i + 2]
    if a.kind != b.kind or a.regime not in REGULAR:
        return a.kind != b.kind
    change = difference(family, a, b, sizes)
    size = abs(change).max()
    if not CLOSE < size < _FAR:
        return bool(size >= _FAR)
    for c, d in _neighbours(cells, i):
        expected = difference(family, c, d, sizes) * (b.value - a.value) / (d.value - c.value)
        if abs(change - expected).max() < _SMOOTH * size:
            return False
    return True


def may_lose_stability(cells: Sequence[Result], i: int) -> bool:
    """Whether the exponent, at twice its slope in a neighbouring pair, would reach zero between the cells."""
    a, b = cells[i : i + 2]
    if a.regime not in REGULAR:
        return False
    pairs, width = _neighbours(cells, i), b.value - a.value
    for c, d in pairs:
        slope = (d.exponent - c.exponent) / (d.value - c.value)
        if (a.exponent + 2 * slope * width if d is a else b.exponent - 2 * slope * width) > 0:
            return True
    return len(pairs) < 2


def _neighbours(cells: Sequence[Result], i: int) -> list[tuple[Result, Result]]:
    pairs = [(cells[k], cells[k + 1]) for k in (i - 1, i + 1) if 0 <= k < len(cells) - 1]
    return [(c, d) for c, d in pairs if c.kind == d.kind]
