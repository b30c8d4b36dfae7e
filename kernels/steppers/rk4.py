"""The classical Runge-Kutta method, with a fixed step."""

from bifsweep.kernels.lanes import kernel, pack
from bifsweep.kernels.steppers.explicit import runge_kutta
from bifsweep.kernels.work import Work

_run_stages = runge_kutta(((1 / 2,), (0, 1 / 2), (0, 0, 1), (1 / 6, 1 / 3, 1 / 3, 1 / 6)))


@kernel
def step(work: Work, packs: int) -> None:
    _run_stages(work, packs)
    for j in range(packs):
        # There is no estimate, so no step is refused.
        work.error[pack(work, j)] = 0.0
