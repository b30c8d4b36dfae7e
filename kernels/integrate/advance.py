"""Integrate a batch of runs over one stretch, and report what was seen on the way."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from bifsweep.kernels.arrays import Bools, Floats, Ints
from bifsweep.kernels.batch import Batch
from bifsweep.kernels.integrate.controls import Controls
from bifsweep.kernels.integrate.launch import Launch
from bifsweep.kernels.integrate.runs import Runs
from bifsweep.kernels.integrate.workspace import LIFT, Status
from bifsweep.kernels.systems.system import System

# A run at exact rest lengthens its steps for ever; this keeps its time finite.
END_OF_TIME = 1e150

_SEEN = ("low", "high", "crossings", "growth", "integral", "contraction", "turns")


@dataclass
class Section(Batch):
    """A run crosses when `direction * y[state]` rises through `level`, which then moves on by `wrap`."""

    state: Ints
    direction: Floats
    level: Floats
    wrap: Floats


def no_section(count: int) -> Section:
    return Section(np.zeros(count, np.int64), np.ones(count), np.full(count, np.inf), np.zeros(count))


@dataclass
class Tangents(Batch):
    """`vectors[column, state, run]`. Their lengths count each state by its `weight`, which may be 0."""

    vectors: Floats
    weight: Floats
    # Where the flow's own direction is taken out when they are renormalised.
    deflate: Bools


def _nothing() -> Floats:
    return np.empty((0, 0))


@dataclass
class Segment:
    """Ranges, slopes and samples are in y; the integral is of x."""

    status: Ints
    slope: Floats
    duration: Floats
    low: Floats = field(default_factory=_nothing)
    high: Floats = field(default_factory=_nothing)
    crossings: Floats = field(default_factory=_nothing)
    # [run, crossing modulo the ring's length, state or time]
    ring: Floats = field(default_factory=_nothing)
    # The logarithm of each tangent vector's growth.
    growth: Floats = field(default_factory=_nothing)
    integral: Floats = field(default_factory=_nothing)
    # Of volumes, in logarithms; only with `divergence`.
    contraction: Floats = field(default_factory=_nothing)
    turns: Floats = field(default_factory=_nothing)
    # [run, time, state]
    samples: Floats = field(default_factory=_nothing)

    # Crossings that the ring held before the stretch.
    earlier: int = 0

    def returns(self, which: Ints, count: int) -> Floats:
        """The last crossings as [age, state or time, run], newest first, and NaN where there were fewer."""
        _, length, width = self.ring.shape
        number = self.crossings[which].astype(np.int64) + (self.earlier - 1) - np.arange(count)[:, None]
        found = self.ring.reshape(-1, width).take(which * length + number % length, axis=0)
        found[number < 0] = np.nan
        return np.ascontiguousarray(found.transpose(0, 2, 1))


def advance(
    system: System,
    runs: Runs,
    controls: Controls,
    *,
    steps: Floats | float,
    until: Floats | float = END_OF_TIME,
    section: Section | None = None,
    ring: int = 1,
    earlier: Floats | None = None,
    last_crossing: Ints | None = None,
    prominence: Floats | None = None,
    divergence: bool = False,
    tangents: Tangents | None = None,
    renormalise: bool = False,
    times: Floats | None = None,
) -> Segment:
    """Move the runs, and the tangent vectors, on by about `steps` steps or to `until`.

    Stiff runs use the Rosenbrock method whatever the controls say. With a `section`, ranges are kept, and so
    are the last `ring` crossings, counting `earlier` ones; runs stop on their `last_crossing`. With a
    `prominence` as well, the ranges are exact, and means and turns are measured.
    """
    n, count = system.n, len(runs)
    job = Launch(system, runs, steps, until, tangents, renormalise)
    if section:
        job.watch(section, ring, earlier, last_crossing)
    if prominence is not None:
        job.measure(prominence, divergence)
    if times is not None:
        job.sample(times)
    out = job.run(controls)

    duration, status = out["t"] - runs.t, out["status"].astype(np.int64)
    runs.y, runs.t, runs.h, runs.steps, runs.peak = (
        out["y"][:n],
        out["t"],
        out["h"],
        out["steps"],
        out["peak"],
    )
    runs.depth = out["depth"]
    seen: dict[str, Any] = {name: out[name] for name in _SEEN if name in out}
    segment = Segment(status, out["slope"][:n], duration, **seen, **job.arrays)
    if tangents:
        tangents.vectors = out["y"][n:].reshape(job.columns, n, count)
    if earlier is not None:
        segment.earlier, segment.crossings = len(earlier), segment.crossings - len(earlier)
    if times is not None:
        segment.samples[status == Status.ARRIVED, -1] = (runs.y * LIFT**-runs.depth).T[
            status == Status.ARRIVED
        ]
    return segment
