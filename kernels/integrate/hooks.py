"""How the driver calls its observers, unless they are fused with it."""

from bifsweep.kernels.integrate.workspace import RECORD, Workspace
from bifsweep.kernels.jit.lanes import invoke, invoke_on, kernel


@kernel
def notify(work: Workspace, moment: int, fused: int, packs: int) -> None:
    """`fused` is the record's field for that moment."""
    if work.is_fused:
        invoke(work, fused, packs)
        return
    for k in range(work.observers):
        if work.hooks[k, moment]:
            invoke_on(int(work.hooks[k, moment]), int(work.hooks[k, RECORD]), packs)
