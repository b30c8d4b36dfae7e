"""A refined lemur map against the full one: agreement, and time on the same cores.

    python benchmarks/refinement.py [--size 2048] [--workers N]

Both go to a store, so the time includes writing the inferred cells. The target is agreement on 99.9% of
the cells of a 2048 x 2048 map in under a tenth of the time.
"""

import argparse
import tempfile
import time
from pathlib import Path

import numpy as np

import bifsweep

TARGET_SIZE, TARGET_AGREEMENT, TARGET_SHARE = 2048, 0.999, 0.1


def lemur_map(size: int, **keywords: object) -> tuple[np.ndarray, np.ndarray, float, float]:
    """Regimes, survivors, the share of cells computed, and the seconds taken."""
    axes = {"v5": np.linspace(0.5, 4, size), "v11": np.linspace(0.1, 2.5, size)}
    with tempfile.TemporaryDirectory() as folder:
        began = time.perf_counter()
        ds = bifsweep.sweep("lemur_web", axes, store=Path(folder) / "map.zarr", progress=False, **keywords)
        seconds = time.perf_counter() - began
        computed = float(ds["computed"].mean()) if "computed" in ds else 1.0
        return ds["regime"].values, ds["survives"].values, computed, seconds


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--size", type=int, default=TARGET_SIZE, help="cells a side")
    parser.add_argument("--workers", type=int, help="threads (default: all cores)")
    args = parser.parse_args()

    # Imports and compilation count for neither.
    lemur_map(64, workers=args.workers)
    regime, survives, computed, seconds = lemur_map(args.size, workers=args.workers, refine=True)
    print(f"refined  {seconds:8.2f} s  {computed:8.2%} of the cells computed", flush=True)
    full_regime, full_survives, _, full_seconds = lemur_map(args.size, workers=args.workers)
    print(f"full     {full_seconds:8.2f} s")
    wrong = int(((regime != full_regime) | (survives != full_survives).any(axis=-1)).sum())
    agreement, share = 1 - wrong / regime.size, seconds / full_seconds
    print(f"agreement {agreement:.4%} ({wrong:,} cells differ), in {share:.3f} of the time")
    missed = agreement < TARGET_AGREEMENT or (args.size >= TARGET_SIZE and share >= TARGET_SHARE)
    return int(missed)


if __name__ == "__main__":
    raise SystemExit(main())
