"""Integrate runs in ever longer stretches, and stop each one as soon as there is evidence for a label.

Every decision about a run rests on that run alone, so its result is the same in any batch.
"""

from dataclasses import dataclass, replace

import numpy as np

from bifsweep.kernels.advance import END_OF_TIME, Section, Stretch, advance
from bifsweep.kernels.breakdown import DIVERGENCE, explain
from bifsweep.kernels.controls import Controls
from bifsweep.kernels.evidence import cycles, heteroclinic, rest, returns, wander
from bifsweep.kernels.evidence.findings import Findings, wrap
from bifsweep.kernels.evidence.look import Look, state_range
from bifsweep.kernels.evidence.timing import Timing
from bifsweep.kernels.outcomes import Reason, Regime
from bifsweep.kernels.records import Bools, Floats, Ints
from bifsweep.kernels.runs import Batch, Runs
from bifsweep.kernels.stiffness import Stiffness
from bifsweep.kernels.system import System
from bifsweep.kernels.work import Status

# A stretch has this many steps, or this share of the steps so far. It also ends when t has grown so many
# times over, lest a run that creeps towards a fold is carried past it by its own rounding.
_SHORTEST, _GROWTH, _TIME_GROWTH = 256, 0.3, 30.0
# Runs of this many steps, or stretches, get the tests that are wasted on most young ones.
_MATURE_STEPS, _MATURE_TURNS = 1800, 7
_WANDERING_STEPS = 4000
# A run with more steps than this between crossings may be stiff.
_SLOW_LAP = 300
# Small motions are followed to this share of their size, down to the tightest tolerance.
_RESOLUTION, _TIGHTEST = 1e-4, 1e-11
# Floats of crossings that one call may hold.
_RING_FLOATS = 2_000_000


@dataclass
class _Pool(Batch):
    """The runs still open, with all that is remembered about them."""

    cell: Ints
    runs: Runs
    section: Section
    stiffness: Stiffness
    candidates: rest.Candidates
    wander: wander.Wander
    # Steps spent on laps beside the run itself.
    extra_steps: Floats
    lowest: Floats
    was_stiff: Bools


@np.errstate(all="ignore")
def label(system: System, parameters: Floats, starts: Floats, controls: Controls) -> Findings:
    count = starts.shape[1]
    runs = Runs.start(system, parameters, starts, controls)
    stiffness = Stiffness.start(system, runs, controls.method)
    memory = rest.Candidates.none(system, count), wander.Wander.none(system, count)
    tallies = np.zeros(count), starts.copy(), runs.stiff.copy()
    pool = _Pool(np.arange(count), runs, returns.no_section(count), stiffness, *memory, *tallies)
    findings = Findings.of(system, Regime.PENDING, starts)

    first = _Turn(system, controls, pool, findings, 0)
    first.decide(
        *rest.at_the_start(system, runs, controls, Timing.of(system, runs, [runs.states(system)]).steady)
    )
    pool, turn = first.remaining(), 0
    while len(pool.cell):
        parts = [_Turn(system, controls, part, findings, turn).play() for part in _split(system, pool)]
        pool, turn = parts[0].join(*parts[1:]), turn + 1

    findings.survives |= ~controls.populations[:, None]
    extinct = (findings.regime == Regime.EQUILIBRIUM) & ~findings.survives.any(axis=0)
    findings.regime[extinct] = Regime.EXTINCTION

    # Only an adaptive method can tell a fault of the equations from one of the fixed step.
    broken = np.flatnonzero((findings.regime == Regime.DIVERGED) | (findings.regime == Regime.FAILED))
    if controls.method == "rk4" and len(broken):
        again = label(
            system, parameters[:, broken], starts[:, broken], replace(controls, method="rk45", dt=np.inf)
        )
        real = (again.regime == Regime.DIVERGED) | (again.regime == Regime.FAILED)
        findings.regime[broken] = np.where(real, again.regime, Regime.FAILED)
        findings.reason[broken] = np.where(real, again.reason, Reason.STEP_TOO_LARGE)
    return findings


def _stretch_steps(runs: Runs) -> Floats:
    return np.maximum(_SHORTEST, _GROWTH * runs.steps)


def _ring(runs: Runs) -> int:
    """Room for every crossing that counts: at most one in two steps, and a last chunk's worth."""
    return int(min(2 * returns.MOST_CROSSINGS + 1, _stretch_steps(runs).max() / 2 + 10))


def _split(system: System, pool: _Pool) -> list[_Pool]:
    """Runs with and without a tangent vector go apart, in parts of bounded memory."""
    most = max(
        8, _RING_FLOATS // (min(_ring(pool.runs), 8 + int(pool.runs.steps.max()) // 64) * (system.n + 1))
    )
    groups = [np.flatnonzero(pool.wander.active == active) for active in (False, True)]
    parts = [group[i : i + most] for group in groups for i in range(0, len(group), most)]
    return [pool] if len(parts) == 1 else [pool.take(part) for part in parts]


class _Turn:
    """One stretch for a pool, and the tests after it."""

    def __init__(
        self, system: System, controls: Controls, pool: _Pool, findings: Findings, number: int
    ) -> None:
        self.system, self.controls, self.pool, self.findings, self.number = (
            system,
            controls,
            pool,
            findings,
            number,
        )
        self.open = np.ones(len(pool.cell), bool)

    def decide(self, which: Ints, found: Findings) -> None:
        if not len(which):
            return
        pool = self.pool
        found.lowest = np.fmin(pool.lowest[:, which], found.minimum)
        found.decided_at, found.stiff = pool.runs.t[which], pool.was_stiff[which]
        found.steps = pool.runs.steps[which] + pool.extra_steps[which]
        self.findings.put(pool.cell[which], found)
        self.open[which] = False

    def remaining(self) -> _Pool:
        return self.pool if self.open.all() else self.pool.take(np.flatnonzero(self.open))

    def play(self) -> _Pool:
        system, controls, pool, runs = self.system, self.controls, self.pool, self.pool.runs
        stretch, look = self._advance()
        timing = Timing.of(system, runs, [look.x, look.x_low, look.x_high])
        self._explain_breakdowns(stretch)
        mature = (
            (runs.steps >= _MATURE_STEPS)
            | (self.number >= _MATURE_TURNS)
            | (stretch.status == Status.ARRIVED)
        )
        *decided, frequency = rest.examine(
            system, runs, look, pool.candidates, controls, timing.steady & self.open, mature
        )
        self.decide(*decided)
        stride = self._seek_cycles(stretch, look, timing)
        self._seek_wandering(stretch, look, timing)
        which = np.flatnonzero(
            self.open & timing.steady & mature & heteroclinic.suspected(system, runs, look)
        )
        if len(which):
            done, found = heteroclinic.examine(system, runs.take(which), look.take(which), controls)
            self.decide(which[done], found)
        self._give_up(look, timing)
        self._prepare(stretch, look, timing, mature, stride, frequency)
        return self.remaining()

    def _advance(self) -> tuple[Stretch, Look]:
        system, pool, runs = self.system, self.pool, self.pool.runs
        before, wandering = (runs.y, runs.steps), bool(pool.wander.active[0])
        stretch = advance(
            system,
            runs,
            # An exponent from fixed steps could be the method's own.
            replace(self.controls, method="rk45")
            if wandering and self.controls.method == "rk4"
            else self.controls,
            steps=np.minimum(_stretch_steps(runs), self.controls.max_steps - runs.steps),
            until=np.minimum(np.maximum(_TIME_GROWTH * runs.t, 1e13 * runs.tick), END_OF_TIME),
            section=pool.section,
            ring=_ring(runs),
            tangents=pool.wander.tangents if wandering else None,
            renormalise=wandering,
        )
        low = state_range(system, stretch.low, stretch.high, runs.constants)[0]
        pool.lowest = np.minimum(pool.lowest, low[: system.states])
        pool.was_stiff |= runs.stiff
        return stretch, Look.at(system, runs, stretch, *before)

    def _explain_breakdowns(self, stretch: Stretch) -> None:
        which = np.flatnonzero(stretch.status >= Status.ESCAPED)
        if len(which):
            runs = self.pool.runs.take(which)
            reason = explain(self.system, runs, stretch.status[which])
            regime = np.where(np.isin(reason, DIVERGENCE), Regime.DIVERGED, Regime.FAILED)
            self.decide(which, Findings.of(self.system, regime, runs.states(self.system), reason))

    def _last_returns(self, stretch: Stretch, which: Ints) -> Floats:
        return stretch.returns(which, int(min(stretch.crossings[which].max(), stretch.ring.shape[1])))

    def _seek_cycles(self, stretch: Stretch, look: Look, timing: Timing) -> Floats:
        """Returns the distance between each run's last two crossings."""
        system, pool = self.system, self.pool
        stride, strobe = np.zeros(len(pool.cell)), pool.section.state >= system.states
        which = np.flatnonzero(
            self.open & (look.crossings >= 3) & np.where(strobe, ~timing.steady, timing.steady)
        )
        if not len(which):
            return stride
        last = self._last_returns(stretch, which)
        closure = returns.closure(
            system, pool.runs.take(which), look.take(which), pool.section.take(which), last
        )
        stride[which] = closure.stride
        tried = np.flatnonzero(closure.promising & (timing.steady | timing.forced)[which])
        if len(tried):
            which, closure, last = which[tried], closure.take(tried), last[0][:, tried]
            chosen = pool.runs.take(which), look.take(which), pool.section.take(which)
            done, found, steps = cycles.examine(system, *chosen, closure, last, self.controls)
            pool.extra_steps[which] += steps - pool.runs.steps[which]
            self.decide(which[done], found)
        return stride

    def _seek_wandering(self, stretch: Stretch, look: Look, timing: Timing) -> None:
        system, pool = self.system, self.pool
        which = np.flatnonzero(self.open & pool.wander.active & (look.crossings >= 1))
        if not len(which):
            return
        runs, seen, memory = pool.runs.take(which), look.take(which), pool.wander.take(which)
        last = returns.scaled(system, runs, seen, self._last_returns(stretch, which))
        growth, rival = stretch.growth[0, which], pool.candidates.rival[which]
        done, found = wander.examine(
            system, runs, seen, memory, timing.take(which), growth, last, rival, self.controls
        )
        pool.wander.put(which, memory)
        self.decide(which[done], found)

    def _give_up(self, look: Look, timing: Timing) -> None:
        runs = self.pool.runs
        which = np.flatnonzero(
            self.open & ((runs.steps >= self.controls.max_steps) | (runs.t >= END_OF_TIME))
        )
        if not len(which):
            return
        look, timing = look.take(which), timing.take(which)
        drifting = (
            self.system.linear[:, None]
            & (abs(look.change) > 0.1 * look.size)
            & (abs(look.x) > 0.95 * look.peak)
        )
        changing = ~(timing.steady | timing.forced | timing.mixed)
        reason = np.select(
            [changing, drifting.any(axis=0)], [Reason.TIME_DEPENDENT, Reason.DRIFTING], Reason.BUDGET
        )
        self.decide(
            which, Findings.of(self.system, Regime.UNDECIDED, runs.take(which).states(self.system), reason)
        )

    def _prepare(
        self, stretch: Stretch, look: Look, timing: Timing, mature: Bools, stride: Floats, frequency: Floats
    ) -> None:
        """Choose each run's section, tolerance and method for the next stretch."""
        system, controls, pool, runs = self.system, self.controls, self.pool, self.pool.runs
        section = returns.choose_section(system, runs, look, timing, self.number)
        # A torus is recognised by comparing stretches, so it keeps its section.
        kept = np.flatnonzero(pool.wander.active & (look.crossings >= 6))
        section.put(kept, returns.carried_on(system, runs, pool.section, look.crossings).take(kept))
        pool.section = section
        runs.y[system.angles] = wrap(runs.y[system.angles])

        irregular = (stride > 1e-3) | timing.mixed
        new = np.flatnonzero(self.open & ~pool.wander.active & irregular & (runs.steps >= _WANDERING_STEPS))
        if len(new):
            pool.wander.put(new, wander.Wander.begin(system, look.take(new), timing.take(new)))

        motion = np.where(look.size > 1e-3 * look.peak, look.swing(system), 0.0).max(axis=0)
        runs.rtol = np.minimum(
            np.maximum(_RESOLUTION * np.where(motion > 0, motion, 1.0), _TIGHTEST), controls.rtol
        )
        slow = self.open & mature & (look.steps > _SLOW_LAP * look.crossings)
        cut_short = stretch.status == Status.ARRIVED
        pool.stiffness.review(system, runs, controls.method, look.duration / look.steps, slow, cut_short)
        # Long implicit steps would damp the growing spiral around an unstable focus.
        runs.longest = np.minimum(
            Runs.longest_step(system, runs.constants, controls, timing.steady),
            np.where(runs.stiff, 0.3 / frequency, np.inf),
        )
