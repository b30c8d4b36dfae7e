"""Drivers that are killed or interrupted."""

import random
import signal
import time
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from subprocess import TimeoutExpired

import numpy as np
import xarray as xr
from harness import finished_tiles, lemur_arguments, measure, side_for, start
from stopwatch import Figure

KILLS = 20


def kills(folder: Path, size: float) -> Iterator[Figure]:
    """SIGKILL at moments from start-up to the last write. A finished store is followed by a new one."""
    measure(lemur_arguments(30), folder / "warm.zarr")
    arguments = lemur_arguments(side_for(100_000 * size))
    seconds, _ = measure(arguments, folder / "unbroken.zarr")
    unbroken = xr.open_zarr(folder / "unbroken.zarr", chunks=None).load()
    moments, wanted = random.Random(0), max(2, round(KILLS * size))
    killed = partway = wrong = lost = redone = stores = 0
    while killed < wanted:
        stores += 1
        store, status, before = folder / f"{stores}.zarr", None, dict[str, int]()
        while status != 0:
            driver = start(arguments, store)
            with suppress(TimeoutExpired):
                driver.wait(moments.uniform(0, seconds) if killed < wanted else None)
            driver.kill()
            status = driver.wait()
            if status not in (0, -signal.SIGKILL):
                raise RuntimeError(f"the driver failed with status {status}")
            after = finished_tiles(store)
            killed += status != 0
            partway += status != 0 and len(after) > len(before)
            redone += len(before.items() - after.items())
            wrong += _wrong_cells(store, unbroken) if after else 0
            before = after
        lost += int((xr.open_zarr(store, chunks=None).regime == 0).sum())
    yield Figure(
        f"{killed} kills at random moments, {partway} of them after new tiles were written",
        f"{wrong} wrong cells, {lost} lost, {redone} finished tiles written again",
        "none",
        wrong == lost == redone == 0,
    )


def _wrong_cells(store: Path, unbroken: xr.Dataset) -> int:
    found = xr.open_zarr(store, chunks=None).load()
    differs = np.zeros(unbroken.regime.shape, bool)
    for name, expected in unbroken.data_vars.items():
        same = (found[name] == expected) | (found[name].isnull() & expected.isnull())
        differs |= ~same.values.reshape(*differs.shape, -1).all(axis=-1)
    return int((differs & (found.regime.values != 0)).sum())


def billion(folder: Path, size: float) -> Iterator[Figure]:
    """Always at full size, since it is stopped after its first tiles."""
    measure(lemur_arguments(30), folder / "warm.zarr")
    began = time.perf_counter()
    driver = start([*lemur_arguments(1000), "--vary", "v7=0.4:0.6:1000"], folder / "billion.zarr")
    try:
        while not finished_tiles(folder / "billion.zarr"):
            if driver.poll() is not None:
                raise RuntimeError("the driver ended early")
            time.sleep(0.01)
        first = time.perf_counter() - began
        time.sleep(0.3)
        began = time.perf_counter()
        driver.send_signal(signal.SIGINT)
        driver.wait(60)
        stop = time.perf_counter() - began
    finally:
        driver.kill()
        driver.wait()
    yield Figure("a billion cells: command to first finished tile", f"{first:.1f} s", "seconds", first < 10)
    yield Figure("Ctrl-C to exit", f"{stop:.2f} s", "2 s", stop < 2)
