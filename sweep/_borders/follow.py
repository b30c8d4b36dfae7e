"""What becomes of a cell's attractor as the parameter moves on."""

from dataclasses import dataclass, replace

import numpy as np

from bifsweep._borders import events
from bifsweep._borders.cells import AT_REST, REGULAR, Cell
from bifsweep._borders.continuation import Curve, Point, along_parameter, correct, walk
from bifsweep._borders.cycle import Cycle
from bifsweep._borders.events import Event
from bifsweep._borders.line import Line
from bifsweep._borders.rest import Rest
from bifsweep.kernels.outcomes import Reason
from bifsweep.kernels.records import Floats

_LONGEST_STEP = 0.4
_MOST_STEPS = {Rest: 300, Cycle: 80}
# A cycle that changes for so many steps while the parameter does not is running into a face or a saddle.
_STALLED_STEPS, _STALLED = 3, 2e-4


@dataclass(frozen=True)
class Fate:
    """With neither field, the attractor could not be followed that far."""

    # The attractor at the target, if it is stable all the way there.
    survivor: Cell | None = None
    # Where it loses its stability or ends before.
    event: Event | None = None
    # False if it could not be followed at all, as with a family of neutral states.
    begun: bool = True


def follow(line: Line, cell: Cell, target: float, sizes: Floats, unit: float) -> Fate:
    """`unit` is a change of the parameter that counts as much as a change of a state by its size."""
    begun = _begin(line, cell, np.sign(target - cell.value), sizes, unit)
    if begun is None:
        return Fate(begun=False)
    curve, point = begun
    end = (target - cell.value) / unit
    bounds = (-np.inf, end) if end > 0 else (end, np.inf)
    stalled = 0
    for point, crossings in walk(curve, begun[1], bounds, _LONGEST_STEP, _MOST_STEPS[type(curve)]):
        stalled = (stalled + 1) * (isinstance(curve, Cycle) and abs(point.tangent[-1]) < _STALLED)
        if stalled > _STALLED_STEPS:
            return Fate()
        if crossings:
            event = events.name(curve, crossings[0])
            return Fate(event=event if event.kind != events.UNKNOWN else None)
    if abs(point.u[-1] - end) > 1e-9 * abs(end):
        return Fate()
    if isinstance(curve, Cycle) and cell.regime not in AT_REST and curve.closes_halfway(point.u):
        return Fate()
    rate = point.exponents.real.max(initial=-np.inf) / (
        curve.period(point.u) if isinstance(curve, Cycle) else 1.0
    )
    if isinstance(curve, Cycle) and cell.regime not in AT_REST:
        there = curve.measured(point.u)
    else:
        x = curve.state(point.u)
        there = replace(cell, final=x, minimum=x, maximum=x, mean=x)
    return Fate(survivor=replace(there, value=target, exponent=rate if np.isfinite(rate) else cell.exponent))


def _begin(
    line: Line, cell: Cell, direction: float, sizes: Floats, unit: float
) -> tuple[Curve, Point] | None:
    if cell.regime not in REGULAR or cell.reason == Reason.UNSTABLE or not np.isfinite(cell.final).all():
        return None
    curve: Curve
    forced = False
    if line.system.clock:
        timing = line.timing(cell.value + direction * unit * np.array([0.0, 1e-3]), sizes, cell.decided_at)
        forced = bool(timing.forced.all())
        if not (forced or timing.steady.all()):
            return None
    if cell.regime in AT_REST and not forced:
        curve = Rest(line, cell.final, cell.value, sizes, unit, cell.decided_at)
        u = curve.coordinates(cell.final, cell.value)
    else:
        curve = Cycle(line, cell, sizes, unit, forced)
        u = curve.first
    if cell.reason == Reason.NEUTRAL and not len(curve.laws):
        return None
    point = correct(curve, u, along_parameter(u, direction))
    if point is None or point.unstable or abs(point.u - u).max() > 0.02:
        return None
    if (
        isinstance(curve, Rest)
        and abs(point.exponents).min(initial=np.inf) <= 1e-13 * abs(point.exponents).sum()
    ):
        return None
    return curve, point
