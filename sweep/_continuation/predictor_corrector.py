"""Pseudo-arclength continuation. See Kuznetsov, "Elements of Applied Bifurcation Theory", chapter 10."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from bifsweep._continuation.crossings import OFF_COURSE, Crossing, crossings
from bifsweep._continuation.curve import ROUGH, CurvePoint, along_parameter, correct
from bifsweep._engine.arrays import Floats

# The `strain` that steps aim at.
_COMFORTABLE = 0.6
# After so many shorter tries, a lenient curve passes what it cannot place.
_TRIES = 2
# A curve has arrived this near to a bound.
_ARRIVED = 1e-9


class Step(NamedTuple):
    point: CurvePoint
    # Those on the way to it.
    crossings: list[Crossing]


def continue_curve(
    point: CurvePoint, bounds: Floats, longest: float, most: int, reach: float = np.inf
) -> Iterator[Step]:
    """Points along the tangent up to the `bounds`, which have a row for each parameter's place.

    No step moves those by more than `reach`. It ends sooner after `most` tries, with the budget, or if the
    curve cannot be followed.
    """
    step, unplaced = longest, 0
    for _ in range(most):
        curve, heading = point.curve, point.heading
        if curve.chart.budget.exhausted:
            return
        step = min(step, longest, curve.longest(point), reach / abs(heading).max())
        rooms = (np.where(heading > 0, bounds[:, 1], bounds[:, 0]) - point.places) / heading
        k = int(np.where(heading == 0, np.inf, rooms).argmin())
        last = heading[k] != 0 and rooms[k] <= step
        length = max(rooms[k], 0.0) if last else step
        guess = point.u + length * point.tangent
        normal = along_parameter(guess, np.sign(heading[k]), k - len(heading)) if last else point.tangent
        new, found, strain = correct(curve, guess, normal), None, np.inf
        if new and np.linalg.norm(new.u - guess) < OFF_COURSE * length + ROUGH * curve.fine:
            inside = (bounds[:, 0] - _ARRIVED <= new.places) & (new.places <= bounds[:, 1] + _ARRIVED)
            strain = curve.strain(point, new) if inside.all() else np.inf
        if new and strain < 1:
            found = crossings(
                point, new, curve.lenient and (unplaced >= _TRIES or length < 3 * curve.shortest)
            )
            unplaced = (unplaced + 1) * (found is None)
        if new is None or found is None:
            step = length / 3
            if step < curve.shortest:
                return
            continue
        yield Step(new, found)
        if last or (adapted := curve.adapted(new)) is None:
            return
        point, step = adapted, step * float(np.clip(_COMFORTABLE / (strain + 1e-9), 0.7, 2.0))


def has_arrived(point: CurvePoint, bounds: Floats) -> bool:
    ahead = np.where(point.heading > 0, bounds[:, 1], bounds[:, 0])
    return bool(
        (abs(point.places - ahead) <= _ARRIVED * np.maximum(abs(ahead), 1.0))[np.isfinite(ahead)].any()
    )


def crossings_near(point: CurvePoint, reach: float) -> Iterator[Crossing]:
    """Those within about so far along the curve, either way. Each may come more than once."""
    # Around a sharp bend, only a shorter reach is followed.
    for share in (1, 0.1, 0.01):
        yield from _crossings_within(point, share * reach)


def _crossings_within(point: CurvePoint, reach: float) -> Iterator[Crossing]:
    everywhere = np.tile([-np.inf, np.inf], (len(point.places), 1))
    behind = correct(point.curve, point.u - reach * point.tangent, point.tangent)
    for step in continue_curve(behind, everywhere, 2.1 * reach, 8) if behind else ():
        yield from step.crossings
        if np.linalg.norm(step.point.places - point.places) > reach or step.point.curve is not point.curve:
            return
        if (step.point.u - point.u) @ point.tangent > reach:
            return
