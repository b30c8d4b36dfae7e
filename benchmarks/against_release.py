"""This checkout against another version: which results differ, and the ratio of the times on one core.

    pip install --no-deps --target /tmp/release 'git+file://'$PWD@7855fa8
    python benchmarks/against_release.py /tmp/release              # the lemur map and maps.toml
    python benchmarks/against_release.py /tmp/release --identical  # small cases of all kinds, bit for bit

Each version runs in a process of its own, through the public interface, and the two take turns.
"""

import argparse
import os
import pickle
import subprocess
import sys
import time
import tomllib
import warnings
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from statistics import geometric_mean
from typing import Any

import numpy as np

HERE = Path(__file__).parent
Arrays = dict[str, np.ndarray]
Work = dict[str, Callable[[], Any]]


def _cases(path: Path) -> dict[str, Any]:
    return tomllib.loads(path.read_text(encoding="utf-8"))


def maps(share: float, **options: Any) -> Work:
    """`share` scales the number of cells."""
    import bifsweep

    found = {"lemur_web": ("lemur_web", {"v5": [0.5, 4, 300], "v11": [0.1, 2.5, 300]})}
    for name, case in _cases(HERE / "maps.toml").items():
        found[name] = bifsweep.Model(**case["model"]), case["vary"]
    return {
        name: partial(
            bifsweep.sweep,
            model,
            {k: np.linspace(lo, hi, max(2, round(n * share**0.5))) for k, (lo, hi, n) in vary.items()},
            workers=1,
            **options,
        )
        for name, (model, vary) in found.items()
    }


def all_kinds() -> Work:
    import bifsweep

    work = maps(0.02)
    for suffix, options in {"spectrum": {"spectrum": True}, "tight": {"rtol": 1e-10}}.items():
        work |= {f"{name}, {suffix}": call for name, call in list(maps(0.003, **options).items())[:7]}
    for file in ("core.toml", "beyond.toml"):
        for name, case in _cases(HERE.parent / "tests" / "data" / file).items():
            work[name] = partial(bifsweep.sweep, bifsweep.Model(**case["model"]), workers=1)
    axes = {"v5": np.linspace(0.5, 4, 40)}
    for method in ("rk4", "rk45", "dop853", "rosenbrock"):
        options = {"method": method, "dt": 0.05}
        work[f"sweep, {method}"] = partial(bifsweep.sweep, "lemur_web", axes, **options)
        work[f"integrate, {method}"] = partial(bifsweep.integrate, "lemur_web", axes, t_end=50, **options)
        work[f"simulate, {method}"] = partial(bifsweep.simulate, "lemur_web", t_end=50, **options)
    work["equilibria"] = partial(bifsweep.equilibria, "lemur_web")
    work["table"] = lambda: bifsweep.table(bifsweep.sweep("lemur_web", axes))
    work["diagram"] = lambda: bifsweep.diagram("refuge_chain", {"u7": (0.12, 0.15)}).attractors
    work["attractors"] = lambda: bifsweep.attractors(
        bifsweep.sweep("lemur_web", axes, starts={"x": (0.1, 2)})
    )
    return work


def serve(work: Work) -> None:
    """Answer each name on stdin with the seconds that it took, and its result."""
    warnings.simplefilter("ignore")
    answers = sys.stdout.buffer
    pickle.dump(list(work), answers)
    answers.flush()
    for line in sys.stdin:
        began = time.perf_counter()
        result = work[line.strip()]()
        seconds = time.perf_counter() - began
        pickle.dump((seconds, {str(name): np.asarray(result[name]) for name in result}), answers)
        answers.flush()


class Version:
    def __init__(self, site: str) -> None:
        environment = os.environ | {"PYTHONPATH": site, "OPENBLAS_NUM_THREADS": "1"}
        command = [sys.executable, __file__, *sys.argv[1:], "--serve"]
        self.process: Any = subprocess.Popen(
            command, env=environment, stdin=subprocess.PIPE, stdout=subprocess.PIPE
        )
        self.names: list[str] = pickle.load(self.process.stdout)

    def run(self, name: str) -> tuple[float, Arrays]:
        self.process.stdin.write(f"{name}\n".encode())
        self.process.stdin.flush()
        return pickle.load(self.process.stdout)


def differing(theirs: Arrays, ours: Arrays) -> Iterator[str]:
    for name, a in theirs.items():
        if not np.array_equal(a, ours[name], equal_nan=a.dtype.kind == "f"):
            yield name


def compare_results(other: Version, here: Version, names: list[str]) -> int:
    changed = 0
    for name in names:
        if variables := list(differing(other.run(name)[1], here.run(name)[1])):
            print(f"{name}: {', '.join(variables)}", flush=True)
            changed += 1
    print(f"{changed} of {len(names)} results differ.")
    return int(changed > 0)


def compare_times(other: Version, here: Version, names: list[str], rounds: int) -> int:
    print("| map | cells | other, s | this, s | ratio | other labels |\n|---|---|---|---|---|---|")
    ratios = []
    for name in names:
        # The first round compiles. Noise only ever adds time, so the quickest round counts.
        a, b = other.run(name)[1], here.run(name)[1]
        theirs, ours = np.min([(other.run(name)[0], here.run(name)[0]) for _ in range(rounds)], axis=0)
        changed = (a["regime"] != b["regime"]) | (a["survives"] != b["survives"]).any(axis=-1)
        ratios.append(ours / theirs)
        row = f"{name} | {changed.size:,} | {theirs:.2f} | {ours:.2f} | {ratios[-1]:.2f} | {changed.sum()}"
        print(f"| {row} |", flush=True)
    print(f"\nThis checkout takes {geometric_mean(ratios):.2f} times as long, in the geometric mean.")
    return 0


def main() -> int:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("other", help="a folder that holds the other version's package")
    parser.add_argument("--this", default="", help="such a folder, in place of the installed package")
    parser.add_argument("--identical", action="store_true", help="compare results of all kinds, bit for bit")
    parser.add_argument("--only", nargs="+", metavar="NAME", help="some maps or cases")
    parser.add_argument("--share", type=float, default=1.0, help="scale the number of cells of each map")
    parser.add_argument("--rounds", type=int, default=3)
    parser.add_argument("--serve", action="store_true", help=argparse.SUPPRESS)
    args = parser.parse_args()
    if args.serve:
        serve(all_kinds() if args.identical else maps(args.share))
        return 0
    other, here = Version(args.other), Version(args.this)
    names = args.only or here.names
    if args.identical:
        return compare_results(other, here, names)
    return compare_times(other, here, names, args.rounds)


if __name__ == "__main__":
    sys.exit(main())
