"""The kernel behind `tangents`."""

from bifsweep.kernels.arrays import TINY
from bifsweep.kernels.integrate.observers.tangents import RenormalisationRecord
from bifsweep.kernels.integrate.workspace import Workspace
from bifsweep.kernels.jit.lanes import (
    Lanes,
    Pack,
    from_row,
    kernel,
    logarithm,
    pack,
    root,
    spread,
    where,
)
from bifsweep.kernels.jit.records import Block


@kernel
def _dot(work: Workspace, a: Block, b: Block, p: Pack) -> Lanes:
    total = spread(0.0)
    for i in range(work.n):
        total += (a[i, p] * work.weight[i, p]) * (b[i, p] * work.weight[i, p])
    return total


@kernel
def _gram_schmidt(work: RenormalisationRecord, index: int) -> None:
    n, p = work.n, pack(work, index)
    for column in range(1, work.columns + 1):
        v = from_row(work.y, column * n)
        for earlier in range(column):
            u = from_row(work.y, earlier * n) if earlier else work.slope
            share = _dot(work, u, v, p) / (_dot(work, u, u, p) + TINY)
            share = share if earlier else share * work.deflate[p]
            for i in range(n):
                v[i, p] = where(work.weight[i, p] > 0.0, v[i, p] - share * u[i, p], 0.0)
        length = root(_dot(work, v, v, p)) + TINY
        for i in range(n):
            v[i, p] = v[i, p] * (1.0 / length)
        work.growth[column - 1, p] += logarithm(length)


@kernel
def renormalise(work: RenormalisationRecord, packs: int) -> None:
    for j in range(packs):
        _gram_schmidt(work, j)
