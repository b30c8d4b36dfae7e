"""Evidence for chaos and for tori.

Both need a run that keeps to one range, with every population either staying or vanishing. A torus shows in
the returns, and tangent vectors must not grow on it. Chaos can always be a transient, so it gets its label
only when it has outlasted the budget, with an exponent well above its own error.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from bifsweep.kernels.arrays import Bools, Floats, Ints
from bifsweep.kernels.batch import Batch
from bifsweep.kernels.classify.detectors import invariant_curve
from bifsweep.kernels.classify.findings import Findings
from bifsweep.kernels.integrate.advance import Tangents
from bifsweep.kernels.integrate.controls import Controls
from bifsweep.kernels.integrate.runs import Runs
from bifsweep.kernels.integrate.statistics import Statistics, state_range
from bifsweep.kernels.outcomes import Regime
from bifsweep.kernels.solvers import lyapunov
from bifsweep.kernels.solvers.lyapunov import BLOCKS, Benettin
from bifsweep.kernels.solvers.return_map import OUT_OF_SIGHT, generic_vectors
from bifsweep.kernels.systems.forcing import Forcing
from bifsweep.kernels.systems.system import System

# Shares of the budget: no torus before the first, and the survey for chaos takes what is left at the second.
_EARLIEST, LAST_STAGE = 0.3, 0.7
_SIGNIFICANT = 4.0
# Logarithmic growth of a tangent vector in a survey: the least for chaos, and the most on a torus.
_STRETCHING, _BOUNDED = 8.0, 3.0
# A population this far under its peak no longer touches the others.
_NEGLIGIBLE = 1e-6


@dataclass
class AperiodicRuns(Batch):
    """What is remembered of runs whose returns do not close."""

    # The range of y in the first stretch at its present width, when that began, and the last stretch's range.
    first_low: Floats
    first_high: Floats
    first_time: Floats
    low: Floats
    high: Floats
    # The spread of the returns in the last stretch, whether it had nearly stayed the same, and how many
    # stretches in a row have looked like a torus.
    spread: Floats
    quiet: Bools
    streak: Floats
    # No new survey of a torus before this many steps.
    wait: Floats

    @classmethod
    def begin(cls, system: System, count: int) -> Self:
        rows = ("first_low", "first_high", "first_time", "low", "high", "spread")
        unknown = {name: np.full((system.n, count), np.nan) for name in rows}
        return cls(quiet=np.zeros(count, bool), streak=np.zeros(count), wait=np.zeros(count), **unknown)


@dataclass
class _Case(Batch):
    """A run that is ready for a survey."""

    runs: Runs
    stats: Statistics
    autonomous: Bools
    toroidal: Bools
    last: Bools
    # States that keep their range, logarithms that sink and at what rate, and linear states that are gone.
    staying: Bools
    sinking: Bools
    drift: Floats
    faded: Bools


def examine(
    system: System,
    runs: Runs,
    stats: Statistics,
    forcing: Forcing,
    returns: Floats,
    unsure: Bools,
    wander: AperiodicRuns,
    controls: Controls,
) -> tuple[Ints, Findings, Floats]:
    """The runs that are decided, their findings, and every run's steps after any survey.

    Runs that are `unsure` are not called chaotic yet.
    """
    curves, wander.quiet = invariant_curve.seen(system, runs, stats, returns, wander.spread)
    # Under forcing with unrelated periods, a run that contracts follows the forcing.
    wander.streak = (wander.streak + 1) * (curves | forcing.quasiperiodic)
    toroidal = (wander.streak >= 2) & (runs.steps >= np.maximum(_EARLIEST * controls.max_steps, wander.wait))
    last = (runs.steps >= LAST_STAGE * controls.max_steps) & ~unsure
    case = _Case(runs, stats, forcing.autonomous, toroidal, last, *_trends(system, runs, stats, wander))
    settled = (case.staying | case.sinking | case.faded).all(axis=0) & (
        forcing.autonomous | forcing.forced | forcing.quasiperiodic
    )
    which, steps = np.flatnonzero(settled & (toroidal | last)), runs.steps.copy()
    if not len(which):
        return which, Findings.of(system, Regime.CHAOTIC, runs.y[:, which]), steps
    wander.wait[which] = 2 * runs.steps[which]
    found, invaders = _judge(system, case.take(which), controls)
    steps[which] = found.steps

    # A population that only seemed to sink, and can invade, belongs to the attractor.
    again = np.flatnonzero(invaders.any(axis=0))
    if len(again):
        second = case.take(which[again])
        second.sinking &= ~invaders[:, again]
        found.put(again, _judge(system, second, controls)[0])
        steps[which[again]] += found.steps[again] - runs.steps[which[again]]
    done = np.flatnonzero(found.regime != Regime.UNDECIDED)
    return which[done], found.take(done), steps


def _trends(
    system: System, runs: Runs, stats: Statistics, wander: AperiodicRuns
) -> tuple[Bools, Bools, Floats, Bools]:
    """The last four fields of a case. The memory is brought up to date."""
    span, began = stats.high - stats.low + 1e-6 * stats.y_size, runs.t - stats.duration
    staying = (abs(stats.high - wander.high) < 0.3 * span) & (abs(stats.low - wander.low) < 0.5 * span)
    staying |= stats.absent | ~(system.linear | system.logarithmic)[:, None]
    # A slow drift shows only against an early stretch.
    sunk = (stats.high < wander.first_high - 0.1 * span) & (stats.low < wander.first_low - 0.1 * span)
    drift = (stats.high - wander.first_high) / (began - wander.first_time)
    smaller = stats.size <= np.maximum(-wander.low, wander.high)
    faded = system.linear[:, None] & (stats.size < 1e-20 * stats.peak) & smaller

    afresh = ~(stats.high <= wander.first_high + 0.3 * span)
    wander.first_low = np.where(afresh, stats.low, wander.first_low)
    wander.first_high = np.where(afresh, stats.high, wander.first_high)
    wander.first_time = np.where(afresh, began, wander.first_time)
    wander.low, wander.high = stats.low, stats.high
    return staying, system.logarithmic[:, None] & ~stats.absent & sunk, drift, faded


def _judge(system: System, case: _Case, controls: Controls) -> tuple[Findings, Bools]:
    """Survey the runs without their sinking populations. Also returns those of them that can invade."""
    runs, stats, sinking = case.runs, case.stats, case.sinking
    runs.y = np.where(sinking, OUT_OF_SIGHT, runs.y)
    scale = np.where(system.linear[:, None], np.maximum(stats.size, 1e-3 * stats.peak), 1.0)
    idle = stats.absent | sinking | (np.arange(system.n) >= system.states)[:, None]
    weight = np.where(idle, 0.0, 1 / scale)
    tangents = Tangents(generic_vectors(1, scale, weight), weight, case.autonomous)
    steps = np.where(case.last, (1 - LAST_STAGE) * controls.max_steps, runs.steps / 3)
    survey = Benettin.of(system, runs, tangents, steps / BLOCKS, controls)

    invasion, doubt = survey.rate(survey.change)
    declines = (invasion < -_SIGNIFICANT * doubt) & (case.drift < 0.5 * invasion)
    negligible = (stats.size < _NEGLIGIBLE * stats.peak) & (invasion < 2 * doubt) & (stats.change < 0)
    vanishes = sinking & (declines | negligible)
    # Linear growth without bound stretches a tangent vector too, so the range must hold here as well.
    span = stats.high - stats.low + 1e-6 * stats.y_size
    holds = (survey.high < stats.high + span) & (survey.low > stats.low - span)
    holds |= ~system.linear[:, None] | case.faded
    sound = survey.sound & holds.all(axis=0) & (vanishes == sinking).all(axis=0)

    (rate, error), quarter = survey.rate(survey.growth), BLOCKS // 4
    lasting = sum(survey.growth[-quarter:]) > 0.25 * rate * sum(survey.duration[-quarter:])
    stretching = (sum(survey.growth) > _STRETCHING) & (rate > _SIGNIFICANT * error)
    chaotic = sound & case.last & stretching & lasting
    # Between neighbouring tori of a conservative system, a vector grows like t, which is fast only at first.
    late = sum(survey.growth[quarter:])
    bounded = np.where(case.autonomous, abs(late), late) < _BOUNDED
    kinds = [chaotic, sound & case.toroidal & bounded]
    regime = np.select(kinds, [Regime.CHAOTIC, Regime.QUASIPERIODIC], Regime.UNDECIDED)

    found = Findings.of(system, regime, runs.states(system))
    low, high = state_range(
        system, np.minimum(stats.low, survey.low), np.maximum(stats.high, survey.high), runs.constants
    )
    found.set_ranges(system, low, high, survey.mean, sinking | case.faded | stats.absent)
    found.exponent, found.exponent_error = rate, error
    if controls.spectrum:
        steps = np.where(regime == Regime.UNDECIDED, 0.0, steps)
        found.spectrum = lyapunov.spectrum(
            system, runs, tangents, steps, np.where(sinking, invasion, np.nan), controls
        )
    found.steps = runs.steps
    return found, sinking & ~vanishes & case.staying & (abs(invasion) > _SIGNIFICANT * doubt)
