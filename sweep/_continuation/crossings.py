"""The zeros of test functions within a step. Two zeros of one function in a step cancel, and are missed."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from bifsweep._continuation.curve import CurvePoint, Test, correct
from bifsweep._engine.arrays import Floats

# A correction by over this share of its step has probably reached another branch.
OFF_COURSE = 0.2
# A crossing is closed in to this share of its step, but no further than the second share of `fine`. Above
# the third it is closed in again if the test function bends by over the last share.
_BRACKET, _FINEST, _FINE_ENOUGH, _BENT = 1 / 50, 1 / 30, 1 / 20, 0.02
# Shares of the last width: secant steps go on under the first, and the search ends over the second. In
# between it bisects, a little off the middle, where a symmetric branch point would be.
_PROGRESS, _NO_PROGRESS, _NEAR_THE_MIDDLE = 0.6, 0.999, 0.47
# A test function that is this many times steeper or flatter beside the crossing than across it has jumped.
_STEEPER = 3.0
# A crossing is closed in by points this share of its bracket either side of the estimate. Points on it
# would be useless: where two branches meet, Newton's method is singular.
_MARGIN = 0.03


@dataclass(frozen=True)
class Crossing:
    u: Floats
    # The names of its tests. It has none if it could not be placed, and then lies anywhere between its
    # points.
    tests: frozenset[str]
    before: CurvePoint
    after: CurvePoint
    part: int = 0
    # The one that placed it.
    test: Test | None = None


def crossings(a: CurvePoint, b: CurvePoint, lenient: bool) -> list[Crossing] | None:
    """None if something changes sign without passing through zero, as when the step has jumped branches."""
    curve, found = a.curve, list[Crossing]()

    def add(a: CurvePoint, b: CurvePoint, test: Test) -> bool:
        for i, old in enumerate(found if curve.merges else ()):
            if test.value(old.before) * test.value(old.after) <= 0:
                found[i] = replace(old, tests=old.tests | {test.name})
                return True
        crossing = _close_in(a, b, test)
        found.append(crossing or Crossing((a.u + b.u) / 2, frozenset(), a, b))
        return lenient or crossing is not None

    def along(crossing: Crossing) -> float:
        return float((crossing.u - a.u) @ a.tangent)

    if not all(add(a, b, test) for test in curve.tests(a, b)):
        return None
    ends = [a, *(point for each in sorted(found, key=along) for point in (each.before, each.after)), b]
    for p, q in zip(ends[::2], ends[1::2], strict=True):
        if (q.u - p.u) @ a.tangent > 0 and not all(add(p, q, test) for test in curve.further_tests(p, q)):
            return None
    return sorted(found, key=along)


def stability_tests(a: CurvePoint, b: CurvePoint, part: int = 0) -> list[Test]:
    """One for each real exponent and each pair that crosses."""
    ends = [point.spectrum.parts[part].real for point in (a, b)]
    fewer, more = sorted(int((end > p.spectrum.neutral).sum()) for end, p in zip(ends, (a, b), strict=True))
    return [
        Test("stability", partial(real_part, part, k), part)
        for k in range(fewer, more)
        if k == fewer or not all(end[k] == end[k - 1] for end in ends)
    ]


def real_part(part: int, k: int, point: CurvePoint) -> float:
    return point.spectrum.parts[part][k].real


def changing(a: CurvePoint, b: CurvePoint, *tests: Test) -> list[Test]:
    return [test for test in tests if test.value(a) * test.value(b) < 0]


TURN = Test("turn", lambda point: point.tangent[-1])


def _close_in(a: CurvePoint, b: CurvePoint, named: Test) -> Crossing | None:
    curve, test, last = a.curve, named.value, np.inf
    # A short step means a sharp bend, on which a straight line holds for less.
    fine = float(np.clip(np.linalg.norm(b.u - a.u) * _BRACKET, _FINEST * curve.fine, curve.fine))
    while (width := float(np.linalg.norm(b.u - a.u))) > fine:
        if not width < _NO_PROGRESS * last:
            return None
        first, second, estimate = a, b, _share(test(a), test(b))
        shares = [estimate - _MARGIN, estimate + _MARGIN] if width < _PROGRESS * last else [_NEAR_THE_MIDDLE]
        last = width
        for share in (share for share in shares if 0 < share < 1):
            guess = _between(first, second, share)
            point = correct(curve, guess, (second.u - first.u) / width)
            if point is None or np.linalg.norm(point.u - guess) > OFF_COURSE * width:
                return None
            if test(point) * test(a) <= 0:
                b = point
                break
            a = point
    u, direction = a.u + _share(test(a), test(b)) * (b.u - a.u), (b.u - a.u) / width
    before, after = (correct(curve, u + side * 3 * fine * direction, direction) for side in (-1, 1))
    if (
        before is None
        or after is None
        or not all(p.spectrum.known == a.spectrum.known for p in (before, after))
    ):
        return None
    # A test that passes through zero is as steep next to the crossing as across it.
    slope = (test(b) - test(a)) / width
    ratios = np.array([-test(before), test(after)]) / (3 * fine * slope)
    bent = abs(ratios - 1).max() > _BENT and test(before) * test(after) < 0
    if bent and fine > _FINE_ENOUGH * curve.fine and (closer := _close_in(before, after, named)):
        return closer
    if not ((ratios > 1 / _STEEPER) & (ratios < _STEEPER)).all():
        return None
    # The parabola through three points, by Lagrange's formula.
    points = before, max((a, b), key=lambda point: abs(test(point))), after
    weights = [np.prod([test(q) / (test(q) - test(p)) for q in points if q is not p]) for p in points]
    u = np.array(weights) @ [p.u for p in points]
    return (
        Crossing(u, frozenset([named.name]), before, after, named.part, named)
        if curve.linearise(u).sound
        else None
    )


def _between(a: CurvePoint, b: CurvePoint, share: float) -> Floats:
    """On the parabola that leaves the chord as the tangents do."""
    chord = b.u - a.u
    return a.u + share * chord + share * (1 - share) * np.linalg.norm(chord) * (a.tangent - b.tangent) / 2


def _share(first: float, second: float) -> float:
    return float(np.clip(first / (first - second), 0.0, 1.0)) if first != second else 0.5
