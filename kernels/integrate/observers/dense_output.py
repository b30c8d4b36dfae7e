"""The run inside a step, by Hermite's cubic through its ends.

See Hairer, Nørsett and Wanner, "Solving Ordinary Differential Equations I" (1993), section II.6. Its error is
of fourth order, so it is too coarse for the long steps of DOP853.
"""

import math

from bifsweep.kernels.integrate.workspace import Workspace
from bifsweep.kernels.jit.lanes import (
    Flags,
    Lanes,
    Pack,
    kernel,
)

# An error that refuses a step, and leaves the next one nearly as long.
REFUSED = 1.0000001
# Three-point Gauss quadrature on [0, 1].
GAUSS = ((0.5 - math.sqrt(0.15), 5 / 18), (0.5, 8 / 18), (0.5 + math.sqrt(0.15), 5 / 18))


@kernel
def accepted(work: Workspace, p: Pack) -> Flags:
    return (work.dt[p] > 0.0) & (work.error[p] <= 1.0)


@kernel
def cubic(work: Workspace, i: int, at: Pack) -> tuple[Lanes, Lanes, Lanes, Lanes]:
    """Hermite's cubic for row i in the fraction of the step; `at` is a pack or one slot."""
    y, change = work.y[i, at], work.trial[i, at] - work.y[i, at]
    first, last = work.dt[at] * work.slope[i, at], work.dt[at] * work.trial_slope[i, at]
    return y, first, 3.0 * change - 2.0 * first - last, first + last - 2.0 * change
