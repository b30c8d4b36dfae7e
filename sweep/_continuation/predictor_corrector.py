"""Pseudo-arclength continuation by predictor and corrector, and the zeros of test functions.

See Kuznetsov, "Elements of Applied Bifurcation Theory", chapter 10. A curve's coordinates `u` are scaled to
order one, and the last of them is the parameter. Two crossings of one test function within a step cancel, and
are missed.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import Literal, NamedTuple

import numpy as np

from bifsweep._continuation.subspaces import restricted
from bifsweep._engine.arrays import TINY, Bools, Complex, Floats
from bifsweep._plan.family import Family

# A face, a total or a kind of forcing must hold this far along the parameter too.
NEARBY = 1e-3
# From a fair prediction, Newton's method needs fewer.
_ITERATIONS = 8
# It has stalled unless each step is under this share of the last, and is lost with a step over the second.
_CONTRACTING, _LOST = 0.7, 2.0
# Shares of a curve's `fine`: a step that rounding may leave, and the `defect` that a point may have.
_ROUGH, _DEFECT = 1e-2, 3e-2
# A real part under this share of the largest exponent is rounding.
NEUTRAL = 1e-13
# The cosine of the sharpest turn in one step, and of one so slight that the next step may double.
_STRAIGHT, _VERY_STRAIGHT = 0.94, 0.99
# A correction by over this share of its step has probably reached another branch.
_OFF_COURSE = 0.2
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

TestFunction = Literal["stability", "turn", "zero"]


class Linearised(NamedTuple):
    residual: Floats
    # By all of u.
    derivative: Floats
    # The Jacobian or monodromy matrix in scaled states, and the directions that do not count for stability.
    matrix: Floats
    trivial: Floats
    # The largest residual of the model's own equations, without any term that was added to solve them, as a
    # share of what a move of u by 1 and rounding could make of it.
    defect: float


class Curve(ABC):
    """The solutions of m equations in m + 1 unknowns."""

    # Newton's step at convergence, the width to which a crossing is closed in, and the shortest step.
    tolerance: float
    fine: float
    shortest: float

    def __init__(
        self,
        family: Family,
        x: Floats,
        value: float,
        sizes: Floats,
        unit: float,
        time: float,
        log: bool = False,
        spread: Floats | None = None,
    ) -> None:
        """`unit` is the change of the parameter, or with `log` of its logarithm, that counts as 1.

        Changes of the states count against their `spread`, if it is given, and otherwise their `sizes`.
        """
        self.family, self.origin, self.sizes, self.unit, self.time = family, value, sizes, unit, time
        self.log, self.scale = log, sizes if spread is None else spread
        # A face or a law that holds only at this very value is of no use for leaving it.
        nearby = self.values(np.array([0.0, NEARBY]))
        zero = np.column_stack([x == 0, family.start(value) == 0])
        self.absent, never = family.sets(nearby, sizes, time).faces(zero).T
        self.free: Bools = ~self.absent
        # As in a sweep, populations that are absent from the start have no say in stability.
        self.kept: Bools = ~(never & self.absent & family.populations)
        self.totals = family.totals(self.scale, nearby)

    def values(self, places: Floats) -> Floats:
        return self.origin * np.exp(self.unit * places) if self.log else self.origin + self.unit * places

    def value(self, u: Floats) -> float:
        return float(self.values(u[-1:])[0])

    def place(self, value: float) -> float:
        return float(np.log(value / self.origin) if self.log else value - self.origin) / self.unit

    @abstractmethod
    def state(self, u: Floats) -> Floats: ...

    @abstractmethod
    def linearise(self, u: Floats) -> Linearised: ...

    @abstractmethod
    def rates(self, eigenvalues: Complex) -> Complex:
        """Eigenvalues of `matrix` in a form whose real part is positive for growth."""

    def exponents(self, at: Linearised) -> Complex:
        matrix = restricted(at.matrix[np.ix_(self.kept, self.kept)], at.trivial[:, self.kept])
        rates = self.rates(np.linalg.eigvals(matrix).astype(complex))
        return rates[np.argsort(-rates.real, kind="stable")]

    def holds(self, at: Linearised) -> bool:
        return at.defect <= _DEFECT * self.fine

    @property
    def exhausted(self) -> bool:
        """Whether following it has cost too much to go on."""
        return False

    def populations(self, u: Floats) -> Floats:
        """Those that are present and could pass through zero."""
        return np.empty(0)


@dataclass(frozen=True)
class CurvePoint:
    u: Floats
    tangent: Floats
    # Largest real part first.
    exponents: Complex

    @property
    def stable(self) -> bool:
        return bool((self.exponents.real < -NEUTRAL * abs(self.exponents).max(initial=0.0)).all())

    @property
    def unstable(self) -> int:
        return int(np.count_nonzero(self.exponents.real > NEUTRAL * abs(self.exponents).max(initial=0.0)))


@dataclass(frozen=True)
class Crossing:
    u: Floats
    test_functions: frozenset[TestFunction]
    before: CurvePoint
    after: CurvePoint


def correct(curve: Curve, guess: Floats, normal: Floats) -> CurvePoint | None:
    """The point of the curve on the plane through `guess`. Its tangent points to the side of `normal`."""
    u, last = guess, np.inf
    right = np.zeros((len(u), 2))
    right[-1, 1] = 1.0
    for _ in range(_ITERATIONS):
        at = curve.linearise(u)
        right[:-1, 0] = -at.residual
        matrix = np.vstack([at.derivative, normal])
        if not (np.isfinite(matrix).all() and np.isfinite(right).all() and np.isfinite(at.matrix).all()):
            return None
        try:
            step, tangent = np.linalg.solve(matrix, right).T
        except np.linalg.LinAlgError:
            return None
        size, u = abs(step).max(), u + step
        stalled = not size < _CONTRACTING * last
        # Next to a branch point, rounding ends the convergence early.
        if size < curve.tolerance or (stalled and size < _ROUGH * curve.fine):
            point = CurvePoint(u, tangent / np.linalg.norm(tangent), curve.exponents(at))
            return point if curve.holds(at) else None
        if stalled or size > _LOST:
            return None
        last = size
    return None


def along_parameter(u: Floats, direction: float) -> Floats:
    return np.append(np.zeros(len(u) - 1), direction)


def continue_curve(
    curve: Curve, point: CurvePoint, bounds: tuple[float, float], longest: float, most: int
) -> Iterator[tuple[CurvePoint, list[Crossing]]]:
    """Points along the tangent, each with the crossings before it, up to a bound of the parameter.

    It ends sooner after `most` tries, or if the curve cannot be followed.
    """
    step = longest
    for _ in range(most):
        if curve.exhausted:
            return
        bound = bounds[int(point.tangent[-1] > 0)]
        room = (bound - point.u[-1]) / point.tangent[-1]
        last = 0 <= room <= step
        length = room if last else step
        guess = point.u + length * point.tangent
        normal = along_parameter(guess, np.sign(point.tangent[-1])) if last else point.tangent
        new = correct(curve, guess, normal)
        sound = (
            new is not None
            and new.tangent @ point.tangent > _STRAIGHT
            and np.linalg.norm(new.u - guess) < _OFF_COURSE * length + _ROUGH * curve.fine
            and (last or bounds[0] < new.u[-1] < bounds[1])
        )
        crossings = _crossings(curve, point, new) if new and sound else None
        if new is None or crossings is None:
            step = length / 3
            if step < curve.shortest:
                return
            continue
        yield new, crossings
        if last:
            return
        step = min(longest, step * (2.0 if new.tangent @ point.tangent > _VERY_STRAIGHT else 1.0))
        point = new


def _crossings(curve: Curve, a: CurvePoint, b: CurvePoint) -> list[Crossing] | None:
    """None if something changes sign without passing through zero, as when the step has jumped branches."""
    tests: list[tuple[TestFunction, Callable[[CurvePoint], float]]] = []
    # The straightest tests come first, since one event is located by the first that shows it.
    if curve.populations(a.u).min(initial=1.0) > 0 >= curve.populations(b.u).min(initial=1.0):
        tests.append(("zero", lambda point: curve.populations(point.u).min()))
    fewer, more = sorted((a.unstable, b.unstable))
    for k in range(fewer, more):
        if k == fewer or not all(p.exponents[k].real == p.exponents[k - 1].real for p in (a, b)):
            tests.append(("stability", partial(_real_part, k)))
    if a.tangent[-1] * b.tangent[-1] < 0:
        tests.append(("turn", lambda point: point.tangent[-1]))
    found: list[Crossing] = []
    for test_function, test in tests:
        # One event often gives several signals.
        shared = next((i for i, c in enumerate(found) if test(c.before) * test(c.after) <= 0), None)
        if shared is not None:
            old = found[shared]
            found[shared] = Crossing(old.u, old.test_functions | {test_function}, old.before, old.after)
        elif crossing := _close_in(curve, a, b, test_function, test):
            found.append(crossing)
        else:
            return None
    return sorted(found, key=lambda crossing: float((crossing.u - a.u) @ a.tangent))


def _real_part(k: int, point: CurvePoint) -> float:
    return point.exponents[k].real


def _close_in(
    curve: Curve,
    a: CurvePoint,
    b: CurvePoint,
    test_function: TestFunction,
    test: Callable[[CurvePoint], float],
) -> Crossing | None:
    # A short step means a sharp bend, on which a straight line holds for less.
    last, fine = (
        np.inf,
        float(np.clip(np.linalg.norm(b.u - a.u) * _BRACKET, _FINEST * curve.fine, curve.fine)),
    )
    while (width := float(np.linalg.norm(b.u - a.u))) > fine:
        if not width < _NO_PROGRESS * last:
            return None
        origin, chord, estimate = a.u, b.u - a.u, _share(test(a), test(b))
        shares = [estimate - _MARGIN, estimate + _MARGIN] if width < _PROGRESS * last else [_NEAR_THE_MIDDLE]
        last = width
        for share in (share for share in shares if 0 < share < 1):
            point = correct(curve, origin + share * chord, chord / width)
            if point is None or np.linalg.norm(point.u - origin - share * chord) > _OFF_COURSE * width:
                return None
            if test(point) * test(a) <= 0:
                b = point
                break
            a = point
    u, direction = a.u + _share(test(a), test(b)) * (b.u - a.u), (b.u - a.u) / width
    before, after = (correct(curve, u + side * 3 * fine * direction, direction) for side in (-1, 1))
    if before is None or after is None:
        return None
    # A test that passes through zero is as steep next to the crossing as across it.
    slope = (test(b) - test(a)) / width
    ratios = np.array([-test(before), test(after)]) / (3 * fine * slope)
    bent = abs(ratios - 1).max() > _BENT and test(before) * test(after) < 0
    if (
        bent
        and fine > _FINE_ENOUGH * curve.fine
        and (closer := _close_in(curve, before, after, test_function, test))
    ):
        return closer
    if not ((ratios > 1 / _STEEPER) & (ratios < _STEEPER)).all():
        return None
    # The parabola through three points, by Lagrange's formula.
    points = before, max((a, b), key=lambda point: abs(test(point))), after
    weights = [np.prod([test(q) / (test(q) - test(p)) for q in points if q is not p]) for p in points]
    u = np.array(weights) @ [p.u for p in points]
    return Crossing(u, frozenset([test_function]), before, after) if curve.holds(curve.linearise(u)) else None


def defect(residual: Floats, size: Floats | float, *derivatives: Floats) -> float:
    """For `Linearised`, from the size of each equation's terms and its rows of derivatives by u."""
    reach = size + sum(np.nan_to_num(abs(rows), posinf=0.0).sum(axis=1) for rows in derivatives)
    return float((abs(residual) / (np.nan_to_num(reach, posinf=0.0) + TINY)).max(initial=0.0))


def _share(first: float, second: float) -> float:
    return float(np.clip(first / (first - second), 0.0, 1.0)) if first != second else 0.5
