"""Eigenvalues and eigenvectors of a pack of matrices at once; LAPACK takes one at a time, five times slower.

It is the QR algorithm with single complex shifts, so that every lane deflates one row at a time; see Golub
and Van Loan, "Matrix Computations", sections 7.4 to 7.6. Nothing is balanced, so small eigenvalues have few
digits and each answer is checked.
"""

from bifsweep.kernels.arrays import TINY
from bifsweep.kernels.jit.codegen.vector import WIDTH
from bifsweep.kernels.jit.lanes import (
    Flags,
    Lanes,
    Pack,
    bits,
    is_about,
    kernel,
    larger,
    pack,
    root,
    smaller,
    spread,
    where,
)
from bifsweep.kernels.jit.records import Block
from bifsweep.kernels.linalg.elimination import eliminate
from bifsweep.kernels.linalg.matrices import Eigenproblems

# Shares of the largest entry: what counts as zero, and the least spectral radius.
_ROUNDING, _LEAST_RADIUS = 2e-16, 1e-3
# Shares of that radius: the residual allowed, and the least real or imaginary part that has digits.
_RESIDUAL, _CLEAR = 1e-12, 1e-8
# Entries of an eigenvector under this share of the largest are rounding.
_NOISE = 1e-13
# The least pivot of the basis.
_INDEPENDENT = 1e-5
_MOST_SWEEPS = 16

# A complex number in each lane.
Pair = tuple[Lanes, Lanes]


@kernel
def _get(block: Block, place: int, p: Pack) -> Pair:
    return block[2 * place, p], block[2 * place + 1, p]


@kernel
def _set(block: Block, place: int, z: Pair, p: Pack) -> None:
    block[2 * place, p], block[2 * place + 1, p] = z


@kernel
def _times(a: Pair, b: Pair) -> Pair:
    return a[0] * b[0] - a[1] * b[1], a[0] * b[1] + a[1] * b[0]


@kernel
def _square(z: Pair) -> Lanes:
    return z[0] * z[0] + z[1] * z[1]


@kernel
def _rotation(a: Pair, b: Pair, wanted: Flags) -> tuple[Lanes, Pair]:
    """Givens's cosine and sine that take b to zero. Where it is zero or not `wanted`, they change nothing."""
    size, turns = root(_square(a)), wanted & (_square(b) > TINY)
    inverse, own = 1.0 / root(_square(a) + _square(b)), 1.0 / size
    phase = where(size > 1e-150, a[0] * own, 1.0), where(size > 1e-150, a[1] * own, 0.0)
    sine = _times(phase, (b[0] * inverse, -b[1] * inverse))
    return where(turns, size * inverse, 1.0), (where(turns, sine[0], 0.0), where(turns, sine[1], 0.0))


@kernel
def _rotate(block: Block, first: int, gap: int, stride: int, count: int, c: Lanes, s: Pair, p: Pack) -> None:
    """Two rows or columns that lie `gap` apart."""
    for k in range(count):
        place = first + k * stride
        a, b = _get(block, place, p), _get(block, place + gap, p)
        _set(block, place, (c * a[0] + s[0] * b[0] - s[1] * b[1], c * a[1] + s[0] * b[1] + s[1] * b[0]), p)
        _set(
            block,
            place + gap,
            (c * b[0] - s[0] * a[0] - s[1] * a[1], c * b[1] - s[0] * a[1] + s[1] * a[0]),
            p,
        )


@kernel
def _rotate_columns(work: Eigenproblems, k: int, rows: int, c: Lanes, s: Pair, p: Pack) -> None:
    """Columns k and k + 1. The vectors are held as rows."""
    n = work.unknowns
    _rotate(work.schur, k, 1, n, rows, c, (s[0], -s[1]), p)
    _rotate(work.vectors, k * n, n, 1, n, c, (s[0], -s[1]), p)


@kernel
def _to_hessenberg(work: Eigenproblems, p: Pack) -> None:
    n, t = work.unknowns, work.schur
    for j in range(n - 2):
        for i in range(n - 2, j, -1):
            below = _get(t, (i + 1) * n + j, p)
            if bits(_square(below) > TINY):
                c, s = _rotation(_get(t, i * n + j, p), below, _square(below) > TINY)
                _rotate(t, i * n + j, n, 1, n - j, c, s, p)
                _rotate_columns(work, i, n, c, s, p)


@kernel
def _shift(work: Eigenproblems, last: int, p: Pack) -> Pair:
    """Wilkinson's: the eigenvalue of the last two rows that is nearer to the last entry."""
    n, t, corner = work.unknowns, work.schur, last * (work.unknowns + 1)
    a, d = _get(t, corner - n - 1, p), _get(t, corner, p)
    half, product = (
        (0.5 * (a[0] - d[0]), 0.5 * (a[1] - d[1])),
        _times(_get(t, corner - n, p), _get(t, corner - 1, p)),
    )
    z = _times(half, half)
    z = z[0] + product[0], z[1] + product[1]
    large = root(0.5 * (root(_square(z)) + abs(z[0])))
    small = 0.5 * z[1] / (large + TINY)
    re, im = where(z[0] >= 0.0, large, small), where(z[0] >= 0.0, small, large)
    sign = where(re * half[0] + im * half[1] < 0.0, 1.0, -1.0)
    return d[0] + half[0] + sign * re, d[1] + half[1] + sign * im


@kernel
def _sweep(work: Eigenproblems, last: int, going: Flags, p: Pack) -> None:
    n, t = work.unknowns, work.schur
    re, im = _shift(work, last, p)
    re, im = where(going, re, 0.0), where(going, im, 0.0)
    for k in range(last + 1):
        _set(t, k * (n + 1), (t[2 * k * (n + 1), p] - re, t[2 * k * (n + 1) + 1, p] - im), p)
    for k in range(last):
        c, s = _rotation(_get(t, k * (n + 1), p), _get(t, k * (n + 1) + n, p), going)
        _rotate(t, k * (n + 1), n, 1, n - k, c, s, p)
        work.rotations[2 * n + k, p] = c
        _set(work.rotations, k, s, p)
    for k in range(last):
        _rotate_columns(work, k, k + 2, work.rotations[2 * n + k, p], _get(work.rotations, k, p), p)
    for k in range(last + 1):
        _set(t, k * (n + 1), (t[2 * k * (n + 1), p] + re, t[2 * k * (n + 1) + 1, p] + im), p)


@kernel
def _eigenvector(work: Eigenproblems, k: int, p: Pack) -> None:
    """Into the second half of `rotations`, with a largest entry of 1."""
    n, t, x = work.unknowns, work.schur, work.rotations
    value, zero = _get(t, k * (n + 1), p), spread(0.0)
    _set(x, k, (spread(1.0), zero), p)
    for i in range(k - 1, -1, -1):
        re, im, own = zero, zero, _get(t, i * (n + 1), p)
        for j in range(i + 1, k + 1):
            term = _times(_get(t, i * n + j, p), _get(x, j, p))
            re, im = re + term[0], im + term[1]
        gap = value[0] - own[0], own[1] - value[1]
        # An eigenvalue that repeats has vectors of its own only if nothing couples them.
        inverse = 1.0 / (_square(gap) + _NOISE * _NOISE)
        _set(x, i, _times((re * inverse, im * inverse), gap), p)
    largest = zero, zero
    for i in range(n):
        re, im = zero, zero
        for j in range(k + 1):
            term = _times(_get(work.vectors, j * n + i, p), _get(x, j, p))
            re, im = re + term[0], im + term[1]
        _set(x, n + i, (re, im), p)
        better = _square((re, im)) > _square(largest)
        largest = where(better, re, largest[0]), where(better, im, largest[1])
    inverse = 1.0 / _square(largest)
    for i in range(n):
        re, im = _times(_get(x, n + i, p), (largest[0] * inverse, -largest[1] * inverse))
        _set(x, n + i, (where(abs(re) > _NOISE, re, 0.0), where(abs(im) > _NOISE, im, 0.0)), p)


@kernel
def _real_basis(work: Eigenproblems, radius: Lanes, p: Pack) -> Flags:
    """A real eigenvalue takes the next column, and a pair the next two. Returns where they fill all."""
    n, place = work.unknowns, spread(0.0)
    for k in range(n):
        re, im = _get(work.schur, k * (n + 1), p)
        real, upper = abs(im) <= _CLEAR * radius, im > _CLEAR * radius
        if not bits(real | upper):
            continue
        _eigenvector(work, k, p)
        for j in range(n):
            first, second = is_about(place, j) & (real | upper), is_about(place, j - 1) & upper
            if bits(first | second):
                work.values[j, p] = where(first | second, re, work.values[j, p])
                work.values[n + j, p] = where(
                    first, where(real, 0.0, im), where(second, -im, work.values[n + j, p])
                )
                for i in range(n):
                    u, v = _get(work.rotations, n + i, p)
                    work.basis[i * n + j, p] = where(first, u, where(second, -v, work.basis[i * n + j, p]))
        place += where(real, 1.0, where(upper, 2.0, 0.0))
    return is_about(place, n)


@kernel
def _is_sound(work: Eigenproblems, radius: Lanes, p: Pack) -> Flags:
    """It also leaves the inverse of the basis in `solution`."""
    n, basis, residual, least = work.unknowns, work.basis, spread(0.0), radius
    for j in range(n):
        re, im = work.values[j, p], work.values[n + j, p]
        least = smaller(abs(re), least)
        for i in range(n):
            partner = where(im > 0.0, basis[i * n + min(j + 1, n - 1), p], basis[i * n + max(j - 1, 0), p])
            total = -re * basis[i * n + j, p] - im * partner
            for k in range(n):
                total += work.matrix[i * n + k, p] * basis[k * n + j, p]
            residual += abs(total)
            work.augmented[2 * i * n + j, p] = basis[i * n + j, p]
            work.augmented[(2 * i + 1) * n + j, p] = 1.0 if i == j else 0.0
    eliminate(work, p)
    for k in range(n * n):
        work.solution[k, p] = where(abs(work.solution[k, p]) > _NOISE, work.solution[k, p], 0.0)
    exact = (residual < _RESIDUAL * n * radius) & (least > _CLEAR * radius) & (radius > _LEAST_RADIUS)
    return exact & (work.smallest[p] > _INDEPENDENT)


@kernel
def _decompose(work: Eigenproblems, p: Pack) -> None:
    n, size, radius, zero = work.unknowns, spread(TINY), spread(0.0), spread(0.0)
    for k in range(n * n):
        size = larger(size, abs(work.matrix[k, p]))
    for k in range(n * n):
        work.matrix[k, p] = work.matrix[k, p] * (1.0 / size)
        _set(work.schur, k, (work.matrix[k, p], zero), p)
        _set(work.vectors, k, (spread(0.0 if k % (n + 1) else 1.0), zero), p)
    _to_hessenberg(work, p)
    for last in range(n - 1, 0, -1):
        for _ in range(_MOST_SWEEPS):
            going = _square(_get(work.schur, last * (n + 1) - 1, p)) > _ROUNDING * _ROUNDING
            if not bits(going):
                break
            _sweep(work, last, going, p)
    for k in range(n):
        radius = larger(radius, root(_square(_get(work.schur, k * (n + 1), p))))
    whole = _real_basis(work, radius, p)
    work.sound[p] = where(whole & _is_sound(work, radius, p), 1.0, 0.0)
    for k in range(2 * n):
        work.values[k, p] = work.values[k, p] * size


@kernel
def decompose_all(work: Eigenproblems, count: int) -> None:
    n = work.unknowns
    shown = n * n + 2 * n + 1
    for first in range(0, count, WIDTH):
        for row in range(n * n):
            for lane in range(WIDTH):
                work.matrix[row, lane] = work.given[row, min(first + lane, count - 1)]
        _decompose(work, pack(work, 0))
        for row in range(shown + n * n):
            for lane in range(min(WIDTH, count - first)):
                work.answers[row, first + lane] = (
                    work.values[row, lane] if row < shown else work.solution[row - shown, lane]
                )
