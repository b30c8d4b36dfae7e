"""Time against achieved error, for runs to a fixed time."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np
import peers
from matplotlib.figure import Figure as Canvas
from stopwatch import Figure, alternate, seconds
from workloads import AXON, COMMUNITY, LEMUR, LORENZ, Array, Workload

# Each contestant, and how many cells it gets: enough for its batches, or few enough to finish.
CONTESTANTS = {
    "bifsweep": (peers.ours, 8192),
    "heyoka": (peers.heyoka_batch, 1024),
    "heyoka in logarithms": (partial(peers.heyoka_batch, logarithms=True), 1024),
    "diffrax": (peers.diffrax_vmap, 128),
    "scalar Numba": (peers.scalar_numba, 256),
    "pynamicalsys": (peers.pynamicalsys_rk4, 16),
    "SciPy LSODA": (peers.scipy_odeint, 32),
    "SciPy DOP853": (peers.scipy_dop853, 32),
}
TOLERANCES = [10.0**-k for k in range(4, 14)]
# Errors are taken on this many cells at most.
CHECKED = 1024


@dataclass
class Curve:
    errors: list[float]
    # For one cell.
    times: list[float]
    compile_time: float

    def time_at(self, error: float) -> float:
        """Between the first tolerance that achieves the error and the one before it."""
        enough = next((i for i, e in enumerate(self.errors) if e <= error), None)
        if not enough:
            return np.inf if enough is None else self.times[0]
        pair = [enough, enough - 1]
        return float(np.exp(np.interp(np.log(error), np.log(self.errors)[pair], np.log(self.times)[pair])))


def curves(work: Workload, contestants: Mapping[str, tuple], exact: Array, finest: float) -> dict[str, Curve]:
    found, runs = {}, {}
    for name, (build, count) in contestants.items():
        solve, cells, errors = build(work), work.cells(count), []
        first = seconds(partial(solve, cells, TOLERANCES[0])) - seconds(partial(solve, cells, TOLERANCES[0]))
        for tolerance in TOLERANCES:
            errors.append(work.error(solve(cells, tolerance)[: len(exact)], exact))
            runs[name, tolerance] = partial(solve, cells, tolerance)
            if errors[-1] < finest:
                break
        found[name] = Curve(errors, [], max(first, 0.0))
    for (name, _), time in alternate(runs, rounds=3).items():
        found[name].times.append(time / contestants[name][1])
    return found


def measure(picture: Path) -> Iterator[Figure]:
    canvas = Canvas(figsize=(9, 6.5), layout="constrained")
    for work, ax in zip((LEMUR, LORENZ, AXON, COMMUNITY), canvas.subplots(2, 2).flat, strict=True):
        errors = (1e-6, 1e-9) if work is LEMUR else (1e-6,)
        entered = {
            name: entry for name, entry in CONTESTANTS.items() if work.logarithmic or "logar" not in name
        }
        found = curves(work, entered, peers.heyoka_batch(work)(work.cells(CHECKED), 1e-16), errors[-1])
        for error in errors:
            times = {name: curve.time_at(error) * 1e6 for name, curve in found.items()}
            best = min(time for name, time in times.items() if name != "bifsweep") / times["bifsweep"]
            twice = work is LEMUR and error == 1e-6
            listed = ", ".join(
                f"{name} {time:,.1f}" if time < np.inf else f"{name} never" for name, time in times.items()
            )
            target, met = ("twice heyoka", best >= 2) if twice else ("faster than every peer", best > 1)
            yield Figure(
                f"{work.name}, error {error:g}",
                f"{best:.2f} times the best peer; µs a run: {listed}",
                target,
                met,
            )
        compiling = ", ".join(f"{name} {curve.compile_time:.1f}" for name, curve in found.items())
        yield Figure(f"{work.name}, first call", f"seconds of compiling: {compiling}")
        for name, curve in found.items():
            style = {"color": f"C{list(CONTESTANTS).index(name) - 1}"}
            style = {"color": "black", "linewidth": 2.2} if name == "bifsweep" else style
            ax.loglog(curve.errors, np.array(curve.times) * 1e6, "o-", markersize=3, label=name, **style)
        ax.set(title=f"{work.name}, to t = {work.t_end}", xlabel="99th-percentile error", ylabel="µs a run")
        ax.set_xlim(1e-2, errors[-1] / 30)
    canvas.legend(*ax.get_legend_handles_labels(), loc="outside lower center", ncols=4)
    canvas.savefig(picture, dpi=100)
