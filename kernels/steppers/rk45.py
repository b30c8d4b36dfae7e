"""The 5(4) pair of Dormand and Prince, "A family of embedded Runge-Kutta formulae" (1980)."""

from bifsweep.kernels.lanes import kernel, pack, spread
from bifsweep.kernels.steppers.explicit import runge_kutta
from bifsweep.kernels.steppers.tools import slope_sum, tolerance
from bifsweep.kernels.work import Work

_run_stages = runge_kutta(
    (
        (1 / 5,),
        (3 / 40, 9 / 40),
        (44 / 45, -56 / 15, 32 / 9),
        (19372 / 6561, -25360 / 2187, 64448 / 6561, -212 / 729),
        (9017 / 3168, -355 / 33, 46732 / 5247, 49 / 176, -5103 / 18656),
        (35 / 384, 0, 500 / 1113, 125 / 192, -2187 / 6784, 11 / 84),
    )
)
_error = slope_sum((71 / 57600, 0, -71 / 16695, 71 / 1920, -17253 / 339200, 22 / 525, -1 / 40))


@kernel
def step(work: Work, packs: int) -> None:
    _run_stages(work, packs)
    for j in range(packs):
        p = pack(work, j)
        total = spread(0.0)
        for i in range(work.rows):
            ratio = _error(work, i, p) / tolerance(work, i, p)
            total += ratio * ratio
        factor = work.dt[p] / work.rtol[p]
        work.error[p] = total * factor * factor
