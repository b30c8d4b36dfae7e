"""Robertson's kinetics against LSODA, at equal error. bifsweep has to find the stiffness by itself."""

from collections.abc import Iterator
from functools import partial

import peers
from precision import curves
from stopwatch import Figure
from workloads import ROBERTSON

CONTESTANTS = {
    "bifsweep": (peers.ours, 16384),
    "solve_ivp": (partial(peers.scipy_ivp, method="LSODA"), 32),
    "odeint": (peers.scipy_odeint, 128),
}


def measure() -> Iterator[Figure]:
    exact = peers.scipy_odeint(ROBERTSON)(ROBERTSON.cells(128), 1e-13)
    times = {name: curve.time_at(1e-6) for name, curve in curves(ROBERTSON, CONTESTANTS, exact, 1e-6).items()}
    ours = times.pop("bifsweep")
    for name, time in times.items():
        measured = f"{time / ours:.0f} times; {ours * 1e6:.0f} against {time * 1e6:,.0f} µs a run"
        yield Figure(
            f"stiff sweep, error 1e-6, LSODA through `{name}`", measured, "100 times", time >= 100 * ours
        )
