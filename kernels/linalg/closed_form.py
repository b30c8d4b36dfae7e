"""Eigenvalues and eigenvectors of matrices up to 4 by 4, from the characteristic polynomial.

On a batch this is several times faster than LAPACK, which takes one matrix at a time. It is less robust, so
each answer is checked. Complex numbers are kept as two reals, whose rounding is the same in any batch.
"""

import numpy as np

from bifsweep.kernels.arrays import Bools, Floats

LARGEST = 4
# Shares of the largest eigenvalue: the residual allowed, the least real part, and the least gap between two.
_RESIDUAL, _CLEAR, _APART = 1e-12, 1e-6, 1e-4
# Entries of an eigenvector under this share of the largest are rounding.
_NOISE = 1e-13
# The least determinant of the basis.
_INDEPENDENT = 1e-5
# A vector in no special direction.
_PROBE = np.array([0.913, -0.571, 0.737, 0.419])


def decompose(a: Floats) -> tuple[Floats, Floats, Floats, Floats, Bools]:
    """As `matrices.eigenvectors`, with real and imaginary parts apart; and where all is sound."""
    n, size = len(a), abs(a).max(axis=(0, 1))
    a = a / size
    coefficients, adjugate = _characteristic(a)
    re, im = _roots(*coefficients[1:])
    value, slope = (
        _at(coefficients, re, im),
        _at([c * (n - k) for k, c in enumerate(coefficients[:-1])], re, im),
    )
    square = slope[0] ** 2 + slope[1] ** 2
    re = re - (value[0] * slope[0] + value[1] * slope[1]) / square
    im = im - (value[1] * slope[0] - value[0] * slope[1]) / square

    # At an eigenvalue, the adjugate sends any vector along the eigenvector.
    u, v = _at([_times(matrix, _PROBE[:n, None, None]) for matrix in adjugate], re, im)
    length = np.maximum(abs(u), abs(v)).max(axis=0)
    u, v = u / length, v / length
    residual = np.maximum(abs(_times(a, u) - re * u + im * v), abs(_times(a, v) - re * v - im * u))
    radius = np.maximum(abs(re), abs(im)).max(axis=0)
    sound = (residual.max(axis=(0, 1)) < _RESIDUAL * radius) & (abs(re).min(axis=0) > _CLEAR * radius)
    for k in range(1, n):
        sound &= (abs(re[k:] - re[:-k]) + abs(im[k:] - im[:-k])).min(axis=0) > _APART * radius
    basis = np.where(im < 0, v, u)
    basis *= abs(basis) > _NOISE
    coefficients, adjugate = _characteristic(basis)
    inverse = -adjugate[-1] / coefficients[-1]
    return re * size, im * size, basis, inverse, sound & (abs(coefficients[-1]) > _INDEPENDENT)


def _characteristic(a: Floats) -> tuple[list[Floats], list[Floats]]:
    """The determinant and the adjugate of x - a as polynomials in x, after Faddeev and LeVerrier."""
    n = len(a)
    coefficients: list[Floats] = [np.ones(a.shape[-1])]
    adjugate, product = [np.eye(n)[..., None]], a
    for k in range(1, n + 1):
        coefficients.append(sum((product[i, i] for i in range(1, n)), product[0, 0]) * (-1 / k))
        if k < n:
            adjugate.append(product + adjugate[0] * coefficients[-1])
            product = _times(a, adjugate[-1])
    return coefficients, adjugate


def _times(a: Floats, b: Floats) -> Floats:
    return sum((a[:, k, None] * b[k] for k in range(1, len(b))), a[:, 0, None] * b[0])


def _at(coefficients: list[Floats], re: Floats, im: Floats) -> tuple[Floats, Floats]:
    """A real polynomial at re + i im, highest power first."""
    u, v = coefficients[0] + 0.0 * re, 0.0 * im
    for c in coefficients[1:]:
        u, v = u * re - v * im + c, u * im + v * re
    return u, v


def _roots(*c: Floats) -> tuple[Floats, Floats]:
    """Of the monic polynomial with these further coefficients. A pair's upper root comes first."""
    if len(c) == 1:
        return -c[0][None], np.zeros((1, len(c[0])))
    if len(c) == 2:
        middle = -0.5 * c[0]
        square = middle * middle - c[1]
        re, im = np.sqrt(np.maximum(square, 0.0)), np.sqrt(np.maximum(-square, 0.0))
        return np.array([middle + re, middle - re]), np.array([im, -im])
    if len(c) == 3:
        root, shift = _largest_root(*c), np.zeros(1)
        factors = _roots(-root), _roots(c[0] + root, c[1] + root * (c[0] + root))
    else:
        # Descartes' factors of y^4 + p y^2 + q y + r.
        s = shift = c[0] / 4
        p, q = c[1] - 6 * s * s, c[2] - s * (2 * c[1] - 8 * s * s)
        r = c[3] - s * (c[2] - s * (c[1] - 3 * s * s))
        z = _largest_root(2 * p, p * p - 4 * r, -q * q)
        w = np.sqrt(z)
        factors = _roots(w, (p + z - q / w) / 2), _roots(-w, (p + z + q / w) / 2)
    re, im = (np.concatenate(parts) for parts in zip(*factors, strict=True))
    return re - shift, im


def _largest_root(a: Floats, b: Floats, c: Floats) -> Floats:
    """The largest real root of x^3 + a x^2 + b x + c, after Cardano and Viete."""
    p, q = a * a / 9 - b / 3, a * (b / 6 - a * a / 27) - c / 2
    excess, radius = q * q - p * p * p, np.sqrt(abs(p))
    cube_root = np.cbrt(q + np.copysign(np.sqrt(abs(excess)), q))
    of_three = 2 * radius * np.cos(np.arccos(np.clip(q / (p * radius), -1.0, 1.0)) / 3)
    return np.where(excess > 0, cube_root + p / cube_root, of_three) - a / 3
