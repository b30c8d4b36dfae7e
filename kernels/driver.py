"""The integration loop: every lane has its own step size, and takes the next run when its own ends."""

import math

import numpy as np

from bifsweep.kernels.codegen.vector import WIDTH
from bifsweep.kernels.lanes import (
    Flags,
    Pack,
    bits,
    evaluate,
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
from bifsweep.kernels.watch import accepted, cross
from bifsweep.kernels.work import LIFT, Status, Work

RUNNING, ARRIVED, OUT_OF_STEPS, ESCAPED, STALLED = map(float, Status)

_LOG2_SAFETY = math.log2(0.92)
_LOG2_LEAST_FACTOR, _LOG2_MOST_FACTOR = math.log2(0.2), math.log2(6.0)
# A state's error is measured against its own size. If its rate is under the first share of what flows
# through it, the second share of a step's flow is added.
_BALANCED, _FLOW_SHARE = 1e-3, 0.01
_ROUNDING = 1e-15
_TINY = 1e-280
# Linear states under the first size are lifted together once all are under the second, at most so many times,
# and let down when one is over the third. Under the last they are zero, before their signs can go wrong.
_DEEP, _TOO_DEEP, _RISEN, _GONE = 1e-180, 1e-240, 1e-160, 1e-272
_MOST_LIFTS = 40.0
# A run stops this far before a switch, relatively, and goes on as far after it.
_MARGIN = 1e-13
# Tangent vectors may be this much less exact than the run.
_TANGENT_SLACK = 100.0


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
        margin = _MARGIN * max(abs(t), abs(switch), _TINY)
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
def _set_floors(work: Work, packs: int) -> int:
    """Sizes too small to matter, for linear states whose rate is a balance of larger terms.

    Such a state is not chased to zero through rounding noise. Any other keeps its digits in the deepest dip.
    Returns 0 if no state got a floor.
    """
    n, point, gross, found = work.n, work.trial, work.trial_slope, 0
    for j in range(packs):
        p = pack(work, j)
        for i in range(n):
            y, floor = work.y[i, p], work.floor[i, p]
            point[i, p], point[n + i, p] = y, where(floor > abs(y), floor, 0.0)
    evaluate(work, work.gross, point, gross, packs, 0)
    for j in range(packs):
        p = pack(work, j)
        h = smaller(work.h[p], work.stable_step[p])
        for i in range(n):
            balanced = (abs(work.slope[i, p]) < _BALANCED * gross[i, p]) & (gross[i, p] < 1e300)
            flow = where(balanced, h * gross[i, p], 0.0)
            work.floor[i, p] = _FLOW_SHARE * smaller(flow, work.peak[i, p]) + flow * _ROUNDING / work.rtol[p]
            found |= bits(work.floor[i, p] > abs(work.y[i, p]))
    return found


@kernel
def _begin_chunk(work: Work, packs: int) -> None:
    """Slopes, step limits and error floors."""
    n = work.n
    evaluate(work, work.field, work.y, work.slope, packs, work.columns)
    for j in range(packs):
        for i in range(n):
            work.floor[i, pack(work, j)] = 0.0
    # A state that is fed by one in the noise is in the noise too, which a second round finds.
    for _ in range(2):
        if not _set_floors(work, packs):
            break
    for j in range(packs):
        p = pack(work, j)
        limit, tiny_step = work.longest[p], work.h[p] < work.tick[p] + 1e-12 * work.t[p]
        for i in range(n):
            if work.angle[i]:
                limit = smaller(limit, 1.0 / abs(work.slope[i, p]))
            # No relative tolerance can be met by a state that leaves exact zero as a high power of t.
            floor = where((abs(work.y[i, p]) <= 0.0) & tiny_step, math.inf, work.floor[i, p] + _TINY)
            work.floor[i, p] = floor if work.linear[i] else spread(1.0)
        work.limit[p] = limit
        slack = larger(work.tangent_rtol / work.rtol[p], _TANGENT_SLACK)
        for first in range(n, work.rows, n):
            length = spread(_TINY)
            for i in range(n):
                length = larger(length, abs(work.y[first + i, p]) * work.weight[i, p])
            for i in range(n):
                work.floor[first + i, p] = slack * length / work.weight[i, p]
        _choose_step(work, p)


@kernel
def _choose_step(work: Work, p: Pack) -> Flags:
    work.h[p] = smaller(work.h[p], work.limit[p])
    going = (work.status[p] <= RUNNING) & (work.t[p] < work.stop[p])
    work.dt[p] = where(going, smaller(work.h[p], work.stop[p] - work.t[p]), 0.0)
    return going


@kernel
def _watch(work: Work, p: Pack, index: int) -> None:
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
def _settle(work: Work, packs: int) -> int:
    """Accept or refuse each lane's step and choose its next. Returns 0 once all lanes rest."""
    busy, gain = 0, 0.5 / work.order
    for j in range(packs * work.tracking):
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
def _lift(work: Work, p: Pack) -> None:
    """Keep a deep dip of linear states, such as a stage pair's, from underflow.

    That far down their equations are linear and nothing else feels them, so a common factor changes nothing.
    """
    deep, lifted = spread(0.0), spread(0.0)
    for i in range(work.n):
        size = abs(work.y[i, p]) * work.linear[i]
        deep = larger(deep, where(size < _DEEP, size, 0.0))
        lifted = larger(lifted, where(work.depth[i, p] > 0.0, size, 0.0))
    if not bits(((deep > 0.0) & (deep < _TOO_DEEP)) | (lifted > 0.0)):
        return
    for i in range(work.n):
        size, depth = abs(work.y[i, p]) * work.linear[i], work.depth[i, p]
        down = (lifted > _RISEN) & (depth > 0.0)
        up = (deep < _TOO_DEEP) & (size > 0.0) & (size < _DEEP) & (depth < _MOST_LIFTS) & ~down
        for row in range(i, work.rows, work.n):
            work.y[row, p] = work.y[row, p] * where(up, LIFT, where(down, 1 / LIFT, 1.0))
        if work.tracking:
            # Its true depth is lost in the ranges.
            work.low[i, p] = where(up, smaller(work.low[i, p], 0.0), work.low[i, p])
        work.depth[i, p] = depth + where(up, 1.0, where(down, -1.0, 0.0))


@kernel
def _end_chunk(work: Work, packs: int) -> None:
    for j in range(packs):
        p = pack(work, j)
        _lift(work, p)
        status = where(work.steps[p] >= work.last_step[p], OUT_OF_STEPS, RUNNING)
        status = where(work.h[p] > 4e-16 * work.t[p] + 1e-200, status, STALLED)
        status = where(work.t[p] >= work.until[p], ARRIVED, status)
        for i in range(work.n):
            size = work.y[i, p]
            if work.linear[i]:
                # Subnormal numbers are very slow on many CPUs.
                work.y[i, p] = where(abs(size) < _GONE, 0.0, size)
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
        for _ in range(work.chunk):
            invoke(work, work.stepper, packs)
            if not _settle(work, packs):
                break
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
