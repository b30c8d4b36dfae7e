"""The kernel behind `recurrence`."""

import math

from bifsweep.kernels.classify.recurrence import PHASES, Closing, Comparison
from bifsweep.kernels.jit.lanes import Flags, Lanes, Pack, kernel, larger, pack, spread, where


@kernel
def _is_known(work: Comparison, age: int, p: Pack) -> Flags:
    return abs(work.x[age * work.states, p]) <= math.inf


@kernel
def _distance(work: Comparison, age: int, other: int, p: Pack) -> Lanes:
    """0 if either return is not known."""
    largest = spread(0.0)
    for i in range(work.states):
        largest = larger(largest, abs(work.x[age * work.states + i, p] - work.x[other * work.states + i, p]))
    return largest


@kernel
def compare(work: Comparison, packs: int) -> None:
    for j in range(packs):
        p = pack(work, j)
        for period in range(1, work.periods + 1):
            # A period must have been seen twice.
            gap = widest = where(_is_known(work, 2 * period, p), _distance(work, 0, period, p), math.inf)
            if work.ages > 2 * PHASES:
                for age in range(1, PHASES):
                    widest = larger(widest, _distance(work, age, age + period, p))
                widest = where(_is_known(work, 2 * PHASES, p), widest, gap)
            work.gaps[period - 1, p], work.widest[period - 1, p] = gap, widest


@kernel
def widest_in_halves(work: Closing, count: int) -> None:
    for k in range(count):
        run, period = work.which[k], work.crossings[k]
        for age in range(min(2 * (period + PHASES), work.ages - period)):
            half = int(age >= period + PHASES)
            for row in range(age * work.states, (age + 1) * work.states):
                gap = abs(work.x[row + period * work.states, run] - work.x[row, run])
                if gap > work.halves[half, k]:
                    work.halves[half, k] = gap
