"""Small matrices in batches, as [row, column, run]. One that LAPACK refuses gives NaN and spares the rest."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bifsweep.kernels.arrays import Complex, Floats
from bifsweep.kernels.jit.records import Block, Matrix, Record
from bifsweep.kernels.linalg import closed_form


class LinearSystem(Record):
    """What `elimination.eliminate` works on. Unknowns whose pivots are under the threshold stay zero."""

    unknowns: int
    threshold: float
    # The matrix row by row, with the right-hand side as a last column.
    augmented: Block
    order: Block
    solution: Block
    # The smallest pivot, the number of those under the threshold, and the residual that could not be met.
    smallest: Block
    nullity: Block
    leftover: Block

    @staticmethod
    def heights(n: int) -> dict[str, int]:
        scalars = dict.fromkeys(("smallest", "nullity", "leftover"), 1)
        return {"augmented": n * (n + 1), "order": n, "solution": n} | scalars


class LinearSystems(LinearSystem):
    # A column for each system. The answers are the solution, the smallest pivot and the leftover residual.
    given: Matrix
    answers: Matrix


def solve(a: Floats, b: Floats, threshold: float) -> tuple[Floats, Floats, Floats]:
    """(x, smallest pivot, leftover residual). Unknowns whose pivots are under the threshold stay zero."""
    n, count = b.shape
    given = np.ascontiguousarray(np.concatenate([a, b[:, None]], axis=1).reshape(n * (n + 1), count))
    answers = np.empty((n + 2, count))
    systems = LinearSystems(
        1, LinearSystem.heights(n), unknowns=n, threshold=threshold, given=given, answers=answers
    )
    systems.run("linalg.elimination.solve_all", count)
    return answers[:n], answers[n], answers[n + 1]


def _guarded(
    function: Callable[[Floats], NDArray[Any]], stack: Floats, shape: tuple[int, ...]
) -> NDArray[Any]:
    try:
        return function(stack)
    except np.linalg.LinAlgError:
        if len(stack) == 1:
            return np.full((1, *shape), np.nan)
        half = len(stack) // 2
        return np.concatenate([_guarded(function, part, shape) for part in (stack[:half], stack[half:])])


def eigenvalues(a: Floats) -> Complex:
    return _guarded(np.linalg.eigvals, a.transpose(2, 0, 1), (len(a),)).T.astype(complex, order="C")


def eigenvectors(a: Floats) -> tuple[Complex, Floats, Floats]:
    """Eigenvalues, a real basis of eigenvectors, and its inverse.

    A complex pair takes two neighbouring columns, and the first has the positive imaginary part.
    """
    if len(a) > closed_form.LARGEST:
        return _by_lapack(a)
    re, im, basis, inverse, sound = closed_form.decompose(a)
    values = re + 1j * im
    if not sound.all():
        values[:, ~sound], basis[..., ~sound], inverse[..., ~sound] = _by_lapack(a[..., ~sound])
    return values, basis, inverse


def _by_lapack(a: Floats) -> tuple[Complex, Floats, Floats]:
    def decompose(stack: Floats) -> NDArray[Any]:
        values, vectors = np.linalg.eig(stack)
        return np.concatenate([values[:, None], vectors], axis=1)

    n = len(a)
    both = _guarded(decompose, a.transpose(2, 0, 1), (n + 1, n)).astype(complex)
    basis = np.where(both[:, :1].imag < 0, both[:, 1:].imag, both[:, 1:].real)
    inverse = _guarded(np.linalg.inv, basis, (n, n))
    return both[:, 0].T.copy(), basis.transpose(1, 2, 0), inverse.transpose(1, 2, 0)
