"""Evidence that a run settles on a cycle.

Shooting must close the lap; no multiplier may lie outside the unit circle; vanishing populations must have
negative mean growth; and between the run and the cycle, the return map must be linear enough to draw it in.
"""

from dataclasses import replace

import numpy as np

from bifsweep.kernels.arrays import Bools, Complex, Floats, Ints
from bifsweep.kernels.classify.findings import Findings
from bifsweep.kernels.classify.recurrence import CLOSED, Closure
from bifsweep.kernels.integrate.advance import Section
from bifsweep.kernels.integrate.controls import Controls
from bifsweep.kernels.integrate.runs import Runs
from bifsweep.kernels.integrate.statistics import Statistics, state_range
from bifsweep.kernels.jit.codegen.elementary import LOG_FLOOR
from bifsweep.kernels.linalg.matrices import eigenvalues
from bifsweep.kernels.outcomes import Reason, Regime
from bifsweep.kernels.solvers import floquet
from bifsweep.kernels.solvers.newton import find_roots
from bifsweep.kernels.solvers.return_map import Lap, Orbits, run_lap
from bifsweep.kernels.solvers.shooting import NEUTRAL, Shots, lap_tolerance, shoot
from bifsweep.kernels.systems.coordinates import wrap
from bifsweep.kernels.systems.forcing import Forcing
from bifsweep.kernels.systems.system import System

# The nonlinear part of the return map may be this share of the contraction.
_NONLINEAR = 0.3
_ON_THE_CYCLE = 1e-4
# A cycle may be this many times as wide as the run that is drawn to it.
_WIDER = 1.5
# A relative swing under the first is rest. Under the second it may be the lap's error: the equations decide.
_STILL, _CALM = 1e-8, 1e-4
# Even the tightest lap cannot tell two crossings apart under this distance.
_SAME_POINT = 2e-6
# Turns smaller than this share of a state's range are no peaks.
_PROMINENCE = 1e-4


def stand_on(
    system: System, runs: Runs, stats: Statistics, section: Section, crossings: Ints, last: Floats
) -> tuple[Orbits, Bools]:
    """Orbits at the runs' last crossings, and which linear states keep their sign."""
    n, every = system.n, np.arange(len(runs))
    one_signed = system.linear[:, None] & ((stats.x_low > 0) | (stats.x_high < 0))
    amplitude = np.where(section.wrap > 0, 1.0, stats.swing[section.state, every])
    size = np.where(one_signed, abs(last[:n]), stats.y_size)
    idle = stats.absent | (np.arange(n) >= system.states)[:, None]
    # Time starts afresh where it can, for its resolution.
    start = replace(runs, y=last[:n].copy(), t=last[n] * system.clock, depth=np.zeros_like(runs.y))
    lap_steps = stats.steps * crossings / stats.crossings
    orbits = Orbits(
        runs=start,
        section=section,
        crossings=crossings,
        scale=amplitude * np.where(size > 0, size, np.where(stats.absent, 1.0, stats.peak)),
        amplitude=amplitude,
        idle=idle,
        gone=(size == 0) & ~idle,
        most_steps=300 + 4 * lap_steps,
    )
    return orbits, one_signed


def examine(
    system: System,
    runs: Runs,
    stats: Statistics,
    section: Section,
    closure: Closure,
    last: Floats,
    controls: Controls,
) -> tuple[Ints, Findings, Floats]:
    """The runs that are on a cycle, their findings, and every run's steps after the attempt."""
    orbits, one_signed = stand_on(system, runs, stats, section, closure.crossings, last)
    shots = shoot(system, orbits, controls, one_signed, closure.gap < CLOSED)
    steps = shots.orbits.runs.steps
    which = np.flatnonzero(shots.converged)
    if not len(which):
        return which, Findings.of(system, Regime.PERIODIC, runs.y[:, which]), steps
    shots = shots.take(which)
    multipliers = eigenvalues(shots.derivative)
    conserved = shots.neutral & (abs(multipliers - 1) < 30 * NEUTRAL)
    multipliers[conserved] = 0.0
    drawn = np.flatnonzero(_draws_in(system, shots, multipliers))
    which, shots = which[drawn], shots.take(drawn)
    found, sound = _describe(
        system, shots, stats.take(which), multipliers[:, drawn], conserved[:, drawn], controls
    )
    steps[which] = shots.orbits.runs.steps
    return which[sound], found.take(np.flatnonzero(sound)), steps


def _draws_in(system: System, shots: Shots, multipliers: Complex) -> Bools:
    orbits = shots.orbits
    weight = np.where(orbits.gone | orbits.idle, 0.0, 1 / orbits.scale)
    distance = (abs(shots.start - orbits.runs.y) * weight).max(axis=0)
    miss = (abs(shots.first_iterate - orbits.runs.y) * weight).max(axis=0)
    room = 1 - abs(multipliers)
    # Newton's miss is the nonlinear term over 1 - mu, and that term competes with the contraction 1 - |mu|.
    magnified = (abs(1 - multipliers) / room).max(axis=0, initial=1.0)
    steady = abs(shots.trace - shots.first_trace) < 2 * _NONLINEAR * room.min(axis=0, initial=1.0)
    linear = steady & (miss * magnified < _NONLINEAR * distance)
    declining = ~(orbits.gone & system.logarithmic[:, None]) | (shots.first_change < 0.5 * shots.change)
    caught = (distance < _ON_THE_CYCLE) | (linear & ~shots.neutral & (distance < 0.3))
    return (room > NEUTRAL).all(axis=0) & declining.all(axis=0) & caught


def _describe(
    system: System,
    shots: Shots,
    stats: Statistics,
    multipliers: Complex,
    conserved: Bools,
    controls: Controls,
) -> tuple[Findings, Bools]:
    """Measure one lap. The second result tells where that lap closed too."""
    orbits, n = shots.orbits, system.states
    runs, size = orbits.runs, stats.y_size
    runs.rtol = 0.5 * lap_tolerance(orbits, controls)
    prominence = np.maximum(_PROMINENCE * (stats.high - stats.low), 300 * runs.rtol * size)
    lap = run_lap(
        system, orbits, controls, prominence=prominence, divergence=bool(floquet.planar(system, orbits).any())
    )
    live = ~orbits.gone & ~orbits.idle
    sound = lap.closed & (
        np.where(live, abs(lap.change) / orbits.scale, 0.0).max(axis=0) < 10 * _ON_THE_CYCLE
    )
    sound &= ~(orbits.gone & system.logarithmic[:, None] & (lap.segment.high > LOG_FLOOR)).any(axis=0)
    # Shooting can also close a lap by shrinking it onto an equilibrium, or by leaping to a far wider cycle.
    at = orbits.section.state, np.arange(len(runs))
    swing, seen = (lap.segment.high - lap.segment.low)[at], (stats.high - stats.low)[at]
    sound &= (orbits.section.wrap > 0) | (swing > 0.05 * orbits.amplitude * size[at]) & (
        swing < _WIDER * seen
    )
    repeats = _repeats(system, orbits, lap, live)

    found = Findings.of(
        system, Regime.PERIODIC, runs.states(system), np.where(shots.neutral, Reason.NEUTRAL, Reason.NONE)
    )
    low, high = state_range(system, lap.segment.low, lap.segment.high, runs.constants)
    high = np.where(system.angles[:, None] & (abs(lap.end.y - runs.y) > np.pi), np.inf, high)
    # A state that swung about zero has come to rest there if shooting left nothing of it.
    gone = (
        orbits.gone | stats.absent | (system.linear[:, None] & (np.maximum(-low, high) < 1e-9 * orbits.scale))
    )
    found.set_ranges(system, low, high, lap.segment.integral / lap.segment.duration, gone)
    found.period = lap.period / repeats
    found.peaks = np.where(
        gone[:n] | np.isnan(found.mean), 0.0, np.ceil(lap.segment.turns[:n] / 2) // repeats
    ).clip(0, 32767)
    forced = orbits.section.state >= n
    found.locking = forced * orbits.crossings / repeats
    found.exponent, found.spectrum = floquet.exponents(system, orbits, lap, multipliers, conserved, controls)

    # Forcing can leave a state at rest, as when it acts on a population that dies out.
    swing = np.where(gone, 0.0, (high - low) / stats.size)[:n].max(axis=0)
    calm = np.flatnonzero(forced & (swing < _CALM))
    if len(calm):
        guess = np.where(gone, 0.0, runs.states(system))[:, calm]
        root = find_roots(
            system,
            guess,
            np.where(gone, 0.0, stats.size)[:, calm],
            runs.constants[:, calm],
            np.full(len(calm), 6.0),
        )
        unmoved = root.found & Forcing.of(system, runs.take(calm), [root.x]).autonomous
        still = calm[unmoved | (swing[calm] <= _STILL)]
        found.regime[still], found.period[still] = Regime.EQUILIBRIUM, np.nan
        found.locking[still] = found.peaks[:, still] = 0.0
    return found, sound


def _repeats(system: System, orbits: Orbits, lap: Lap, live: Bools) -> Ints:
    """How many times over the lap runs through its shortest period.

    All crossings and their intervals are compared: a doubled cycle can pass one place twice almost exactly.
    """
    repeats, n = np.ones(len(lap.period), np.int64), system.n
    for count in np.unique(orbits.crossings[lap.closed & (orbits.crossings > 1)]):
        which = np.flatnonzero(lap.closed & (orbits.crossings == count))
        ring = lap.segment.ring[which, :count].transpose(1, 2, 0)
        intervals = np.diff(ring[:, n], axis=0, prepend=orbits.runs.t[None, which]) / (
            lap.period[which] / count
        )
        for shift in (j for j in range(count // 2, 0, -1) if count % j == 0):
            offset = ring[shift:, :n] - ring[:-shift, :n]
            offset[:, system.angles] = wrap(offset[:, system.angles])
            apart = np.where(live[:, which], abs(offset) / orbits.scale[:, which], 0.0).max(axis=(0, 1))
            apart = np.maximum(apart, abs(intervals[shift:] - intervals[:-shift]).max(axis=0))
            repeats[which[apart < max(2 * _ON_THE_CYCLE / count**2, _SAME_POINT)]] = count // shift
    return repeats
