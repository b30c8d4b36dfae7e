"""Newton's method for equilibria."""

from dataclasses import dataclass

import numpy as np

from bifsweep.kernels.arrays import Bools, Floats
from bifsweep.kernels.batch import Batch
from bifsweep.kernels.jit.records import Block, Matrix, Record
from bifsweep.kernels.systems.system import System


class Search(Record):
    # All states, and those to solve for: the clock stands still.
    n: int
    free: int
    constant_count: int
    function: int
    # A column for each run.
    x: Matrix
    scale: Matrix
    given: Matrix
    iterations: Matrix
    jacobian: Matrix
    found: Matrix
    first_iterate: Matrix
    # One lane's linear system.
    system: Matrix
    order: Matrix
    answer: Matrix

    point: Block
    values: Block
    constants: Block
    unsnapped: Block
    last_size: Block
    phase: Block


@dataclass
class Roots(Batch):
    found: Bools
    x: Floats
    scale: Floats
    # [row, column, run], without the clock.
    jacobian: Floats
    # How far the first step missed, over the distance that it had to go: 0 for linear equations.
    miss: Floats


def find_roots(system: System, guess: Floats, scale: Floats, constants: Floats, iterations: Floats) -> Roots:
    """Steps count relative to `scale`, and a state whose scale is 0 stays where it is.

    A state that converges to zero comes out as exactly zero. On a line of equilibria, a near one is found.
    """
    (n, count), free = guess.shape, system.states
    x, first = guess.copy(), guess.copy()
    jacobian, found = np.zeros((free * free, count)), np.zeros(count)
    heights = {"point": n * (2 + free), "values": n * (2 + free), "constants": len(constants), "unsnapped": n}
    Search(
        1,
        heights | {"last_size": 1, "phase": 1},
        n=n,
        free=free,
        constant_count=len(constants),
        function=system.address("linearisation"),
        x=x,
        scale=np.ascontiguousarray(scale),
        given=np.ascontiguousarray(constants),
        iterations=iterations,
        jacobian=jacobian,
        found=found,
        first_iterate=first,
        system=np.empty(free * (free + 1)),
        order=np.empty(free),
        answer=np.empty(free + 2),
    ).run("solvers.newton_kernel.search", count)
    weight = np.where(scale > 0, 1 / scale, 0.0)
    miss = (abs(first - x) * weight).max(axis=0) / ((abs(guess - x) * weight).max(axis=0) + 1e-9)
    return Roots(found > 0, x, scale, jacobian.reshape(free, free, count), miss)
