"""How sweeps scale, and what they survive. Needs Linux or macOS, and a quiet machine with two cores or more.

python benchmarks/scale                  # everything, at full size
python benchmarks/scale --size 0.05      # a quick trial; the targets hold only at full size
python benchmarks/scale kills cores      # some parts
"""

import argparse
import os
import platform
import sys
import tempfile
from pathlib import Path

from crashes import billion, kills
from throughput import cores, growth, million, overhead, tasks

PARTS = {part.__name__: part for part in (kills, billion, growth, million, overhead, cores, tasks)}


def main() -> int:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("parts", nargs="*", metavar="PART", help=", ".join(PARTS))
    parser.add_argument("--size", type=float, default=1.0, help="share of the full number of cells and kills")
    args = parser.parse_args()
    if unknown := set(args.parts) - set(PARTS):
        parser.error(f"unknown part {unknown.pop()}")

    print(f"{platform.platform()}, {os.cpu_count()} cores, size {args.size:g}\n")
    print("| figure | measured | target | met |\n|---|---|---|---|")
    missed = False
    for name in args.parts or PARTS:
        with tempfile.TemporaryDirectory() as folder:
            for figure in PARTS[name](Path(folder), args.size):
                met = {True: "yes", False: "NO", None: ""}[figure.met]
                print(f"| {figure.name} | {figure.measured} | {figure.target} | {met} |", flush=True)
                missed |= figure.met is False
    return int(missed)


if __name__ == "__main__":
    sys.exit(main())
