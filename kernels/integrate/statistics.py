"""What one stretch of integration showed about each run, in the terms that the tests share."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from bifsweep.kernels.arrays import Bools, Floats
from bifsweep.kernels.batch import Batch
from bifsweep.kernels.integrate.advance import Segment
from bifsweep.kernels.integrate.runs import Runs
from bifsweep.kernels.jit.codegen.elementary import LOG_FLOOR
from bifsweep.kernels.systems.system import System


def state_range(
    system: System, low: Floats, high: Floats, constants: Floats, floor: float = -np.inf
) -> tuple[Floats, Floats]:
    """A range of y as one of x; a negative unit turns it round."""
    a, b = system.to_states(low, constants, floor), system.to_states(high, constants, floor)
    return np.minimum(a, b), np.maximum(a, b)


@dataclass
class Statistics(Batch):
    duration: Floats
    steps: Floats
    crossings: Floats
    # In y.
    low: Floats
    high: Floats
    change: Floats
    # In x, as the equations see it.
    x: Floats
    x_low: Floats
    x_high: Floats
    # The largest |x| in this stretch and on the whole run; 1 for angles and the clock.
    size: Floats
    peak: Floats
    # |x| at the end over |x| at the beginning.
    shrinkage: Floats
    # Exactly zero ever since the start.
    absent: Bools
    # What a change of y is measured against.
    y_size: Floats
    # The range over that size, at most 1; 0 for the clock and absent states.
    swing: Floats

    @classmethod
    def at(cls, system: System, runs: Runs, segment: Segment, y_before: Floats, steps_before: Floats) -> Self:
        x_low, x_high = state_range(system, segment.low, segment.high, runs.constants, LOG_FLOOR)
        size = np.maximum(-x_low, x_high)
        size[~(system.linear | system.logarithmic)] = 1.0
        peak, change = np.maximum(runs.peak_size(system), size), runs.y - y_before
        shrinkage = abs(runs.y) / (abs(y_before) + 1e-300)
        shrinkage[system.logarithmic] = np.exp(change[system.logarithmic])
        y_size = np.where(system.linear[:, None], size, 1.0)
        swing = np.minimum((segment.high - segment.low) / (y_size + 1e-300), 1.0) * (peak > 0)
        swing[system.states :] = 0.0
        return cls(
            duration=segment.duration,
            steps=runs.steps - steps_before,
            crossings=segment.crossings,
            low=segment.low,
            high=segment.high,
            change=change,
            x=system.as_seen(runs.y, runs.constants),
            x_low=x_low,
            x_high=x_high,
            size=size,
            peak=peak,
            shrinkage=shrinkage,
            absent=peak == 0,
            y_size=y_size,
            swing=swing,
        )
