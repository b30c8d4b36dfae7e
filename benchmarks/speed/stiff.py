"""Robertson's kinetics to a fixed time, at equal error. bifsweep has to find the stiffness by itself."""

from collections.abc import Iterator
from functools import partial

import numba
import numpy as np
import peers
from precision import curves
from stopwatch import Figure
from workloads import ROBERTSON, Array


@numba.njit
def jacobian(t: float, s: Array, p: Array) -> Array:
    k, by_b, by_c, fast = p[0], p[1] * s[2], p[1] * s[1], 6e7 * s[1]
    return np.array([[-k, by_b, by_c], [k, -by_b - fast, -by_c], [0.0, fast, 0.0]])


CONTESTANTS = {
    "bifsweep": (peers.ours, 16384),
    "libroadrunner": (peers.roadrunner_cvode, 128),
    "LSODA with compiled rates and Jacobian": (partial(peers.scipy_odeint, jacobian=jacobian), 128),
}


def measure() -> Iterator[Figure]:
    exact = peers.scipy_odeint(ROBERTSON)(ROBERTSON.cells(128), 1e-13)
    times = {name: curve.time_at(1e-6) for name, curve in curves(ROBERTSON, CONTESTANTS, exact, 1e-6).items()}
    ours = times.pop("bifsweep")
    for name, time in times.items():
        measured = f"{time / ours:.0f} times; {ours * 1e6:.0f} against {time * 1e6:,.0f} µs a run"
        yield Figure(f"Robertson's kinetics, error 1e-6, against {name}", measured)
