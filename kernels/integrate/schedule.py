"""The times at which a run must stop: its samples, and the switches of its equations."""

import math

import numpy as np

from bifsweep.kernels.integrate.workspace import LIFT, Workspace
from bifsweep.kernels.jit.lanes import kernel

# A run stops this far before a switch, relatively, and goes on as far after it.
_MARGIN = 1e-13


@kernel
def schedule(work: Workspace, at: int) -> None:
    """Take a sample that is due, hop over a switch, and find where the next chunk must stop."""
    t, stop = work.t[at], work.until[at]
    while work.sampled[at] < work.sample_count:
        index = int(work.sampled[at])
        if work.times[index] > t:
            stop = min(stop, work.times[index])
            break
        for i in range(work.n):
            work.samples[int(work.column[at]), index * work.n + i] = (
                work.y[i, at] * LIFT ** -work.depth[i, at]
            )
        work.sampled[at] += 1.0
    for s in range(work.switches):
        switch, every = work.constants[work.n + s, at], abs(work.constants[work.n + work.switches + s, at])
        margin = _MARGIN * max(abs(t), abs(switch), 1e-280)
        if every < math.inf:
            margin += _MARGIN * every
            switch += (np.floor((t - margin / 2 - switch) / every) + 1.0) * every
        if t - margin / 2 < switch <= t + 2 * margin:
            t = switch + margin
            switch += every
        if switch > t:
            stop = min(stop, switch - _MARGIN * abs(switch) - margin / 4)
    work.t[at], work.stop[at] = t, stop
    if work.clock:
        work.y[work.n - 1, at] = t
