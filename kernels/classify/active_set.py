"""The runs that have no label yet, with all that is remembered about them."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from bifsweep.kernels.arrays import Bools, Floats, Ints
from bifsweep.kernels.batch import Batch
from bifsweep.kernels.classify.detectors.aperiodic import AperiodicRuns
from bifsweep.kernels.classify.detectors.power_law import Approach
from bifsweep.kernels.classify.recurrence import MOST_CROSSINGS
from bifsweep.kernels.integrate.advance import Section, no_section
from bifsweep.kernels.integrate.controls import Controls
from bifsweep.kernels.integrate.runs import Runs
from bifsweep.kernels.integrate.stiffness import Stiffness
from bifsweep.kernels.systems.system import System

# The steps of the first stretch, and of later ones unless this share of the steps so far is more.
_FIRST, _SHORTEST, _GROWTH = 480, 352, 0.35
# Crossings that are carried from one stretch to the next.
REMEMBERED = 6
# Floats of crossings that one part may hold, and runs whose arrays stay in the CPU's cache.
_RING_FLOATS, _LARGEST_PART = 2_000_000, 4096


@dataclass
class ActiveSet(Batch):
    cell: Ints
    runs: Runs
    section: Section
    # The last crossings of that section, as [age, state or time, run].
    earlier: Floats
    stiffness: Stiffness
    approach: Approach
    # Only pools of wandering runs have this.
    wander: AperiodicRuns | None
    wandering: Bools
    # Steps spent on laps beside the run itself.
    extra_steps: Floats
    lowest: Floats
    was_stiff: Bools

    @classmethod
    def start(cls, system: System, parameters: Floats, starts: Floats, controls: Controls) -> Self:
        count, runs = starts.shape[1], Runs.start(system, parameters, starts, controls)
        return cls(
            cell=np.arange(count),
            runs=runs,
            section=no_section(count),
            earlier=np.full((REMEMBERED, system.n + 1, count), np.nan),
            stiffness=Stiffness.start(runs, controls.method),
            approach=Approach.none(system, count),
            wander=None,
            wandering=np.zeros(count, bool),
            extra_steps=np.zeros(count),
            lowest=starts.copy(),
            was_stiff=runs.stiff.copy(),
        )

    def stretch_steps(self) -> Floats:
        return np.where(self.runs.steps > 0, np.maximum(_SHORTEST, _GROWTH * self.runs.steps), _FIRST)

    def memory(self) -> Ints:
        """How many of its crossings each run looks back on after the next stretch."""
        return np.minimum(REMEMBERED + self.stretch_steps() // 24, 2 * MOST_CROSSINGS + 1).astype(np.int64)

    @classmethod
    def regroup(cls, system: System, pools: list[Self]) -> list[Self]:
        """The same runs in as few parts as memory allows, those that wander apart from the rest."""
        kinds: dict[bool, list[Self]] = {False: [], True: []}
        for pool in pools:
            if pool.wander is None and pool.wandering.any():
                new = pool.take(np.flatnonzero(pool.wandering))
                new.wander = AperiodicRuns.begin(system, len(new.cell))
                kinds[True].append(new)
                pool = pool.take(np.flatnonzero(~pool.wandering))
            if len(pool.cell):
                kinds[pool.wander is not None].append(pool)
        parts = []
        for kind in filter(None, kinds.values()):
            longest = max(int(pool.memory().max()) for pool in kind)
            most = min(_LARGEST_PART, max(8, _RING_FLOATS // (longest * (system.n + 1))))
            sizes = [len(pool.cell) for pool in kind]
            if max(sizes) <= most and len(kind) <= -(-sum(sizes) // most) + (len(kind) > 2):
                parts += kind
                continue
            whole = kind[0].join(*kind[1:])
            pieces = np.array_split(np.arange(sum(sizes)), -(-sum(sizes) // most))
            parts += [whole] if len(pieces) == 1 else [whole.take(piece) for piece in pieces]
        return parts
