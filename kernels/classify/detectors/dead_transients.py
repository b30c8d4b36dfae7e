"""Transients that have died away, and would otherwise set the step while something slow settles.

A state is followed to its own digits at any depth, since it may come back, as after a slow passage through a
Hopf point. One that could not come back within the budget is set to zero. If its states turn unstable
after all, it is put back where it was, and so grows sooner than it really would. This gives no label.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from bifsweep.kernels.arrays import Floats
from bifsweep.kernels.batch import Batch
from bifsweep.kernels.classify.detector import Move, Request, Response
from bifsweep.kernels.classify.observation import Observation
from bifsweep.kernels.solvers.modes import growth_of
from bifsweep.kernels.systems.system import System

# Under this share of its peak, nothing else feels a state. It must have shrunk to the second share in a
# segment.
_DEAD, _DYING = 1e-9, 0.5
# A state of one sign may be a stage of a population in a dip, so it must lie deeper, in a run that is not
# going round.
_DEAD_IF_ONE_SIGNED = 1e-30


@dataclass
class Memory(Batch):
    # The growth rate of the dead states after the last segment, the size of each state then, and the y of
    # those that were set to zero.
    growth: Floats
    size: Floats
    retired: Floats

    @classmethod
    def none(cls, system: System, count: int) -> Self:
        return cls(np.full(count, np.nan), *np.zeros((2, system.n, count)))


def examine(seen: Observation, memory: Memory) -> Response:
    system, stats = seen.system, seen.stats
    swings = (stats.x_low < 0) & (stats.x_high > 0)
    calm = seen.forcing.autonomous & (stats.crossings == 0)
    dead = (
        system.additive[:, None]
        & (stats.size > 0)
        & (stats.size < np.where(swings, _DEAD, _DEAD_IF_ONE_SIGNED * calm) * stats.peak)
    )
    which = np.flatnonzero(seen.open & seen.forcing.settled & (dead | (memory.retired != 0)).any(axis=0))
    if not len(which):
        return Response()
    dying = (stats.size < _DYING * memory.size)[:, which] | ~dead[:, which]
    memory.size[:, which] = stats.size[:, which]
    dead, retired, y = dead[:, which], memory.retired[:, which], seen.runs.y[:, which]
    growth = growth_of(system, stats.x[:, which], seen.runs.constants[:, which], dead | (retired != 0))
    # Where the present trend of that rate would take it within the budget.
    foreseen = growth + abs(growth - memory.growth[which]) * (seen.left / stats.steps)[which]
    ends, returns = dead & dying.all(axis=0) & (foreseen < 0), (retired != 0) & (growth > 0)
    memory.growth[which], memory.retired[:, which] = (
        growth,
        np.where(ends, y, np.where(returns, 0.0, retired)),
    )
    moved = (ends | returns).any(axis=0)
    y = np.where(ends, 0.0, y + np.where(returns, retired, 0.0))
    return Response(request=Request(retired=memory.retired != 0, moves=(Move(which[moved], y[:, moved]),)))
