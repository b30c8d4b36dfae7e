"""The integration loop: every lane has its own step size, and takes the next run when its own ends."""

import math

import numpy as np

from bifsweep.kernels.codegen.vector import WIDTH
from bifsweep.kernels.lanes import (
    evaluate,
    invoke,
    kernel,
    larger,
    pack,
    slot,
    smaller,
    where,
)
from bifsweep.kernels.radicals import RISEN, SMALLEST
from bifsweep.kernels.sizes import GONE, lift, set_floors
from bifsweep.kernels.work import LIFT, Status, Work

RUNNING, ARRIVED, OUT_OF_STEPS, ESCAPED, STALLED = map(float, Status)

# A run stops this far before a switch, relatively, and goes on as far after it.
_MARGIN = 1e-13


@kernel
def _schedule(work: Work, at: int) -> None:
    """Take a sample that is due, hop over a switch, and find where the next chunk must stop."""
    t, stop = work.t[at], work.until[at]
    while work.sampled[at] < work.sample_count:
        index = int(work.sampled[at])
        if work.times[index] > t:
            stop = min(stop, work.times[index])
            break
        for i in range(work.n):
            work.samples[int(work.column[at]), index * work.n + i] = (
                work.y[i, at] * LIFT ** -work.depth[i, at]
            )
        work.sampled[at] += 1.0
    for s in range(work.switches):
        switch, every = work.constants[work.n + s, at], abs(work.constants[work.n + work.switches + s, at])
        margin = _MARGIN * max(abs(t), abs(switch), 1e-280)
        if every < math.inf:
            margin += _MARGIN * every
            switch += (np.floor((t - margin / 2 - switch) / every) + 1.0) * every
        if t - margin / 2 < switch <= t + 2 * margin:
            t = switch + margin
            switch += every
        if switch > t:
            stop = min(stop, switch - _MARGIN * abs(switch) - margin / 4)
    work.t[at], work.stop[at] = t, stop
    if work.clock:
        work.y[work.n - 1, at] = t


@kernel
def _begin_chunk(work: Work, packs: int) -> None:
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
def _end_chunk(work: Work, packs: int) -> None:
    for j in range(packs):
        p = pack(work, j)
        lift(work, p)
        status = where(work.steps[p] >= work.last_step[p], OUT_OF_STEPS, RUNNING)
        for i in range(work.n * work.rooted):
            if work.logarithmic[i]:
                root = work.y[i, p]
                status = where(
                    (root < SMALLEST) | (root > RISEN) & (work.shift[i, p] < 0.0), OUT_OF_STEPS, status
                )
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
def _load(work: Work, at: int, place: int) -> None:
    column = int(work.queue[place])
    for row in range(work.kept):
        work.y[row, at] = work.table[row, column]


@kernel
def _retire(work: Work, at: int) -> None:
    column = int(work.column[at])
    for row in range(work.changed):
        work.table[row, column] = work.y[row, at]


@kernel
def advance(work: Work, count: int) -> None:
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
            if work.clock or work.sample_count:
                _schedule(work, at)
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
