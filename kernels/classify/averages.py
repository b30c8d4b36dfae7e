"""The time average and range of the rate of a counter, over attractors that are known.

The counter is integrated with the other states. So its error is controlled, no pulse is stepped over, and on
a switching surface it gets the blend of the two sides that holds the run there.
"""

from dataclasses import dataclass

import numpy as np

from bifsweep.kernels.arrays import Bools, Floats, Ints
from bifsweep.kernels.batch import Batch
from bifsweep.kernels.integrate.advance import advance
from bifsweep.kernels.integrate.controls import Controls
from bifsweep.kernels.integrate.observers.extrema import Ranges
from bifsweep.kernels.integrate.observers.rate_range import RateRange
from bifsweep.kernels.integrate.runs import Runs
from bifsweep.kernels.integrate.workspace import Status
from bifsweep.kernels.outcomes import Evidence, Regime
from bifsweep.kernels.systems.system import System

# A lap is as accurate as the cycle that it follows, and has steps enough to show its extremes.
_LAP_RTOL, _STEPS_IN_A_LAP = 1e-8, 64
# The share of the budget over which a run that does not repeat is averaged.
_LONG = 0.25
# Steps in which a run that stands within rounding of a surface finds its mode, and in which one chatters.
_TO_SLIDE, _CHATTERING = 32, 2000
# A lap is on its cycle if the states' ranges agree to this share. One that is not gets so many laps to
# return.
_ON_THE_CYCLE, _NOISE, _TO_RETURN = 0.02, 1e-5, 20
# Two periods fit if their ratio is this near to a whole number.
_FITS = 1e-4
# Steps between two looks at the caller's `checkpoint`.
_SEGMENT = 50_000


@dataclass
class Attractors(Batch):
    regime: Ints
    evidence: Ints
    period: Floats
    stiff: Bools
    # Of the model's own states, which come first in the system.
    minimum: Floats
    maximum: Floats


@np.errstate(all="ignore")
def over_attractors(system: System, runs: Runs, known: Attractors, row: int, controls: Controls) -> Floats:
    """The rows mean, minimum and maximum, from runs that stand on the attractors. NaN where there is none."""
    controls, found = controls.adaptive(), np.full((3, len(runs)), np.nan)
    runs.stiff = known.stiff.copy()
    _pass_switches(system, runs, controls)
    # At rest the forcing may have no effect, as on a population that is gone.
    forcing = runs.forcing(system)
    resting = np.isin(known.regime, (Regime.EQUILIBRIUM, Regime.EXTINCTION))
    chatters = known.evidence == Evidence.CHATTERING
    still = resting & forcing.autonomous & ~chatters
    if len(which := np.flatnonzero(still)):
        found[:, which] = _at_rest(system, runs.take(which), controls)[row]

    period = np.where(resting & forcing.periodic, forcing.period, known.period)
    laps = period / forcing.period
    fits = forcing.autonomous | forcing.periodic & (abs(laps - np.rint(laps)) < _FITS * laps)
    closed = ~still & fits & (period > 0)
    if len(which := np.flatnonzero(closed)):
        found[:, which] = _lap(system, runs.take(which), known.take(which), period[which], row, controls)
    if len(which := np.flatnonzero(~still & ~closed & forcing.settled)):
        steps = np.where(chatters[which], _CHATTERING, _LONG * controls.max_steps)
        found[:, which] = _long_run(system, runs.take(which), steps, row, controls)
    found[0, known.regime == Regime.HETEROCLINIC] = np.nan
    return np.where(np.isfinite(found), found, np.nan)


def _pass_switches(system: System, runs: Runs, controls: Controls) -> None:
    """The counter's rate may switch later than the model's equations do."""
    first, every = system.switches(runs.constants)
    last = np.where(np.isfinite(first) & np.isinf(every), first, -np.inf).max(axis=0, initial=-np.inf)
    if len(which := np.flatnonzero(last >= runs.t)):
        part = runs.take(which)
        advance(system, part, controls, steps=controls.max_steps, until=1.001 * last[which] + part.h)
        runs.put(which, part)


def _at_rest(system: System, runs: Runs, controls: Controls) -> Floats:
    slopes = system.slopes(runs.y, runs.constants)
    if not system.modes:
        return slopes
    segment = advance(system, runs, controls, steps=_TO_SLIDE)
    assert segment.sliding is not None
    return np.where(segment.sliding.any(axis=0), segment.slope, slopes)


def _lap(
    system: System,
    runs: Runs,
    known: Attractors,
    period: Floats,
    row: int,
    controls: Controls,
    again: bool = True,
) -> Floats:
    runs.rtol = np.minimum(runs.rtol, _LAP_RTOL)
    runs.longest = np.minimum(runs.longest, period / _STEPS_IN_A_LAP)
    runs.y[row] = 0.0
    rate, ranges, n = RateRange(row), Ranges(), len(known.minimum)
    segment = advance(
        system, runs, controls, steps=controls.max_steps, until=runs.t + period, observers=[rate, ranges]
    )
    low, high = system.coordinates.state_range(ranges.low, ranges.high, runs.constants)
    allowed = _ON_THE_CYCLE * (known.maximum - known.minimum) + _NOISE * np.fmax(
        runs.peak_size(system)[:n], 1e-50
    )
    off = np.maximum(abs(low[:n] - known.minimum), abs(high[:n] - known.maximum)) > allowed
    arrived = segment.status == Status.ARRIVED
    astray = off[~system.angles[:n]].any(axis=0) & (known.regime == Regime.PERIODIC)
    found = np.where(arrived & ~astray, [runs.y[row] / period, rate.low, rate.high], np.nan)
    # A dip too deep for a float has lost its depth in the start.
    if again and len(which := np.flatnonzero(arrived & astray)):
        runs, period = runs.take(which), period[which]
        advance(system, runs, controls, steps=controls.max_steps, until=runs.t + _TO_RETURN * period)
        found[:, which] = _lap(system, runs, known.take(which), period, row, controls, again=False)
    return found


def _long_run(system: System, runs: Runs, steps: Floats, row: int, controls: Controls) -> Floats:
    runs.y[row] = 0.0
    rate, began = RateRange(row), runs.t
    low = high = np.full(len(runs), np.nan)
    parts, sound = int(np.ceil(_LONG * controls.max_steps / _SEGMENT)), np.ones(len(runs), bool)
    for _ in range(parts):
        segment = advance(system, runs, controls, steps=steps / parts, observers=[rate], long=True)
        sound &= segment.status <= Status.OUT_OF_STEPS
        low, high = np.fmin(low, rate.low), np.fmax(high, rate.high)
    return np.where(sound, [runs.y[row] / (runs.t - began), low, high], np.nan)
