"""The kernel behind `newton`, on one pack of guesses at a time."""

import math

from bifsweep.kernels.arrays import TINY
from bifsweep.kernels.jit.codegen.vector import WIDTH
from bifsweep.kernels.jit.lanes import (
    Flags,
    Lanes,
    Pack,
    bits,
    evaluate,
    kernel,
    larger,
    pack,
    smaller,
    spread,
    where,
)
from bifsweep.kernels.linalg.elimination import eliminate
from bifsweep.kernels.linalg.sparse_lu import factorise, substitute
from bifsweep.kernels.solvers.newton import RESIDUAL, Search

# A rate under this share of the size of its terms is rounding, and one over so many times that is not.
_ROUNDING, _CLEAR = 4e-16, 16
# Steps, in units of the scale: the last; the last if it is under this share of the one before, so that the
# next would be rounding; and one that has left all that the guess knew of.
_CONVERGED, _NEARLY, _QUADRATIC, _HOPELESS = 1e-10, 1e-7, 1e-3, 1e3
# The scaled residual that may be left in singular directions.
_LEFTOVER = 1e-9
# A diagonal pivot under this may hide a singular matrix, or cost the step its digits.
_SOUND_PIVOT = 1e-7
# A state this near to zero is zero, unless something feeds it. Near a multiple root Newton's method is slow,
# and rounding stops it much further away.
_ZERO, _SLOW_ITERATIONS, _ZERO_WHEN_SLOW = 1e-9, 16, 1e-4
# A positive state may lose this share of itself in a step. One that does so that often has no positive root.
_STEEPEST_FALL, _MOST_FALLS = 0.99, 12.0


@kernel
def _derivative(work: Search, entry: int, p: Pack) -> Lanes:
    return work.values[2 * work.n + work.source[entry], p] if work.source[entry] >= 0 else spread(0.0)


@kernel
def _set_equation(work: Search, step: int, p: Pack) -> None:
    """One row of the linear system, with a largest entry of 1."""
    i, first, end, largest = (
        work.pivot_state[step],
        work.first_entry[step],
        work.first_entry[step + 1],
        spread(TINY),
    )
    rate, size = work.values[i, p], work.values[work.n + i, p]
    for entry in range(first, end):
        unit = work.unit[work.entry_column[entry], p]
        work.entries[entry, p] = where(unit > 0.0, _derivative(work, entry, p) * unit, 0.0)
    if work.damped and i < work.unknowns:
        work.entries[work.pivot[step], p] -= where(work.positive[i, p] > 0.0, rate, 0.0)
    for entry in range(first, end):
        largest = larger(largest, abs(work.entries[entry, p]))
    inverse = 1.0 / largest
    for entry in range(first, end):
        work.entries[entry, p] = work.entries[entry, p] * inverse
    work.right[i, p] = where((abs(rate) <= _ROUNDING * size) & (size < math.inf), 0.0, -rate * inverse)


@kernel
def _put_total(work: Search, i: int, p: Pack) -> None:
    """In place of dense row i, where it stands in for that."""
    free, row, a, largest = work.unknowns, i * (work.unknowns + 1), work.augmented, spread(TINY)
    replaced, missing = abs(work.totals[row + i, p]) > 0.0, work.totals[row + free, p]
    if not bits(replaced):
        return
    for j in range(free):
        missing -= work.totals[row + j, p] * work.point[j, p]
        largest = larger(largest, abs(work.totals[row + j, p] * work.unit[j, p]))
    inverse = 1.0 / largest
    for j in range(free):
        a[row + j, p] = where(replaced, work.totals[row + j, p] * work.unit[j, p] * inverse, a[row + j, p])
    a[row + free, p] = where(replaced, missing * inverse, a[row + free, p])


@kernel
def _solve_densely(work: Search, p: Pack) -> None:
    free = work.unknowns
    for i in range(free):
        row, step = i * (free + 1), work.pivot_step[i]
        for j in range(free):
            work.augmented[row + j, p] = 0.0
        for entry in range(work.first_entry[step], work.first_entry[step + 1]):
            work.augmented[row + work.entry_column[entry], p] = work.entries[entry, p]
        work.augmented[row + free, p] = work.right[i, p]
        if work.has_totals:
            _put_total(work, i, p)
    eliminate(work, p)


@kernel
def _solve(work: Search, going: Flags, p: Pack) -> None:
    """By the sparse factors in the lanes whose pivots are sound, and by complete pivoting in the others."""
    sound, fixed, step = spread(0.0) > 0.0, spread(0.0), work.values
    if work.sparse:
        for k in range(work.n):
            i = work.pivot_state[k]
            moves = work.unit[i, p] > 0.0
            for entry in range(work.first_entry[k], work.first_entry[k + 1]):
                work.factors[entry, p] = where(
                    moves, work.entries[entry, p], 1.0 if entry == work.pivot[k] else 0.0
                )
            step[i, p], fixed = where(moves, work.right[i, p], 0.0), fixed + where(moves, 0.0, 1.0)
        sound = factorise(work, p) > _SOUND_PIVOT
        substitute(work, step, p)
    if bits(going & ~sound):
        _solve_densely(work, p)
    for i in range(work.unknowns):
        work.solution[i, p] = where(sound, step[i, p], work.solution[i, p])
    work.nullity[p] = where(sound, fixed - (work.n - work.unknowns), work.nullity[p])
    work.leftover[p] = where(sound, 0.0, work.leftover[p])


@kernel
def _step(work: Search, going: Flags, p: Pack) -> tuple[Lanes, Flags]:
    """Returns the size of the full step, and where a positive state held it back."""
    free, size, held = work.unknowns, spread(0.0), spread(0.0)
    for i in range(free):
        unit = work.scale[i, p]
        if work.damped:
            own = abs(work.point[i, p])
            unit = where(work.positive[i, p] > 0.0, own, where(unit > 0.0, larger(own, unit), 0.0))
        work.unit[i, p] = unit
    for k in range(work.n):
        _set_equation(work, k, p)
    _solve(work, going, p)
    for i in range(free):
        size += abs(work.solution[i, p])
    for i in range(free):
        step = work.solution[i, p]
        if work.damped:
            falls = (work.positive[i, p] > 0.0) & (step < -_STEEPEST_FALL)
            step = where(falls, -_STEEPEST_FALL, step * smaller(_HOPELESS / size, 1.0))
            held = where(falls, 1.0, held)
        work.point[i, p] = where(going, work.point[i, p] + step * work.unit[i, p], work.point[i, p])
    return size, held > 0.0


@kernel
def _iterate(work: Search, p: Pack) -> Lanes:
    """Returns the share of its unit under which a state counts as zero."""
    last, falls, zero = spread(0.0), spread(0.0), spread(0.0)
    going, iteration, work.converged[p], work.singular[p] = last <= 0.0, 0, last, last
    while bits(going):
        evaluate(work, work.function, work.point, work.values, 1, work.colours)
        size, held = _step(work, going, p)
        if iteration == 0:
            for i in range(work.unknowns):
                work.first_iterate[i, p] = work.point[i, p]
        ended = going & ((size < _CONVERGED) | (size < smaller(_QUADRATIC * last, _NEARLY)))
        converged = ended & (work.leftover[p] < _LEFTOVER)
        work.converged[p] = where(converged, 1.0, work.converged[p])
        work.singular[p] = where(converged, work.nullity[p], work.singular[p])
        zero = where(converged, _ZERO if iteration < _SLOW_ITERATIONS else _ZERO_WHEN_SLOW, zero)
        last, falls = size, falls + where(held, 1.0, 0.0)
        hopeful = (size < (math.inf if work.damped else _HOPELESS)) & (falls < _MOST_FALLS)
        going = going & ~ended & hopeful & (work.iterations[p] > iteration)
        iteration += 1
    return zero


@kernel
def _snap_to_zero(work: Search, zero: Lanes, p: Pack) -> None:
    """A state that was set to zero gets its small value back unless its rate there is zero too."""
    n, changed = work.n, 1
    for i in range(work.unknowns):
        x = work.unsnapped[i, p] = work.point[i, p]
        work.point[i, p] = where(abs(x) < zero * work.scale[i, p], 0.0, x)
    while changed:
        evaluate(work, work.function, work.point, work.values, 1, work.colours)
        changed = 0
        for i in range(work.unknowns):
            rate, x, small = abs(work.values[i, p]), work.point[i, p], work.unsnapped[i, p]
            fed = (
                ~(rate <= _CLEAR * _ROUNDING * work.values[n + i, p])
                & ~(rate <= 0.0)
                & (abs(x - small) > 0.0)
            )
            work.point[i, p] = where(fed, small, x)
            changed |= bits(fed)


@kernel
def _check(work: Search, p: Pack) -> None:
    """An infinite size or derivative, as of a square root at zero, allows nothing."""
    work.balanced[p] = 1.0
    for i in range(work.unknowns):
        step, size = work.pivot_step[i], work.values[work.n + i, p]
        largest = where(size < math.inf, size, 0.0)
        for entry in range(work.first_entry[step], work.first_entry[step + 1]):
            if work.entry_column[entry] < work.unknowns:
                size = abs(_derivative(work, entry, p)) * work.scale[work.entry_column[entry], p]
                largest = where(size < math.inf, larger(largest, size), largest)
        work.balanced[p] = where(abs(work.values[i, p]) <= RESIDUAL * largest, work.balanced[p], 0.0)


@kernel
def search(work: Search, count: int) -> None:
    n, free, p = work.n, work.unknowns, pack(work, 0)
    for i in range(n):
        work.point[(2 + work.colour[i]) * n + i, p] = 1.0
    for first in range(0, count, WIDTH):
        for row in range(work.kept):
            if row < n or row >= work.written:
                for lane in range(WIDTH):
                    work.x[row, lane] = work.table[row, min(first + lane, count - 1)]
        for i in range(n):
            work.point[i, p] = work.x[i, p]
        _snap_to_zero(work, _iterate(work, p), p)
        for i in range(free):
            work.x[i, p] = work.point[i, p]
        _check(work, p)
        for row in range(work.written):
            for lane in range(min(WIDTH, count - first)):
                work.table[row, first + lane] = work.x[row, lane]
