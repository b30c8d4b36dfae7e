"""Evidence for an attracting cycle of saddles: each lap lasts longer than the one before, without limit.

Near such a cycle the laps obey T' = r T + c. They grow for ever if r >= 1; on the way to a deep limit cycle,
r < 1. The connections must lie where some population is absent, so that logarithms can follow the run.
"""

from dataclasses import replace

import numpy as np

from bifsweep.kernels.advance import Section, advance
from bifsweep.kernels.controls import Controls
from bifsweep.kernels.evidence.findings import Findings
from bifsweep.kernels.evidence.look import Look, state_range
from bifsweep.kernels.outcomes import Regime
from bifsweep.kernels.records import Bools, Floats, Ints
from bifsweep.kernels.runs import Runs
from bifsweep.kernels.system import System

# In logarithms: a dip this deep is worth a look, and one this deep is past all nonlinear terms.
_DEEP, _VERY_DEEP = 25.0, 80.0
_CROSSINGS = 6


def recovery(system: System, runs: Runs, look: Look) -> Floats:
    """How far each logarithmic state has risen from its lowest point in the last stretch."""
    return np.where(system.logarithmic[:, None] & ~look.absent, runs.y - look.low, 0.0)


def suspected(system: System, runs: Runs, look: Look) -> Bools:
    """One population climbs out of a deep dip while another falls into one."""
    fall = np.where(system.logarithmic[:, None] & ~look.absent, look.high - runs.y, 0.0)
    return (recovery(system, runs, look).max(axis=0) > _DEEP) & (fall.max(axis=0) > _DEEP)


def examine(system: System, runs: Runs, look: Look, controls: Controls) -> tuple[Ints, Findings]:
    """Follow a copy of each run through some laps, timed by the return of one population."""
    count, every = len(runs), np.arange(len(runs))
    state = recovery(system, runs, look).argmax(axis=0)
    section = Section(state, np.ones(count), runs.peak[state, every] - _DEEP / 2, np.zeros(count))
    stretch = advance(
        system,
        runs,
        replace(controls, method="rk45"),
        steps=4 * runs.steps,
        section=section,
        ring=_CROSSINGS,
        last_crossing=np.full(count, _CROSSINGS),
    )
    returns = stretch.returns(every, 5)[::-1]
    laps = np.diff(returns[:, -1], axis=0)
    gains = np.diff(laps, axis=0)
    ratios = gains[1:] / gains[:-1]
    growing = (gains > 0.005 * laps[1:]).all(axis=0) & (ratios > 0.999).all(axis=0)
    growing &= abs(ratios[1] - ratios[0]) < 0.01 * ratios[0]
    cycling = system.logarithmic[:, None] & ~look.absent & (stretch.high > runs.peak - _DEEP)
    growing &= (cycling & (stretch.low < runs.peak - _VERY_DEEP)).any(axis=0)

    # One more lap shows who still comes back.
    which = np.flatnonzero(growing)
    runs, look, section = runs.take(which), look.take(which), section.take(which)
    runs.y[section.state, np.arange(len(which))] = section.level
    controls = replace(controls, method="rk45")
    lap = advance(
        system,
        runs,
        controls,
        steps=20 * runs.steps,
        section=section,
        last_crossing=np.ones(len(which), np.int64),
    )
    low, high = state_range(system, lap.low, lap.high, runs.constants)
    gone = np.maximum(-low, high) <= np.exp(-_DEEP) * look.peak
    found = Findings.of(system, Regime.HETEROCLINIC, runs.states(system))
    dips = system.logarithmic[:, None] & (lap.low < lap.high - _DEEP)
    low, high = np.where(dips, np.minimum(low, 0.0), low), np.where(dips, np.maximum(high, 0.0), high)
    found.set_ranges(system, low, high, (low + high) / 2, gone)
    found.mean[~gone[: system.states]] = np.nan
    whole = np.flatnonzero(lap.crossings == 1)
    return which[whole], found.take(whole)
