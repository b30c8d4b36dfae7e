"""Diagrams at default settings on one core: the reference points found, and the time, beside AUTO-07p.

python benchmarks/diagrams               # all of bifurcations.toml
python benchmarks/diagrams ab lorenz     # some cases

AUTO needs `apt install auto-07p gfortran`, or AUTO_DIR. Neither side's time includes compiling.
"""

import os
import sys
import tempfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from statistics import median
from typing import Any

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
sys.path.append(str(Path(__file__).parents[1]))

from stopwatch import Figure, parser_of, report, seconds

from diagrams import auto
from diagrams.scoring import CASES, ON_THE_POINT, compute, score

# What a user of AUTO would have to name for themselves.
_UNNAMED = dict.fromkeys(("homoclinic", "heteroclinic", "snic"), "connection")
_UNNAMED |= dict.fromkeys(("transcritical", "cycle_transcritical", "pitchfork"), "branch point")
_TARGETS = {1: 3.0, 2: 20.0}


def by_auto(case: dict[str, Any]) -> tuple[int, float] | None:
    """The reference points that it finds, and its time. It takes no equations with t in them."""
    if not auto.LIBRARY.exists() or any("*t)" in text for text in case["model"]["equations"].values()):
        return None
    with tempfile.TemporaryDirectory() as folder:
        peer = auto.Auto(case, Path(folder))
        found = peer.points()

    def is_at(kind: str, values: tuple[float, ...], point: dict[str, Any]) -> bool:
        # It prints six digits.
        return kind == _UNNAMED.get(point["boundary"], point["boundary"]) and all(
            abs(value - point[name]) < 2 * ON_THE_POINT * (hi - lo)
            for value, (name, (lo, hi)) in zip(values, case["vary"].items(), strict=True)
        )

    return sum(any(is_at(*row, point) for row in found) for point in case["points"]), peer.seconds


def figures(names: list[str]) -> Iterator[Figure]:
    for count, target in _TARGETS.items():
        times, peers, scores, false = [], [], [], 0
        for name in (name for name in names if len(CASES[name]["vary"]) == count):
            case = CASES[name]
            scores.append(own := score(case, compute(case, workers=1, progress=False)))
            times.append(seconds(partial(compute, case, workers=1, progress=False)))
            false += len(own.further) * case["complete"]
            text = f"{own.found} of {len(case['points'])} points in {times[-1]:.1f} s"
            if peer := by_auto(case):
                peers.append(peer)
                text += f"; AUTO {peer[0]} in {peer[1]:.2f} s"
            yield Figure(name, text)
        if not scores:
            continue
        group = ("one parameter", "two parameters")[count - 1]
        found, missed = sum(s.found for s in scores), sum(len(s.missed) for s in scores)
        yield Figure(
            f"{group}: points", f"{found} of {found + missed}", "93%", found >= 0.93 * (found + missed)
        )
        yield Figure(f"{group}: false points, where the reference is complete", str(false), "0", not false)
        if count == 2:
            on, off = sum(s.on_curves for s in scores), sum(len(s.off_curves) for s in scores)
            yield Figure(f"{group}: samples on curves", f"{on} of {on + off}", "90%", on >= 9 * off)
        yield Figure(
            f"{group}: median time", f"{median(times):.1f} s", f"{target:g} s", median(times) < target
        )
        if peers:
            points, spent = zip(*peers, strict=True)
            yield Figure(f"{group}: AUTO", f"{sum(points)} points, median {median(spent):.2f} s")


if __name__ == "__main__":
    parts = parser_of(__doc__, list(CASES)).parse_args().parts
    if hasattr(os, "sched_setaffinity"):
        os.sched_setaffinity(0, {min(os.sched_getaffinity(0))})
    sys.exit(report(figures(parts)))
