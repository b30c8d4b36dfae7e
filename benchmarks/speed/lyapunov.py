"""The Lorenz attractor's largest exponent from many starts.

Its error falls as the root of the time spent, so contestants are compared by time times squared error.
"""

from collections.abc import Iterator
from functools import partial

import numpy as np
from pynamicalsys import ContinuousDynamicalSystem
from stopwatch import Figure, alternate
from workloads import LORENZ, Array

import bifsweep

# Sprott, "Chaos and Time-Series Analysis" (2003).
EXPONENT = 0.9056
STARTS = np.random.default_rng(0).uniform(1, 20, (256, 3))
PEER_STARTS, PEER_TIME, PEER_STEPS = 48, 500, (0.01, 0.02, 0.03)


def ours() -> Array:
    samples = dict(zip("xyz", STARTS.T, strict=True))
    return bifsweep.sweep(LORENZ.model, samples=samples, workers=1).exponent.values


def peer(step: float) -> Array:
    system = ContinuousDynamicalSystem(model="lorenz system")
    system.integrator("rk4", time_step=step)
    options = {"parameters": [10, 28, 8 / 3], "transient_time": 20, "num_exponents": 1}
    return np.array([system.lyapunov(start, PEER_TIME, **options) for start in STARTS[:PEER_STARTS]])


def measure() -> Iterator[Figure]:
    runs = {"ours": ours} | {f"step {step}": partial(peer, step) for step in PEER_STEPS}
    exponents = {name: run() for name, run in runs.items()}
    errors = {name: np.sqrt(np.mean((values - EXPONENT) ** 2)) for name, values in exponents.items()}
    times = {name: time / len(exponents[name]) for name, time in alternate(runs, rounds=3).items()}
    matched = min(times[name] * (errors[name] / errors["ours"]) ** 2 for name in runs if name != "ours")
    ratio = matched / times["ours"]
    measured = f"{ratio:.0f} times; {times['ours'] * 1e3:.1f} against {matched * 1e3:.0f} ms a cell"
    yield Figure(
        f"Lyapunov exponent to {errors['ours']:.3f}, against pynamicalsys (extrapolated)",
        measured,
        "10 times",
        ratio >= 10,
    )
