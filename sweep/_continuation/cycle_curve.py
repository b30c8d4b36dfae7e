"""A branch of cycles, by shooting."""

from dataclasses import replace

import numpy as np

from bifsweep._attractors.results import Result
from bifsweep._continuation.equilibrium_curve import slope
from bifsweep._continuation.predictor_corrector import Curve, Linearised
from bifsweep._engine.cells import controls_of
from bifsweep._plan.family import Family
from bifsweep.kernels.arrays import Complex, Floats
from bifsweep.kernels.integrate.advance import Section, Segment, Tangents, advance
from bifsweep.kernels.integrate.runs import Runs
from bifsweep.kernels.integrate.workspace import Status
from bifsweep.kernels.systems.coordinates import wrap

_NUDGE = 1e-3
_RTOL, _STIFF_RTOL = 1e-11, 1e-9
_PHASES = 64
# Canards and near-homoclinic cycles would take laps without end. A stiff step costs as much as several.
_FEWEST_LAPS, _MOST_STEPS, _STIFF_COST = 40, 600_000, 8
# A lap this much slower than the first has shrunk onto an equilibrium, which closes any lap.
_COLLAPSED = 1e-2


class CycleCurve(Curve):
    """u holds the move of a point on the cycle, the logarithm of the period's change, and the parameter.

    Under forcing, the period is given and the point is the one at phase zero.
    """

    tolerance, fine, shortest = 1e-8, 1e-3, 3e-5

    def __init__(self, family: Family, cell: Result, sizes: Floats, unit: float, forced: bool) -> None:
        super().__init__(family, cell.final, cell.value, sizes, unit, cell.decided_at * family.system.clock)
        self.cell, self.forced, self.anchor = cell, forced, cell.final
        self._laps, self._steps = 0, 0.0
        self.controls = replace(controls_of(family.model, family.settings), method="dop853", dt=np.inf)
        self.most_steps = float(min(family.settings.max_steps, 20_000 + 20 * cell.steps))
        # Moves count against the cycle's own extent, however small it is.
        self.logs = family.logarithmic & self.free
        size = np.where(self.logs, 1.0, sizes)
        extent = np.where(self.logs, abs(np.log(cell.maximum / cell.minimum)), cell.maximum - cell.minimum)
        swing = np.minimum(np.nan_to_num(extent / size), 1.0)
        self.scale = size * (1.0 if forced else np.maximum(swing, 0.1 * swing.max()))
        self.first = np.zeros(self.free.sum() + 1 + (not forced))
        if forced:
            self.anchor = self._at_phase_zero()
        self._speed = np.nan

    def state(self, u: Floats) -> Floats:
        move = np.zeros(self.family.n)
        move[self.free] = u[: self.free.sum()]
        return np.where(self.logs, self.anchor * np.exp(move * self.scale), self.anchor + move * self.scale)

    def span(self, u: Floats, values: Floats) -> tuple[Floats, Floats]:
        """When a lap begins, and how long it takes."""
        if not self.forced:
            return np.full(len(values), self.time), np.full(len(values), self.cell.period * np.exp(u[-2]))
        period, last = (
            self.family.forcing(values, self.sizes, self.time).period,
            self.family.last_switch(values),
        )
        return period * np.ceil(2 * last / period), period * max(1, self.cell.locking)

    def linearise(self, u: Floats) -> Linearised:
        family, n, free, scale = self.family, self.family.n, self.free, self.scale
        values = self.values(u[-1] + _NUDGE * np.array([0.0, -1.0, 1.0]))
        x = self.state(u)
        begin, period = self.span(u, values)
        runs = self._runs(values, x[:, None].repeat(3, axis=1), begin)
        flow = family.system.slopes(runs.y, runs.constants)[:n, 0] * free / scale
        # The growth of an absent logarithm is read from its change, so it needs no tangent vector.
        rare = family.logarithmic & self.absent
        vectors = np.zeros((n, family.system.n, 3))
        vectors[range(n), range(n)] = (scale * ~rare)[:, None]
        tangents = Tangents(vectors, vectors.sum(axis=0), np.zeros(3, bool))
        np.divide(1.0, tangents.weight, out=tangents.weight, where=tangents.weight > 0)
        change, segment = self._lap(runs, period, tangents=tangents)

        matrix = np.where(rare[:, None] | rare, 0.0, tangents.vectors[:, :n, 0].T / scale[:, None])
        matrix[rare, rare] = np.exp(change[rare, 0].clip(-300, 300))
        residual, solved = change / scale[:, None], matrix - np.eye(n)
        trivial = self.totals * np.where(family.logarithmic, x, 1.0) * scale / self.sizes
        if len(trivial):
            lengths = np.linalg.norm(trivial, axis=1, keepdims=True) + 1e-300
            trivial, excess = trivial / lengths, (x[:, None] - family.inputs(values)[1]) / self.sizes[:, None]
            residual, solved = (
                residual - trivial.T @ (self.totals @ excess / lengths),
                solved - trivial.T @ trivial,
            )
        by_state, by_value = solved[np.ix_(free, free)], slope(residual[free], _NUDGE)
        if self.forced:
            return Linearised(residual[free, 0], np.column_stack([by_state, by_value]), matrix, trivial)

        speed = float(np.linalg.norm(flow))
        self._speed = speed if np.isnan(self._speed) else self._speed
        flow = flow / (speed if speed > _COLLAPSED * self._speed else np.nan)
        by_period = (period[0] * segment.slope[:n, 0] / scale)[free]
        # The last equation keeps each move at right angles to the flow.
        derivative = np.vstack([np.column_stack([by_state, by_period, by_value]), [*flow[free], 0.0, 0.0]])
        return Linearised(np.append(residual[free, 0], 0.0), derivative, matrix, np.vstack([trivial, flow]))

    def rates(self, eigenvalues: Complex) -> Complex:
        return np.log(eigenvalues + 1e-300)

    @property
    def exhausted(self) -> bool:
        return self._laps > _FEWEST_LAPS and self._steps > _MOST_STEPS

    def period(self, u: Floats) -> float:
        return float(self.span(u, np.array([self.value(u)]))[1][0])

    def measured(self, u: Floats) -> Result:
        """The cycle at u, described as a sweep would."""
        values, x, n, system = np.array([self.value(u)]), self.state(u), self.family.n, self.family.system
        begin, period = self.span(u, values)
        runs = self._runs(values, x[:, None], begin)
        runs.rtol[:] = 1e-9
        nowhere = Section(np.zeros(1, np.int64), np.ones(1), np.full(1, np.inf), np.zeros(1))
        segment = advance(
            system,
            runs,
            replace(self.controls, method="rk45"),
            steps=5 * self.most_steps,
            until=runs.t + period,
            section=nowhere,
            prominence=np.ones_like(runs.y),
        )
        ends = np.sort(
            [system.to_states(y, runs.constants)[:n, 0] for y in (segment.low, segment.high)], axis=0
        )
        low, high = np.where(self.family.angles & np.isnan(self.cell.mean), np.nan, ends)
        mean = segment.integral[:n, 0] / period
        return replace(
            self.cell, value=values[0], final=x, minimum=low, maximum=high, mean=mean, period=period[0]
        )

    def closes_halfway(self, u: Floats) -> bool:
        """Whether the lap is a shorter cycle run through twice."""
        values = np.array([self.value(u)])
        begin, period = self.span(u, values)
        change, _ = self._lap(self._runs(values, self.state(u)[:, None], begin), period / 2)
        possible = not self.forced or max(1, self.cell.locking) % 2 == 0
        return possible and bool(abs(change[:, 0] / self.scale)[self.free].max(initial=0.0) < 1e-2)

    def _runs(self, values: Floats, x: Floats, begin: Floats) -> Runs:
        runs = self.family.runs(values, x, begin)
        runs.longest = Runs.longest_step(self.family.system, runs.constants, self.controls, runs.stiff)
        runs.stiff[:], runs.rtol[:] = self.cell.stiff, _STIFF_RTOL if self.cell.stiff else _RTOL
        return runs

    def _lap(self, runs: Runs, period: Floats, tangents: Tangents | None = None) -> tuple[Floats, Segment]:
        """The change of y, which is NaN for a run that does not get round."""
        start, n = runs.y.copy(), self.family.n
        usable = np.isfinite(start).all(axis=0) & np.isfinite(period)
        until = runs.t + np.where(usable, period, 0.0)
        segment = advance(
            self.family.system, runs, self.controls, steps=self.most_steps, until=until, tangents=tangents
        )
        change = np.where(usable & (segment.status == Status.ARRIVED), runs.y - start, np.nan)[:n]
        change[self.family.angles] = wrap(change[self.family.angles])
        self._laps += 1
        self._steps += runs.steps.max() * (_STIFF_COST if self.cell.stiff else 1)
        return change, segment

    def _at_phase_zero(self) -> Floats:
        """A result does not say at which phase `final` lies, so take the one from which the lap closes."""
        values, x = np.full(_PHASES, self.origin), self.anchor[:, None].repeat(_PHASES, axis=1)
        begin, period = self.span(self.first, values)
        best, width = begin[0] + period[0], period[0] / max(1, self.cell.locking)
        for _ in range(3):
            times = best + width * np.linspace(-0.5, 0.5, _PHASES)
            miss = abs(self._lap(self._runs(values, x, times), period)[0] / self.scale[:, None])[self.free]
            best, width = times[np.nan_to_num(miss, nan=np.inf).sum(axis=0).argmin()], 3 * width / _PHASES
        runs = self._runs(values[:1], x[:, :1], np.array([best]))
        self._lap(runs, begin[:1] + 2 * period[:1] - best)
        return runs.states(self.family.system)[: self.family.n, 0]
