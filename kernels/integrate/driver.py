"""The integration loop: every lane has its own step size, and takes the next run when its own ends."""

from bifsweep.kernels.integrate.error_scale import GONE, lift, set_floors
from bifsweep.kernels.integrate.workspace import Status, Workspace
from bifsweep.kernels.jit.codegen.vector import WIDTH
from bifsweep.kernels.jit.lanes import evaluate, invoke, kernel, larger, pack, slot, smaller, where

RUNNING, ARRIVED, OUT_OF_STEPS, ESCAPED, STALLED = map(float, Status)


@kernel
def _begin_chunk(work: Workspace, packs: int) -> None:
    """Slopes, step limits and error floors."""
    evaluate(work, work.field, work.y, work.slope, packs, work.columns)
    set_floors(work, packs)
    for j in range(packs):
        p = pack(work, j)
        work.limit[p] = work.longest[p]
        for i in range(work.n):
            # An angle must not turn past its section unseen.
            if work.angle[i]:
                work.limit[p] = smaller(work.limit[p], 1.0 / abs(work.slope[i, p]))


@kernel
def _end_chunk(work: Workspace, packs: int) -> None:
    for j in range(packs):
        p = pack(work, j)
        lift(work, p)
        status = where(work.steps[p] >= work.last_step[p], OUT_OF_STEPS, RUNNING)
        status = where(work.h[p] > 4e-16 * work.t[p] + 1e-200, status, STALLED)
        status = where(work.t[p] >= work.until[p], ARRIVED, status)
        for i in range(work.n):
            size = work.y[i, p]
            if work.linear[i]:
                # Subnormal numbers are very slow on many CPUs.
                work.y[i, p] = where(abs(size) < GONE, 0.0, size)
                size = abs(size)
            work.peak[i, p] = larger(work.peak[i, p], size)
            status = where(size <= work.ceiling[i, p], status, ESCAPED)
        work.status[p] = where(work.status[p] > RUNNING, work.status[p], status)
        if work.renormalise:
            invoke(work, work.renormalise, j)


@kernel
def _load(work: Workspace, at: int, place: int) -> None:
    column = int(work.queue[place])
    for row in range(work.kept):
        work.y[row, at] = work.table[row, column]


@kernel
def _retire(work: Workspace, at: int) -> None:
    column = int(work.column[at])
    for row in range(work.changed):
        work.table[row, column] = work.y[row, at]


@kernel
def advance(work: Workspace, count: int) -> None:
    """Integrate the `count` runs of the queue, each until it has a status."""
    busy = taken = min(count, work.packs * WIDTH)
    for lane in range(work.packs * WIDTH):
        _load(work, slot(work, lane), min(lane, count - 1))
        work.status[slot(work, lane)] = RUNNING if lane < busy else ARRIVED
    while busy:
        packs = (busy + WIDTH - 1) // WIDTH
        for lane in range(busy):
            at = slot(work, lane)
            work.stop[at] = work.until[at]
            if work.schedule:
                invoke(work, work.schedule, at)
        _begin_chunk(work, packs)
        invoke(work, work.stride, packs)
        _end_chunk(work, packs)
        for lane in range(busy - 1, -1, -1):
            at = slot(work, lane)
            if work.status[at] == RUNNING:
                continue
            _retire(work, at)
            if taken < count:
                _load(work, at, taken)
                taken += 1
                continue
            # The last runs move together, so that the packs they leave cost nothing.
            busy -= 1
            last = slot(work, busy)
            for row in range(work.kept):
                work.y[row, at] = work.y[row, last]
            work.status[last] = ARRIVED
