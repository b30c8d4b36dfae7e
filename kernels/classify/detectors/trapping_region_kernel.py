"""The kernel behind `capture`."""

import math

from bifsweep.kernels.classify.detectors.trapping_region import TrappingRegion
from bifsweep.kernels.jit.codegen.vector import WIDTH
from bifsweep.kernels.jit.lanes import Pack, bits, evaluate, kernel, larger, pack, root, spread, where
from bifsweep.kernels.jit.records import Block

_PASSES = 3
# A driven mode's side is made this many times what it needs, and no mode may need more than this share.
_ROOM, _MOST = 1.6, 0.8


@kernel
def _times(work: TrappingRegion, matrix: Block, vector: Block, out: Block, p: Pack) -> None:
    for i in range(work.free):
        total = spread(0.0)
        for j in range(work.free):
            total += matrix[i * work.free + j, p] * vector[j, p]
        out[i, p] = total


@kernel
def _mode_sizes(work: TrappingRegion, vector: Block, p: Pack) -> None:
    """`sizes` becomes the vector's size in each mode; a complex pair shares one."""
    z = work.z
    _times(work, work.inverse, vector, z, p)
    for k in range(work.free):
        pairing = work.pairing[k, p]
        other = where(pairing > 0.0, z[k + 1, p], where(pairing < 0.0, z[max(k - 1, 0), p], 0.0))
        # Scaled, because the square of a deep dip underflows.
        most = larger(abs(z[k, p]), abs(other)) + 1e-300
        a, b = z[k, p] / most, other / most
        work.sizes[k, p] = most * root(a * a + b * b)


@kernel
def _sample(work: TrappingRegion, s: int, p: Pack) -> None:
    """Raise `push` to the side that each mode needs against the nonlinear terms at this sample."""
    free, shell = work.free, work.shells[s]
    for k in range(free):
        pairing, cosine = work.pairing[k, p], work.cosines[s, k]
        place = where(
            pairing > 0.0,
            cosine,
            where(pairing < 0.0, work.sines[s, max(k - 1, 0)], math.copysign(1.0, cosine)),
        )
        work.z[k, p] = shell * place * work.box[k, p]
    _times(work, work.basis, work.z, work.offset, p)
    for i in range(free):
        work.point[i, p] = work.root[i, p] + work.offset[i, p]
    evaluate(work, work.function, work.point, work.values, 1, 0)
    _times(work, work.jacobian, work.offset, work.z, p)
    for i in range(free):
        work.offset[i, p] = work.values[i, p] - work.z[i, p]
    _mode_sizes(work, work.offset, p)
    for k in range(free):
        # A sample outside the equations' domain is NaN and is passed over: no run goes there.
        work.push[k, p] = larger(work.push[k, p], work.sizes[k, p] / (shell * work.decay[k, p]))


@kernel
def test(work: TrappingRegion, packs: int) -> None:
    p, free = pack(work, 0), work.free
    for first in range(0, packs * WIDTH, WIDTH):
        for row in range(work.kept):
            for lane in range(WIDTH):
                work.x[row, lane] = work.table[row, first + lane]
        for i in range(work.n):
            work.point[i, p] = work.x[i, p]
            work.offset[i, p] = work.x[i, p] - work.root[i, p]
        _mode_sizes(work, work.offset, p)
        for k in range(free):
            work.box[k, p] = work.sizes[k, p]
        caught = 0
        for _ in range(_PASSES):
            for k in range(free):
                work.push[k, p] = -1.0
            for s in range(work.sample_count):
                _sample(work, s, p)
            holds = (1 << WIDTH) - 1
            for k in range(free):
                push, box = work.push[k, p], work.box[k, p]
                holds &= bits((push >= 0.0) & (push <= _MOST * box) & (box < math.inf))
                work.box[k, p] = where(push <= _MOST * box, box, _ROOM * push)
            caught |= holds
            if caught == (1 << WIDTH) - 1:
                break
        for lane in range(WIDTH):
            work.caught[first + lane] = caught >> lane & 1
