"""Lyapunov exponents across the flow, and the other averages of a run that never repeats.

The method is that of Benettin, Galgani, Giorgilli and Strelcyn, "Lyapunov characteristic exponents for smooth
dynamical systems and for Hamiltonian systems" (1980). Errors come from the scatter between blocks of the run.
They are too small if the run remembers its past for longer than a block, as intermittent chaos does.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from bifsweep.kernels.arrays import Bools, Floats
from bifsweep.kernels.batch import Batch
from bifsweep.kernels.integrate.advance import Segment, advance
from bifsweep.kernels.integrate.controls import Controls
from bifsweep.kernels.integrate.observers.extrema import Extrema, Ranges
from bifsweep.kernels.integrate.observers.integrals import StateIntegrals
from bifsweep.kernels.integrate.observers.observer import Observer
from bifsweep.kernels.integrate.observers.tangents import Renormalisation, Tangents
from bifsweep.kernels.integrate.runs import Runs
from bifsweep.kernels.integrate.workspace import Status
from bifsweep.kernels.systems.system import System

# Enough for a standard error.
BLOCKS = 16
# Means and exact ranges slow a step by half, and need less time than the exponent does.
_MEASURED_BLOCKS = 6
# Before the first block, the vectors turn into place for this share of one.
_TURNING = 0.5


@dataclass
class Benettin(Batch):
    """A run followed through blocks of equally many steps. The first three fields have a row for each."""

    duration: Floats
    # In e-foldings: of each tangent vector, and of each per-capita state.
    growth: Floats
    invasion: Floats
    # Ranges in y, and means of x.
    low: Floats
    high: Floats
    mean: Floats
    # Whether the run lasted.
    sound: Bools

    @classmethod
    def of(
        cls, system: System, runs: Runs, tangents: Tangents, deflate: Bools, steps: Floats, controls: Controls
    ) -> Self:
        """The runs and their tangent vectors move on by `steps` in each block."""
        controls = controls.interpolating()
        _renormalised(system, runs, tangents, deflate, _TURNING * steps, controls)
        integrals = [StateIntegrals() for _ in range(_MEASURED_BLOCKS)]
        ranges = [*(Extrema() for _ in integrals), *(Ranges() for _ in range(BLOCKS))]
        segments, growth, invasion = [], [], []
        for block in range(BLOCKS):
            observers = [ranges[block], *integrals[block : block + 1]]
            segment, grown = _renormalised(system, runs, tangents, deflate, steps, controls, observers)
            segments.append(segment)
            growth.append(grown)
            invasion.append(system.coordinates.e_foldings(runs.y - segment.before))
        duration = np.array([segment.duration for segment in segments])
        return cls(
            duration=duration,
            growth=np.array(growth),
            invasion=np.array(invasion),
            low=np.min([seen.low for seen in ranges[:BLOCKS]], axis=0),
            high=np.max([seen.high for seen in ranges[:BLOCKS]], axis=0),
            mean=np.divide(sum(seen.integral for seen in integrals), sum(duration[:_MEASURED_BLOCKS])),
            sound=np.all([segment.status == Status.OUT_OF_STEPS for segment in segments], axis=0),
        )

    def rate(self, gains: Floats) -> tuple[Floats, Floats]:
        """The mean rate of what each block gained, and its standard error from the scatter between blocks."""
        time = sum(self.duration)
        rate = np.divide(sum(gains), time)
        scatter = sum(
            (gain - rate * span) ** 2 / span for gain, span in zip(gains, self.duration, strict=True)
        )
        return rate, np.sqrt(scatter / ((len(gains) - 1) * time))


def _renormalised(
    system: System,
    runs: Runs,
    tangents: Tangents,
    deflate: Bools,
    steps: Floats,
    controls: Controls,
    observers: Sequence[Observer] = (),
) -> tuple[Segment, Floats]:
    """A segment, and each vector's growth in it."""
    renormalisation = Renormalisation(tangents, deflate, leading=len(tangents.vectors) == 1)
    segment = advance(
        system,
        runs,
        controls,
        steps=steps,
        observers=[*observers, renormalisation],
        tangents=tangents,
        long=True,
    )
    return segment, renormalisation.growth
