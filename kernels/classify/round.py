"""One stretch of integration for a pool, the tests after it, and the choices for the next."""

import numpy as np

from bifsweep.kernels.arrays import Floats, Ints
from bifsweep.kernels.classify import recurrence
from bifsweep.kernels.classify.active_set import REMEMBERED, ActiveSet
from bifsweep.kernels.classify.detectors import (
    aperiodic,
    collapse,
    equilibrium,
    heteroclinic,
    periodic,
    power_law,
    weak_focus,
)
from bifsweep.kernels.classify.findings import Findings
from bifsweep.kernels.integrate.advance import END_OF_TIME, advance
from bifsweep.kernels.integrate.breakdown import DIVERGENCE, explain
from bifsweep.kernels.integrate.controls import Controls
from bifsweep.kernels.integrate.runs import Runs
from bifsweep.kernels.integrate.statistics import Statistics, state_range
from bifsweep.kernels.integrate.workspace import Status
from bifsweep.kernels.outcomes import Reason, Regime
from bifsweep.kernels.systems.coordinates import wrap
from bifsweep.kernels.systems.forcing import Forcing
from bifsweep.kernels.systems.system import System

# A stretch ends when t has grown so many times over, lest a run that creeps towards a fold is carried past
# it by its own rounding. The first may last so many ticks.
_TIME_GROWTH, _FIRST_TICKS = 30.0, 1e13
# Runs of this many steps, or stretches, get the tests that are wasted on most young ones.
_MATURE_STEPS, _MATURE_TURNS = 1800, 7
_WANDERING_STEPS = 3000
# A run of so many steps, with more than so many between crossings, may be stiff.
_STIFF_STEPS, _SLOW_LAP = 2500, 300
# Small motions are followed to this share of their size, down to the tightest tolerance.
_RESOLUTION, _TIGHTEST = 1e-4, 1e-11
# Returns that creep along a line forget errors across it, so there the tolerance follows the creep.
_CREEP_RESOLUTION, _MOST_RELAXED = 3e-3, 30.0
# The tolerance of a run that may be on a torus, or in a narrow periodic window.
_DELICATE = 1e-8


class Round:
    def __init__(
        self, system: System, controls: Controls, pool: ActiveSet, findings: Findings, number: int
    ) -> None:
        self.system, self.controls, self.pool = system, controls, pool
        self.findings, self.number = findings, number
        self.open = np.ones(len(pool.cell), bool)
        self.jump: tuple[Ints, Floats] | None = None
        # How far each run's returns creep in a lap, if they do.
        self.creep = np.zeros(len(pool.cell))
        # Whether they keep to narrow bands, and whether they have closed.
        self.delicate, self.closing = np.zeros((2, len(pool.cell)), bool)

    def decide(self, which: Ints, found: Findings) -> None:
        if not len(which):
            return
        pool = self.pool
        found.lowest = np.fmin(pool.lowest[:, which], found.minimum)
        found.decided_at, found.stiff = pool.runs.t[which], (pool.was_stiff | pool.runs.stiff)[which]
        found.steps = pool.runs.steps[which] + pool.extra_steps[which]
        self.findings.put(pool.cell[which], found)
        self.open[which] = False

    def remaining(self) -> ActiveSet:
        return self.pool.take(np.flatnonzero(self.open))

    def play(self) -> ActiveSet:
        self._advance()
        self._explain_breakdowns()
        self._seek_rest()
        self._seek_cycles()
        self._seek_funnels()
        self._seek_wandering()
        self._seek_saddle_cycles()
        self._give_up()
        if self.open.any():
            self._choose_sections()
            self._choose_steps()
        return self.remaining()

    def _advance(self) -> None:
        system, controls, pool, runs = self.system, self.controls, self.pool, self.pool.runs
        before, self.memory = (runs.y, runs.steps), pool.memory()
        last_stage = aperiodic.LAST_STAGE * controls.max_steps
        budget = np.where(pool.wandering & (runs.steps < last_stage), last_stage, controls.max_steps)
        self.segment = segment = advance(
            system,
            runs,
            controls,
            steps=np.minimum(pool.stretch_steps(), budget - runs.steps),
            until=np.minimum(np.maximum(_TIME_GROWTH * runs.t, _FIRST_TICKS * runs.tick), END_OF_TIME),
            section=pool.section,
            ring=int(self.memory.max()),
            earlier=pool.earlier if self.number else None,
        )
        low = state_range(system, segment.low, segment.high, runs.constants)[0]
        pool.lowest = np.minimum(pool.lowest, low[: system.states])
        self.stats = stats = Statistics.at(system, runs, segment, *before)
        self.forcing = Forcing.of(system, runs, [stats.x, stats.x_low, stats.x_high])
        self.cut_short = segment.status == Status.ARRIVED
        self.mature = (runs.steps >= _MATURE_STEPS) | (self.number >= _MATURE_TURNS) | self.cut_short

    def _explain_breakdowns(self) -> None:
        which = np.flatnonzero(self.segment.status >= Status.ESCAPED)
        if len(which):
            runs = self.pool.runs.take(which)
            reason = explain(self.system, runs, self.segment.status[which])
            regime = np.where(np.isin(reason, DIVERGENCE), Regime.DIVERGED, Regime.FAILED)
            self.decide(which, Findings.of(self.system, regime, runs.states(self.system), reason))

    def _seek_rest(self) -> None:
        system, pool, stats = self.system, self.pool, self.stats
        autonomous = self.open & self.forcing.autonomous
        roots = equilibrium.search(system, pool.runs, stats, autonomous, self.mature)
        self.decide(
            *equilibrium.examine(system, pool.runs, stats, roots, pool.approach, self.controls, self.mature)
        )
        which = np.flatnonzero(
            self.open & autonomous & self.mature & collapse.suspected(system, stats, roots)
        )
        if len(which):
            done, found = collapse.examine(system, pool.runs.take(which), stats.take(which))
            self.decide(which[done], found)

    def _last_returns(self, which: Ints) -> Floats:
        memory = self.memory[which]
        depth = int(np.minimum(self.segment.crossings[which] + REMEMBERED, memory).max())
        last = self.segment.returns(which, depth)
        return (
            np.where(np.arange(depth)[:, None, None] < memory, last, np.nan) if depth > memory.min() else last
        )

    def _seek_cycles(self) -> None:
        system, pool, stats, forcing = self.system, self.pool, self.stats, self.forcing
        crossed = np.flatnonzero(self.open & (stats.crossings >= 1))
        if not len(crossed):
            return
        last = self._last_returns(crossed)
        pool.earlier[..., crossed] = last[:REMEMBERED]
        strobe = pool.section.state >= system.states
        enough = np.flatnonzero(~np.isnan(last[2, 0]) & (strobe != forcing.autonomous)[crossed])
        if not len(enough):
            return
        which, last = crossed[enough], last.take(enough, axis=-1)
        runs, stats, section = pool.runs.take(which), stats.take(which), pool.section.take(which)
        closure = recurrence.closure(system, runs, stats, section, last)
        self.creep[which], self.delicate[which] = closure.creep, closure.banded
        self.closing[which] = closure.promising & (closure.gap < recurrence.CLOSED)
        pool.wandering[which] |= (closure.irregular | forcing.quasiperiodic[which]) & (
            runs.steps >= _WANDERING_STEPS
        )
        tried = np.flatnonzero(closure.promising & (forcing.autonomous | forcing.forced)[which])
        if len(tried):
            chosen = runs.take(tried), stats.take(tried), section.take(tried), closure.take(tried)
            done, found, steps = periodic.examine(system, *chosen, last[0][:, tried], self.controls)
            pool.extra_steps[which[tried]] += steps - runs.steps[tried]
            self.decide(which[tried[done]], found)

    def _seek_funnels(self) -> None:
        system, pool = self.system, self.pool
        asked = self.open & self.forcing.autonomous
        creep, stuck = self.creep * asked, self.closing & self.mature & asked
        which, outward = weak_focus.suspected(
            system, pool.runs, pool.section, creep, stuck, pool.earlier, self.number
        )
        if not len(which):
            return
        slow, focus = weak_focus.find_focus(system, pool.runs.take(which), self.stats.take(which), outward)
        which = which[slow]
        if not len(which):
            return
        runs, stats = pool.runs.take(which), self.stats.take(which)
        caught, factor, steps = weak_focus.examine(system, runs, stats, focus, self.controls)
        pool.extra_steps[which] += steps
        moved = np.flatnonzero(np.isfinite(factor))
        centre = power_law.coordinates(system, focus.modes.root[:, moved], runs.constants[:, moved])
        y = power_law.scaled_about(runs.y[: system.states, moved], centre, factor[moved])
        self.jump = which[moved], y
        done = np.flatnonzero(caught)
        roots, values, absent = (
            focus.roots.take(done),
            focus.modes.values[:, done],
            stats.absent[: system.states, done],
        )
        no = np.zeros(len(done), bool)
        self.decide(
            which[done],
            equilibrium.describe(system, self.controls, roots.x, absent, roots.jacobian, values, no),
        )

    def _seek_wandering(self) -> None:
        system, pool = self.system, self.pool
        # In a narrow window, the integration's own error can pass for chaos.
        unsure = self.closing | (self.delicate & (pool.runs.rtol > _DELICATE))
        which = np.flatnonzero(self.open & (self.stats.crossings >= 1))
        if not pool.wander or not len(which):
            return
        runs, memory = pool.runs.take(which), pool.wander.take(which)
        seen = self.stats.take(which), self.forcing.take(which), self._last_returns(which), unsure[which]
        done, found, steps = aperiodic.examine(system, runs, *seen, memory, self.controls)
        pool.wander.put(which, memory)
        pool.extra_steps[which] += steps - runs.steps
        self.decide(which[done], found)

    def _seek_saddle_cycles(self) -> None:
        system, runs, stats = self.system, self.pool.runs, self.stats
        asked = self.open & self.forcing.autonomous & self.mature
        if not asked.any():
            return
        which = np.flatnonzero(asked & heteroclinic.suspected(system, runs, stats))
        if len(which):
            done, found = heteroclinic.examine(system, runs.take(which), stats.take(which), self.controls)
            self.decide(which[done], found)

    def _give_up(self) -> None:
        system, runs = self.system, self.pool.runs
        which = np.flatnonzero(
            self.open & ((runs.steps >= self.controls.max_steps) | (runs.t >= END_OF_TIME))
        )
        if not len(which):
            return
        stats, forcing = self.stats.take(which), self.forcing.take(which)
        outward = (abs(stats.change) * runs.t[which] > 0.3 * stats.size * stats.duration) & (
            abs(stats.x) > 0.95 * stats.peak
        )
        drifting = (system.linear[:, None] & outward & (stats.size >= stats.peak)).any(axis=0)
        changing = ~(forcing.autonomous | forcing.forced | forcing.quasiperiodic)
        reason = np.select([changing, drifting], [Reason.TIME_DEPENDENT, Reason.DRIFTING], Reason.BUDGET)
        self.decide(which, Findings.of(system, Regime.UNDECIDED, runs.take(which).states(system), reason))

    def _choose_sections(self) -> None:
        system, pool, runs = self.system, self.pool, self.pool.runs
        new = recurrence.choose_section(system, runs, self.stats, self.forcing, self.number)
        kept = recurrence.still_serves(
            system, pool.section, new, self.stats, self.number, pool.wander is not None
        )
        if self.jump:
            moved, runs.y[: system.states, self.jump[0]] = self.jump
            kept[moved], pool.approach.distance[:, moved] = False, np.nan
        old = recurrence.carried_on(system, runs, pool.section, self.stats.crossings)
        pool.section = old.where(kept, new)
        pool.earlier = np.where(kept, pool.earlier, np.nan)
        runs.y[system.angles] = wrap(runs.y[system.angles])

    def _choose_steps(self) -> None:
        system, controls, pool, runs, stats = (
            self.system,
            self.controls,
            self.pool,
            self.pool.runs,
            self.stats,
        )
        motion = np.where(stats.size > 1e-3 * stats.peak, stats.swing, 0.0).max(axis=0)
        resolving = np.maximum(_RESOLUTION * np.where(motion > 0, motion, 1.0), _TIGHTEST)
        relaxed = np.clip(_CREEP_RESOLUTION * self.creep, controls.rtol, _MOST_RELAXED * controls.rtol)
        runs.rtol = np.minimum(resolving, relaxed)
        if pool.wander:
            runs.rtol = np.minimum(runs.rtol, np.where(self.delicate | pool.wander.quiet, _DELICATE, 1.0))
        was_stiff = runs.stiff.copy()
        slow = self.open & (runs.steps >= _STIFF_STEPS) & (stats.steps > _SLOW_LAP * stats.crossings)
        pool.stiffness.review(
            system, runs, controls.method, stats.duration / stats.steps, slow, self.cut_short
        )
        pool.was_stiff |= was_stiff & runs.stiff
        runs.longest = Runs.longest_step(system, runs.constants, controls, self.forcing.autonomous)
        if runs.stiff.any():
            # Long implicit steps would damp the growing spiral around an unstable focus.
            limit = np.where(runs.stiff, 0.3 / pool.approach.unstable_frequency(), np.inf)
            runs.longest = np.minimum(runs.longest, limit)
