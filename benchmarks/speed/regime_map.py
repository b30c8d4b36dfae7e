"""The labelled lemur map against the usual method: integrate to t = 10,000 and look at the last fifth."""

from collections.abc import Iterator
from typing import Any

import heyoka
import numpy as np
from stopwatch import Figure, alternate, seconds
from workloads import LEMUR, Array, lemur_rates

import bifsweep

SPAN = 10_000.0
START = np.array([*LEMUR.start[:2], *np.log(LEMUR.start[2:])])
# Whole rows of the 1000 x 1000 map, as its tiles are.
ROWS = {"v5": np.linspace(0.5, 4, 1000)[5::10], "v11": np.linspace(0.1, 2.5, 1000)}
CHECKED = 3000


def integrator(tolerance: float) -> Any:
    """The predators are in logarithms."""
    x, y, u, v = heyoka.make_vars("x", "y", "u", "v")
    p, z, w = heyoka.par, heyoka.exp(u), heyoka.exp(v)
    out: list[Any] = [None] * 4
    lemur_rates(None)([x, y, z, w], p, out)
    out[2] = p[9] * (x / (p[1] + x)) + p[10] * (y / (p[6] + y)) - p[11] - p[12] * w
    out[3] = p[13] * x + p[14] * y - p[15] - p[16] * z
    states = np.ones((4, heyoka.recommended_simd_size()))
    return heyoka.taylor_adaptive_batch(list(zip((x, y, u, v), out, strict=True)), states, tol=tolerance)


def tails(taylor: Any, cells: Array, starts: Array, points: int) -> Array:
    """The last fifth of each run, as [cell, time, state]."""
    width = taylor.batch_size
    grid, found = np.linspace(np.full(width, 0.8 * SPAN), SPAN, points), []
    for first in range(0, len(cells), width):
        batch = np.minimum(np.arange(first, first + width), len(cells) - 1)
        taylor.set_time(0.0)
        taylor.state[:], taylor.pars[:] = starts[batch].T, cells[batch].T
        taylor.propagate_until(grid[0])
        found.append(taylor.propagate_grid(grid)[1].transpose(2, 0, 1))
    return np.concatenate(found)[: len(cells)]


def label(tail: Array, cycling: Array) -> Array:
    """Whether each run cycles, and who survives."""
    top = tail.max(axis=1)
    return np.column_stack([cycling, top[:, :2] > 1e-9, top[:, 2:] > np.log(1e-9)])


def usual_method(taylor: Any, cells: Array) -> Array:
    tail = tails(taylor, cells, np.tile(START, (len(cells), 1)), 200)
    return label(tail, np.ptp(tail[..., 0], axis=1) > 1e-5)


def long_runs(cells: Array) -> Array:
    """Go on until a run's swing is gone or constant, and each species is gone or steady, up to t = 5e6."""
    taylor, labels = integrator(1e-13), np.zeros((len(cells), 5), bool)
    going, starts, before = np.arange(len(cells)), np.tile(START, (len(cells), 1)), np.zeros((len(cells), 5))
    for _ in range(500):
        tail = tails(taylor, cells[going], starts, 1500)
        swing, top = np.ptp(tail[..., 0], axis=1), tail.max(axis=1)
        labels[going] = label(tail, swing > 1e-9)
        now = np.column_stack([swing, top[:, :2], np.exp(top[:, 2:])])
        settled = ((abs(now - before) < 3e-4 * now) | ((now < 1e-10) & (now <= before + 1e-12))).all(axis=1)
        # A logarithm that falls for ever would loosen heyoka's error control.
        starts = np.maximum(tail[~settled, -1], -200.0)
        going, before = going[~settled], now[~settled]
        if not len(going):
            break
    return labels


def measure() -> Iterator[Figure]:
    cells, taylor = LEMUR.cells(CHECKED), integrator(1e-9)
    ds = bifsweep.sweep(LEMUR.model, samples=LEMUR.samples(cells), workers=1)
    ours, truth = np.column_stack([ds.regime == 2, ds.survives]), long_runs(cells)
    right = ((ours == truth).all(axis=1) & (ds.regime.values <= 3)).mean()
    usual = (usual_method(taylor, cells) == truth).all(axis=1).mean()
    measured = f"{right:.2%} of {CHECKED:,} random cells; the usual method {usual:.2%}"
    yield Figure("lemur map, labels right against long heyoka runs", measured, "99.9%", right >= 0.999)

    def sweep() -> None:
        bifsweep.sweep(LEMUR.model, ROWS, workers=1)

    seconds(sweep)
    times = alternate({"ours": sweep, "usual": lambda: usual_method(taylor, cells)}, rounds=7)
    cell, baseline = times["ours"] / (len(ROWS["v5"]) * len(ROWS["v11"])), times["usual"] / CHECKED
    measured = f"{baseline / cell:.1f} times; {cell * 1e6:.0f} against {baseline * 1e6:,.0f} µs a cell"
    yield Figure(
        "lemur map against the usual method with heyoka", measured, "50 times", baseline >= 50 * cell
    )
