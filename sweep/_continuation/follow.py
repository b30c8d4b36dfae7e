"""What becomes of a cell's attractor as the parameter moves on."""

from dataclasses import dataclass, replace

import numpy as np

from bifsweep._attractors.results import Result
from bifsweep._attractors.sameness import AT_REST, REGULAR
from bifsweep._continuation import special_points
from bifsweep._continuation.cycle_curve import CycleCurve
from bifsweep._continuation.equilibrium_curve import EquilibriumCurve
from bifsweep._continuation.predictor_corrector import (
    NEARBY,
    NEUTRAL,
    Curve,
    CurvePoint,
    along_parameter,
    continue_curve,
    correct,
)
from bifsweep._continuation.special_points import Event
from bifsweep._engine.arrays import Floats
from bifsweep._engine.outcomes import Reason
from bifsweep._plan.family import Family

# Steps in a curve's own coordinates, and the least unit of the parameter as a share of its value.
_LONGEST_STEP, _LEAST_UNIT = 0.4, 1e-2
# A run's result lies this near to its curve, and a curve has arrived this near to its target.
_ON_THE_CURVE, _ARRIVED = 0.02, 1e-9
_MOST_STEPS = {EquilibriumCurve: 300, CycleCurve: 80}
# A cycle that changes for so many steps while the parameter does not is running into a face or a saddle.
_STALLED_STEPS, _STALLED = 3, 2e-4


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
    begun = _begin(family, cell, np.sign(target - cell.value), sizes, spread, unit)
    if begun is None:
        return ContinuationResult(begun=False)
    curve, point = begun
    end = (target - cell.value) / unit
    bounds = (-np.inf, end) if end > 0 else (end, np.inf)
    stalled = 0
    for point, crossings in continue_curve(curve, begun[1], bounds, _LONGEST_STEP, _MOST_STEPS[type(curve)]):
        stalled = (stalled + 1) * (isinstance(curve, CycleCurve) and abs(point.tangent[-1]) < _STALLED)
        if stalled > _STALLED_STEPS:
            return ContinuationResult()
        if crossings:
            event = special_points.name(curve, crossings[0])
            return ContinuationResult(event=event if event.kind != special_points.UNKNOWN else None)
    if abs(point.u[-1] - end) > _ARRIVED * abs(end):
        return ContinuationResult()
    if isinstance(curve, CycleCurve) and cell.regime not in AT_REST and curve.closes_halfway(point.u):
        return ContinuationResult()
    if isinstance(curve, CycleCurve) and cell.regime not in AT_REST:
        return ContinuationResult(survivor=replace(curve.measured(point.u), value=target))
    rate = point.exponents.real.max(initial=-np.inf)
    rate = rate / curve.period(point.u) if isinstance(curve, CycleCurve) else rate
    x, exponent = curve.state(point.u), rate if np.isfinite(rate) else cell.exponent
    return ContinuationResult(
        replace(cell, value=target, final=x, minimum=x, maximum=x, mean=x, exponent=exponent)
    )


def _begin(
    family: Family, cell: Result, direction: float, sizes: Floats, spread: Floats, unit: float
) -> tuple[Curve, CurvePoint] | None:
    if cell.regime not in REGULAR or cell.reason == Reason.UNSTABLE or not np.isfinite(cell.final).all():
        return None
    curve: Curve
    forced = False
    if family.has_clock:
        _, forcing = family.settled(cell.value + direction * unit * np.array([0.0, NEARBY]), sizes)
        forced = bool(forcing.periodic.all())
        if not (forced or forcing.autonomous.all()):
            return None
    if cell.regime in AT_REST and not forced:
        curve = EquilibriumCurve(family, cell.final, cell.value, sizes, unit, cell.decided_at, spread=spread)
        u = curve.coordinates(cell.final, cell.value)
    else:
        curve = CycleCurve(family, cell, sizes, unit, forced)
        u = curve.first
    if cell.reason == Reason.NEUTRAL and not len(curve.totals):
        return None
    point = correct(curve, u, along_parameter(u, direction))
    if point is None or point.unstable or abs(point.u - u).max() > _ON_THE_CURVE:
        return None
    if (
        isinstance(curve, EquilibriumCurve)
        and abs(point.exponents).min(initial=np.inf) <= NEUTRAL * abs(point.exponents).sum()
    ):
        return None
    return curve, point
