"""A branch of cycles, by single shooting.

It fails on canards and next to a homoclinic orbit, where one period stretches errors beyond the tolerance.
"""

from dataclasses import replace

import numpy as np

from bifsweep._attractors.results import Result
from bifsweep._continuation.equilibrium_curve import slope
from bifsweep._continuation.predictor_corrector import Curve, Linearised, defect
from bifsweep._engine.arrays import TINY, Complex, Floats
from bifsweep._engine.orbits import Neighbourhood, Starts
from bifsweep._plan.family import Family

# The step of the difference in the parameter: the cube root of a period's error.
_NUDGE = 1e-3
# Phases of the forcing that are tried in each of so many ever finer rounds.
_PHASES, _ROUNDS = 64, 3
# Canards and near-homoclinic cycles would take periods without end.
_FEWEST_PERIODS, _MOST_STEPS = 40, 600_000
# An orbit this much slower than the first has shrunk onto an equilibrium, which closes with any period.
_COLLAPSED = 1e-2
# Half of a doubled period misses by more than this, except right at the doubling.
_CLOSED = 1e-2


class CycleCurve(Curve):
    """u holds the move of a point on the cycle, the logarithm of the period's change, and the parameter.

    Under forcing, the period is given and the point is the one at phase zero.
    """

    tolerance, fine, shortest = 1e-8, 1e-3, 3e-5

    def __init__(self, family: Family, cell: Result, sizes: Floats, unit: float, forced: bool) -> None:
        super().__init__(family, cell.final, cell.value, sizes, unit, cell.decided_at * family.has_clock)
        self.cell, self.forced, self.anchor = cell, forced, cell.final
        around = family.inputs(self.values(np.array([-1.0, 1.0])))[0]
        self._near = Neighbourhood(family.model, family.settings, around, cell, sizes, self.absent, forced)
        self.first = np.zeros(self.free.sum() + 1 + (not forced))
        if forced:
            self.anchor = self._at_phase_zero()
        self._speed = np.nan

    def state(self, u: Floats) -> Floats:
        move = np.zeros(self.family.n)
        move[self.free] = u[: self.free.sum()]
        return self._near.moved(self.anchor, move)

    def _starts(self, u: Floats, values: Floats) -> Starts:
        """From the point of u, at each of the values."""
        family, x = self.family, self.state(u)[:, None].repeat(len(values), axis=1)
        if self.forced:
            begin, forcing = family.settled(values, self.sizes)
            period = forcing.period * max(1, self.cell.locking)
        else:
            begin, period = (
                np.full(len(values), self.time),
                np.full(len(values), self.cell.period * np.exp(u[-2])),
            )
        return Starts(family.inputs(values)[0], x, begin, period)

    def _start(self, u: Floats) -> Starts:
        return self._starts(u, np.array([self.value(u)]))

    def linearise(self, u: Floats) -> Linearised:
        free, values = self.free, self.values(u[-1] + _NUDGE * np.array([0.0, -1.0, 1.0]))
        starts = self._starts(u, values)
        at = self._near.linearise(starts)
        residual, solved = at.miss, at.monodromy - np.eye(self.family.n)
        off = defect(at.miss[free, 0], 1.0, solved[np.ix_(free, free)], slope(at.miss[free], _NUDGE)[:, None])
        trivial = self.totals * self._near.gradient(starts.x[:, 0]) / self.sizes
        if len(trivial):
            lengths = np.linalg.norm(trivial, axis=1, keepdims=True) + TINY
            trivial, excess = (
                trivial / lengths,
                (starts.x - self.family.inputs(values)[1]) / self.sizes[:, None],
            )
            residual, solved = (
                residual - trivial.T @ (self.totals @ excess / lengths),
                solved - trivial.T @ trivial,
            )
        by_state, by_value = solved[np.ix_(free, free)], slope(residual[free], _NUDGE)
        if self.forced:
            return Linearised(
                residual[free, 0], np.column_stack([by_state, by_value]), at.monodromy, trivial, off
            )
        speed = float(np.linalg.norm(at.leaving * free))
        self._speed = speed if np.isnan(self._speed) else self._speed
        flow = at.leaving * free / (speed if speed > _COLLAPSED * self._speed else np.nan)
        by_period = starts.period[0] * at.arriving[free]
        # The last equation keeps each move at right angles to the flow.
        derivative = np.vstack([np.column_stack([by_state, by_period, by_value]), [*flow[free], 0.0, 0.0]])
        return Linearised(
            np.append(residual[free, 0], 0.0), derivative, at.monodromy, np.vstack([trivial, flow]), off
        )

    def rates(self, eigenvalues: Complex) -> Complex:
        return np.log(eigenvalues + TINY)

    @property
    def exhausted(self) -> bool:
        return self._near.periods > _FEWEST_PERIODS and self._near.steps > _MOST_STEPS

    def period(self, u: Floats) -> float:
        return float(self._start(u).period[0])

    def measured(self, u: Floats) -> Result:
        """The cycle at u, described as a sweep would."""
        start, turning = self._start(u), self.family.angles & np.isnan(self.cell.mean)
        found = self._near.measure(start, ~self.kept, len(self.totals))
        found |= {
            name: np.where(turning, getattr(self.cell, name), found[name])
            for name in ("minimum", "maximum", "mean")
        }
        return replace(self.cell, value=self.value(u), final=start.x[:, 0], period=start.period[0], **found)

    def closes_halfway(self, u: Floats) -> bool:
        """Whether the orbit is a shorter cycle run through twice."""
        start = self._start(u)
        miss, _ = self._near.miss(replace(start, period=start.period / 2))
        possible = not self.forced or max(1, self.cell.locking) % 2 == 0
        return possible and bool(abs(miss[self.free]).max(initial=0.0) < _CLOSED)

    def _at_phase_zero(self) -> Floats:
        """A result does not say at which phase `final` lies, so take the one from which the orbit closes."""
        starts = self._starts(self.first, np.full(_PHASES, self.origin))
        best, width = starts.time[0] + starts.period[0], starts.period[0] / max(1, self.cell.locking)
        for _ in range(_ROUNDS):
            times = best + width * np.linspace(-0.5, 0.5, _PHASES)
            miss = abs(self._near.miss(replace(starts, time=times))[0][self.free])
            best, width = times[np.nan_to_num(miss, nan=np.inf).sum(axis=0).argmin()], 3 * width / _PHASES
        start = self._start(self.first)
        onward = replace(start, time=np.array([best]), period=start.time + 2 * start.period - best)
        return self._near.miss(onward)[1][:, 0]
