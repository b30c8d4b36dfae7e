"""All branches of equilibria over a range, by continuation from every equilibrium that turns up."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from bifsweep._attractors.results import spread_with
from bifsweep._continuation import special_points
from bifsweep._continuation.equilibrium_curve import EquilibriumCurve
from bifsweep._continuation.predictor_corrector import (
    NEARBY,
    CurvePoint,
    along_parameter,
    continue_curve,
    correct,
)
from bifsweep._continuation.search import search
from bifsweep._continuation.special_points import Event
from bifsweep._engine.arrays import Bools, Floats, wrap
from bifsweep._plan.family import Family

MOST_BRANCHES = 100
_LONGEST_STEP, _MOST_STEPS = 0.025, 2000
# A seed this near, in the states' spread, lies on a branch. A branch so many sizes out has left the picture.
_ON_BRANCH, _OUT_OF_SIGHT = 3e-3, 30.0
# Searches spread over the range, further ones beside branch points, and their distance as a share of it.
_SEARCHES, _SEARCHES_BESIDE, _BESIDE = 7, 12, 2e-3
_EFFORT = 0.25
# The sizes grow to hold unstable branches up to this many times the attractors.
_LARGER = 10
# A seed with an eigenvalue under this share of their sum is on a curve of equilibria, not on a branch.
_SINGULAR = 1e-10
# Special points within this share of the range can be one.
_SAME_VALUE = 1e-6
# Two branches that run together for this long are one.
_RETRACED = 0.1


@dataclass(frozen=True)
class Branch:
    values: Floats
    # A point in each row, and whether the piece from each point to the next is stable.
    states: Floats
    stable: Bools
    absent: Bools


@dataclass(frozen=True)
class SpecialPoint:
    """A bifurcation, with the range of each state on the equilibrium or cycle that undergoes it."""

    event: Event
    minimum: Floats
    maximum: Floats
    # Whether it changes an attractor, and not only unstable states.
    attracting: bool


class Tracer:
    def __init__(self, family: Family, lo: float, hi: float, log: bool, sizes: Floats, time: float) -> None:
        self.family, self.lo, self.hi, self.log, self.sizes, self.time = family, lo, hi, log, sizes, time
        self.spread = sizes
        self.unit = float(np.log(hi / lo) if log else hi - lo)
        self.branches: list[Branch] = []
        self.special_points: list[SpecialPoint] = []
        zero = (family.start(lo) == 0)[:, None]
        self._never = family.sets(np.array([lo, hi]), sizes, time).faces(zero)[:, 0] & family.populations

    def trace_all(self, seeds: Sequence[tuple[float, Floats]]) -> None:
        """`seeds` are known equilibria, each after its parameter."""
        shares = (np.arange(_SEARCHES) + 0.382) / _SEARCHES
        found = [
            seed
            for share in (NEARBY, *shares, 1 - NEARBY)
            for seed in self._search(self._moved(self.lo, share))
        ]
        if found:
            # An unstable branch may be far larger than any attractor.
            largest = self.family.sizes(np.array([x for _, x in found]))
            self.sizes = (
                np.clip(largest, self.sizes, _LARGER * self.sizes)
                if seeds
                else np.maximum(largest, self.sizes)
            )
        if known := [x for _, x in (*found, *seeds)]:
            self.spread = spread_with(self.family, self.sizes, np.array(known), np.array(known))
        for seed in (*found, *seeds):
            self._trace(*seed)
        searched = 0
        # The list grows as new branches bring their own branch points.
        for special in self.special_points:
            if special.event.kind in ("transcritical", "pitchfork") and searched < _SEARCHES_BESIDE:
                searched += 1
                for side in (-_BESIDE, _BESIDE):
                    for seed in self._search(self._moved(special.event.value, side)):
                        self._trace(*seed)

    def _moved(self, value: float, share: float) -> float:
        moved = value * np.exp(share * self.unit) if self.log else value + share * self.unit
        return float(np.clip(moved, self.lo, self.hi))

    def _search(self, value: float) -> list[tuple[float, Floats]]:
        roots, continua = search(self.family.sets(np.array([value]), self.sizes, self.time), effort=_EFFORT)
        return [(value, x) for x in roots.x.T[~continua] if not x[self._never].any()]

    def gap(self, a: Floats, b: Floats) -> Floats:
        return abs(np.where(self.family.angles, wrap(a - b), a - b) / self.spread).max(axis=-1)

    def covers(self, value: float, x: Floats) -> bool:
        absent = (x == 0) & self.family.populations
        return any(
            (self.gap(states, x) < _ON_BRANCH).any()
            for branch in self.branches
            if np.array_equal(branch.absent & self.family.populations, absent)
            for states in [at_value(branch, value)[0]]
        )

    def _trace(self, value: float, x: Floats) -> None:
        if (
            len(self.branches) >= MOST_BRANCHES
            or abs(x / self.sizes).max() > _OUT_OF_SIGHT
            or self.covers(value, x)
        ):
            return
        curve = EquilibriumCurve(
            self.family, x, value, self.sizes, self.unit, self.time, self.log, self.spread
        )
        u = curve.coordinates(x, value)
        first = correct(curve, u, along_parameter(u, 1.0))
        if first is None or abs(first.u - u).max() > _ON_BRANCH:
            return
        if abs(first.exponents).min(initial=np.inf) <= _SINGULAR * abs(first.exponents).sum():
            return
        ahead, stable_ahead, closed = self._half(curve, first)
        back: list[Floats] = []
        stable_back: list[bool] = []
        if not closed:
            back, stable_back, _ = self._half(curve, CurvePoint(first.u, -first.tangent, first.exponents))
        points = [*back[::-1], first.u, *ahead]
        if len(points) > 1:
            values = np.clip([curve.value(u) for u in points], self.lo, self.hi)
            stable = np.array([*stable_back[::-1], *stable_ahead])
            self.branches.append(Branch(values, np.array([*map(curve.state, points)]), stable, curve.absent))

    def _half(self, curve: EquilibriumCurve, first: CurvePoint) -> tuple[list[Floats], list[bool], bool]:
        """The points on one side, whether the piece before each is stable, and whether the branch closes."""
        points: list[Floats] = []
        stable: list[bool] = []
        bounds = sorted((curve.place(self.lo), curve.place(self.hi)))
        last, left, fresh, home = first, first, 0, curve.state(first.u)
        for point, crossings in continue_curve(
            curve, first, (bounds[0], bounds[1]), _LONGEST_STEP, _MOST_STEPS
        ):
            for crossing in crossings:
                points.append(crossing.u)
                stable.append(crossing.before.stable)
                ends = "zero" in crossing.test_functions
                attracting = not (crossing.before.unstable and (ends or crossing.after.unstable))
                self._note(special_points.name(curve, crossing), curve.state(crossing.u), attracting)
                if ends:
                    return points, stable, False
            points.append(point.u)
            stable.append(point.stable)
            # A seed past the point where an earlier branch was lost may lead back along it.
            if not self.covers(curve.value(point.u), curve.state(point.u)):
                fresh, left = len(points), point
            elif np.linalg.norm(point.u - left.u) > _RETRACED:
                return points[:fresh], stable[:fresh], False
            if len(points) > 2 and last.u[-1] * point.u[-1] <= 0:
                a, b = curve.state(last.u), curve.state(point.u)
                share = last.u[-1] / (last.u[-1] - point.u[-1])
                if self.gap(a + share * (b - a), home) < _ON_BRANCH / 3:
                    points[-1] = first.u
                    return points, stable, True
            if abs(curve.state(point.u) / self.sizes).max() > _OUT_OF_SIGHT:
                break
            last = point
        return points, stable, False

    def _note(self, event: Event, x: Floats, attracting: bool) -> None:
        """Where two branches cross, each of them finds the point."""
        if event.kind == special_points.UNKNOWN:
            return
        x = np.where(self.family.angles, wrap(x), x)
        for i, special in enumerate(self.special_points):
            near = (
                self._moved(event.value, -_SAME_VALUE)
                <= special.event.value
                <= self._moved(event.value, _SAME_VALUE)
            )
            if near and self.gap(x, special.minimum) < _ON_BRANCH:
                self.special_points[i] = SpecialPoint(
                    special.event, special.minimum, special.maximum, special.attracting or attracting
                )
                return
        self.special_points.append(SpecialPoint(event, x, x, attracting))


def at_value(branch: Branch, value: float) -> tuple[Floats, Bools]:
    """The states at which a branch passes a value, one a row, and whether each is stable."""
    a, b = branch.values[:-1], branch.values[1:]
    pieces = np.flatnonzero(((a - value) * (b - value) <= 0) & (a != b))
    share = ((value - a[pieces]) / (b - a)[pieces])[:, None]
    return (1 - share) * branch.states[pieces] + share * branch.states[pieces + 1], branch.stable[pieces]
