"""Times at which a step must end: those of samples, and those at which the equations switch."""

import numpy as np

from bifsweep.kernels.arrays import Floats
from bifsweep.kernels.integrate.observers.observer import Observer, Parts
from bifsweep.kernels.integrate.runs import Runs
from bifsweep.kernels.integrate.workspace import BEFORE_CHUNK, RESCALING, Status, Workspace
from bifsweep.kernels.jit.records import Block, Matrix
from bifsweep.kernels.systems.system import System


class SampleRecord(Workspace):
    # For each run, its y at each of `times` after its `origin`.
    samples: Matrix
    times: Matrix
    sample_count: int
    origin: Block
    sampled: Block


class SwitchRecord(Workspace):
    switches: int
    first: Block
    every: Block


class Samples(Observer):
    """`y[time, state, run]` at rising `times` after each run's `origin`, and NaN outside the segment."""

    record, specialised = SampleRecord, False
    y: Floats

    def __init__(self, times: Floats, origin: Floats) -> None:
        self._times, self._origin = times, origin

    def parts(self, system: System, runs: Runs) -> Parts:
        times = self._times
        self._taken = np.full((len(runs), len(times), system.n), np.nan)
        flat = self._taken.reshape(len(runs), len(times) * system.n)
        # Rounding must not pass over the sample that a run stands on.
        due = np.searchsorted(times, runs.t - self._origin - np.spacing(self._origin))
        return Parts(
            given={"sampled": due, "origin": self._origin},
            values={"times": times, "sample_count": len(times), "samples": flat},
            kernels={BEFORE_CHUNK: "stops_kernel.sample"},
        )

    def collect(self, rows: dict[str, Floats]) -> None:
        # A run that has arrived gets no further chunk.
        arrived, y = rows["status"] == Status.ARRIVED, rows["y"][: len(rows["depth"])]
        self._taken[arrived, -1] = (y * RESCALING ** -rows["depth"]).T[arrived]
        self.y = self._taken.transpose(1, 2, 0)


class Switches(Observer):
    """`advance` adds this for every system with a clock, which it also keeps exact."""

    record, specialised = SwitchRecord, False

    def parts(self, system: System, runs: Runs) -> Parts:
        first, every = system.switches(runs.constants)
        return Parts(
            given={"first": first, "every": abs(every)},
            values={"switches": len(first)},
            kernels={BEFORE_CHUNK: "stops_kernel.pass_switches" if len(first) else "stops_kernel.set_clock"},
        )
