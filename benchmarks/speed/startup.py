"""From the command to a 100 x 100 map of a new model, against importing the libraries that it uses."""

import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from itertools import count
from pathlib import Path

from stopwatch import Figure, alternate

IMPORTS = "import numba, xarray, zarr, dask, matplotlib.pyplot"
# Matplotlib's top level alone cannot draw.
BARE_IMPORTS = IMPORTS.removesuffix(".pyplot")
MODEL = """
[equations]
R = "R*(1 - R/K) - R*(A + {attack}*B)/(1 + R)"
A = "A*(0.5*R/(1 + R) - 0.1 - P)"
B = "B*(0.4*R/(1 + R) - 0.12 - 0.2*P)"
P = "P*(0.5*A + 0.1*B - d)"
[parameters]
K = 1
d = 0.1
[initial]
R = 0.5
A = 0.2
B = 0.2
P = 0.1
"""


def measure() -> Iterator[Figure]:
    with tempfile.TemporaryDirectory() as name:
        folder, serial = Path(name), count()

        def run(cache: str, attack: float) -> None:
            (folder / "model.toml").write_text(MODEL.format(attack=attack))
            axes = ["--vary", "K=0.1:1.5:100", "--vary", "d=0.05:0.6:100"]
            files = ["--out", f"{next(serial)}.zarr", "--plot", "map.png"]
            command = [sys.executable, "-m", "bifsweep", "run", "model.toml", *axes, *files]
            environment = os.environ | {"BIFSWEEP_CACHE": str(folder / cache)}
            subprocess.run(command, cwd=folder, env=environment, check=True, capture_output=True)

        run("kept", 0.8)
        runs = {
            "imports": lambda: subprocess.run([sys.executable, "-c", IMPORTS], check=True),
            "bare": lambda: subprocess.run([sys.executable, "-c", BARE_IMPORTS], check=True),
            "first run after installing": lambda: run(f"empty{next(serial)}", 0.8),
            "a new model": lambda: run("kept", 0.8 + 1e-6 * next(serial)),
            "cached": lambda: run("kept", 0.8),
        }
        times = alternate(runs, rounds=5)
    imports, bare = times.pop("imports"), times.pop("bare")
    for case, time in times.items():
        most = 1.5 if case == "cached" else 6
        measured = f"{time / imports:.2f} times the imports; {time:.1f} against {imports:.1f} s"
        measured += f"; {time / bare:.2f} times those without pyplot"
        yield Figure(
            f"command to a 100 x 100 map, {case}", measured, f"at most {most} times", time <= most * imports
        )
