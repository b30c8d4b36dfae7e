"""The classical Runge-Kutta method, with a fixed step."""

from bifsweep.kernels.codegen.vector import WIDTH
from bifsweep.kernels.lanes import evaluate, kernel, pack, slot
from bifsweep.kernels.steppers.explicit import runge_kutta
from bifsweep.kernels.work import Work

_run_stages = runge_kutta(((1 / 2,), (0, 1 / 2), (0, 0, 1), (1 / 6, 1 / 3, 1 / 3, 1 / 6)))


@kernel
def step(work: Work, packs: int) -> None:
    _run_stages(work, packs)
    for j in range(packs):
        # There is no estimate, so no step is refused.
        work.error[pack(work, j)] = 0.0


@kernel
def march(work: Work, count: int) -> None:
    """`chunk` steps for each of the table's runs, where `field` is a whole step. No lane needs a refill."""
    for first in range(0, count, work.packs * WIDTH):
        lanes = min(count - first, work.packs * WIDTH)
        packs = (lanes + WIDTH - 1) // WIDTH
        for lane in range(packs * WIDTH):
            for row in range(work.kept):
                work.y[row, slot(work, lane)] = work.table[row, min(first + lane, count - 1)]
        y, other = work.y, work.trial
        for _ in range(work.chunk):
            evaluate(work, work.field, y, other, packs, 0)
            y, other = other, y
        for lane in range(lanes):
            for i in range(work.n):
                work.table[i, first + lane] = y[i, slot(work, lane)]
