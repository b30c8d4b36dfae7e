"""The name of a crossing on a branch of cycles, from the multiplier that crosses."""

from dataclasses import replace

import numpy as np

from bifsweep._continuation.chart import Chart
from bifsweep._continuation.collocated_curve import CollocatedCurve
from bifsweep._continuation.crossings import TURN, Crossing, changing
from bifsweep._continuation.curve import correct
from bifsweep._continuation.cycle_curve import Cycle, CycleCurve, is_branch_point
from bifsweep._continuation.cycle_starts import crossing_branch
from bifsweep._continuation.events import ERROR, SAME_POINT, Event, Seed, SpecialPoint, criticality, unnamed
from bifsweep._engine.arrays import Bools, Floats
from bifsweep._plan.parameter_sets import generic_points

# Multipliers nearer to the real axis than this angle are no pair.
_REAL = 1e-3
# Side branches that move the parameter's place by less show no direction.
_UPRIGHT = 1e-7
# The share of its error that a finer mesh leaves.
_LEFT = 0.1


def name(crossing: Crossing) -> tuple[SpecialPoint, Cycle]:
    curve, before, after, u = crossing.before.curve, crossing.before, crossing.after, crossing.u
    assert isinstance(curve, CycleCurve)
    cycle = curve.described(u, before.spectrum)
    shift = _shift_on_a_finer_mesh(crossing)
    error = 3 * ERROR + (SAME_POINT if shift is None else _LEFT * abs(shift))
    event = unnamed(
        curve.chart, u[-1] + (shift or 0.0), error if crossing.tests else abs(after.u[-1] - before.u[-1])
    )
    try:
        if crossing.tests:
            cycle = curve.described(u, curve.spectrum_at(u))
            event = _named(curve, crossing, cycle, replace(event, multipliers=cycle.multipliers))
        else:
            event = replace(event, detail="the cycle's stability changes")
    except np.linalg.LinAlgError:
        event = replace(event, detail="the crossing is degenerate")
    event = replace(event, detail=f"{event.detail}; period {cycle.period:.6g}", period=cycle.period)
    attracting = any(point.spectrum.known and not point.spectrum.unstable for point in (before, after))
    return SpecialPoint(event, cycle.minimum, cycle.maximum, attracting), cycle


def _shift_on_a_finer_mesh(crossing: Crossing) -> float | None:
    """Of the place. Multipliers depend on the orbit between the mesh points, where it is least exact."""
    curve, test, coarse = crossing.before.curve, crossing.test, (crossing.before, crossing.after)
    if not isinstance(curve, CollocatedCurve) or test is None:
        return 0.0
    fine = []
    for point in coarse:
        finer, (tangent,), _ = curve.refitted(point.u, point.tangent[None], finer=True)
        if not (found := correct(finer, finer.first, tangent)):
            return None
        fine.append(found)
    old, new = (
        a.u[-1] + (b.u[-1] - a.u[-1]) * np.divide(test.value(a), test.value(a) - test.value(b))
        for a, b in (coarse, fine)
    )
    return float(new - old) if abs(new - old) < curve.fine else None


def seed_at(curve: CycleCurve, u: Floats, group: Bools | None = None) -> Seed | None:
    if not isinstance(curve, CollocatedCurve):
        return None
    return Seed(curve.chart.setting(curve.places(u)), curve.orbit(u), group)


def _named(curve: CycleCurve, crossing: Crossing, cycle: Cycle, blank: Event) -> Event:
    u, before, after, family = crossing.u, crossing.before, crossing.after, curve.family
    group = before.spectrum.groups[crossing.part - 1] if crossing.part else None
    blank = replace(blank, seed=seed_at(curve, u, group))
    if "minus one" in crossing.tests:
        return replace(blank, kind="period_doubling", detail="a multiplier crosses -1")
    if "stability" in crossing.tests:
        exponents = before.spectrum.parts[crossing.part]
        count = abs(after.spectrum.unstable - before.spectrum.unstable)
        if count == 2 and _REAL < abs(exponents[abs(exponents.real).argmin()].imag) < np.pi - _REAL:
            return replace(blank, kind="torus", detail="a complex pair of multipliers crosses")
        return replace(blank, detail=f"{count} multipliers cross at once")
    if group is not None and (group & family.populations).any():
        invader = family.names(curve.dependants(u, group) & family.populations)
        kind = "transcritical" if cycle.resting else "cycle_transcritical"
        kind = "pitchfork" if is_mirrored(curve.chart, group, cycle.places) else kind
        detail = f"the mean invasion rate of {'+'.join(invader)} changes sign"
        return replace(blank, kind=kind, detail=detail, invader=invader)
    if group is None and not is_branch_point(before, after):
        return replace(blank, kind="cycle_fold", detail="two cycles meet and vanish")
    if group is None and changing(before, after, TURN):
        if curve.closes_halfway(u):
            return replace(blank, detail="the cycle merges with one of half its period", seed=None)
        return replace(blank, kind="pitchfork", detail="two cycles merge with a third", seed=None)
    if group is None:
        # Where branches cross, only a point beside it tells them apart.
        blank = replace(blank, seed=seed_at(curve, before.u))
    return _branching(curve, crossing, blank, group)


def _branching(curve: CycleCurve, crossing: Crossing, blank: Event, group: Bools | None) -> Event:
    """The other branch leaves a pitchfork on one side of the parameter, and a transcritical point on both."""
    before, after, place = crossing.before, crossing.after, crossing.u[-1]
    blank = replace(blank, detail="a multiplier of the cycle crosses +1")
    moves = [point.u[-1] - place for side in (1, -1) if (point := crossing_branch(crossing, side))]
    if len(moves) < 2 or min(map(abs, moves)) < _UPRIGHT:
        mirrored = group is not None and is_mirrored(curve.chart, group, curve.places(crossing.u))
        return replace(blank, kind="pitchfork") if mirrored else blank
    if moves[0] * moves[1] < 0:
        return replace(blank, kind="cycle_transcritical")
    losing = (after.spectrum.unstable - before.spectrum.unstable) * (after.u[-1] - before.u[-1])
    return replace(blank, kind="pitchfork", criticality=criticality(-losing * moves[0]))


def is_mirrored(chart: Chart, states: Bools, places: Floats) -> bool:
    """Whether the equations stay the same when these states change sign."""
    x, sign = generic_points(chart.sizes, 4), np.where(states, -1.0, 1.0)[:, None]
    field = chart.family.at(chart.values(places[:, None].repeat(4, axis=1)), chart.time)
    return bool(np.allclose(sign * field.rates(x)[0], field.rates(sign * x)[0], rtol=1e-12, atol=0.0))
