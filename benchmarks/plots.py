"""Time and peak memory of `bifsweep plot` on a huge store, and the time of `attractors` on a large sweep.

python benchmarks/plots.py                          # a billion cells, and 200 x 200 x 32 runs
python benchmarks/plots.py --side 3000 --grid 30    # a quick look

The huge store holds a drawn pattern, since computing it would take days. Only its layout matters here.
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path


def write_store(path: Path, side: int) -> None:
    import numpy as np
    import zarr

    from bifsweep._plan.request import make_plan
    from bifsweep._plan.tiling import MOST_CELLS, strips
    from bifsweep._store.location import Location
    from bifsweep._store.store import Store

    v5, v11 = np.linspace(0.5, 4, side), np.linspace(0.1, 2.5, side)
    plan = make_plan("lemur_web", {"v5": v5, "v11": v11})
    tile = strips(plan.shape, MOST_CELLS)
    Store.create(Location.of(path), plan, tile)
    zarr.config.set({"array.write_empty_chunks": True})
    regime, survives, reason = (zarr.open_array(path / name) for name in ("regime", "survives", "reason"))
    for first in range(0, side, 64 * tile[0]):
        rows = slice(first, first + 64 * tile[0])
        product = v5[rows, None] * v11
        survives[rows] = np.stack([product > 0, product > 0, product > 1, product < 2], axis=-1)
        reason[rows] = 0
        regime[rows] = 1 + (product > 4)


def plot_huge_store(side: int) -> None:
    with tempfile.TemporaryDirectory() as folder:
        store = Path(folder) / "huge.zarr"
        # In another process, because a child's peak memory starts from its parent's.
        with ProcessPoolExecutor(1, get_context("spawn")) as pool:
            pool.submit(write_store, store, side).result()
        began = time.perf_counter()
        child = subprocess.Popen(
            [sys.executable, "-m", "bifsweep", "plot", store, "--out", f"{folder}/map.png"]
        )
        _, status, usage = os.wait4(child.pid, 0)
        if status:
            sys.exit("bifsweep plot failed")
        megabytes = usage.ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)
        print(f"plot of {side**2:,} cells: {time.perf_counter() - began:.1f} s, peak {megabytes:.0f} MB")


def group_attractors(grid: int) -> None:
    import numpy as np

    import bifsweep

    axes = {"v5": np.linspace(0.5, 4, grid), "v11": np.linspace(0.1, 2.5, grid)}
    starts = bifsweep.sample_box(dict.fromkeys("xyzw", (0.01, 1.5)), 32)
    began = time.perf_counter()
    ds = bifsweep.sweep("lemur_web", axes, starts=starts, progress=False)
    swept = time.perf_counter()
    found = bifsweep.attractors(ds)
    print(
        f"{grid} x {grid} x 32 runs: sweep {swept - began:.1f} s, "
        f"attractors {time.perf_counter() - swept:.1f} s, "
        f"{found.sizes['attractor']} numbers, at most {int(found.coexisting.max())} in a cell"
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument(
        "--side", type=int, default=31_623, help="cells along each axis of the store; 0 skips it"
    )
    parser.add_argument(
        "--grid", type=int, default=200, help="cells along each axis of the sweep; 0 skips it"
    )
    args = parser.parse_args()
    if args.side:
        plot_huge_store(args.side)
    if args.grid:
        group_attractors(args.grid)
