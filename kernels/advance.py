"""Integrate a batch of runs over one stretch, and report what was seen on the way."""

from dataclasses import dataclass, field

import numpy as np

from bifsweep.kernels import cache
from bifsweep.kernels.codegen.vector import WIDTH
from bifsweep.kernels.controls import Controls
from bifsweep.kernels.records import Bools, Floats, Ints, stack_rows
from bifsweep.kernels.runs import Batch, Runs
from bifsweep.kernels.steppers import METHODS
from bifsweep.kernels.system import System
from bifsweep.kernels.work import Status, Work

# A run at exact rest lengthens its steps for ever; this keeps its time finite.
END_OF_TIME = 1e150

# Several packs in flight hide the latency of each, as long as they fit the first-level cache together.
_MOST_PACKS = 4
_CACHE_ROWS = 600
# Steps times rows in one call of the kernel, which cannot be interrupted.
_WORK_IN_A_CALL = 3e7
_CARRIED = ("t", "h", "steps", "peak")
_FIXED = ("constants", "longest", "tick", "stable_step", "rtol", "ceiling")


@dataclass
class Section(Batch):
    """A run crosses when `direction * y[state]` rises through `level`, which then moves on by `wrap`."""

    state: Ints
    direction: Floats
    level: Floats
    wrap: Floats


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
class Stretch:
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
    turns: Floats = field(default_factory=_nothing)
    # [run, time, state]
    samples: Floats = field(default_factory=_nothing)

    def returns(self, which: Ints, count: int) -> Floats:
        """The last crossings as [age, state or time, run], newest first, and NaN where there were fewer."""
        number = self.crossings[which].astype(np.int64) - 1 - np.arange(count)[:, None]
        found = self.ring[which, number % self.ring.shape[1]]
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
    last_crossing: Ints | None = None,
    prominence: Floats | None = None,
    tangents: Tangents | None = None,
    renormalise: bool = False,
    times: Floats | None = None,
) -> Stretch:
    """Move the runs, and the tangent vectors, on by about `steps` steps or to `until`.

    Stiff runs use the Rosenbrock method whatever the controls say. With a `section`, ranges and the last `ring`
    crossings are kept, and runs stop on their `last_crossing`. With a `prominence` as well, the ranges are
    exact, and means and turns are measured.
    """
    n, count = system.n, len(runs)
    columns = len(tangents.vectors) if tangents else 0
    rows = n * (1 + columns)
    # Rows that the kernel writes back, and then those that it only reads.
    changed: dict[str, Floats] = {"y": runs.y, "slope": np.zeros((rows, 1)), "status": np.zeros(1)}
    changed |= {name: getattr(runs, name) for name in _CARRIED}
    fixed: dict[str, Floats] = {name: getattr(runs, name) for name in _FIXED}
    fixed |= {"until": np.atleast_1d(until), "last_step": runs.steps + steps, "log_error": np.zeros(1)}
    fixed |= {"column": np.arange(count, dtype=float)}
    values: dict[str, Floats | float] = {}
    extras: dict[str, Floats] = {}
    changed["sampled"] = np.zeros(1)
    if section:
        changed |= {"low": runs.y, "high": runs.y, "crossings": np.zeros(1)}
        fixed |= {"section": (np.arange(n)[:, None] == section.state) * section.direction}
        fixed |= {"level": section.level, "wrap": section.wrap}
        fixed |= {"last_crossing": np.zeros(1) if last_crossing is None else last_crossing.astype(float)}
        extras["ring"] = np.empty((count, ring, n + 1))
        values |= {"tracking": 1, "ring": ring, "returns": extras["ring"].reshape(count, ring * (n + 1))}
    if prominence is not None:
        changed |= {"integral": np.zeros((n, 1)), "turns": np.zeros((n, 1))}
        fixed |= {"prominence": prominence, "extreme": runs.y, "rising": np.zeros((n, 1))}
        values |= {"measuring": 1}
    if tangents:
        changed |= {"y": np.concatenate([runs.y, *tangents.vectors]), "growth": np.zeros((columns, 1))}
        fixed |= {"weight": tangents.weight, "deflate": tangents.deflate.astype(float)}
        values |= {"renormalising": renormalise, "tangent_rtol": 1e-5 if system.equations.jumps else 1e-10}
    if times is not None:
        extras["samples"] = np.full((count, len(times), n), np.nan)
        values |= {
            "times": times,
            "sample_count": len(times),
            "samples": extras["samples"].reshape(count, len(times) * n),
        }

    parts = changed | fixed
    heights = {name: len(part) if part.ndim == 2 else 1 for name, part in parts.items()}
    place = stack_rows(heights)
    table = np.empty((sum(heights.values()), count))
    for name, part in parts.items():
        table[place[name]] = part
    values |= {"table": table, "kept": len(table), "changed": sum(heights[name] for name in changed)}
    # A lap is short, and a lane that has finished one idles for the rest of its chunk.
    values |= {"chunk": 16 if last_crossing is None and not renormalise else 8}
    for name, chosen in ((controls.method, ~runs.stiff), ("rosenbrock", runs.stiff)):
        queue = np.flatnonzero(chosen)
        if len(queue):
            most = max(_MOST_PACKS * WIDTH, int(_WORK_IN_A_CALL / (np.max(steps) * rows + 1)))
            for first in range(0, len(queue), most):
                controls.checkpoint()
                _run(system, name, queue[first : first + most], columns, heights, values)

    out = {
        name: table[place[name]] if changed[name].ndim == 2 else table[place[name].start] for name in changed
    }
    duration = out["t"] - runs.t
    for name in _CARRIED:
        setattr(runs, name, out[name])
    runs.y = out["y"][:n]
    if tangents:
        tangents.vectors = out["y"][n:].reshape(columns, n, count)
    if times is not None:
        extras["samples"][out["status"] == Status.ARRIVED, -1] = runs.y.T[out["status"] == Status.ARRIVED]
    extras |= {
        name: out[name] for name in ("low", "high", "crossings", "growth", "integral", "turns") if name in out
    }
    return Stretch(out["status"].astype(np.int64), out["slope"][:n], duration, **extras)


def march(system: System, runs: Runs, controls: Controls, steps: int) -> None:
    """Take so many RK4 steps, with nothing watched. A run that breaks down is left where it was."""
    n, count = system.n, len(runs)
    heights = {"y": n, "constants": len(runs.constants), "dt": 1}
    table = np.concatenate([runs.y, runs.constants, runs.h[None]])
    heights |= {"slope": n, "trial": n, "stages": n}
    packs = min(_MOST_PACKS, max(1, _CACHE_ROWS // sum(heights.values())), -(-count // WIDTH))
    even = runs.h == controls.dt
    stride = max(1, int(_WORK_IN_A_CALL / (count * n)))
    for done in range(0, steps, stride):
        controls.checkpoint()
        values = {"n": n, "chunk": min(stride, steps - done), "table": table, "kept": len(table)}
        Work(packs, heights, field=system.address("field"), **values).run("steppers.rk4.march", count)
    sound = even & (np.where(system.logarithmic[:, None], table[:n], abs(table[:n])) <= runs.ceiling).all(
        axis=0
    )
    runs.y = np.where(sound, table[:n], runs.y)
    runs.t, runs.steps = sound * (steps * controls.dt), sound * float(steps)


def _run(
    system: System,
    method: str,
    queue: Ints,
    columns: int,
    kept: dict[str, int],
    values: dict[str, Floats | float],
) -> None:
    n, stiff = system.n, method == "rosenbrock"
    rows = n * (1 + columns)
    heights = kept | {"stop": 1, "limit": 1, "dt": 1, "error": 1, "floor": rows, "trial": max(rows, 2 * n)}
    heights |= {
        "trial_slope": rows,
        "stages": METHODS[method].stages * rows,
        "scratch": stiff * 2 * n * (n + 1),
    }
    packs = min(_MOST_PACKS, max(1, _CACHE_ROWS // sum(heights.values())), -(-len(queue) // WIDTH))
    linearised = "twin" if system.equations.jumps else "tangent"
    work = Work(
        packs,
        heights,
        n=n,
        columns=columns,
        rows=rows,
        order=METHODS[method].order,
        clock=system.clock,
        switches=len(system.equations.switches),
        field=system.address(linearised if columns else "field"),
        jacobian=system.address("tangent") if stiff else 0,
        gross=system.address("gross"),
        stepper=cache.kernel(f"steppers.{method}.step"),
        linear=system.linear.astype(float),
        logarithmic=system.logarithmic.astype(float),
        angle=system.angles.astype(float),
        queue=queue.astype(float),
        **values,
    )
    work.run("driver.advance", len(queue))
