"""Step-size control: which steps between two pauses are accepted, and how long the next ones are.

It is the PI control of Gustafsson, "Control theoretic techniques for stepsize selection in explicit
Runge-Kutta methods" (1991). It knows only the error estimate, so it can step over what the stages miss.
"""

import math

from bifsweep.kernels.integrate.hooks import notify
from bifsweep.kernels.integrate.workspace import AFTER_STEP, Status, Workspace
from bifsweep.kernels.jit.lanes import (
    Flags,
    Pack,
    bits,
    invoke,
    kernel,
    larger,
    pack,
    rough_exp2,
    rough_log2,
    smaller,
    where,
)

_RUNNING = float(Status.RUNNING)
_LOG2_SAFETY = math.log2(0.92)
_LOG2_LEAST_FACTOR, _LOG2_MOST_FACTOR = math.log2(0.2), math.log2(6.0)
# The weights of this error and the last. A last one that was tiny by chance must not shorten the step.
_PRESENT, _PAST, _LOG2_LEAST_ERROR = 0.7, 0.4, -26.0


@kernel
def _choose_step(work: Workspace, p: Pack) -> Flags:
    work.h[p] = smaller(work.h[p], work.limit[p])
    going = (work.status[p] <= _RUNNING) & (work.t[p] < work.stop[p])
    work.dt[p] = where(going, smaller(work.h[p], work.stop[p] - work.t[p]), 0.0)
    return going


@kernel
def _settle(work: Workspace, packs: int) -> int:
    """Accept or refuse each lane's step and choose its next. Returns 0 once all lanes rest."""
    busy, gain = 0, 0.5 / work.order
    for j in range(packs):
        p = pack(work, j)
        t, h, dt = work.t[p], work.h[p], work.dt[p]
        going = dt > 0.0
        ok = going & (work.error[p] <= 1.0)
        for i in range(work.rows):
            work.y[i, p] = where(ok, work.trial[i, p], work.y[i, p])
            work.slope[i, p] = where(ok, work.trial_slope[i, p], work.slope[i, p])
        work.t[p] = where(ok, where(dt < work.stop[p] - t, t + dt, work.stop[p]), t)
        work.steps[p] += where(going, 1.0, 0.0)

        # The last error calms a step that sits at the limit of stability.
        log_error = rough_log2(work.error[p])
        change = _LOG2_SAFETY - gain * (_PRESENT * log_error - where(ok, _PAST * work.log_error[p], 0.0))
        factor = rough_exp2(smaller(larger(change, _LOG2_LEAST_FACTOR), _LOG2_MOST_FACTOR))
        # A step that was cut short to meet a stop says little about the next one.
        whole = going & ~(ok & (dt < h))
        work.h[p] = where(whole, dt * factor, h)
        work.log_error[p] = where(whole & ok, larger(log_error, _LOG2_LEAST_ERROR), work.log_error[p])
        busy |= bits(_choose_step(work, p))
    return busy


@kernel
def take_steps(work: Workspace, packs: int) -> None:
    for j in range(packs):
        _choose_step(work, pack(work, j))
    for _ in range(work.chunk):
        invoke(work, work.stepper, packs)
        notify(work, AFTER_STEP, work.after_step, packs)
        if not _settle(work, packs):
            break
