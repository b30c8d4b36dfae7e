"""One run of a compiled system. A point is the time followed by the coordinates."""

import ctypes
from dataclasses import dataclass
from enum import IntEnum

import numpy as np

from .build import integrator, library
from .system import System
from .translate import logarithms, translate

Kind = IntEnum("Kind", ["LINEAR", "LOGARITHM", "ABSORBING", "ANGLE"], start=0)
Stop = IntEnum("Stop", ["ARRIVED", "OUT_OF_STEPS", "HUGE_STATE", "BROKEN"], start=0)


@dataclass(frozen=True)
class Effort:
    tolerance: float
    # Of jumps, in the units of their arguments.
    width: float
    # Of the start, as a share of each value.
    shift: float
    steps: int
    seconds: float = float("inf")
    # Every second jump is this many times as wide. Where two meet, that can decide whether a run is held.
    skew: float = 1.0


class Record(ctypes.Structure):
    _fields_ = (
        *((name, ctypes.c_void_p) for name in ("rates", "p", "kind", "peak")),
        ("n", ctypes.c_long),
        *((name, ctypes.c_double) for name in ("tol", "max_step", "deadline", "h")),
        ("stiff", ctypes.c_long),
    )


class Compiled:
    def __init__(self, system: System) -> None:
        self.system = system
        source, self.uses = translate(system)
        self.library = library(source)
        self.library.rates.argtypes = [ctypes.c_double, *[ctypes.c_void_p] * 3]
        self.library.periods.argtypes = [ctypes.c_void_p] * 2
        self.names = [*system.equations, *system.rests]
        self.logs = np.isin(self.names, logarithms(system))
        self.angles = np.isin(self.names, system.angles)
        self.kinds = np.select(
            [np.isin(self.names, system.absorbing), self.logs, self.angles],
            [Kind.ABSORBING, Kind.LOGARITHM, Kind.ANGLE],
        ).astype(ctypes.c_long)
        # No rate depends on a sink, so it only adds up what the others do.
        self.sinks = ~np.isin(self.names, [*self.uses, *system.rests]) & ~self.angles


class Flow:
    def __init__(self, compiled: Compiled, values: dict[str, float], effort: Effort) -> None:
        system = compiled.system
        self.compiled, self.effort, self.steps_left = compiled, effort, effort.steps
        width = 0.0 if system.sharp else effort.width
        self.p = np.array([width, width * effort.skew, *(values[k] for k in system.parameters)])
        self.periods = np.zeros(len(system.periods))
        compiled.library.periods(self.p.ctypes.data, self.periods.ctypes.data)

        start = {
            name: values[name] * (1 + effort.shift * np.sin(1 + 5 * i))
            for i, name in enumerate(system.equations)
        }
        start |= {rest: 1 - sum(start[name] for name in members) for rest, members in system.rests.items()}
        u = np.array(list(start.values()))
        self.peak = np.abs(u)
        u[compiled.logs] = np.log(np.maximum(u[compiled.logs], 1e-30))
        self.point = np.array([0.0, *u])
        self.record = Record(
            rates=ctypes.cast(compiled.library.rates, ctypes.c_void_p),
            p=self.p.ctypes.data,
            kind=compiled.kinds.ctypes.data,
            peak=self.peak.ctypes.data,
            n=len(u),
            tol=effort.tolerance,
            deadline=integrator().processor_time() + effort.seconds,
            h=1e-9 * system.horizon,
        )
        self.address = ctypes.addressof(self.record)

    def advance(self, end: float) -> tuple[Stop, np.ndarray]:
        """Why the run stopped, and the point after each step, from the present one on."""
        system, turning = self.compiled.system, 1 + np.flatnonzero(self.compiled.angles)
        limit = system.max_step if self.point[0] < system.horizon or system.periods else np.inf
        self.record.max_step = min([limit, *self.periods / 6])
        self.point[turning] %= 2 * np.pi
        rows = np.empty((max(self.steps_left, 0) + 1, len(self.point)))
        rows[0] = self.point
        steps = ctypes.c_long(self.steps_left)
        stop = integrator().integrate(
            self.address, self.point.ctypes.data, end, ctypes.addressof(steps), rows[1:].ctypes.data
        )
        self.steps_left -= steps.value
        return Stop(stop), rows[: steps.value + 1]

    def rates(self, point: np.ndarray) -> np.ndarray:
        out = np.empty(len(point) - 1)
        self.compiled.library.rates(point[0], point[1:].ctypes.data, self.p.ctypes.data, out.ctypes.data)
        return out

    def jacobian(self) -> np.ndarray:
        out = np.empty((self.record.n, self.record.n))
        integrator().jacobian(self.address, self.point[0], self.point[1:].ctypes.data, out.ctypes.data)
        return out

    def crossings(self, rows: np.ndarray, before: np.ndarray, column: int, levels: np.ndarray) -> np.ndarray:
        """The points at which `column` passes `levels`, in the steps that begin at the rows `before`."""
        points, ends = rows[before], rows[before + 1, 0]
        integrator().locate(
            self.address, len(points), points.ctypes.data, ends.ctypes.data, levels.ctypes.data, column
        )
        return points

    def stretch(self, duration: float, spans: int, sizes: np.ndarray) -> np.ndarray | None:
        """The logarithm of a neighbour's growth in each span. It differs in the states that have a size."""
        self.record.deadline = integrator().processor_time() + 2 * self.effort.seconds
        growth = np.empty(spans)
        arguments = (duration / spans, spans, sizes.ctypes.data, self.effort.steps, growth.ctypes.data)
        done = integrator().stretch(self.address, self.point.ctypes.data, *arguments)
        return growth if done == spans else None
