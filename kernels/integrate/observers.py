"""What is noted while a run goes by: crossings of a section, exact ranges and means, tangent growth."""

import math

from bifsweep.kernels.integrate.workspace import Workspace
from bifsweep.kernels.jit.codegen.vector import WIDTH
from bifsweep.kernels.jit.lanes import (
    Flags,
    Lanes,
    Pack,
    bits,
    evaluate,
    from_logarithm,
    from_row,
    kernel,
    larger,
    pack,
    root,
    slot,
    smaller,
    spread,
    where,
)
from bifsweep.kernels.jit.records import Block

# Three-point Gauss quadrature on [0, 1].
_GAUSS = ((0.5 - math.sqrt(0.15), 5 / 18), (0.5, 8 / 18), (0.5 + math.sqrt(0.15), 5 / 18))


@kernel
def accepted(work: Workspace, p: Pack) -> Flags:
    return (work.dt[p] > 0.0) & (work.error[p] <= 1.0)


@kernel
def _cubic(work: Workspace, i: int, at: Pack) -> tuple[Lanes, Lanes, Lanes, Lanes]:
    """Hermite's cubic for row i in the fraction of the step; `at` is a pack or one slot."""
    y, change = work.y[i, at], work.trial[i, at] - work.y[i, at]
    first, last = work.dt[at] * work.slope[i, at], work.dt[at] * work.trial_slope[i, at]
    return y, first, 3.0 * change - 2.0 * first - last, first + last - 2.0 * change


@kernel
def cross(work: Workspace, at: int) -> None:
    """Record where this step crosses the section. The last crossing refuses the step and lands there."""
    k = 0
    while work.section[k, at] == 0.0:
        k += 1
    target = work.level[at] * work.section[k, at]
    a, b, c, d = _cubic(work, k, at)
    part = (target - a) / (b + c + d)
    for _ in range(3):
        better = part - (a - target + part * (b + part * (c + part * d))) / (
            b + part * (2 * c + 3 * part * d)
        )
        if 0.0 <= better <= 1.0:
            part = better
    time = work.t[at] + part * work.dt[at]
    column, first = int(work.column[at]), int(work.crossings[at]) % work.ring * (work.n + 1)
    for i in range(work.n):
        a, b, c, d = _cubic(work, i, at)
        y = 0.0 if work.depth[i, at] else a + part * (b + part * (c + part * d))
        y = target if i == k else y
        work.returns[column, first + i] = y
    work.returns[column, first + work.n] = time
    work.crossings[at] += 1.0
    work.level[at] += work.wrap[at]
    if work.crossings[at] == work.last_crossing[at]:
        work.until[at] = work.stop[at] = time
        work.level[at] = math.inf
        work.error[at] = 1.0000001


@kernel
def _integrate_divergence(work: Workspace, packs: int) -> None:
    point, value = work.stages, from_row(work.stages, work.n)
    for node, weight in _GAUSS:
        for j in range(packs):
            p = pack(work, j)
            for i in range(work.n):
                a, b, c, d = _cubic(work, i, p)
                point[i, p] = a + node * (b + node * (c + node * d))
        evaluate(work, work.divergence, point, value, packs, 0)
        for j in range(packs):
            p = pack(work, j)
            work.contraction[p] -= where(accepted(work, p), weight * work.dt[p] * value[p], 0.0)


@kernel
def measure(work: Workspace, packs: int) -> None:
    for j in range(packs):
        _measure_states(work, pack(work, j))
    if work.divergence:
        _integrate_divergence(work, packs)


@kernel
def _measure_states(work: Workspace, p: Pack) -> None:
    """Extremes inside the step, the integral of each x, and turns by more than the prominence."""
    ok = accepted(work, p)
    for i in range(work.n):
        a, b, c, d = _cubic(work, i, p)
        end = b + 2.0 * c + 3.0 * d
        if bits(ok & (b * end < 0.0)):
            part = b / (b - end)
            for _ in range(2):
                part -= (b + part * (2.0 * c + 3.0 * part * d)) / (2.0 * c + 6.0 * part * d)
            turning = ok & (b * end < 0.0) & (part > 0.0) & (part < 1.0)
            inside = where(turning, a + part * (b + part * (c + part * d)), a)
            work.low[i, p] = smaller(work.low[i, p], inside)
            work.high[i, p] = larger(work.high[i, p], inside)

        mean = spread(0.0)
        for node, weight in _GAUSS:
            y = a + node * (b + node * (c + node * d))
            mean += weight * (from_logarithm(y, work.constants[i, p]) if work.logarithmic[i] else y)
        work.integral[i, p] += where(ok, mean * work.dt[p], 0.0)

        # `rising` is 1 or -1, or 0 before any clear move; `extreme` is the farthest y since the last turn.
        rising, move = work.rising[i, p], work.trial[i, p] - work.extreme[i, p]
        onward = move * rising > 0.0
        turned = ok & ~onward & (abs(move) > work.prominence[i, p])
        work.turns[i, p] += where(turned, abs(rising), 0.0)
        work.rising[i, p] = where(turned, where(move > 0.0, 1.0, -1.0), rising)
        work.extreme[i, p] = where(turned | (ok & onward), work.trial[i, p], work.extreme[i, p])


@kernel
def _dot(work: Workspace, a: Block, b: Block, p: Pack) -> Lanes:
    total = spread(0.0)
    for i in range(work.n):
        total += (a[i, p] * work.weight[i, p]) * (b[i, p] * work.weight[i, p])
    return total


@kernel
def renormalise(work: Workspace, index: int) -> None:
    """Gram-Schmidt on the tangent vectors, after the flow's own direction where `deflate` is 1."""
    n, p = work.n, pack(work, index)
    for column in range(1, work.columns + 1):
        v = from_row(work.y, column * n)
        for earlier in range(column):
            u = from_row(work.y, earlier * n) if earlier else work.slope
            share = _dot(work, u, v, p) / (_dot(work, u, u, p) + 1e-300)
            share = share if earlier else share * work.deflate[p]
            for i in range(n):
                v[i, p] = where(work.weight[i, p] > 0.0, v[i, p] - share * u[i, p], 0.0)
        length = root(_dot(work, v, v, p)) + 1e-300
        for i in range(n):
            v[i, p] = v[i, p] / length
        work.error[p] = length
        for lane in range(WIDTH):
            at = slot(work, index * WIDTH + lane)
            work.growth[column - 1, at] += math.log(work.error[at])
