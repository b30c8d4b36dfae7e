"""The classical Runge-Kutta method, with a fixed step. Nothing tells when that is too long."""

from bifsweep.kernels.integrate.steppers.explicit import runge_kutta
from bifsweep.kernels.integrate.workspace import Workspace
from bifsweep.kernels.jit.lanes import kernel, pack

_run_stages = runge_kutta(((1 / 2,), (0, 1 / 2), (0, 0, 1), (1 / 6, 1 / 3, 1 / 3, 1 / 6)))


@kernel
def step(work: Workspace, packs: int) -> None:
    _run_stages(work, packs)
    for j in range(packs):
        # There is no estimate, so no step is refused.
        work.error[pack(work, j)] = 0.0
