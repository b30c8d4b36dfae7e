"""All branches of equilibria over a range, by continuation from every equilibrium that turns up."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from bifsweep._attractors.results import spread_with
from bifsweep._continuation import equilibrium_points
from bifsweep._continuation.chart import NEARBY, OUT_OF_SIGHT, Chart
from bifsweep._continuation.curve import CurvePoint, along_parameter, correct
from bifsweep._continuation.equilibrium_curve import EquilibriumCurve
from bifsweep._continuation.events import ON_BRANCH, UNKNOWN, SpecialPoints
from bifsweep._continuation.predictor_corrector import continue_curve
from bifsweep._continuation.search import search
from bifsweep._engine.arrays import Bools, Floats, wrap

MOST_BRANCHES = 100
_LONGEST_STEP, _MOST_STEPS = 0.025, 2000
# Searches spread over the range, further ones beside branch points, and their distance as a share of it.
_SEARCHES, _SEARCHES_BESIDE, _BESIDE = 7, 12, 2e-3
_EFFORT = 0.25
# The sizes grow to hold unstable branches up to this many times the attractors.
_LARGER = 10
# A seed with an eigenvalue under this share of their sum is on a curve of equilibria, not on a branch.
_SINGULAR = 1e-10
# Two branches that run together for this long are one.
_RETRACED = 0.1


@dataclass(frozen=True)
class Branch:
    values: Floats
    # A point in each row, and whether the piece from each point to the next is stable.
    states: Floats
    stable: Bools
    absent: Bools


class Tracer:
    def __init__(self, chart: Chart, searches: int = _SEARCHES) -> None:
        self.chart, self.family, self._searches = chart, chart.family, searches
        self.branches: list[Branch] = []
        self.special_points = SpecialPoints(chart)
        (self._ends,) = chart.values(chart.box)
        zero = (self.family.start(self._ends[0]) == 0)[:, None]
        sets = self.family.sets(self._ends, chart.sizes, chart.time)
        self._never = sets.faces(zero)[:, 0] & self.family.populations
        self._positive = self.family.concentrations(self._ends)

    def trace_all(self, seeds: Sequence[tuple[float, Floats]], fitting: bool = True) -> None:
        """`seeds` are known equilibria, each after its parameter. `fitting` fits the chart to them."""
        shares, sizes = (np.arange(self._searches) + 0.382) / self._searches, self.chart.sizes
        found = [seed for place in (NEARBY, *shares, 1 - NEARBY) for seed in self._search(place)]
        if found:
            # An unstable branch may be far larger than any attractor.
            largest = self.family.sizes(np.array([x for _, x in found]))
            sizes = np.clip(largest, sizes, _LARGER * sizes) if seeds else np.maximum(largest, sizes)
        if fitting and (known := [x for _, x in (*found, *seeds)]):
            spread = spread_with(self.family, sizes, np.array(known), np.array(known))
            self.chart = replace(self.chart, sizes=sizes, spread=spread)
            self.special_points = SpecialPoints(self.chart)
        for seed in (*found, *seeds):
            self._trace(*seed)
        searched = 0
        # The list grows as new branches bring their own branch points.
        for special in self.special_points:
            if special.event.kind in ("transcritical", "pitchfork") and searched < _SEARCHES_BESIDE:
                searched += 1
                for side in (-_BESIDE, _BESIDE):
                    for seed in self._search(self._place(special.event.value)[0] + side):
                        self._trace(*seed)

    def _place(self, value: float) -> Floats:
        return self.chart.places(np.array([value]))

    def _value(self, place: float) -> float:
        return float(np.clip(self.chart.values(np.array([place]))[0], *self._ends))

    def _search(self, place: float) -> list[tuple[float, Floats]]:
        value = self._value(place)
        sets = self.family.sets(np.array([value]), self.chart.sizes, self.chart.time)
        roots, continua = search(sets, effort=_EFFORT)
        return [
            (value, x) for x in roots.x.T[~continua] if not (x[self._never].any() or self._is_negative(x))
        ]

    def _is_negative(self, x: Floats) -> bool:
        return bool((x < -ON_BRANCH * self.chart.spread)[self._positive].any())

    def gap(self, a: Floats, b: Floats) -> Floats:
        return abs(np.where(self.family.angles, wrap(a - b), a - b) / self.chart.spread).max(axis=-1)

    def covers(self, value: float, x: Floats) -> bool:
        absent = (x == 0) & self.family.populations
        return any(
            (self.gap(states, x) < ON_BRANCH).any()
            for branch in self.branches
            if np.array_equal(branch.absent & self.family.populations, absent)
            for states in [at_value(branch, value)[0]]
        )

    def _trace(self, value: float, x: Floats) -> None:
        far = abs(x / self.chart.sizes).max() > OUT_OF_SIGHT
        if len(self.branches) >= MOST_BRANCHES or far or self.covers(value, x):
            return
        curve, u = EquilibriumCurve.through(self.chart, x, self._place(value))
        first = correct(curve, u, along_parameter(u, 1.0))
        if first is None or abs(first.u - u).max() > ON_BRANCH:
            return
        rates = abs(first.spectrum.exponents)
        if rates.min(initial=np.inf) <= _SINGULAR * rates.sum():
            return
        ahead, stable_ahead, closed = self._half(first)
        back: list[Floats] = []
        stable_back: list[bool] = []
        if not closed:
            back, stable_back, _ = self._half(first.reversed())
        points = [*back[::-1], first.u, *ahead]
        if len(points) > 1:
            values, stable = (
                np.array([self._value(u[-1]) for u in points]),
                [*stable_back[::-1], *stable_ahead],
            )
            states = np.array([*map(curve.state, points)])
            self.branches.append(Branch(values, states, np.array(stable), curve.face.absent))

    def _half(self, first: CurvePoint) -> tuple[list[Floats], list[bool], bool]:
        """The points on one side, whether the piece before each is stable, and whether the branch closes."""
        points: list[Floats] = []
        stable: list[bool] = []
        curve, last, left, fresh = first.curve, first, first, 0
        for point, crossings in continue_curve(first, self.chart.box, _LONGEST_STEP, _MOST_STEPS):
            for crossing in crossings:
                points.append(crossing.u)
                stable.append(crossing.before.spectrum.stable)
                if (special := equilibrium_points.name(crossing)).event.kind != UNKNOWN:
                    self.special_points.add(special)
                if "zero" in crossing.tests:
                    return points, stable, False
            x = curve.state(point.u)
            points.append(point.u)
            stable.append(point.spectrum.stable)
            # A seed past the point where an earlier branch was lost may lead back along it.
            if not self.covers(self._value(point.u[-1]), x):
                fresh, left = len(points), point
            elif np.linalg.norm(point.u - left.u) > _RETRACED:
                return points[:fresh], stable[:fresh], False
            a, b = last.u[-1] - first.u[-1], point.u[-1] - first.u[-1]
            if len(points) > 2 and a * b <= 0:
                passing = curve.state(last.u + a / (a - b) * (point.u - last.u))
                if self.gap(passing, curve.state(first.u)) < ON_BRANCH / 3:
                    points[-1] = first.u
                    return points, stable, True
            if abs(x / self.chart.sizes).max() > OUT_OF_SIGHT or self._is_negative(x):
                break
            last = point
        return points, stable, False


def at_value(branch: Branch, value: float) -> tuple[Floats, Bools]:
    """The states at which a branch passes a value, one a row, and whether each is stable."""
    a, b = branch.values[:-1], branch.values[1:]
    pieces = np.flatnonzero(((a - value) * (b - value) <= 0) & (a != b))
    share = ((value - a[pieces]) / (b - a)[pieces])[:, None]
    return (1 - share) * branch.states[pieces] + share * branch.states[pieces + 1], branch.stable[pieces]
