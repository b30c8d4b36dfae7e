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
def _stage(work: Work, packs: int, first: bool, weight: float, reach: float) -> None:
    """Evaluate a slope, add it to the step's sum, and move the trial point along it."""
    k, total = work.slope, work.stages
    evaluate(work, work.field, work.y if first else work.trial, k, packs, 0)
    for j in range(packs):
        p = pack(work, j)
        h = work.dt[p]
        for i in range(work.n):
            y, slope = work.y[i, p], k[i, p]
            if reach:
                work.trial[i, p] = y + reach * h * slope
                total[i, p] = slope if first else total[i, p] + weight * slope
            else:
                work.y[i, p] = y + (1 / 6) * h * (total[i, p] + slope)


@kernel
def march(work: Work, count: int) -> None:
    """`chunk` steps for each of the table's runs. All take the same number, so no lane needs a refill."""
    for first in range(0, count, work.packs * WIDTH):
        lanes = min(count - first, work.packs * WIDTH)
        packs = (lanes + WIDTH - 1) // WIDTH
        for lane in range(packs * WIDTH):
            for row in range(work.kept):
                work.y[row, slot(work, lane)] = work.table[row, min(first + lane, count - 1)]
        for _ in range(work.chunk):
            _stage(work, packs, True, 1.0, 0.5)
            _stage(work, packs, False, 2.0, 0.5)
            _stage(work, packs, False, 2.0, 1.0)
            _stage(work, packs, False, 1.0, 0.0)
        for lane in range(lanes):
            for i in range(work.n):
                work.table[i, first + lane] = work.y[i, slot(work, lane)]
