"""The stages of an explicit Runge-Kutta step, from its table."""

from collections.abc import Callable, Sequence

from bifsweep.kernels.lanes import evaluate, from_row, kernel
from bifsweep.kernels.steppers.tools import Weights, stage_points
from bifsweep.kernels.work import Work


def runge_kutta(table: Sequence[Weights]) -> Callable[[Work, int], None]:
    """`table` has the rows of Butcher's matrix after the first, and then the weights of the solution."""
    point = stage_points(table)
    count = len(table)

    @kernel
    def run_stages(work: Work, packs: int) -> None:
        for s in range(count):
            k = from_row(work.stages, s * work.rows) if s < count - 1 else work.trial_slope
            point(work, s, work.trial, packs)
            evaluate(work, work.field, work.trial, k, packs, work.columns)

    return run_stages
