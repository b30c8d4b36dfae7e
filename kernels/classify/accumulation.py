"""Whether sinks grow without bound, once the states that feed them are known to have settled.

They do if their rate has a mean other than zero on that attractor. One that grows ever more slowly, as the
integral of 1/t does, is not seen here.
"""

from dataclasses import replace

import numpy as np

from bifsweep.kernels.arrays import Bools, Floats
from bifsweep.kernels.classify.findings import Findings
from bifsweep.kernels.integrate.advance import END_OF_TIME, advance
from bifsweep.kernels.integrate.controls import Controls
from bifsweep.kernels.integrate.observers.extrema import Ranges
from bifsweep.kernels.integrate.runs import Runs
from bifsweep.kernels.integrate.workspace import Status
from bifsweep.kernels.outcomes import Regime
from bifsweep.kernels.solvers.modes import held_on_surfaces
from bifsweep.kernels.systems.system import System

# Windows are a period each, or so many of the forcing's; and at most this share of the budget.
_WINDOWS, _FORCING_PERIODS, _SHARE = 8, 16, 1 / 32
# The gain in a window must be so many times its standard error, and this share of the sink's swing in it.
_SIGNIFICANT, _CLEAR = 5.0, 1e-3
# At an equilibrium, a rate over this share of its terms is no error of the root.
_UNBALANCED = 1e-6
# Steps in which a run that stands within rounding of a surface finds its mode there.
_TO_SLIDE = 32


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
        forcing, period = runs.forcing(system), found.period[which]
        resting = (found.regime[which] == Regime.EQUILIBRIUM) & forcing.autonomous
        rates, term_size = _rates(system, runs, controls)
        result[which] = resting & (abs(rates) > _UNBALANCED * term_size)[sinks].any(axis=0)
        # A sink may have a forcing of its own, which a window must cover too.
        laps = period / forcing.period
        fits = forcing.autonomous | forcing.periodic & (abs(laps - np.rint(laps)) < _CLEAR * laps)
        window = np.where(fits, period, _FORCING_PERIODS * np.fmax(forcing.period, period))
        if len(moving := np.flatnonzero(~resting & forcing.settled)):
            which, runs = which[moving], runs.take(moving)
            runs.stiff = found.stiff[which]
            result[which] = _gains(system, runs, window[moving], sinks, controls)
            found.steps[which] += runs.steps
    return result


def _rates(system: System, runs: Runs, controls: Controls) -> tuple[Floats, Floats]:
    """On a switching surface, a sink is fed by the blend of the sides that holds the run there."""
    x = runs.states(system)
    sliding = advance(system, replace(runs), controls, steps=_TO_SLIDE).sliding if system.modes else None
    return system.velocity(x, held_on_surfaces(system, x, runs.constants, sliding))


def _gains(system: System, runs: Runs, window: Floats, sinks: list[int], controls: Controls) -> Bools:
    gains, steps, whole = [], _SHARE * controls.max_steps, np.ones(len(runs), bool)
    for _ in range(_WINDOWS):
        ranges, until = Ranges(), np.fmin(runs.t + window, END_OF_TIME)
        segment = advance(system, runs, controls, steps=steps, until=until, observers=[ranges])
        gains.append((runs.y - segment.before)[sinks])
        whole &= (segment.status == Status.ARRIVED) | np.isnan(window)
    gain = np.divide(sum(gains), _WINDOWS)
    error = np.sqrt(sum((each - gain) ** 2 for each in gains) / (_WINDOWS * (_WINDOWS - 1)))
    return whole & (abs(gain) > _SIGNIFICANT * error + _CLEAR * (ranges.high - ranges.low)[sinks]).any(axis=0)
