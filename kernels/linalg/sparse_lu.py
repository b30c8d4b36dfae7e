"""LU factors on a fixed `sparsity`, with the pivots inverted. A poor pivot is the caller's to notice."""

import math

from bifsweep.kernels.jit.lanes import Lanes, Pack, kernel, smaller, spread
from bifsweep.kernels.jit.records import Block
from bifsweep.kernels.linalg.sparsity import Factorisation


@kernel
def factorise(work: Factorisation, p: Pack) -> Lanes:
    """In place. Returns the size of the smallest pivot."""
    lu, row, column, smallest = work.factors, work.dense_row, work.entry_column, spread(math.inf)
    for step in range(work.n):
        first, pivot, end = work.first_entry[step], work.pivot[step], work.first_entry[step + 1]
        for entry in range(first, end):
            row[column[entry], p] = lu[entry, p]
        for entry in range(first, pivot):
            earlier = work.pivot_step[column[entry]]
            factor = lu[entry, p] = row[column[entry], p] * lu[work.pivot[earlier], p]
            for upper in range(work.pivot[earlier] + 1, work.first_entry[earlier + 1]):
                row[column[upper], p] -= factor * lu[upper, p]
        for entry in range(pivot, end):
            lu[entry, p] = row[column[entry], p]
        smallest, lu[pivot, p] = smaller(abs(lu[pivot, p]), smallest), 1.0 / lu[pivot, p]
    return smallest


@kernel
def substitute(work: Factorisation, b: Block, p: Pack) -> None:
    """From the right-hand side to the solution, in place."""
    lu, column = work.factors, work.entry_column
    for step in range(work.n):
        total = b[work.pivot_state[step], p]
        for entry in range(work.first_entry[step], work.pivot[step]):
            total -= lu[entry, p] * b[column[entry], p]
        b[work.pivot_state[step], p] = total
    for step in range(work.n - 1, -1, -1):
        total = b[work.pivot_state[step], p]
        # The entry that was found last is added last, so that the others need not wait for it.
        for entry in range(work.first_entry[step + 1] - 1, work.pivot[step], -1):
            total -= lu[entry, p] * b[column[entry], p]
        b[work.pivot_state[step], p] = total * lu[work.pivot[step], p]
