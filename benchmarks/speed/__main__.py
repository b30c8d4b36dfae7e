"""Speed beside the peers, on one core. Needs the `bench` extra, a C compiler and a quiet machine.

python benchmarks/speed                      # everything; prints a table and draws work_precision.png
python benchmarks/speed regime_map rk4       # some parts
"""

import argparse
import os
import platform
import sys
import tempfile
from pathlib import Path

PARTS = ("startup", "regime_map", "precision", "rk4", "lyapunov", "stiff")


def main() -> int:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("parts", nargs="*", metavar="PART", help=", ".join(PARTS))
    parser.add_argument("--picture", type=Path, default=Path("work_precision.png"))
    args = parser.parse_args()
    if unknown := set(args.parts) - set(PARTS):
        parser.error(f"unknown part {unknown.pop()}")

    print(f"{platform.platform()}, {os.cpu_count()} cores\n")
    print("| work | measured | target | met |\n|---|---|---|---|")
    missed, cache = False, tempfile.TemporaryDirectory()
    # Compile times are those of a first call.
    os.environ["BIFSWEEP_CACHE"] = cache.name
    for name in (part for part in PARTS if part in (args.parts or PARTS)):
        # Start-up is what a user waits for, so it has all cores. JAX would take them for the rest too.
        if name != "startup" and hasattr(os, "sched_setaffinity"):
            os.sched_setaffinity(0, {min(os.sched_getaffinity(0))})
        part = __import__(name)
        for figure in part.measure(args.picture) if name == "precision" else part.measure():
            met = {True: "yes", False: "NO", None: ""}[figure.met]
            print(f"| {figure.name} | {figure.measured} | {figure.target} | {met} |", flush=True)
            missed |= figure.met is False
    return int(missed)


if __name__ == "__main__":
    sys.exit(main())
