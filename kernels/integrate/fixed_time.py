"""Runs to a fixed time, without labels."""

from dataclasses import dataclass, replace

import numpy as np

from bifsweep.kernels.arrays import Bools, Floats, Ints
from bifsweep.kernels.integrate.advance import advance
from bifsweep.kernels.integrate.breakdown import DIVERGENCE, explain
from bifsweep.kernels.integrate.controls import Controls
from bifsweep.kernels.integrate.runs import Runs
from bifsweep.kernels.integrate.stiffness import Stiffness
from bifsweep.kernels.integrate.workspace import Status
from bifsweep.kernels.outcomes import Reason
from bifsweep.kernels.systems.system import System

# Stiffness is looked for after each stretch, in runs that have this many steps still to go.
_FIRST_STRETCH, _LONGEST_STRETCH = 192, 100_000
_LONG_WAY = 4000


@dataclass
class Ends:
    final: Floats
    reason: Ints
    steps: Floats
    stiff: Bools
    # [time, state, run]
    samples: Floats


@np.errstate(all="ignore")
def integrate(
    system: System,
    parameters: Floats,
    starts: Floats,
    controls: Controls,
    t_end: float,
    times: Floats | None = None,
) -> Ends:
    n, count = starts.shape
    ends = Ends(
        final=np.full((n, count), np.nan),
        reason=np.zeros(count, np.int64),
        steps=np.zeros(count),
        stiff=np.zeros(count, bool),
        samples=np.full((0 if times is None else len(times), n, count), np.nan),
    )
    cells, runs = np.arange(count), Runs.start(system, parameters, starts, controls)
    stiffness = Stiffness.start(runs, controls.method)
    while len(cells):
        before = runs.steps
        steps = np.minimum(np.clip(4 * before, _FIRST_STRETCH, _LONGEST_STRETCH), controls.max_steps - before)
        segment = advance(system, runs, controls, steps=steps, until=t_end, times=times)
        if times is not None:
            seen = system.to_states(segment.samples.transpose(1, 2, 0), runs.constants)[:, :n]
            ends.samples[:, :, cells] = np.where(np.isnan(seen), ends.samples[:, :, cells], seen)
        arrived, broken = segment.status == Status.ARRIVED, np.flatnonzero(segment.status >= Status.ESCAPED)
        ends.steps[cells] = runs.steps
        ends.stiff[cells] |= runs.stiff
        ends.final[:, cells] = np.where(arrived, runs.states(system)[:n], np.nan)
        ends.reason[cells] = np.where(arrived, Reason.NONE, Reason.BUDGET)
        ends.reason[cells[broken]] = explain(system, runs.take(broken), segment.status[broken])

        going = np.flatnonzero((segment.status == Status.OUT_OF_STEPS) & (runs.steps < controls.max_steps))
        pace = (segment.duration / (runs.steps - before))[going]
        cells, runs, stiffness = cells[going], runs.take(going), stiffness.take(going)
        slow = t_end - runs.t > _LONG_WAY * pace
        stiffness.review(system, runs, controls.method, pace, slow, np.zeros(len(cells), bool))

    # Only an adaptive method can tell a fault of the equations from one of the fixed step.
    broken = np.flatnonzero((ends.reason != Reason.NONE) & (ends.reason != Reason.BUDGET))
    if controls.method == "rk4" and len(broken):
        adaptive = replace(controls, method="rk45", dt=np.inf)
        reason = integrate(system, parameters[:, broken], starts[:, broken], adaptive, t_end).reason
        real = np.isin(reason, [*DIVERGENCE, Reason.NOT_FINITE, Reason.STEP_TOO_SMALL])
        ends.reason[broken] = np.where(real, reason, Reason.STEP_TOO_LARGE)
    return ends
