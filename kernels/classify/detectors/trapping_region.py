"""Whether a run is caught by a stable equilibrium.

In the basis of eigenvectors each mode obeys z' = lambda z + N. A box |z| <= b around the equilibrium is a
trapping region if, on it and on smaller copies, |N| stays under |Re lambda| b for every mode. The box
starts as the smallest one that holds the run, and grows for modes that others drive. N is sampled, so a
bounded or narrow nonlinear term can be missed. See Khalil, "Nonlinear Systems" (2002), section 8.2.
"""

import functools

import numpy as np

from bifsweep.kernels.arrays import Bools, Floats
from bifsweep.kernels.jit.codegen.vector import WIDTH
from bifsweep.kernels.jit.records import Block, Matrix, Record, stack_rows
from bifsweep.kernels.solvers.modes import Modes
from bifsweep.kernels.solvers.newton import Roots
from bifsweep.kernels.systems.system import System

# The size of the box on which each sample lies.
_SHELLS = (1.0,) * 16 + (0.75,) * 4 + (0.5,) * 4 + (0.25,) * 2 + (0.1,) * 2


class TrappingRegion(Record):
    n: int
    free: int
    function: int
    sample_count: int
    shells: Matrix
    # A row for each sample and a column for each mode.
    cosines: Matrix
    sines: Matrix
    # A column for each run, padded to whole packs, with the rows of the blocks up to `constants`.
    table: Matrix
    kept: int
    caught: Matrix

    x: Block
    root: Block
    jacobian: Block
    basis: Block
    inverse: Block
    decay: Block
    # The sign of each eigenvalue's imaginary part.
    pairing: Block
    constants: Block

    point: Block
    offset: Block
    values: Block
    z: Block
    sizes: Block
    box: Block
    push: Block


@functools.cache
def _phases(modes: int) -> Floats:
    """Evenly spread for one mode, and unrelated between two."""
    generator = np.random.RandomState(0)
    even = 2 * np.pi * np.arange(16) / 16
    rest = 2 * np.pi * 0.618034 * np.arange(len(_SHELLS) - 16)
    columns = [
        np.concatenate([generator.permutation(even), generator.permutation(rest)]) for _ in range(modes)
    ]
    return np.stack(columns, axis=1) + 0.1


def captured(system: System, x: Floats, constants: Floats, roots: Roots, modes: Modes) -> Bools:
    (n, count), free = x.shape, system.states
    parts = {
        "x": x,
        "root": roots.x,
        "jacobian": roots.jacobian,
        "basis": modes.basis,
        "inverse": modes.inverse,
    }
    parts |= {"decay": -modes.values.real, "pairing": np.sign(modes.values.imag), "constants": constants}
    heights = {name: part.size // count for name, part in parts.items()}
    table = np.ones((sum(heights.values()), -(-count // WIDTH) * WIDTH))
    for name, rows in stack_rows(heights).items():
        table[rows, :count] = parts[name].reshape(-1, count)
    caught, phases = np.zeros(table.shape[1]), _phases(free)
    TrappingRegion(
        1,
        heights
        | {"point": n, "values": 2 * n}
        | dict.fromkeys(("offset", "z", "sizes", "box", "push"), n + 1),
        n=n,
        free=free,
        function=system.address("linearisation"),
        sample_count=len(_SHELLS),
        shells=np.array(_SHELLS),
        cosines=np.cos(phases),
        sines=np.sin(phases),
        table=table,
        kept=len(table),
        caught=caught,
    ).run("classify.detectors.trapping_region_kernel.test", table.shape[1] // WIDTH)
    return caught[:count] > 0
