"""The chaotic cells of Rössler's map, against the usual method: heyoka with a tangent vector.

The error of an exponent is its root mean square distance from that of a run to t = 200,000.
"""

from collections.abc import Iterator
from functools import partial
from itertools import count
from typing import Any

import heyoka
import numpy as np
import peers
from stopwatch import Figure, alternate
from workloads import ROSSLER, Array

import bifsweep
from bifsweep._engine.outcomes import Regime

CELLS, TRANSIENT, LONG = 512, 200.0, 2e5
# So short a vector leaves heyoka's error control to the run, and needs renormalising only this often.
LENGTH, INTERVAL = 1e-100, 500.0


def integrator(tolerance: float) -> Any:
    states, rates = zip(*peers.heyoka_system(ROSSLER), strict=True)
    vector = heyoka.make_vars("u", "v", "w")
    moved = [sum(heyoka.diff(rate, x) * v for x, v in zip(states, vector, strict=True)) for rate in rates]
    system = list(zip([*states, *vector], [*rates, *moved], strict=True))
    return heyoka.taylor_adaptive_batch(system, np.ones((6, heyoka.recommended_simd_size())), tol=tolerance)


def exponents(taylor: Any, cells: Array, span: float) -> Array:
    found, parts = [], int(np.ceil(span / INTERVAL))
    for batch in cells.reshape(-1, taylor.batch_size, cells.shape[1]):
        taylor.state[:3], taylor.state[3:], taylor.pars[:], growth = 1.0, LENGTH, batch.T, []
        for duration in [TRANSIENT, *[span / parts] * parts]:
            taylor.set_time(0.0)
            taylor.propagate_until(duration)
            growth.append(np.linalg.norm(taylor.state[3:] / LENGTH, axis=0))
            taylor.state[3:] /= growth[-1]
        found.append(np.log(growth[1:]).sum(axis=0) / span)
    return np.concatenate(found)


def sweep(cells: Array) -> Any:
    return bifsweep.sweep(ROSSLER.model, samples=ROSSLER.samples(cells), workers=1)


def measure() -> Iterator[Figure]:
    cells = ROSSLER.cells(3 * CELLS)
    cells = cells[sweep(cells).regime == Regime.CHAOTIC][:CELLS]
    ds, exact, taylor = sweep(cells), exponents(integrator(1e-12), cells, LONG), integrator(1e-6)

    def error(found: Array) -> float:
        # A few transients outlast any of these runs, and would swamp the rest.
        return float(np.sqrt(np.sort((found - exact) ** 2)[: int(0.98 * CELLS)].mean()))

    ours = error(ds.exponent.values)
    equal = next(t for k in count() if error(exponents(taylor, cells, t := 250 * 2 ** (k / 4))) <= ours)
    spans = {f"at equal error, {ours:.4f}": equal, "as long as ours": float(ds.decided_at.mean()) + equal}
    runs = {name: partial(exponents, taylor, cells, span) for name, span in spans.items()}
    times = alternate(runs | {"ours": partial(sweep, cells)}, rounds=5)
    for name, span in spans.items():
        peer, own = times[name] / CELLS * 1e3, times["ours"] / CELLS * 1e3
        measured = f"{peer / own:.2f} times; {own:.2f} against {peer:.2f} ms a cell"
        yield Figure(f"a chaotic cell against heyoka to t = {span:,.0f} ({name})", measured)
