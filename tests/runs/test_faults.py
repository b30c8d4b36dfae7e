"""Real drivers that are killed, interrupted, starved of disk or run side by side."""

import os
import signal
import sys

import pytest
from runs.support import (
    GRID_FLAGS,
    PATIENCE,
    assert_same_values,
    command,
    finished_stamps,
    finished_tiles,
    load,
    run_command,
    stamps,
    wait_for,
    words,
)

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals and limits")


def assert_resumes(cli, long_sweep, store):
    arguments, expected = long_sweep
    assert "pending" in words(load(store).regime), "the sweep ended before the fault"
    kept = finished_stamps(store)
    assert kept
    assert cli(*arguments, "--out", store, "--workers", 3)[0] == 0
    assert kept.items() <= stamps(store).items()
    assert_same_values(store, expected)


def test_sigkill_of_the_driver(spawn, cli, long_sweep, tmp_path):
    store = tmp_path / "map.zarr"
    driver = spawn(command(*long_sweep[0], "--out", store, "--workers", 1))
    wait_for(lambda: finished_tiles(store), driver)
    # In the middle of writing the next tile.
    wait_for(lambda: len(stamps(store / "reason" / "c")) > 1, driver)
    driver.kill()
    driver.wait()
    assert_resumes(cli, long_sweep, store)


def test_ctrl_c_says_how_to_go_on(spawn, cli, long_sweep, tmp_path):
    store = tmp_path / "map.zarr"
    driver = spawn(
        command(*long_sweep[0], "--out", store, "--workers", 1),
        # A background job inherits an ignored SIGINT.
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    )
    wait_for(lambda: finished_tiles(store), driver)
    driver.send_signal(signal.SIGINT)
    _, err = driver.communicate(timeout=PATIENCE)
    assert driver.returncode == 130
    assert "Run the same command again" in err and "Traceback" not in err
    assert_resumes(cli, long_sweep, store)


def test_a_disk_that_fills_in_mid_run(spawn, cli, long_sweep, tmp_path):
    resource = pytest.importorskip("resource")
    if not hasattr(resource, "prlimit"):
        pytest.skip("needs prlimit")
    store = tmp_path / "map.zarr"
    driver = spawn(command(*long_sweep[0], "--out", store, "--workers", 1))
    wait_for(lambda: finished_tiles(store), driver)
    # From now on, the kernel cuts every write short after a few bytes.
    resource.prlimit(driver.pid, resource.RLIMIT_FSIZE, (100, 100))
    _, err = driver.communicate(timeout=PATIENCE)
    assert driver.returncode == 2
    assert "make room" in err and "Traceback" not in err
    assert_resumes(cli, long_sweep, store)


def test_two_drivers_share_one_store(spawn, long_sweep, tmp_path):
    arguments, expected = long_sweep
    drivers = [spawn(command(*arguments, "--out", tmp_path / "s", "--workers", 1)) for _ in range(2)]
    for driver in drivers:
        _, err = driver.communicate(timeout=PATIENCE)
        assert driver.returncode == 0, err
    assert_same_values(tmp_path / "s", expected)


def test_a_damaged_compile_cache(prey_file, tmp_path):
    environment = os.environ | {"BIFSWEEP_CACHE": str(tmp_path / "cache")}
    arguments = ["run", prey_file, *GRID_FLAGS, "--t-end", 5, "--out"]
    assert run_command(*arguments, tmp_path / "first", env=environment).returncode == 0
    files = [tmp_path / "cache" / name for name in stamps(tmp_path / "cache")]
    assert files
    for file in files:
        file.write_bytes(file.read_bytes()[: file.stat().st_size // 2])
    again = run_command(*arguments, tmp_path / "second", env=environment)
    assert again.returncode == 0, again.stderr
    assert_same_values(tmp_path / "second", load(tmp_path / "first"))
