"""A batch of runs, one in each column, between two stretches of integration."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from bifsweep.kernels.arrays import Bools, Floats
from bifsweep.kernels.batch import Batch
from bifsweep.kernels.integrate.controls import Controls
from bifsweep.kernels.integrate.workspace import LIFT
from bifsweep.kernels.systems.system import System

# A state this many times its start, and as large itself, has diverged.
_CEILING = 1e100
_FIRST_CHANGE = 0.01
_FIRST_STEP_WITHOUT_SCALE = 1e-6
# A start next to zero would otherwise ask for a step that counts as stalled.
_SHORTEST_FIRST_STEP = 1e-150
_STEPS_IN_A_FORCING_PERIOD = 6


@dataclass
class Runs(Batch):
    y: Floats
    constants: Floats
    t: Floats
    # The next step, the longest one allowed, and one so short that nothing can go wrong in it.
    h: Floats
    longest: Floats
    tick: Floats
    # The longest step that an explicit method could take; infinite until the run is found stiff.
    stable_step: Floats
    rtol: Floats
    steps: Floats
    # The largest y so far, in absolute value unless it is a logarithm, and the y of divergence.
    peak: Floats
    ceiling: Floats
    # How many times each linear state has been lifted out of reach of underflow.
    depth: Floats
    stiff: Bools

    def __len__(self) -> int:
        return len(self.t)

    @classmethod
    def start(cls, system: System, parameters: Floats, starts: Floats, controls: Controls) -> Self:
        count = starts.shape[1]
        constants = system.constants(parameters, starts)
        x = np.concatenate([starts, np.zeros((int(system.clock), count))])
        logarithmic, linear = system.logarithmic[:, None], system.linear[:, None]
        y = np.where(logarithmic, 0.0, x)
        ceiling = _CEILING * np.maximum(abs(x), 1.0)
        ceiling = np.where(logarithmic, np.log(ceiling) - np.log(abs(x)), np.where(linear, ceiling, np.inf))

        size = np.where(linear, abs(y), 1.0)[: system.states]
        times = size / abs(system.slopes(y, constants)[: system.states])
        shortest = np.where(times > 0, times, np.inf).min(axis=0)
        limit = cls.longest_step(system, constants, controls, np.zeros(count, bool))
        h = np.where(shortest < 1e100, _FIRST_CHANGE * shortest, _FIRST_STEP_WITHOUT_SCALE)
        h = np.minimum(np.maximum(h, _SHORTEST_FIRST_STEP), limit)
        return cls(
            y=y,
            constants=constants,
            t=np.zeros(count),
            h=limit.copy() if controls.method == "rk4" else h,
            longest=limit,
            tick=1e-8 * h,
            stable_step=np.full(count, np.inf),
            rtol=np.full(count, controls.rtol),
            steps=np.zeros(count),
            peak=abs(y),
            ceiling=ceiling,
            depth=np.zeros_like(y),
            stiff=np.zeros(count, bool),
        )

    @staticmethod
    def longest_step(system: System, constants: Floats, controls: Controls, autonomous: Bools) -> Floats:
        """No step may span a forcing period, unless the forcing has no effect."""
        periods = abs(constants[system.rows["periods"].start : system.rows["forcing_period"].stop])
        period = np.where((periods > 0) & ~autonomous, periods, np.inf).min(axis=0, initial=np.inf)
        return np.minimum(period / _STEPS_IN_A_FORCING_PERIOD, np.full(len(autonomous), controls.dt))

    def states(self, system: System) -> Floats:
        return system.to_states(self.y, self.constants) * LIFT**-self.depth

    def peak_size(self, system: System) -> Floats:
        """The largest |x| so far; 1 for angles and the clock."""
        size = abs(system.to_states(self.peak, self.constants))
        size[~(system.linear | system.logarithmic)] = 1.0
        return size
