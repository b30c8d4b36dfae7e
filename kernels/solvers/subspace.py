"""The return map of a large system, known only on the few directions that it contracts least.

Each period carries a basis along, which is subspace iteration. Newton's method works within it, and the other
directions contract by themselves; see Lust and Roose, "An adaptive Newton-Picard algorithm with subspace
iteration for computing periodic solutions" (1998). Arrays are [row, column, run].
"""

import numpy as np

from bifsweep.kernels.arrays import TINY, Bools, Floats
from bifsweep.kernels.linalg.matrices import eigenvalues, solve

# The basis holds the leading multipliers once its images leave it by no more than this share of the room
# between those and 1. Each image counts by what so many periods make of it.
_LEFT_OUT, _PERIODS = 3e-3, 4
_SLOW = 0.25


def generic_basis(rows: int, columns: int, count: int) -> Floats:
    return orthonormal(np.random.RandomState(0).uniform(-1, 1, (rows, columns, 1))).repeat(count, axis=2)


def orthonormal(vectors: Floats) -> Floats:
    return np.linalg.qr(_stack(np.nan_to_num(vectors, posinf=0.0, neginf=0.0)))[0].transpose(1, 2, 0)


def projected(basis: Floats, images: Floats) -> Floats:
    """The derivative within the basis, whose eigenvalues approach the leading multipliers."""
    return (_stack(basis).mT @ _stack(images)).transpose(1, 2, 0)


def newton_step(basis: Floats, images: Floats, residual: Floats, threshold: float) -> tuple[Floats, ...]:
    """As `matrices.solve` for the identity less the derivative."""
    matrix = np.eye(basis.shape[1])[..., None] - projected(basis, images)
    inner, pivot, leftover = solve(matrix, projected(basis, residual[:, None])[:, 0], threshold)
    return residual + (_stack(images) @ _stack(inner[:, None]))[..., 0].T, pivot, leftover


def holds_the_leading(basis: Floats, images: Floats, room: Floats) -> Bools:
    inner = _stack(projected(basis, images))
    later = np.linalg.matrix_power(inner, _PERIODS)
    left_out = (_stack(images) - _stack(basis) @ inner) @ later
    return abs(left_out).max(axis=(1, 2)) < _LEFT_OUT * room * (abs(later).max(axis=(1, 2)) + TINY)


def is_too_small(basis: Floats, images: Floats) -> Bools:
    """Whether what it leaves out contracts too slowly to be worth waiting for."""
    return abs(eigenvalues(projected(basis, images))).min(axis=0) > _SLOW


def _stack(matrices: Floats) -> Floats:
    """In one layout, so that BLAS rounds alike in any batch."""
    return np.ascontiguousarray(matrices.transpose(2, 0, 1))
