"""An RK4 step against vectorised C."""

import ctypes
import subprocess
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from stopwatch import Figure, alternate
from workloads import LEMUR, Array

import bifsweep

CELLS, STEPS = 16384, 5000


def measure() -> Iterator[Figure]:
    cells, h = LEMUR.cells(CELLS), LEMUR.t_end / STEPS
    with tempfile.TemporaryDirectory() as folder:
        # Linked without -ffast-math, which would change the rounding of the whole process.
        source, flags = (
            Path(__file__).with_name("rk4_limit.c"),
            ["-O3", "-march=native", "-ffast-math", "-fPIC"],
        )
        subprocess.run(["cc", *flags, "-c", source, "-o", "limit.o"], cwd=folder, check=True)
        subprocess.run(["cc", "-shared", "limit.o", "-o", "limit.so"], cwd=folder, check=True)
        march = ctypes.CDLL(f"{folder}/limit.so").march
    march.argtypes = [ctypes.c_long, ctypes.c_long, ctypes.c_double, ctypes.c_void_p, ctypes.c_void_p]
    parameters = cells.reshape(-1, 8, 17).transpose(0, 2, 1).copy()

    def limit() -> Array:
        states = np.tile(LEMUR.start[:, None], (CELLS // 8, 1, 8))
        march(CELLS // 8, STEPS, h, parameters.ctypes.data, states.ctypes.data)
        return states.transpose(0, 2, 1).reshape(CELLS, 4)

    def ours() -> Array:
        options = {"t_end": LEMUR.t_end, "method": "rk4", "dt": h, "workers": 1}
        return bifsweep.integrate(LEMUR.model, samples=LEMUR.samples(cells), **options).final.values

    assert LEMUR.error(ours(), limit()) < 1e-9
    step = {
        name: time / (CELLS * STEPS) * 1e9
        for name, time in alternate({"ours": ours, "C": limit}, rounds=11).items()
    }
    ratio = step["ours"] / step["C"]
    measured = f"{ratio:.2f} times; {step['ours']:.1f} against {step['C']:.1f} ns"
    yield Figure("RK4 step against C", measured, "within 1.15 times", ratio <= 1.15)
