"""Finds how the equations of an unknown model depend on time, and turns that into hints for the reference."""

import ctypes
import math
from dataclasses import replace
from fractions import Fraction
from pathlib import Path

import numpy as np

from .reference import translate
from .reference.build import library
from .reference.flow import Compiled, Effort, Flow
from .reference.system import System
from .reference.translate import Translator, Value

SAMPLES = 40_000
PRELUDE = Path(translate.__file__).with_name("prelude.h").read_text(encoding="utf-8")


class Clocks(Translator):
    """Collects the phase, in laps, of each periodic function of time alone."""

    def __init__(self, system: System) -> None:
        super().__init__(system, {name: ("0.0", frozenset({name})) for name in system.equations})
        self.phases: list[str] = []

    def call(self, name: str, inputs: list[Value]) -> Value:
        if name in ("sin", "cos", "mod", "floor") and inputs[0][1] == {"t"}:
            lap = inputs[1][0] if name == "mod" else "1" if name == "floor" else "(2 * M_PI)"
            self.phases.append(f"{inputs[0][0]} / {lap}")
        return super().call(name, inputs)


def clock_periods(system: System, p: np.ndarray, late: float) -> list[float]:
    clocks = Clocks(system)
    for text in system.equations.values():
        clocks.text(text)
    body = [*clocks.lines, *(f"out[{i}] = {phase};" for i, phase in enumerate(clocks.phases))]
    phases = library(
        "\n".join([PRELUDE, "void phases(double t, double *p, double *out) {", *body, "}"])
    ).phases
    phases.argtypes = [ctypes.c_double, ctypes.c_void_p, ctypes.c_void_p]
    out = np.zeros((2, len(clocks.phases)))
    for row, time in zip(out, (late, 2 * late), strict=True):
        phases(time, p.ctypes.data, row.ctypes.data)
    return [late / laps for laps in np.abs(out[1] - out[0]).tolist() if laps > 0]


def common_period(periods: list[float]) -> float:
    ratios = (Fraction(period / periods[0]).limit_denominator(64) for period in periods)
    return periods[0] * math.lcm(*(ratio.numerator for ratio in ratios))


def with_forcing(system: System, values: dict[str, float], total: float, dt: float) -> System | None:
    """None if the equations neither settle nor repeat. `total` and `dt` are the file's own."""
    compiled = Compiled(system)
    if "t" not in compiled.uses:
        return system
    flow = Flow(compiled, values, Effort(1e-9, 0, 0, 0))
    # Off the start, where a factor of zero could hide the forcing.
    probe = flow.point + 0.01 * (np.abs(flow.point) + 0.1) * (1.5 + np.sin(np.arange(len(flow.point))))

    def rates(times: np.ndarray) -> np.ndarray:
        return np.array([flow.rates(np.r_[time, probe[1:]]) for time in times])

    def differ(a: np.ndarray, b: np.ndarray, tolerance: float) -> np.ndarray:
        return ~(np.abs(a - b) <= tolerance * np.abs(b).max(axis=0)).all(axis=1)

    times = np.r_[
        np.linspace(0, 2 * total, SAMPLES)[1:], np.geomspace(2.001 * total, 1e4 * total, SAMPLES // 4)
    ]
    now = rates(times)
    changing = differ(now, now[-1:], 1e-12)
    periods: list[float] = []
    if changing[times > 1e3 * total].any():
        candidates = clock_periods(system, flow.p, 1e3 * total)
        if not candidates or not (period := common_period(candidates)):
            return None
        periods, changing = [period], differ(rates(times + period), now, 1e-6)
        if changing[times > 1e3 * total].any():
            return None

    horizon = max(system.horizon, 1.1 * times[changing].max(initial=0))
    # A pulse is a level stretch between two changes.
    edges = times[1:][differ(now[1:], now[:-1], 0) & (times[1:] <= 2 * total)]
    gaps = np.diff(edges)
    pulse = gaps[gaps > 3 * total / SAMPLES].min(initial=np.inf)
    max_step = max(
        dt, min(pulse / 2, *(period / 20 for period in periods), total / (20 if periods else 2000))
    )
    return replace(system, horizon=float(horizon), max_step=float(max_step), periods=list(map(repr, periods)))
