"""The 8(5,3) method of Hairer, Nørsett and Wanner, "Solving Ordinary Differential Equations I" (1993).

It gains nothing where the equations are stiff or not smooth.
"""

from scipy.integrate import DOP853

from bifsweep.kernels.integrate.steppers.explicit import runge_kutta
from bifsweep.kernels.integrate.steppers.tools import slope_sum, weighed
from bifsweep.kernels.integrate.workspace import Workspace
from bifsweep.kernels.jit.lanes import kernel, pack, spread

_run_stages = runge_kutta([*DOP853.A[1:].tolist(), DOP853.B.tolist()])
_error5 = slope_sum(DOP853.E5.tolist())
_error3 = slope_sum(DOP853.E3.tolist())


@kernel
def step(work: Workspace, packs: int) -> None:
    _run_stages(work, packs)
    for j in range(packs):
        p = pack(work, j)
        factor = work.dt[p] / work.rtol[p]
        fifth, third = spread(0.0), spread(0.0)
        for i in range(work.rows):
            # The last slope is in neither estimate, but a step must not end where it is NaN.
            weight = weighed(work, i, p, factor) + 0.0 * work.trial_slope[i, p]
            e5, e3 = _error5(work, i, p) * weight, _error3(work, i, p) * weight
            fifth += e5 * e5
            third += e3 * e3
        work.error[p] = fifth * fifth / (fifth + 0.01 * third + 1e-300)
