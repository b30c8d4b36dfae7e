"""`python held.py GATE MODULE ...` is `python -m MODULE ...` with sweeps that wait for their fault.

Tiles are small. While the file GATE exists, a process finishes one tile and then computes the next over and
over, and shows it by the file GATE.held. So no test depends on how fast a sweep is.
"""

import runpy
import sys
from itertools import count
from pathlib import Path

from bifsweep._run import machines, tasks

gate, module = Path(sys.argv[1]), sys.argv[2]
compute_tile, taken = tasks.compute_tile, count()


def held(*arguments):
    later = next(taken) > 0
    while later and gate.exists():
        gate.with_suffix(".held").touch()
        compute_tile(*arguments)
    return compute_tile(*arguments)


tasks.compute_tile = held
machines.choose_tile_shape = lambda *_: (2, 3)
sys.argv = sys.argv[2:]
runpy.run_module(module, run_name="__main__", alter_sys=True)
