"""Gaussian elimination with complete pivoting, which finds the rank: conserved quantities lower it.

See Golub and Van Loan, "Matrix Computations", section 3.4. Each lane has its own pivots, so rows and columns
are exchanged under masks. A matrix can be nearly singular with no small pivot, though such ones are rare.
"""

import math

from bifsweep.kernels.jit.codegen.vector import WIDTH
from bifsweep.kernels.jit.lanes import (
    Flags,
    Lanes,
    Pack,
    bits,
    from_row,
    is_about,
    kernel,
    pack,
    smaller,
    spread,
    where,
)
from bifsweep.kernels.jit.records import Block
from bifsweep.kernels.linalg.matrices import LinearSystem, LinearSystems


@kernel
def _exchange(block: Block, first: int, second: int, mask: Flags, p: Pack) -> None:
    a, b = block[first, p], block[second, p]
    block[first, p], block[second, p] = where(mask, b, a), where(mask, a, b)


@kernel
def _bring_pivot(work: LinearSystem, k: int, p: Pack) -> Lanes:
    """Move the largest entry that is left to place (k, k), and return its size. NaN counts as largest."""
    a, n, width = work.augmented, work.unknowns, work.unknowns + work.sides
    best, row, column = spread(0.0), spread(k), spread(k)
    for i in range(k, n):
        for j in range(k, n):
            size = abs(a[i * width + j, p])
            better = ~(size <= best)
            best, row, column = where(better, size, best), where(better, i, row), where(better, j, column)
    for other in range(k + 1, n):
        if bits(is_about(row, other)):
            for j in range(k, width):
                _exchange(a, k * width + j, other * width + j, is_about(row, other), p)
        if bits(is_about(column, other)):
            for i in range(n):
                _exchange(a, i * width + k, i * width + other, is_about(column, other), p)
            _exchange(work.order, k, other, is_about(column, other), p)
    return best


@kernel
def eliminate(work: LinearSystem, p: Pack) -> None:
    """From `augmented`, which is spent, to the other blocks."""
    a, n, width = work.augmented, work.unknowns, work.unknowns + work.sides
    smallest, leftover, nullity = spread(math.inf), spread(0.0), spread(0.0)
    for k in range(n):
        work.order[k, p] = spread(k)
    for k in range(n):
        best, top = _bring_pivot(work, k, p), k * width
        smallest = where(nullity > 0.0, smallest, smaller(smallest, best))
        singular = best <= work.threshold
        nullity += where(singular, 1.0, 0.0)
        leftover += where(singular, abs(a[top + n, p]), 0.0)
        inverse = a[top + k, p] = where(singular, 0.0, 1.0 / a[top + k, p])
        for below in range(top + width, n * width, width):
            factor = a[below + k, p] * inverse
            for j in range(k + 1, width):
                a[below + j, p] -= factor * a[top + j, p]
    for side in range(n, width):
        solution = from_row(work.solution, (side - n) * n)
        for k in range(n - 1, -1, -1):
            value = a[k * width + side, p]
            for j in range(k + 1, n):
                value -= a[k * width + j, p] * a[j * width + side, p]
            value = a[k * width + side, p] = value * a[k * width + k, p]
            for i in range(n):
                solution[i, p] = where(is_about(work.order[k, p], i), value, solution[i, p])
    work.smallest[p], work.leftover[p], work.nullity[p] = smallest, leftover, nullity


@kernel
def solve_all(work: LinearSystems, count: int) -> None:
    n = work.unknowns
    for first in range(0, count, WIDTH):
        for row in range(n * (n + 1)):
            for lane in range(WIDTH):
                work.augmented[row, lane] = work.given[row, min(first + lane, count - 1)]
        eliminate(work, pack(work, 0))
        for lane in range(min(WIDTH, count - first)):
            for i in range(n):
                work.answers[i, first + lane] = work.solution[i, lane]
            work.answers[n, first + lane] = work.smallest[lane]
            work.answers[n + 1, first + lane] = work.leftover[lane]
