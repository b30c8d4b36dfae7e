"""One lap from a section back to it."""

from dataclasses import dataclass, replace

import numpy as np

from bifsweep.kernels.arrays import Bools, Floats, Ints
from bifsweep.kernels.batch import Batch
from bifsweep.kernels.integrate.advance import Section, Segment, Tangents, advance
from bifsweep.kernels.integrate.controls import Controls
from bifsweep.kernels.integrate.runs import Runs
from bifsweep.kernels.integrate.workspace import LIFT, Status
from bifsweep.kernels.systems.coordinates import wrap
from bifsweep.kernels.systems.system import System

# Where the logarithm of a vanishing population is put: too low to come back, high enough to keep digits.
OUT_OF_SIGHT = -1e5
_USUAL_RTOL = 1e-6


@dataclass
class Orbits(Batch):
    """Runs that stand on their sections, and come back after so many `crossings`."""

    runs: Runs
    section: Section
    crossings: Ints
    # What a change of each y is measured against, and the range of the section's state relative to its size.
    scale: Floats
    amplitude: Floats
    # States that take no part: the clock, and absent ones.
    idle: Bools
    # States that vanish along the orbit; they are kept far too small to matter.
    gone: Bools
    # For a lap at the usual tolerance; a tighter one gets more.
    most_steps: Floats

    def weight(self, system: System) -> Floats:
        """A vanishing logarithm is left out: its mean growth is read from its change."""
        return np.where(self.idle | (self.gone & system.logarithmic[:, None]), 0.0, 1 / self.scale)

    def directions(self, system: System) -> Ints:
        """How many directions lie across the flow."""
        return (self.weight(system) > 0).sum(axis=0) - (self.section.state < system.states)


@dataclass
class Lap:
    closed: Bools
    period: Floats
    # Of y, with angles wrapped.
    change: Floats
    segment: Segment
    end: Runs


def run_lap(
    system: System,
    orbits: Orbits,
    controls: Controls,
    tangents: Tangents | None = None,
    renormalise: bool = False,
    prominence: Floats | None = None,
    divergence: bool = False,
) -> Lap:
    """The orbits stay where they are, but are charged the steps."""
    runs, section, every = replace(orbits.runs), orbits.section, np.arange(len(orbits.runs))
    start, k = runs.y, section.state
    level = section.direction * start[k, every]
    segment = advance(
        system,
        runs,
        # Crossings and extremes are read from cubics, which suit steps of this order.
        replace(controls, method="rk45"),
        steps=orbits.most_steps * np.maximum(_USUAL_RTOL / runs.rtol, 1.0) ** 0.25,
        section=replace(section, level=level + section.wrap),
        ring=1 if prominence is None else int(orbits.crossings.max(initial=1)),
        last_crossing=orbits.crossings,
        prominence=prominence,
        divergence=divergence,
        tangents=tangents,
        renormalise=renormalise,
    )
    orbits.runs.steps = runs.steps
    if runs.depth.any():
        runs.y, segment.slope = runs.y * LIFT**-runs.depth, segment.slope * LIFT**-runs.depth
        if tangents:
            tangents.vectors = tangents.vectors * LIFT**-runs.depth
    # The last step lands next to the section; the flow covers the rest.
    target = section.direction * (level + section.wrap * orbits.crossings)
    overshoot = (runs.y[k, every] - target) / segment.slope[k, every]
    change = runs.y - overshoot * segment.slope - start
    change[system.angles] = wrap(change[system.angles])
    closed = (segment.status == Status.ARRIVED) & (segment.crossings == orbits.crossings)
    return Lap(closed, segment.duration - overshoot, change, segment, runs)


def across(section: Section, n: int) -> Ints:
    """The states that span each section, as [place, run]."""
    places = np.arange(n - 1)[:, None]
    return places + (places >= section.state)


def return_map(system: System, orbits: Orbits, controls: Controls) -> tuple[Lap, Floats]:
    """A lap, and its derivative in units of `scale` as [row, column, run], both over `across`.

    The orbits must have equally many directions, or their results would depend on one another.
    """
    n, every, k = system.n, np.arange(len(orbits.runs)), orbits.section.state
    others, weight = across(orbits.section, n), orbits.weight(system)
    # States without weight need no tangent vector.
    columns = np.argsort(weight[others, every] == 0, axis=0, kind="stable")[: orbits.directions(system).max()]
    vectors = (others[columns, every][:, None] == np.arange(n)[:, None]) * np.where(
        weight > 0, orbits.scale, 0.0
    )
    tangents = Tangents(vectors, weight, np.zeros(len(every), bool))
    lap = run_lap(system, orbits, controls, tangents if len(columns) else None)
    slope, vectors = lap.segment.slope, tangents.vectors
    vectors = (vectors - (vectors[:, k, every] / slope[k, every])[:, None] * slope) * weight
    derivative = np.zeros((n - 1, n - 1, len(every)))
    derivative[:, columns, every] = vectors[:, others, every].transpose(1, 0, 2)
    return lap, derivative


def generic_vectors(columns: int, scale: Floats, weight: Floats) -> Floats:
    """Tangent vectors in no special direction."""
    mixture = np.random.RandomState(0).uniform(-1, 1, (columns, len(scale), 1))
    return mixture * np.where(weight > 0, scale, 0.0)
