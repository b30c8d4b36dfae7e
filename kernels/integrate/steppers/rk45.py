"""The 5(4) pair of Tsitouras, "Runge-Kutta pairs of order 5(4) satisfying only the first column simplifying
assumption" (2011). At equal error it takes about a tenth fewer steps than Dormand and Prince's. On stiff
equations its steps are held by stability.
"""

from bifsweep.kernels.integrate.steppers.explicit import runge_kutta
from bifsweep.kernels.integrate.steppers.tools import slope_sum, weighed
from bifsweep.kernels.integrate.workspace import Workspace
from bifsweep.kernels.jit.lanes import kernel, pack, spread

# fmt: off
_run_stages = runge_kutta((
    (0.161,),
    (-0.008480655492356989, 0.335480655492357),
    (2.8971530571054935, -6.359448489975075, 4.3622954328695815),
    (5.325864828439257, -11.748883564062828, 7.4955393428898365, -0.09249506636175525),
    (5.86145544294642, -12.92096931784711, 8.159367898576159, -0.071584973281401, -0.028269050394068383),
    (0.09646076681806523, 0.01, 0.4798896504144996, 1.379008574103742, -3.290069515436081,
     2.324710524099774),
))
_error = slope_sum((0.0017800110522257773, 0.0008164344596567463, -0.007880878010261994, 0.1447110071732629,
                    -0.5823571654525552, 0.45808210592918686, -0.015151515151515152))
# fmt: on


@kernel
def step(work: Workspace, packs: int) -> None:
    _run_stages(work, packs)
    for j in range(packs):
        p = pack(work, j)
        total = spread(0.0)
        for i in range(work.rows):
            ratio = weighed(work, i, p, _error(work, i, p))
            total += ratio * ratio
        factor = work.dt[p] / work.rtol[p]
        work.error[p] = total * factor * factor
