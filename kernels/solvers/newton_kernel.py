"""The kernel behind `roots`. The equations are evaluated a pack at a time, and each lane is solved alone."""

import math

from bifsweep.kernels.jit.codegen.vector import WIDTH
from bifsweep.kernels.jit.lanes import evaluate, kernel
from bifsweep.kernels.linalg.elimination import eliminate
from bifsweep.kernels.solvers.newton import Search

ITERATING, CHECKING, DONE = 0.0, 1.0, 2.0

# A rate under this share of its gross size is rounding.
_ROUNDING = 4e-16
_SINGULAR = 1e-12
_HOPELESS_STEP = 1e3
_ZERO = 1e-9
# Near a multiple root Newton's method is slow, and rounding stops it much further away.
_SLOW_ITERATIONS, _ZERO_WHEN_SLOW = 16, 1e-4


@kernel
def _step(work: Search, lane: int, run: int, iteration: int) -> float:
    n, free, system, values = work.n, work.free, work.system, work.values
    for i in range(free):
        first, largest = i * (free + 1), 1e-300
        for j in range(free):
            entry = system[first + j] = (
                values[(2 + j) * n + i, lane] * work.scale[j, run] if work.scale[j, run] else 0.0
            )
            largest = max(largest, abs(entry))
        rate = values[i, lane]
        system[first + free] = 0.0 if abs(rate) <= _ROUNDING * values[n + i, lane] < math.inf else -rate
        for j in range(free + 1):
            system[first + j] *= 1.0 / largest
    eliminate(system, 0, free, _SINGULAR, work.order, work.answer, 0)
    size = 0.0
    for i in range(free):
        size += abs(work.answer[i])
        work.point[i, lane] += work.answer[i] * work.scale[i, run]
        if iteration == 0:
            work.first_iterate[i, run] = work.point[i, lane]
    converged = size < 1e-10 or size < min(1e-7, 1e-3 * work.last_size[lane])
    work.last_size[lane] = size
    if not converged:
        return ITERATING if size < _HOPELESS_STEP and iteration < work.iterations[run] else DONE
    if not work.answer[free + 1] < 1e-9:
        return DONE
    zero = _ZERO if iteration < _SLOW_ITERATIONS else _ZERO_WHEN_SLOW
    for i in range(free):
        work.unsnapped[i, lane] = work.point[i, lane]
        if abs(work.point[i, lane]) < zero * work.scale[i, run]:
            work.point[i, lane] = 0.0
    return CHECKING


@kernel
def _check(work: Search, lane: int, run: int) -> float:
    """A state that was set to zero gets its small value back if anything still feeds it."""
    n, free, phase = work.n, work.free, DONE
    for i in range(free):
        fed = not abs(work.values[i, lane]) <= 16 * _ROUNDING * work.values[n + i, lane]
        if fed and abs(work.values[i, lane]) > 0.0 and work.point[i, lane] != work.unsnapped[i, lane]:
            work.point[i, lane], phase = work.unsnapped[i, lane], CHECKING
    total = 0.0
    for i in range(free):
        work.x[i, run] = work.point[i, lane]
        total += work.values[i, lane]
        for j in range(free):
            work.jacobian[i * free + j, run] = work.values[(2 + j) * n + i, lane]
    work.found[run] = math.isfinite(total)
    return phase


@kernel
def search(work: Search, count: int) -> None:
    n = work.n
    for first in range(0, count, WIDTH):
        for lane in range(WIDTH):
            run = min(first + lane, count - 1)
            for i in range(n):
                work.point[i, lane] = work.x[i, run]
            for i in range(work.free):
                work.point[(2 + i) * n + i, lane] = 1.0
            for i in range(work.constant_count):
                work.constants[i, lane] = work.given[i, run]
            work.last_size[lane], work.phase[lane] = 0.0, ITERATING if first + lane < count else DONE
        iteration, busy = 0, True
        while busy:
            evaluate(work, work.function, work.point, work.values, 1, work.free)
            busy = False
            for lane in range(WIDTH):
                if work.phase[lane] == ITERATING:
                    work.phase[lane] = _step(work, lane, first + lane, iteration)
                elif work.phase[lane] == CHECKING:
                    work.phase[lane] = _check(work, lane, first + lane)
                busy |= work.phase[lane] != DONE
            iteration += 1
