"""A call of the driver: the table of runs that it works through, and the record that it is given."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from bifsweep.kernels.arrays import Floats, Ints
from bifsweep.kernels.integrate.controls import Controls
from bifsweep.kernels.integrate.runs import Runs
from bifsweep.kernels.integrate.steppers import METHODS
from bifsweep.kernels.integrate.workspace import Workspace
from bifsweep.kernels.jit import cache
from bifsweep.kernels.jit.codegen.vector import WIDTH
from bifsweep.kernels.jit.records import stack_rows
from bifsweep.kernels.systems.system import System

if TYPE_CHECKING:
    from bifsweep.kernels.integrate.advance import Section, Tangents

# Several packs in flight hide the latency of each, as long as they fit the first-level cache together.
_MOST_PACKS = 6
_CACHE_ROWS = 600
# Steps times rows in one call of the kernel, which cannot be interrupted.
WORK_IN_A_CALL = 3e7
# The tightest tolerance of tangent vectors, and of twin runs, which must get across jumps.
_TANGENT_RTOL, _TWIN_RTOL = 1e-10, 1e-5
_CARRIED = ("t", "h", "steps", "peak", "depth")
_FIXED = ("longest", "tick", "stable_step", "rtol", "ceiling")


class Launch:
    def __init__(
        self,
        system: System,
        runs: Runs,
        steps: Floats | float,
        until: Floats | float,
        tangents: Tangents | None,
        renormalise: bool,
    ) -> None:
        self.system, self.runs, self.steps = system, runs, steps
        self.columns = len(tangents.vectors) if tangents else 0
        rows, zero = system.n * (1 + self.columns), np.zeros(1)
        # Rows that the kernel writes back, and those that it only reads.
        self.changed: dict[str, Any] = {
            "y": runs.y,
            "slope": np.zeros((rows, 1)),
            "status": zero,
            "sampled": zero,
        }
        self.changed |= {name: getattr(runs, name) for name in _CARRIED}
        self.fixed: dict[str, Any] = {name: getattr(runs, name) for name in _FIXED}
        self.fixed |= {"until": np.atleast_1d(until), "last_step": runs.steps + steps, "log_error": zero}
        self.fixed["column"] = np.arange(len(runs), dtype=float)
        self.values: dict[str, Floats | float] = {"columns": self.columns, "rows": rows, "chunk": 16}
        self.arrays: dict[str, Any] = {}
        # Those that the driver calls by address.
        self.kernels = {"stride": "integrate.step_control.stride"}
        if tangents:
            self.changed["y"] = np.concatenate([runs.y, *tangents.vectors])
            self.changed["growth"] = np.zeros((self.columns, 1))
            self.fixed |= {"weight": tangents.weight, "deflate": tangents.deflate}
            self.values["tangent_rtol"] = _TWIN_RTOL if system.equations.jumps else _TANGENT_RTOL
        if renormalise:
            self.kernels["renormalise"], self.values["chunk"] = "integrate.observers.renormalise", 8

    def watch(self, section: Section, ring: int, earlier: Floats | None, last_crossing: Ints | None) -> None:
        n, count = self.system.n, len(self.runs)
        self.changed |= {"low": self.runs.y, "high": self.runs.y, "crossings": np.zeros(1)}
        self.fixed["section"] = (np.arange(n)[:, None] == section.state) * section.direction
        self.fixed |= {"level": section.level, "wrap": section.wrap, "last_crossing": np.zeros(1)}
        self.arrays["ring"] = crossings = np.empty((count, ring, n + 1))
        self.values |= {"tracking": 1, "ring": ring, "returns": crossings.reshape(count, ring * (n + 1))}
        self.values["watching"] = int(np.isfinite(section.level).any())
        if earlier is not None:
            crossings[:, : len(earlier)] = earlier[::-1].transpose(2, 0, 1)
            self.changed["crossings"] = np.full(1, len(earlier))
        if last_crossing is not None:
            # A lap is short, and a lane that has finished one idles for the rest of its chunk.
            self.fixed["last_crossing"], self.values["chunk"] = last_crossing, 8

    def measure(self, prominence: Floats, divergence: bool) -> None:
        zeros = np.zeros((self.system.n, 1))
        self.changed |= {"integral": zeros, "turns": zeros}
        self.fixed |= {"prominence": prominence, "extreme": self.runs.y, "rising": zeros}
        self.kernels["measure"] = "integrate.observers.measure"
        if divergence:
            self.changed["contraction"], self.values["divergence"] = (
                np.zeros(1),
                self.system.address("divergence"),
            )

    def sample(self, times: Floats) -> None:
        count, n = len(self.runs), self.system.n
        self.changed["sampled"] = np.searchsorted(times, self.runs.t)
        self.arrays["samples"] = samples = np.full((count, len(times), n), np.nan)
        self.values |= {
            "times": times,
            "sample_count": len(times),
            "samples": samples.reshape(count, len(times) * n),
        }

    def run(self, controls: Controls) -> dict[str, Floats]:
        runs = self.runs
        # Constants come last, so that their number moves no other block.
        parts = self.changed | self.fixed | {"constants": self.runs.constants}
        heights = {name: len(part) if part.ndim == 2 else 1 for name, part in parts.items()}
        place = stack_rows(heights)
        table = np.empty((sum(heights.values()), len(self.runs)))
        for name, part in parts.items():
            table[place[name]] = part
        self.values |= {
            "table": table,
            "kept": len(table),
            "changed": sum(map(heights.__getitem__, self.changed)),
        }
        most = max(
            _MOST_PACKS * WIDTH, int(WORK_IN_A_CALL / (np.max(self.steps, initial=0) * heights["y"] + 1))
        )
        for method, chosen in ((controls.method, ~runs.stiff), ("rosenbrock", runs.stiff)):
            queue = np.flatnonzero(chosen)
            for first in range(0, len(queue), most):
                controls.checkpoint()
                self._call(method, queue[first : first + most], heights)
        return {
            name: table[place[name] if part.ndim == 2 else place[name].start]
            for name, part in self.changed.items()
        }

    def _call(self, method: str, queue: Ints, kept: dict[str, int]) -> None:
        system, n, rows, stiff = self.system, self.system.n, kept["y"], method == "rosenbrock"
        heights = dict.fromkeys(("stop", "limit", "dt", "error"), 1)
        heights |= {"floor": rows, "trial": max(rows, 2 * n), "trial_slope": rows}
        heights |= {"stages": METHODS[method].stages * rows, "scratch": stiff * 2 * n * (n + 1)} | kept
        linearised = "twin" if system.equations.jumps else "tangent"
        work = Workspace(
            _packs(heights, len(queue)),
            heights,
            n=n,
            schedule=cache.kernel("integrate.schedule.schedule")
            if system.clock or "times" in self.values
            else 0,
            order=METHODS[method].order,
            clock=system.clock,
            switches=len(system.equations.switches),
            field=system.address(linearised if self.columns else "field"),
            jacobian=system.address("tangent") if stiff else 0,
            term_size=system.address("term_size"),
            linear=system.linear.astype(float),
            logarithmic=system.logarithmic.astype(float),
            angle=system.angles.astype(float),
            queue=queue.astype(float),
            **self.values,
        )
        kernels = self.kernels | {"stepper": f"integrate.steppers.{method}.step"}
        work.fit(
            kernels,
            ("n", "rows", "columns", "tracking", "order", "linear", "logarithmic", *heights),
        )
        work.run("integrate.driver.advance", len(queue))


def _packs(heights: dict[str, int], count: int) -> int:
    return min(_MOST_PACKS, max(1, _CACHE_ROWS // sum(heights.values())), -(-count // WIDTH))
