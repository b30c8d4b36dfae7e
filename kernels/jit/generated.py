"""Call a generated function on NumPy arrays."""

import ctypes

import numpy as np

from bifsweep.kernels.arrays import Floats
from bifsweep.kernels.jit.codegen.vector import WIDTH
from bifsweep.kernels.jit.records import aligned, stack_rows

# `emit.SIGNATURE`.
_GENERATED = ctypes.CFUNCTYPE(None, *[ctypes.c_void_p] * 3, *[ctypes.c_int64] * 3)
# Floats of memory that a call takes at a time.
_SLICE = 1 << 17


def call(address: int, y: Floats, constants: Floats, height: int, columns: int = 0) -> Floats:
    """The `height` rows of output, for as many tangent vectors as `columns`."""
    function = _GENERATED(address)
    rows = stack_rows({"y": len(y), "constants": len(constants), "out": height})
    total, count = rows["out"].stop, y.shape[1]
    size = WIDTH * max(1, min(-(-count // WIDTH), _SLICE // (total * WIDTH)))
    memory, out = aligned(size // WIDTH, total), np.empty((height, count))
    blocks = [memory.ctypes.data + part.start * WIDTH * 8 for part in rows.values()]
    staged = np.ones((rows["out"].start, size))
    for first in range(0, count, size):
        taken = min(size, count - first)
        staged[rows["y"], :taken] = y[:, first : first + taken]
        staged[rows["constants"], :taken] = constants[:, first : first + taken]
        memory[:, : len(staged)] = staged.reshape(len(staged), size // WIDTH, WIDTH).transpose(1, 0, 2)
        function(*blocks, -(-taken // WIDTH), total * WIDTH, columns)
        out[:, first : first + taken] = (
            memory[:, rows["out"]].transpose(1, 0, 2).reshape(height, -1)[:, :taken]
        )
    return out
