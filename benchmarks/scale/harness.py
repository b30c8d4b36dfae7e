"""Workloads, and commands run as a user would run them."""

import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import numpy as np

import bifsweep

# Every cell comes to rest quickly, so planning and storage show as much as they ever do.
CHEAP = bifsweep.Model(
    {"x": "r*x*(1 - x/K) - h*x"}, parameters={"r": 1, "K": 1, "h": 0.1}, initial={"x": 0.5}, name="harvest"
)


def lemur_axes(side: int) -> dict[str, np.ndarray]:
    return {"v5": np.linspace(0.5, 4, side), "v11": np.linspace(0.1, 2.5, side)}


def lemur_arguments(side: int) -> list[str]:
    return ["lemur_web", "--vary", f"v5=0.5:4:{side}", "--vary", f"v11=0.1:2.5:{side}"]


def cheap_arguments(folder: Path, side: int) -> list[str]:
    (folder / "harvest.toml").write_text(CHEAP.to_toml(), encoding="utf-8")
    return [str(folder / "harvest.toml"), "--vary", f"r=1:2:{side}", "--vary", f"K=1:2:{side}"]


def side_for(cells: float) -> int:
    return max(2, round(cells**0.5))


def _command(arguments: list[str], store: Path) -> list[str]:
    return [sys.executable, "-m", "bifsweep", "run", *arguments, "--out", str(store), "--quiet"]


def start(arguments: list[str], store: Path) -> subprocess.Popen[bytes]:
    return subprocess.Popen(
        _command(arguments, store),
        stdout=subprocess.DEVNULL,
        # A background job inherits an ignored SIGINT.
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    )


def measure(arguments: list[str], store: Path) -> tuple[float, float]:
    """Seconds and peak megabytes of a whole command."""
    # A child's peak starts from its parent's, so the command is started by a small process of its own.
    report = "import resource as r, subprocess as s, sys; s.run(sys.argv[1:], check=True, stdout=s.DEVNULL); "
    report += "print(r.getrusage(r.RUSAGE_CHILDREN).ru_maxrss)"
    began = time.perf_counter()
    peak = int(subprocess.check_output([sys.executable, "-c", report, *_command(arguments, store)]))
    return time.perf_counter() - began, peak / (1e6 if sys.platform == "darwin" else 1e6 / 1024)


def finished_tiles(store: Path) -> dict[str, int]:
    """Marker chunk -> when it was written."""
    folders = os.walk(store / "regime" / "c")
    paths = (Path(folder, name) for folder, _, names in folders for name in names if name.isdigit())
    return {str(path): path.stat().st_mtime_ns for path in paths}
