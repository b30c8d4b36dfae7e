"""Gaussian elimination with complete pivoting, which finds the rank: conserved quantities lower it."""

import math

from bifsweep.kernels.jit.lanes import kernel
from bifsweep.kernels.jit.records import Matrix
from bifsweep.kernels.linalg.matrices import Systems


@kernel
def eliminate(a: Matrix, start: int, n: int, threshold: float, order: Matrix, x: Matrix, out: int) -> None:
    """Solve the n by n + 1 system at a[start]; write the answer as in `Systems` at x[out]."""
    width, rank, smallest = n + 1, 0, math.inf
    for k in range(n):
        order[k] = k
        x[out + k] = 0.0
    for k in range(n):
        best, row, column = 0.0, k, k
        for i in range(k, n):
            for j in range(k, n):
                size = abs(a[start + i * width + j])
                if not size <= best:
                    best, row, column = size, i, j
        smallest = min(smallest, best)
        if best <= threshold:
            break
        top, other = start + k * width, start + row * width
        for j in range(k, width):
            a[top + j], a[other + j] = a[other + j], a[top + j]
        for i in range(start, start + n * width, width):
            a[i + k], a[i + column] = a[i + column], a[i + k]
        order[k], order[column] = order[column], order[k]
        inverse = a[top + k] = 1.0 / a[top + k]
        for i in range(top + width, start + n * width, width):
            factor = a[i + k] * inverse
            for j in range(k + 1, width):
                a[i + j] -= factor * a[top + j]
        rank += 1
    leftover = 0.0
    for k in range(rank, n):
        leftover += abs(a[start + k * width + n])
    for k in range(rank - 1, -1, -1):
        top = start + k * width
        value = a[top + n]
        for j in range(k + 1, rank):
            value -= a[top + j] * x[out + int(order[j])]
        x[out + int(order[k])] = value * a[top + k]
    x[out + n], x[out + n + 1] = smallest, leftover


@kernel
def solve_all(systems: Systems, count: int) -> None:
    n = systems.n
    for i in range(count):
        first, out = i * n * (n + 1), i * (n + 2)
        eliminate(systems.augmented, first, n, systems.threshold, systems.scratch, systems.answers, out)
