"""One stretch of integration for a pool, the tests after it, and the choices for the next."""

import numpy as np

from bifsweep.kernels import radicals
from bifsweep.kernels.advance import END_OF_TIME, advance
from bifsweep.kernels.breakdown import DIVERGENCE, explain
from bifsweep.kernels.controls import Controls
from bifsweep.kernels.evidence import approach, collapse, cycles, funnel, heteroclinic, rest, returns, wander
from bifsweep.kernels.evidence.findings import Findings, wrap
from bifsweep.kernels.evidence.look import Look, state_range
from bifsweep.kernels.evidence.timing import Timing
from bifsweep.kernels.outcomes import Reason, Regime
from bifsweep.kernels.pool import REMEMBERED, Pool
from bifsweep.kernels.records import Floats, Ints
from bifsweep.kernels.runs import Runs
from bifsweep.kernels.system import System
from bifsweep.kernels.work import Status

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


class Turn:
    def __init__(
        self, system: System, controls: Controls, pool: Pool, findings: Findings, number: int
    ) -> None:
        self.system, self.controls, self.pool = system, controls, pool
        self.findings, self.number = findings, number
        self.open = np.ones(len(pool.cell), bool)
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

    def remaining(self) -> Pool:
        return self.pool.take(np.flatnonzero(self.open))

    def play(self) -> Pool:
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
        last_stage = wander.LAST_STAGE * controls.max_steps
        budget = np.where(pool.wandering & (runs.steps < last_stage), last_stage, controls.max_steps)
        self.stretch = stretch = advance(
            system,
            runs,
            controls,
            steps=np.minimum(pool.stretch_steps(), budget - runs.steps),
            until=np.minimum(np.maximum(_TIME_GROWTH * runs.t, _FIRST_TICKS * runs.tick), END_OF_TIME),
            section=pool.section,
            ring=int(self.memory.max()),
            earlier=pool.earlier if self.number else None,
        )
        low = state_range(system, stretch.low, stretch.high, runs.constants)[0]
        pool.lowest = np.minimum(pool.lowest, low[: system.states])
        self.look = look = Look.at(system, runs, stretch, *before)
        self.timing = Timing.of(system, runs, [look.x, look.x_low, look.x_high])
        self.cut_short = stretch.status == Status.ARRIVED
        self.mature = (runs.steps >= _MATURE_STEPS) | (self.number >= _MATURE_TURNS) | self.cut_short

    def _explain_breakdowns(self) -> None:
        which = np.flatnonzero(self.stretch.status >= Status.ESCAPED)
        if len(which):
            runs = self.pool.runs.take(which)
            reason = explain(self.system, runs, self.stretch.status[which])
            regime = np.where(np.isin(reason, DIVERGENCE), Regime.DIVERGED, Regime.FAILED)
            self.decide(which, Findings.of(self.system, regime, runs.states(self.system), reason))

    def _seek_rest(self) -> None:
        system, pool, look = self.system, self.pool, self.look
        steady = self.open & self.timing.steady
        roots = rest.search(system, pool.runs, look, steady, self.mature)
        self.decide(*rest.examine(system, pool.runs, look, roots, pool.approach, self.controls, self.mature))
        which = np.flatnonzero(self.open & steady & self.mature & collapse.suspected(system, look, roots))
        if len(which):
            done, found = collapse.examine(system, pool.runs.take(which), look.take(which))
            self.decide(which[done], found)

    def _last_returns(self, which: Ints) -> Floats:
        memory = self.memory[which]
        depth = int(np.minimum(self.stretch.crossings[which] + REMEMBERED, memory).max())
        last = self.stretch.returns(which, depth)
        return (
            np.where(np.arange(depth)[:, None, None] < memory, last, np.nan) if depth > memory.min() else last
        )

    def _seek_cycles(self) -> None:
        system, pool, look, timing = self.system, self.pool, self.look, self.timing
        crossed = np.flatnonzero(self.open & (look.crossings >= 1))
        if not len(crossed):
            return
        last = self._last_returns(crossed)
        pool.earlier[..., crossed] = last[:REMEMBERED]
        strobe = pool.section.state >= system.states
        enough = np.flatnonzero(~np.isnan(last[2, 0]) & (strobe != timing.steady)[crossed])
        if not len(enough):
            return
        which, last = crossed[enough], last.take(enough, axis=-1)
        runs, look, section = pool.runs.take(which), look.take(which), pool.section.take(which)
        closure = returns.closure(system, runs, look, section, last)
        self.creep[which], self.delicate[which] = closure.creep, closure.banded
        self.closing[which] = closure.promising & (closure.gap < returns.CLOSED)
        pool.wandering[which] |= (closure.irregular | timing.mixed[which]) & (runs.steps >= _WANDERING_STEPS)
        tried = np.flatnonzero(closure.promising & (timing.steady | timing.forced)[which])
        if len(tried):
            chosen = runs.take(tried), look.take(tried), section.take(tried), closure.take(tried)
            done, found, steps = cycles.examine(system, *chosen, last[0][:, tried], self.controls)
            pool.extra_steps[which[tried]] += steps - runs.steps[tried]
            self.decide(which[tried[done]], found)

    def _seek_funnels(self) -> None:
        system, pool = self.system, self.pool
        asked = self.open & self.timing.steady
        creep, stuck = self.creep * asked, self.closing & self.mature & asked
        which, outward = funnel.suspected(
            system, pool.runs, pool.section, creep, stuck, pool.earlier, self.number
        )
        if not len(which):
            return
        slow, focus = funnel.find_focus(system, pool.runs.take(which), self.look.take(which), outward)
        which = which[slow]
        if not len(which):
            return
        runs, look = pool.runs.take(which), self.look.take(which)
        caught, factor, steps = funnel.examine(system, runs, look, focus, self.controls)
        pool.extra_steps[which] += steps
        focus.modes.shortcut, moved = factor, np.flatnonzero(np.isfinite(factor))
        pool.approach.put(which[moved], focus.modes.take(moved))
        done = np.flatnonzero(caught)
        roots, values, absent = (
            focus.roots.take(done),
            focus.modes.values[:, done],
            look.absent[: system.states, done],
        )
        no = np.zeros(len(done), bool)
        self.decide(
            which[done], rest.describe(system, self.controls, roots.x, absent, roots.jacobian, values, no)
        )

    def _seek_wandering(self) -> None:
        system, pool = self.system, self.pool
        # In a narrow window, the integration's own error can pass for chaos.
        unsure = self.closing | (self.delicate & (pool.runs.rtol > _DELICATE))
        which = np.flatnonzero(self.open & (self.look.crossings >= 1))
        if not pool.wander or not len(which):
            return
        runs, memory = pool.runs.take(which), pool.wander.take(which)
        seen = self.look.take(which), self.timing.take(which), self._last_returns(which), unsure[which]
        done, found, steps = wander.examine(system, runs, *seen, memory, self.controls)
        pool.wander.put(which, memory)
        pool.extra_steps[which] += steps - runs.steps
        self.decide(which[done], found)

    def _seek_saddle_cycles(self) -> None:
        system, runs, look = self.system, self.pool.runs, self.look
        asked = self.open & self.timing.steady & self.mature
        if not asked.any():
            return
        which = np.flatnonzero(asked & heteroclinic.suspected(system, runs, look))
        if len(which):
            done, found = heteroclinic.examine(system, runs.take(which), look.take(which), self.controls)
            self.decide(which[done], found)

    def _give_up(self) -> None:
        system, runs = self.system, self.pool.runs
        which = np.flatnonzero(
            self.open & ((runs.steps >= self.controls.max_steps) | (runs.t >= END_OF_TIME))
        )
        if not len(which):
            return
        look, timing = self.look.take(which), self.timing.take(which)
        outward = (abs(look.change) * runs.t[which] > 0.3 * look.size * look.duration) & (
            abs(look.x) > 0.95 * look.peak
        )
        drifting = (system.linear[:, None] & outward & (look.size >= look.peak)).any(axis=0)
        changing = ~(timing.steady | timing.forced | timing.mixed)
        reason = np.select([changing, drifting], [Reason.TIME_DEPENDENT, Reason.DRIFTING], Reason.BUDGET)
        self.decide(which, Findings.of(system, Regime.UNDECIDED, runs.take(which).states(system), reason))

    def _choose_sections(self) -> None:
        system, pool, runs = self.system, self.pool, self.pool.runs
        new = returns.choose_section(system, runs, self.look, self.timing, self.number)
        kept = returns.still_serves(
            system, pool.section, new, self.look, self.number, pool.wander is not None
        )
        kept &= ~approach.skip_ahead(system, runs, pool.approach)
        old = returns.carried_on(system, runs, pool.section, self.look.crossings)
        pool.section = old.where(kept, new)
        pool.earlier = np.where(kept, pool.earlier, np.nan)
        runs.y[system.angles] = wrap(runs.y[system.angles])

    def _choose_steps(self) -> None:
        system, controls, pool, runs, look = self.system, self.controls, self.pool, self.pool.runs, self.look
        motion = np.where(look.size > 1e-3 * look.peak, look.swing, 0.0).max(axis=0)
        resolving = np.maximum(_RESOLUTION * np.where(motion > 0, motion, 1.0), _TIGHTEST)
        relaxed = np.clip(_CREEP_RESOLUTION * self.creep, controls.rtol, _MOST_RELAXED * controls.rtol)
        runs.rtol = np.minimum(resolving, relaxed)
        if pool.wander:
            runs.rtol = np.minimum(runs.rtol, np.where(self.delicate | pool.wander.quiet, _DELICATE, 1.0))
        runs.gentle = radicals.suit((look.high - look.low)[system.logarithmic], look.crossings, look.steps)
        was_stiff = runs.stiff.copy()
        slow = self.open & (runs.steps >= _STIFF_STEPS) & (look.steps > _SLOW_LAP * look.crossings)
        pool.stiffness.review(system, runs, controls.method, look.duration / look.steps, slow, self.cut_short)
        pool.was_stiff |= was_stiff & runs.stiff
        runs.longest = Runs.longest_step(system, runs.constants, controls, self.timing.steady)
        if runs.stiff.any():
            # Long implicit steps would damp the growing spiral around an unstable focus.
            limit = np.where(runs.stiff, 0.3 / pool.approach.unstable_frequency(), np.inf)
            runs.longest = np.minimum(runs.longest, limit)
