"""Worker processes on this machine, and work that is shared out in rounds."""

import os
import signal
import sys
from math import prod

import numpy as np
import pandas as pd
import psutil
import pytest
import xarray as xr
from runs.support import GRID, PATIENCE, PREY, assert_same_values, finished_tiles, wait_for

import bifsweep
from bifsweep._plan.request import make_plan
from bifsweep._plan.tiling import choose_tile_shape
from bifsweep._run import local, processes, sharing

# With no guard for `__main__`. While the gate exists, tiles that come back from a process are sent again.
SCRIPT = """
import sys
from pathlib import Path
import numpy as np
import bifsweep
from bifsweep._run import local, machines, processes

print("begun", flush=True)
folder = Path(sys.argv[1])
usual, run = local.Local._free_place, processes.Processes.run

def only_in_processes(self, batch):
    self._own = 0
    waits = not (self.processes.ready or (folder / "held").exists())
    return self.processes.start() if waits else usual(self, batch)

def held(*arguments):
    while (answer := run(*arguments)) and (folder / "gate").exists() and (folder / "first").exists():
        (folder / "held").touch()
    (folder / "first").touch()
    return answer

local.Local._free_place, processes.Processes.run = only_in_processes, held
machines.choose_tile_shape = lambda *_: (1, 1)
axes = {"K": np.linspace(0.25, 3.85, 7), "d": np.linspace(0.3, 0.5, 5)}
bifsweep.sweep(sys.argv[2], axes, store=folder / "map.zarr", workers=2)
"""


@pytest.fixture
def driver(spawn, gate, prey_file, tmp_path):
    """Its own thread takes no tile, and its worker process is busy."""
    if sys.platform == "win32":
        pytest.skip("needs POSIX signals")
    (tmp_path / "script.py").write_text(SCRIPT, encoding="utf-8")
    process = spawn(
        [sys.executable, tmp_path / "script.py", tmp_path, prey_file],
        start_new_session=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    )
    wait_for((tmp_path / "held").exists, process)
    process.children = psutil.Process(process.pid).children(recursive=True)
    return process


def have_ended(children):
    def has_ended(child):
        try:
            return child.status() == psutil.STATUS_ZOMBIE
        except psutil.NoSuchProcess:
            return True

    return all(map(has_ended, children))


def test_a_script_runs_once_opens_no_port_and_outlives_its_worker(driver, gate, tmp_path, unbroken):
    assert not [c for p in (psutil.Process(driver.pid), *driver.children) for c in p.net_connections("inet")]
    max(driver.children, key=lambda child: child.memory_info().rss).kill()
    gate.open()
    assert driver.communicate(timeout=PATIENCE) == ("begun\n", "") and driver.returncode == 0
    assert_same_values(tmp_path / "map.zarr", unbroken)
    wait_for(lambda: have_ended(driver.children))


def test_no_process_outlives_a_killed_driver(driver, tmp_path, unbroken):
    driver.kill()
    wait_for(lambda: have_ended(driver.children))
    assert finished_tiles(tmp_path / "map.zarr")
    bifsweep.sweep(PREY, GRID, store=tmp_path / "map.zarr")
    assert_same_values(tmp_path / "map.zarr", unbroken)


def test_only_the_driver_hears_ctrl_c(driver):
    os.killpg(driver.pid, signal.SIGINT)
    _, err = driver.communicate(timeout=PATIENCE)
    assert err.count("KeyboardInterrupt") == 1 and "Run the same command again" in err
    wait_for(lambda: have_ended(driver.children))


@pytest.fixture
def in_processes(monkeypatch):
    """All shared work is cut up, and waits for the processes. Gives the list of what they answered."""
    answers, run = [], processes.Processes.run

    def place(self, batch):
        self.processes.start()
        return True if answers and answers[-1] is None else False if self.processes.ready else None

    monkeypatch.setattr(local.Local, "_free_place", place)
    monkeypatch.setattr(processes.Processes, "run", lambda *a: answers.append(answer := run(*a)) or answer)
    monkeypatch.setattr(sharing, "_PIECE_SECONDS", 1e-9)
    return answers


def test_one_refined_tile_is_shared_out(request):
    axes = {"K": np.linspace(0.3, 4, 40), "d": np.linspace(0.3, 0.5, 40)}
    alone, answers = (
        bifsweep.sweep(PREY, axes, refine=True, workers=2),
        request.getfixturevalue("in_processes"),
    )
    xr.testing.assert_identical(bifsweep.sweep(PREY, axes, refine=True, workers=3), alone)
    assert len(answers) > 3 and all(answers)


def test_tables_and_diagrams_are_shared_out(request):
    def both(workers):
        return bifsweep.table(ds, workers=workers), bifsweep.diagram(ds, workers=workers).borders

    ds = bifsweep.sweep(PREY, {"K": np.linspace(0.25, 4, 60)})
    alone, answers = both(1), request.getfixturevalue("in_processes")
    for one, other in zip(alone, both(2), strict=True):
        pd.testing.assert_frame_equal(one, other, check_exact=True)
    assert len(answers) > 3 and all(answers)


def test_a_store_that_processes_cannot_see_is_written_by_threads(unbroken, small_tiles, in_processes):
    ds = bifsweep.sweep(PREY, GRID, store="memory://only_here.zarr", workers=2)
    np.testing.assert_array_equal(ds.final, unbroken.final)
    assert not any(in_processes)


def test_a_small_sweep_starts_no_process(unbroken, monkeypatch):
    monkeypatch.setattr(processes.Processes, "start", lambda self: pytest.fail("started"))
    # On a busy machine the clock would call any sweep long.
    monkeypatch.setattr(local._Batch, "seconds", lambda self: (0.1, 0.1))
    xr.testing.assert_identical(bifsweep.sweep(PREY, GRID, workers=8), unbroken)


@pytest.mark.parametrize(
    ("workers", "fewest", "most"), [(1, 10, 40), (2, 16, 64), (64, 192, 400), (4096, 192, 1500)]
)
def test_tiles_are_cut_for_the_workers(workers, fewest, most):
    plan = make_plan("lemur_web", {"v5": np.linspace(0.5, 4, 1000), "v11": np.linspace(0.1, 2.5, 1000)})
    assert fewest <= prod(plan.tile_counts(choose_tile_shape(plan, workers=workers))) <= most
