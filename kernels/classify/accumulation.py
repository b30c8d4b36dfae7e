"""Whether sinks grow without bound, once the states that feed them are known to have settled.

They do if their rate has a mean other than zero on that attractor. One that grows ever more slowly, as the
integral of 1/t does, is not seen here.
"""

import numpy as np

from bifsweep.kernels.arrays import Bools, Floats
from bifsweep.kernels.classify.findings import Findings
from bifsweep.kernels.integrate.advance import END_OF_TIME, advance
from bifsweep.kernels.integrate.controls import Controls
from bifsweep.kernels.integrate.observers.extrema import Ranges
from bifsweep.kernels.integrate.runs import Runs
from bifsweep.kernels.outcomes import Regime
from bifsweep.kernels.systems.system import System

# Windows are a period each, or this share of the steps that the label took.
_WINDOWS, _SHARE = 8, 1 / 32
# The gain in a window must be so many times its standard error, and this share of the sink's swing in it.
_SIGNIFICANT, _CLEAR = 5.0, 1e-3
# At an equilibrium, a rate over this share of its terms is no error of the root.
_UNBALANCED = 1e-6


def accumulates(
    system: System, parameters: Floats, found: Findings, sinks: list[int], controls: Controls
) -> Bools:
    """`found` holds the attractors of the other states, and is charged the steps."""
    result = np.zeros(len(found.regime), bool)
    which = np.flatnonzero(
        np.isin(found.regime, (Regime.EQUILIBRIUM, Regime.PERIODIC, Regime.QUASIPERIODIC, Regime.CHAOTIC))
    )
    if not len(which):
        return result
    with np.errstate(all="ignore"):
        runs = Runs.start(
            system, parameters[:, which], found.final[:, which], controls, found.final_time[which]
        )
        resting = (found.regime[which] == Regime.EQUILIBRIUM) & runs.forcing(system).autonomous
        rates, term_size = system.velocity(runs.states(system), runs.constants)
        result[which] = resting & (abs(rates) > _UNBALANCED * term_size)[sinks].any(axis=0)
        if len(moving := np.flatnonzero(~resting)):
            which, runs = which[moving], runs.take(moving)
            runs.stiff = found.stiff[which]
            result[which] = _gains(system, runs, found.period[which], found.steps[which], sinks, controls)
            found.steps[which] += runs.steps
    return result


def _gains(
    system: System, runs: Runs, period: Floats, spent: Floats, sinks: list[int], controls: Controls
) -> Bools:
    gains, steps = [], np.where(np.isnan(period), _SHARE * spent, spent)
    for _ in range(_WINDOWS):
        ranges, until = Ranges(), np.fmin(runs.t + period, END_OF_TIME)
        segment = advance(system, runs, controls, steps=steps, until=until, observers=[ranges])
        gains.append((runs.y - segment.before)[sinks])
    gain = np.divide(sum(gains), _WINDOWS)
    error = np.sqrt(sum((each - gain) ** 2 for each in gains) / (_WINDOWS * (_WINDOWS - 1)))
    return (abs(gain) > _SIGNIFICANT * error + _CLEAR * (ranges.high - ranges.low)[sinks]).any(axis=0)
