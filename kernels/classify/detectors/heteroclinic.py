"""Evidence for an attracting cycle of saddles: each lap dips deeper than the one before, without limit.

Near such a cycle the depths, in logarithms, obey D' = r D + c. They grow for ever if r >= 1; on the way to a
deep limit cycle, r < 1. The connections must lie where a population is absent, so that logarithms can follow.
"""

import numpy as np

from bifsweep.kernels.arrays import Bools, Floats, Ints
from bifsweep.kernels.classify.findings import Findings
from bifsweep.kernels.integrate.advance import Section, advance
from bifsweep.kernels.integrate.controls import Controls
from bifsweep.kernels.integrate.runs import Runs
from bifsweep.kernels.integrate.statistics import Statistics, state_range
from bifsweep.kernels.outcomes import Regime
from bifsweep.kernels.systems.system import System

# In logarithms: a dip this deep is worth a look, and one this deep is past all nonlinear terms.
_DEEP, _VERY_DEEP = 25.0, 80.0
_LAPS, _STEPS_IN_A_LAP = 5, 4000
# One lap that multiplies the depth by this much is enough; more might outrun the resolution of t.
_RUNAWAY = 20.0
# How far, in logarithms, a lap may top all earlier ones.
_RISE = 0.3


def _recovery(system: System, runs: Runs, stats: Statistics) -> Floats:
    return np.where(system.logarithmic[:, None] & ~stats.absent, runs.y - stats.low, 0.0)


def suspected(system: System, runs: Runs, stats: Statistics) -> Bools:
    """One population climbs out of a deep dip while another falls into one."""
    fall = np.where(system.logarithmic[:, None] & ~stats.absent, stats.high - runs.y, 0.0)
    return (_recovery(system, runs, stats).max(axis=0) > _DEEP) & (fall.max(axis=0) > _DEEP)


def examine(system: System, runs: Runs, stats: Statistics, controls: Controls) -> tuple[Ints, Findings]:
    """Follow a copy of each run through some laps, each ended by the return of one population."""
    count = len(runs)
    state = _recovery(system, runs, stats).argmax(axis=0)
    section = Section(state, np.ones(count), runs.peak[state, np.arange(count)] - _DEEP / 2, np.zeros(count))
    # The long waits at the saddles are stiff.
    runs.stiff[:], runs.stable_step = True, np.minimum(runs.stable_step, runs.h)
    depths, low, high = np.full((_LAPS, count), np.nan), stats.low.copy(), stats.high.copy()
    going, proven = np.arange(count), np.zeros(count, bool)
    for lap in range(-1, _LAPS):
        some, part = runs.take(going), section.take(going)
        some.t = some.t * system.clock
        once = np.ones(len(going), np.int64)
        peak = some.peak
        segment = advance(system, some, controls, steps=_STEPS_IN_A_LAP, section=part, last_crossing=once)
        some.y[part.state, np.arange(len(going))] = part.level
        runs.put(going, some)
        low[:, going], high[:, going] = segment.low, segment.high
        if lap >= 0:
            depths[lap, going] = (
                part.level - segment.low[part.state, np.arange(len(going))]
            ) * segment.crossings
            # Peaks that keep rising lead to infinity, unless the population is absent.
            bounded = ((segment.high < peak + _RISE) | stats.absent[:, going])[system.logarithmic].all(axis=0)
            proven[going] = _deepens(depths[: lap + 1, going]) & bounded
        going = going[(segment.crossings == 1) & ~proven[going]]

    dips = system.logarithmic[:, None] & (low < high - _DEEP)
    low, high = state_range(system, low, high, runs.constants)
    gone = np.maximum(-low, high) <= np.exp(-_DEEP) * stats.peak
    low, high = np.where(dips, np.minimum(low, 0.0), low), np.where(dips, np.maximum(high, 0.0), high)
    found = Findings.of(system, Regime.HETEROCLINIC, runs.states(system))
    found.set_ranges(system, low, high, (low + high) / 2, gone)
    # Time averages have no limit here.
    found.mean[~gone[: system.states]] = np.nan
    return np.flatnonzero(proven), found.take(np.flatnonzero(proven))


def _deepens(depths: Floats) -> Bools:
    if len(depths) < 2:
        return np.zeros(depths.shape[1], bool)
    runaway = (depths[-1] > _RUNAWAY * depths[-2]) & (depths[-2] > _VERY_DEEP)
    if len(depths) < 4:
        return runaway
    gains = np.diff(depths[-4:], axis=0)
    r = gains[1:] / gains[:-1]
    steady = (
        (gains > 0.005 * depths[-1]).all(axis=0) & (r > 0.999).all(axis=0) & (abs(r[1] - r[0]) < 0.01 * r[0])
    )
    return runaway | (steady & (depths[-1] > _VERY_DEEP))
