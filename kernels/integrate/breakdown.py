"""Why a run could not go on."""

import numpy as np

from bifsweep.kernels.arrays import Ints
from bifsweep.kernels.integrate.runs import Runs
from bifsweep.kernels.integrate.workspace import Status
from bifsweep.kernels.outcomes import Reason
from bifsweep.kernels.systems.system import System

DIVERGENCE = (Reason.BLOW_UP, Reason.UNBOUNDED)


def explain(system: System, runs: Runs, status: Ints) -> Ints:
    """The reason for each run that escaped or stalled."""
    slope = system.slopes(runs.y, runs.constants)
    linear = system.linear[:, None]
    rate = np.where(
        linear, slope / runs.y, slope * system.logarithmic[:, None] * (runs.constants[: system.n] != 0)
    )
    at_peak = np.where(linear, abs(runs.y), runs.y) >= runs.peak
    # A blow-up outruns the resolution of t: the state is at its largest and multiplies in no time.
    # Near a pole of the equations the state is fast too, but it only has a short way to go.
    blows_up = (at_peak & (rate * runs.t > 1e12)).any(axis=0)
    # A step that leaves the equations' domain is refused, so the run stalls just inside it.
    ahead = system.slopes(runs.y + 1e-9 * runs.t * slope, runs.constants)
    undefined = ~np.isfinite(slope + ahead).all(axis=0)
    overflows = (at_peak & np.isposinf(rate) & (runs.t > 0)).any(axis=0)
    return np.select(
        [blows_up | overflows, status == Status.ESCAPED, undefined],
        [Reason.BLOW_UP, Reason.UNBOUNDED, Reason.NOT_FINITE],
        Reason.STEP_TOO_SMALL,
    )
