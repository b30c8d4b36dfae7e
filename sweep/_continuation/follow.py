"""What becomes of a cell's attractor as the parameter moves on."""

from dataclasses import dataclass, replace

import numpy as np

from bifsweep._attractors.results import Result
from bifsweep._attractors.sameness import AT_REST, REGULAR
from bifsweep._continuation import equilibrium_points
from bifsweep._continuation.chart import NEARBY, Chart
from bifsweep._continuation.curve import NEUTRAL, CurvePoint, along_parameter, correct
from bifsweep._continuation.cycle_curve import CycleCurve
from bifsweep._continuation.cycle_ends import EDGE, End
from bifsweep._continuation.cycle_starts import from_run
from bifsweep._continuation.cycle_walk import Stop, described, walk
from bifsweep._continuation.equilibrium_curve import EquilibriumCurve
from bifsweep._continuation.events import UNKNOWN, Event, SpecialPoint
from bifsweep._continuation.predictor_corrector import continue_curve, has_arrived
from bifsweep._engine.arrays import Floats
from bifsweep._engine.outcomes import Reason
from bifsweep._plan.family import Family

# Steps in a curve's own coordinates, and the least unit of the parameter as a share of its value.
_LONGEST_STEP, _LEAST_UNIT = 0.4, 1e-2
# A run's equilibrium lies this near to its curve.
_ON_THE_CURVE = 0.02
_MOST_STEPS = 300


@dataclass(frozen=True)
class ContinuationResult:
    """With neither field, the attractor could not be followed that far."""

    # The attractor at the target, if it is stable all the way there.
    survivor: Result | None = None
    # Where it loses its stability or ends before.
    event: Event | None = None
    # False if it could not be followed at all, as with a family of neutral states.
    begun: bool = True


def parameter_unit(spacing: float, value: float) -> float:
    """On a fine grid, differences in the parameter would otherwise be rounding."""
    return max(spacing, _LEAST_UNIT * abs(value))


def follow(
    family: Family, cell: Result, target: float, sizes: Floats, spread: Floats, unit: float
) -> ContinuationResult:
    """`unit` is a change of the parameter that counts as much as a change of a state by its spread."""
    chart = Chart.at(family, cell.value, unit, sizes, spread, cell.decided_at * family.has_clock)
    end = (target - cell.value) / unit
    first = _begin(chart, cell, np.sign(end))
    if first is None:
        return ContinuationResult(begun=False)
    bounds = np.array([(-np.inf, end) if end > 0 else (end, np.inf)])
    point, special = (_of_cycle if isinstance(first.curve, CycleCurve) else _of_equilibrium)(first, bounds)
    if point is None:
        return ContinuationResult(event=special.event if special and special.event.kind != UNKNOWN else None)
    curve, rate = point.curve, point.spectrum.exponents.real.max(initial=-np.inf)
    rate = rate / curve.period(point.u) if isinstance(curve, CycleCurve) else rate
    x, exponent = curve.state(point.u), rate if np.isfinite(rate) and point.spectrum.known else cell.exponent
    survivor = replace(cell, value=target, final=x, minimum=x, maximum=x, mean=x, exponent=exponent)
    if isinstance(curve, CycleCurve) and cell.regime not in AT_REST:
        if curve.closes_halfway(point.u):
            return ContinuationResult()
        cycle = described(point)
        survivor = replace(
            survivor, minimum=cycle.minimum, maximum=cycle.maximum, mean=cycle.mean, period=cycle.period
        )
    return ContinuationResult(survivor)


def _of_equilibrium(point: CurvePoint, bounds: Floats) -> tuple[CurvePoint | None, SpecialPoint | None]:
    """The point at the bound, or else what comes first."""
    last = point
    for last, crossings in continue_curve(point, bounds, _LONGEST_STEP, _MOST_STEPS):  # noqa: B007
        if crossings:
            return None, equilibrium_points.name(crossings[0])
    return last if has_arrived(last, bounds) else None, None


def _of_cycle(point: CurvePoint, bounds: Floats) -> tuple[CurvePoint | None, SpecialPoint | None]:
    for item in walk(point, bounds, _MOST_STEPS):
        if item.special or (isinstance(item, End) and item.kind != EDGE):
            return None, item.special
        point = item.point if isinstance(item, Stop) else point
    return point, None


def _begin(chart: Chart, cell: Result, direction: float) -> CurvePoint | None:
    if cell.regime not in REGULAR or cell.reason == Reason.UNSTABLE or not np.isfinite(cell.final).all():
        return None
    family, forced = chart.family, False
    if family.has_clock:
        _, forcing = family.settled(chart.values(direction * np.array([[0.0, NEARBY]]))[0], chart.sizes)
        forced = bool(forcing.periodic.all())
        if not (forced or forcing.autonomous.all()):
            return None
    if cell.reason == Reason.NEUTRAL and not len(chart.face(cell.final == 0, np.zeros(1)).totals):
        return None
    if cell.regime in AT_REST and not forced:
        curve, u = EquilibriumCurve.through(chart, cell.final, np.zeros(1))
        point = correct(curve, u, along_parameter(u, 1.0))
        rates = abs(point.spectrum.exponents) if point else np.zeros(1)
        if (
            not point
            or abs(point.u - u).max() > _ON_THE_CURVE
            or rates.min(initial=np.inf) <= NEUTRAL * rates.sum()
        ):
            return None
    else:
        point = from_run(chart, cell, forced)
    if point is None or (point.spectrum.known and point.spectrum.unstable):
        return None
    return point if direction > 0 else point.reversed()
