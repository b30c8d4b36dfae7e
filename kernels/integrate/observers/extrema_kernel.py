"""The kernels behind `extrema`."""

from bifsweep.kernels.integrate.observers.dense_output import accepted, cubic
from bifsweep.kernels.integrate.observers.extrema import ExtremaRecord, RangeRecord
from bifsweep.kernels.jit.lanes import Flags, Pack, bits, kernel, larger, pack, smaller, where


@kernel
def widen(work: RangeRecord, packs: int) -> None:
    for j in range(packs):
        p = pack(work, j)
        ok = accepted(work, p)
        for i in range(work.n):
            y = where(ok, work.trial[i, p], work.y[i, p])
            work.low[i, p], work.high[i, p] = smaller(work.low[i, p], y), larger(work.high[i, p], y)


@kernel
def _widen_inside(work: ExtremaRecord, i: int, p: Pack, ok: Flags) -> None:
    a, b, c, d = cubic(work, i, p)
    end = b + 2.0 * c + 3.0 * d
    if bits(ok & (b * end < 0.0)):
        part = b / (b - end)
        for _ in range(2):
            part -= (b + part * (2.0 * c + 3.0 * part * d)) / (2.0 * c + 6.0 * part * d)
        turning = ok & (b * end < 0.0) & (part > 0.0) & (part < 1.0)
        inside = where(turning, a + part * (b + part * (c + part * d)), a)
        work.low[i, p] = smaller(work.low[i, p], inside)
        work.high[i, p] = larger(work.high[i, p], inside)


@kernel
def _count_turn(work: ExtremaRecord, i: int, p: Pack, ok: Flags) -> None:
    rising, move = work.rising[i, p], work.trial[i, p] - work.extreme[i, p]
    onward = move * rising > 0.0
    turned = ok & ~onward & (abs(move) > work.prominence[i, p])
    work.turns[i, p] += where(turned, abs(rising), 0.0)
    work.rising[i, p] = where(turned, where(move > 0.0, 1.0, -1.0), rising)
    work.extreme[i, p] = where(turned | (ok & onward), work.trial[i, p], work.extreme[i, p])


@kernel
def locate(work: ExtremaRecord, packs: int) -> None:
    for j in range(packs):
        p = pack(work, j)
        ok = accepted(work, p)
        for i in range(work.n):
            _widen_inside(work, i, p, ok)
            _count_turn(work, i, p, ok)
    widen(work, packs)
