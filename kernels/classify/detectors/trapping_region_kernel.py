"""The kernel behind `trapping_region`."""

import math

from bifsweep.kernels.arrays import TINY
from bifsweep.kernels.classify.detectors.trapping_region import TrappingRegion
from bifsweep.kernels.jit.codegen.vector import WIDTH
from bifsweep.kernels.jit.lanes import Lanes, Pack, bits, evaluate, kernel, larger, pack, root, spread, where
from bifsweep.kernels.jit.records import Block

# A box that has grown so often is not going to hold.
_PASSES = 6
# A driven mode's side is made this many times what it needs. No mode may need more than this share of its
# side, which leaves room for the error of the eigenvectors.
_ROOM, _MOST = 1.25, 0.98


@kernel
def _with_partner(work: TrappingRegion, block: Block, first: int, stride: int, k: int, p: Pack) -> Lanes:
    """The size of mode k's entry among `block[first + k*stride]`. A complex pair shares one."""
    pairing, own = work.pairing[k, p], block[first + k * stride, p]
    after, before = (
        block[first + min(k + 1, work.free - 1) * stride, p],
        block[first + max(k - 1, 0) * stride, p],
    )
    other = where(pairing > 0.0, after, where(pairing < 0.0, before, 0.0))
    # Scaled, because the square of a deep dip underflows.
    most = larger(abs(own), abs(other)) + TINY
    a, b = own / most, other / most
    return most * root(a * a + b * b)


@kernel
def _take_sizes(work: TrappingRegion, p: Pack) -> None:
    """The first box. `basis` and `inverse` become the sizes of their entries; a pair adds to a reach once."""
    free = work.free
    for k in range(free):
        total = spread(0.0)
        for i in range(free):
            total += work.inverse[k * free + i, p] * work.offset[i, p]
        work.z[k, p] = total
    for k in range(free):
        work.box[k, p] = _with_partner(work, work.z, 0, 1, k, p)
    for i in range(free):
        for k in range(free):
            work.z[k, p] = _with_partner(work, work.inverse, i, free, k, p)
            work.nonlinear[k, p] = _with_partner(work, work.basis, i * free, 1, k, p)
        for k in range(free):
            work.inverse[k * free + i, p] = work.z[k, p]
            work.basis[i * free + k, p] = where(work.pairing[k, p] < 0.0, 0.0, work.nonlinear[k, p])


@kernel
def _try_box(work: TrappingRegion, p: Pack) -> int:
    """The lanes in which it holds, as bits. In the others it grows."""
    free, holds = work.free, (1 << WIDTH) - 1
    for i in range(free):
        reach = spread(0.0)
        for k in range(free):
            reach += work.basis[i * free + k, p] * work.box[k, p]
        work.point[work.n + i, p] = reach
    evaluate(work, work.remainder, work.point, work.nonlinear, 1, 0)
    for k in range(free):
        push, box = spread(0.0), work.box[k, p]
        for i in range(free):
            push += work.inverse[k * free + i, p] * work.nonlinear[i, p]
        needed = push / work.decay[k, p]
        holds &= bits((needed <= _MOST * box) & (box < math.inf))
        work.box[k, p] = larger(_ROOM * needed, box)
    return holds


@kernel
def test(work: TrappingRegion, packs: int) -> None:
    p = pack(work, 0)
    for first in range(0, packs * WIDTH, WIDTH):
        for row in range(work.kept):
            for lane in range(WIDTH):
                work.offset[row, lane] = work.table[row, first + lane]
        for i in range(work.n):
            work.point[i, p] = work.root[i, p]
        _take_sizes(work, p)
        caught = 0
        for _ in range(_PASSES):
            caught |= _try_box(work, p)
            if caught == (1 << WIDTH) - 1:
                break
        for lane in range(WIDTH):
            work.caught[first + lane] = caught >> lane & 1
