"""Lyapunov exponents across the flow, and the other averages of a run that never repeats."""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from bifsweep.kernels.arrays import Bools, Floats, descending
from bifsweep.kernels.batch import Batch
from bifsweep.kernels.integrate.advance import Tangents, advance, no_section
from bifsweep.kernels.integrate.controls import Controls
from bifsweep.kernels.integrate.runs import Runs
from bifsweep.kernels.integrate.workspace import Status
from bifsweep.kernels.solvers.return_map import generic_vectors
from bifsweep.kernels.systems.system import System

BLOCKS = 8
# Means and exact ranges slow a step by half, and need less time than the exponent does.
_MEASURED_BLOCKS = 3


@dataclass
class Benettin(Batch):
    """A run followed through blocks of equally many steps. The first three fields have a row for each."""

    duration: Floats
    growth: Floats
    change: Floats
    low: Floats
    high: Floats
    mean: Floats
    sound: Bools

    @classmethod
    def of(cls, system: System, runs: Runs, tangents: Tangents, steps: Floats, controls: Controls) -> Self:
        """The runs and their tangent vectors move on by `steps` in each block."""
        # Means are read from cubics, which suit steps of this order.
        controls, section = replace(controls, method="rk45"), no_section(len(runs))
        advance(system, runs, controls, steps=steps / 4, tangents=tangents, renormalise=True)
        segments, changes = [], []
        for block in range(BLOCKS):
            before, prominence = runs.y, np.ones_like(runs.y) if block < _MEASURED_BLOCKS else None
            watching: dict[str, Any] = {"section": section, "prominence": prominence, "tangents": tangents}
            segments.append(advance(system, runs, controls, steps=steps, renormalise=True, **watching))
            changes.append(runs.y - before)
        measured = segments[:_MEASURED_BLOCKS]
        return cls(
            duration=np.array([s.duration for s in segments]),
            growth=np.array([s.growth[0] for s in segments]),
            change=np.array(changes),
            low=np.min([s.low for s in segments], axis=0),
            high=np.max([s.high for s in segments], axis=0),
            mean=np.divide(sum(s.integral for s in measured), sum(s.duration for s in measured)),
            sound=np.all([s.status == Status.OUT_OF_STEPS for s in segments], axis=0),
        )

    def rate(self, gains: Floats) -> tuple[Floats, Floats]:
        """The mean rate of what each block gained, and its standard error from the scatter between blocks."""
        time = sum(self.duration)
        rate = np.divide(sum(gains), time)
        scatter = sum(
            (gain - rate * span) ** 2 / span for gain, span in zip(gains, self.duration, strict=True)
        )
        return rate, np.sqrt(scatter / ((len(gains) - 1) * time))


def spectrum(
    system: System, runs: Runs, tangents: Tangents, steps: Floats, invasion: Floats, controls: Controls
) -> Floats:
    """All exponents, with the flow's own zero and the mean growth of vanishing populations."""
    n, weight = system.states, tangents.weight
    tangents = Tangents(generic_vectors(n, 1 / weight, weight), weight, tangents.deflate)
    advance(system, runs, controls, steps=steps / 16, tangents=tangents, renormalise=True)
    segment = advance(system, runs, controls, steps=steps, tangents=tangents, renormalise=True)
    across = np.arange(n)[:, None] < (weight > 0).sum(axis=0) - tangents.deflate
    rates = np.where(across, segment.growth / segment.duration, np.nan)
    return descending(np.vstack([rates, invasion, np.where(tangents.deflate, 0.0, np.nan)]))[:n]
