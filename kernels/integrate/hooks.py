"""How the driver calls its observers."""

from bifsweep.kernels.integrate.workspace import RECORD, Workspace
from bifsweep.kernels.jit.lanes import invoke_on, kernel


@kernel
def notify(work: Workspace, moment: int, packs: int) -> None:
    for k in range(work.observers):
        if work.hooks[k, moment]:
            invoke_on(int(work.hooks[k, moment]), int(work.hooks[k, RECORD]), packs)
