"""What one segment of integration showed about each run, in the terms that solvers and detectors share."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from bifsweep.kernels.arrays import TINY, Bools, Floats
from bifsweep.kernels.batch import Batch
from bifsweep.kernels.integrate.advance import Segment
from bifsweep.kernels.integrate.observers.extrema import Ranges
from bifsweep.kernels.integrate.runs import Runs
from bifsweep.kernels.systems.system import System

# Newton's steps in an additive state count against at least this share of its peak, so that zero is a
# place like any other.
_LEAST_NEWTON_SCALE = 1e-4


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
    # The largest |x| in this segment and on the whole run; 1 for angles and the clock.
    size: Floats
    peak: Floats
    # |x| at the end over |x| at the beginning.
    shrinkage: Floats
    # Exactly zero ever since the start.
    absent: Bools
    # What a change of y is measured against.
    unit: Floats
    # The range over that unit, at most 1; 0 for the clock and absent states.
    swing: Floats

    @classmethod
    def of(cls, system: System, runs: Runs, segment: Segment, ranges: Ranges, crossings: Floats) -> Self:
        coordinates = system.coordinates
        x_low, x_high = coordinates.state_range(ranges.low, ranges.high, runs.constants, as_seen=True)
        size = np.maximum(-x_low, x_high)
        size[~(system.additive | system.per_capita)] = 1.0
        peak, unit = np.maximum(runs.peak_size(system), size), coordinates.unit(size)
        swing = np.minimum((ranges.high - ranges.low) / (unit + TINY), 1.0) * (peak > 0)
        swing[system.states :] = 0.0
        return cls(
            duration=segment.duration,
            steps=segment.steps,
            crossings=crossings,
            low=ranges.low,
            high=ranges.high,
            change=runs.y - segment.before,
            x=coordinates.as_seen(runs.y, runs.constants),
            x_low=x_low,
            x_high=x_high,
            size=size,
            peak=peak,
            shrinkage=coordinates.ratio(segment.before, runs.y),
            absent=peak == 0,
            unit=unit,
            swing=swing,
        )

    def newton_scale(self, system: System) -> Floats:
        least = _LEAST_NEWTON_SCALE * self.peak
        return np.where(system.additive[:, None], np.maximum(self.size, least), self.size)

    def growth_rates(self, system: System) -> Floats:
        """The mean of x'/x."""
        exact = system.coordinates.e_foldings(self.change)
        return np.where(system.per_capita[:, None], exact, np.log(self.shrinkage)) / self.duration
