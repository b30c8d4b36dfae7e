"""Two small models with known answers, and ways to look at and harm a store."""

import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import xarray as xr

import bifsweep

# Rosenzweig-MacArthur. The predator invades above K = N*, and cycles begin at K = 1 + 2 N*.
PREY = bifsweep.Model(
    name="prey",
    equations={"N": "r*N*(1 - N/K) - a*N*P/(1 + N)", "P": "e*a*N*P/(1 + N) - d*P"},
    parameters={"r": 0.8, "K": 4, "a": 2.5, "e": 0.5, "d": 0.4},
    initial={"N": 1, "P": 1},
)

# x tends to a sum that shows each parameter as a digit, and `final` to the sign of its start.
# Most names are ones that results use themselves.
DIGITS = bifsweep.Model(
    name="digits",
    equations={
        "x": "a + 10*b + 100*(period + mean + state + start + sample + period_) - x",
        "final": "final - final^3",
    },
    parameters=dict.fromkeys(["a", "b", "period", "mean", "state", "start", "sample", "period_"], 0),
    initial={"x": 1, "final": 0.5},
    populations=[],
)

GRID = {"K": np.linspace(0.25, 3.85, 7), "d": np.linspace(0.3, 0.5, 5)}
GRID_FLAGS = ["--vary", "K=0.25:3.85:7", "--vary", "d=0.3:0.5:5"]
# Only to end a test that has hung.
PATIENCE = 240


def prey_at_rest(d):
    return d / (0.5 * 2.5 - d)


def words(flags):
    return np.array(flags.attrs["flag_meanings"].split())[flags.values]


def load(store):
    """As a user without bifsweep would."""
    return xr.open_zarr(store, chunks=None).load()


def assert_same_values(store, expected):
    found = load(store)
    assert set(found.data_vars) == set(expected.data_vars)
    for name, variable in expected.data_vars.items():
        np.testing.assert_array_equal(found[name].values, variable.values, err_msg=name, strict=True)


def stamps(folder):
    """Something that changes whenever a file is written again."""
    files = (path for path in Path(folder).rglob("*") if path.suffix != ".partial" and path.is_file())
    return {str(path.relative_to(folder)): (path.stat().st_ino, path.stat().st_mtime_ns) for path in files}


def finished_tiles(store):
    return set(stamps(Path(store) / "regime" / "c"))


def rewritten(before, store):
    return {name for name, stamp in stamps(store).items() if before.get(name) != stamp}


def finished_stamps(store):
    """Those of every chunk that belongs to a finished tile of a two-dimensional grid."""
    tiles = finished_tiles(store)
    return {name: stamp for name, stamp in stamps(store).items() if "/".join(name.split("/")[2:4]) in tiles}


def wait_for(condition, process=None):
    deadline = time.monotonic() + PATIENCE
    while not condition():
        assert time.monotonic() < deadline, "gave up waiting"
        assert process is None or process.poll() is None, process.communicate()
        time.sleep(0.005)


class Gate:
    """Keeps the sweeps of its commands unfinished until it is opened. See held.py."""

    def __init__(self, folder):
        self.file = folder / "gate"
        self.file.touch()

    def command(self, *arguments, module="bifsweep"):
        script = Path(__file__).with_name("held.py")
        # Without -P, the tests' own folder would come first among the imports.
        return [sys.executable, "-P", *map(str, [script, self.file, module, *arguments])]

    def wait_until_held(self, driver):
        wait_for(self.file.with_suffix(".held").exists, driver)
        self.file.with_suffix(".held").unlink()

    def open(self):
        self.file.unlink()


def command(*arguments):
    return [sys.executable, "-m", "bifsweep", *map(str, arguments)]


def run_command(*arguments, **options):
    return subprocess.run(command(*arguments), capture_output=True, text=True, timeout=PATIENCE, **options)
