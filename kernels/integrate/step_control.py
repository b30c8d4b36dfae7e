"""The steps between two pauses of the driver: which are accepted, and how long the next ones are."""

import math

from bifsweep.kernels.integrate.observers import accepted, cross
from bifsweep.kernels.integrate.workspace import Status, Workspace
from bifsweep.kernels.jit.codegen.vector import WIDTH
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
    slot,
    smaller,
    spread,
    where,
)

_RUNNING = float(Status.RUNNING)
_LOG2_SAFETY = math.log2(0.92)
_LOG2_LEAST_FACTOR, _LOG2_MOST_FACTOR = math.log2(0.2), math.log2(6.0)


@kernel
def _choose_step(work: Workspace, p: Pack) -> Flags:
    work.h[p] = smaller(work.h[p], work.limit[p])
    going = (work.status[p] <= _RUNNING) & (work.t[p] < work.stop[p])
    work.dt[p] = where(going, smaller(work.h[p], work.stop[p] - work.t[p]), 0.0)
    return going


@kernel
def _watch(work: Workspace, p: Pack, index: int) -> None:
    before, after = spread(0.0), spread(0.0)
    for i in range(work.n):
        before += work.section[i, p] * work.y[i, p]
        after += work.section[i, p] * work.trial[i, p]
    crossed = bits(accepted(work, p) & (before < work.level[p]) & (after >= work.level[p]))
    lane = index * WIDTH
    while crossed:
        if crossed & 1:
            cross(work, slot(work, lane))
        crossed >>= 1
        lane += 1


@kernel
def _settle(work: Workspace, packs: int) -> int:
    """Accept or refuse each lane's step and choose its next. Returns 0 once all lanes rest."""
    busy, gain = 0, 0.5 / work.order
    for j in range(packs * work.watching):
        _watch(work, pack(work, j), j)
    if work.measure:
        invoke(work, work.measure, packs)
    for j in range(packs):
        p = pack(work, j)
        t, h, dt = work.t[p], work.h[p], work.dt[p]
        going = dt > 0.0
        ok = going & (work.error[p] <= 1.0)
        for i in range(work.rows):
            y = where(ok, work.trial[i, p], work.y[i, p])
            work.y[i, p] = y
            work.slope[i, p] = where(ok, work.trial_slope[i, p], work.slope[i, p])
            if work.tracking and i < work.n:
                work.low[i, p], work.high[i, p] = smaller(work.low[i, p], y), larger(work.high[i, p], y)
        work.t[p] = where(ok, where(dt < work.stop[p] - t, t + dt, work.stop[p]), t)
        work.steps[p] += where(going, 1.0, 0.0)

        # Gustafsson's PI control: the last error calms a step that sits at the limit of stability.
        log_error = rough_log2(work.error[p])
        change = _LOG2_SAFETY - gain * (0.7 * log_error - where(ok, 0.4 * work.log_error[p], 0.0))
        factor = rough_exp2(smaller(larger(change, _LOG2_LEAST_FACTOR), _LOG2_MOST_FACTOR))
        # A step that was cut short to meet a stop says little about the next one.
        whole = going & ~(ok & (dt < h))
        work.h[p] = where(whole, dt * factor, h)
        work.log_error[p] = where(whole & ok, larger(log_error, -26.0), work.log_error[p])
        busy |= bits(_choose_step(work, p))
    return busy


@kernel
def stride(work: Workspace, packs: int) -> None:
    for j in range(packs):
        _choose_step(work, pack(work, j))
    for _ in range(work.chunk):
        invoke(work, work.stepper, packs)
        if not _settle(work, packs):
            break
