"""Real `dask scheduler` and `dask worker` processes, on loopback."""

import socket
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager

import pytest
import xarray as xr
from distributed import Client
from distributed.comm import CommClosedError
from runs.support import (
    GRID,
    GRID_FLAGS,
    PATIENCE,
    PREY,
    assert_same_values,
    finished_stamps,
    finished_tiles,
    stamps,
    wait_for,
    words,
)

import bifsweep

LOOPBACK = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]


class Cluster:
    def __init__(self, folder):
        self.folder, self.file, self.processes = folder, folder / "scheduler.json", []
        self.scheduler = self._start("scheduler", None, "--port", "0")
        wait_for(lambda: self.file.exists() and self.file.stat().st_size, self.scheduler)

    def add_worker(self, gate=None):
        return self._start(
            "worker", gate, "--nthreads", "1", "--no-nanny", "--local-directory", str(self.folder)
        )

    def _start(self, role, gate, *flags):
        dask = gate.command(module="dask") if gate else [sys.executable, "-m", "dask"]
        arguments = [*dask, role, "--scheduler-file", str(self.file), *LOOPBACK, *flags]
        with (self.folder / f"{role}{len(self.processes)}.log").open("w") as log:
            # Another working folder than the driver's, as on a real cluster.
            self.processes.append(subprocess.Popen(arguments, cwd=self.folder, stdout=log, stderr=log))
        return self.processes[-1]


@contextmanager
def started(folder):
    cluster = Cluster(folder)
    try:
        yield cluster
    finally:
        for process in cluster.processes:
            process.kill()
            process.wait()


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    with started(tmp_path_factory.mktemp("cluster")) as cluster:
        cluster.add_worker()
        yield cluster


@pytest.fixture(scope="module")
def client(cluster):
    with Client(scheduler_file=str(cluster.file), set_as_default=False, timeout=PATIENCE) as client:
        client.wait_for_workers(1, timeout=PATIENCE)
        yield client


@contextmanager
def on_workers(client, change, undo):
    client.run(exec, change, {})
    try:
        yield
    finally:
        client.run(exec, undo, {})


def test_in_memory(client, unbroken, small_tiles):
    xr.testing.assert_identical(bifsweep.sweep(PREY, GRID, client=client), unbroken)
    wait_for(lambda: not client.who_has())


def test_workers_write_their_own_tiles(client, cli, prey_file, unbroken, small_tiles, monkeypatch):
    monkeypatch.setattr("bifsweep._store.store.Store.write", lambda *_: pytest.fail("the driver wrote"))
    assert cli("run", prey_file, *GRID_FLAGS, "--out", "s", "--scheduler", client.scheduler.address)[0] == 0
    assert_same_values("s", unbroken)


def test_the_driver_can_write_for_workers_that_cannot_see_the_store(client, unbroken, small_tiles, tmp_path):
    # The worker looks for every path below a root of its own.
    module = "import pathlib, bifsweep._store.location as m; "
    elsewhere = (
        f"m.Real = m.Location; m.Location = lambda n, p: m.Real(n, pathlib.Path({str(tmp_path)!r}, 'own'))"
    )
    with on_workers(client, module + elsewhere, module + "m.Location = m.Real"):
        keywords = {"store": tmp_path / "s", "client": client, "max_steps": 5}
        with pytest.raises(
            bifsweep.BifsweepError, match=r"worker tcp.*cannot see the store.*--driver-writes"
        ):
            bifsweep.sweep(PREY, GRID, **keywords)
        assert "undecided" in words(bifsweep.sweep(PREY, GRID, driver_writes=True, **keywords).regime)
        ds = bifsweep.retry(tmp_path / "s", max_steps=500_000, client=client, driver_writes=True)
    xr.testing.assert_equal(ds.regime, unbroken.regime)
    assert not (tmp_path / "own").exists()


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ("sys.modules['bifsweep'] = None", "cannot import bifsweep"),
        ("bifsweep.__version__ = '0.0'", "has bifsweep 0.0"),
    ],
)
def test_an_unfit_worker_is_named_before_any_work(client, tmp_path, change, message):
    keep = "import sys, bifsweep; sys.kept = bifsweep, bifsweep.__version__; "
    undo = "import sys; sys.modules['bifsweep'] = sys.kept[0]; sys.kept[0].__version__ = sys.kept[1]"
    with on_workers(client, keep + change, undo), pytest.raises(bifsweep.BifsweepError, match=message):
        bifsweep.sweep(PREY, GRID, client=client, store=tmp_path / "s")
    assert not (tmp_path / "s").exists()


def test_workers_join_late_and_die_and_so_does_the_scheduler(
    spawn, cli, gate, run_arguments, unbroken, tmp_path
):
    store = run_arguments[-1]
    with started(tmp_path) as cluster:
        driver = spawn(gate.command(*run_arguments, "--scheduler", cluster.file))
        assert any("no workers" in line for line in driver.stderr)
        worker = cluster.add_worker(gate)
        wait_for(lambda: finished_tiles(store), driver)
        worker.kill()
        worker.wait()
        kept, count = finished_stamps(store), len(finished_tiles(store))

        worker = cluster.add_worker(gate)
        wait_for(lambda: len(finished_tiles(store)) > count, driver)
        cluster.scheduler.kill()
        worker.kill()
        _, err = driver.communicate(timeout=PATIENCE)
    assert driver.returncode == 2 and "lost the connection to the dask scheduler" in err, err[-600:]
    assert cli(*run_arguments)[0] == 0
    assert kept.items() <= stamps(store).items()
    assert_same_values(store, unbroken)


def test_a_connection_that_breaks_while_a_result_travels(client, monkeypatch):
    def broken(*_, **__):
        raise CommClosedError("Stream is closed")

    monkeypatch.setattr("distributed.Future.result", broken)
    with pytest.raises(bifsweep.BifsweepError, match="lost the connection"):
        bifsweep.sweep(PREY, client=client)


def test_a_sweep_outlives_a_killed_worker(spawn, gate, run_arguments, unbroken, tmp_path):
    with started(tmp_path) as cluster:
        doomed = cluster.add_worker(gate)
        driver = spawn(gate.command(*run_arguments, "--scheduler", cluster.file))
        gate.wait_until_held(driver)
        cluster.add_worker()
        doomed.kill()
        _, err = driver.communicate(timeout=PATIENCE)
    assert driver.returncode == 0, err
    assert_same_values(run_arguments[-1], unbroken)


def test_an_absent_scheduler_is_one_line(cli, prey_file, monkeypatch):
    monkeypatch.setattr("bifsweep._run.cluster.CONNECT_SECONDS", 0.2)
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        for scheduler in (f"127.0.0.1:{deaf.getsockname()[1]}", "absent.json"):
            status, _, err = cli("run", prey_file, "--scheduler", scheduler)
            assert (status, err.count("\n")) == (2, 1) and scheduler in err


def test_a_cluster_without_workers_sees_the_whole_backlog(tmp_path, small_tiles, unbroken):
    with (
        started(tmp_path) as cluster,
        Client(scheduler_file=str(cluster.file), set_as_default=False, timeout=PATIENCE) as client,
        ThreadPoolExecutor(1) as pool,
    ):
        result = pool.submit(bifsweep.sweep, PREY, GRID, client=client)
        try:
            wait_for(lambda: client.run_on_scheduler(lambda dask_scheduler: len(dask_scheduler.tasks)) == 8)
            assert client.sync(client.scheduler.adaptive_target) >= 1
        finally:
            cluster.add_worker()
        xr.testing.assert_identical(result.result(), unbroken)
