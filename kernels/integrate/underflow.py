"""Underflow rescaling: how linear states keep their digits in dips too deep for a float."""

from bifsweep.kernels.integrate.workspace import RESCALING, Workspace
from bifsweep.kernels.jit.lanes import Pack, bits, kernel, larger, spread, where

# Linear states under the first size are raised together once all are under the second, and let down when one
# is over the third. Under the last they are zero, before their signs can go wrong.
_DEEP, _TOO_DEEP, _RISEN, GONE = 1e-180, 1e-240, 1e-160, 1e-272
# No growth of their own takes them this high between two looks. Something else has fed them, at its true
# size.
_FED = 1e-100
# Each rescaling costs the steps of 38 decades, so a state that only falls is given up at 1e-1700.
_MOST_RESCALINGS = 40.0


@kernel
def rescale(work: Workspace, p: Pack) -> None:
    """Keep a deep dip of linear states, such as a stage pair's, from underflow.

    That far down their equations are linear and nothing else feels them, so a common factor changes nothing.
    """
    deep, raised = spread(0.0), spread(0.0)
    for i in range(work.n):
        size = abs(work.y[i, p]) * work.linear[i]
        deep = larger(deep, where(size < _DEEP, size, 0.0))
        raised = larger(raised, where(work.depth[i, p] > 0.0, size, 0.0))
    if not bits(((deep > 0.0) & (deep < _TOO_DEEP)) | (raised > 0.0)):
        return
    for i in range(work.n):
        size, depth = abs(work.y[i, p]) * work.linear[i], work.depth[i, p]
        depth = where(raised > _FED, 0.0, depth)
        down = (raised > _RISEN) & (depth > 0.0)
        up = (deep < _TOO_DEEP) & (size > 0.0) & (size < _DEEP) & (depth < _MOST_RESCALINGS) & ~down
        for row in range(i, work.rows, work.n):
            work.y[row, p] = work.y[row, p] * where(up, RESCALING, where(down, 1 / RESCALING, 1.0))
        work.rescaled[i, p] = where(up, 1.0, work.rescaled[i, p])
        work.depth[i, p] = depth + where(up, 1.0, where(down, -1.0, 0.0))
