"""The coefficients that tell bifurcations with the same critical eigenvalue apart.

The formulas are those of Kuznetsov, "Elements of Applied Bifurcation Theory", section 5.4. Second and third
derivatives are differences of the exact Jacobian, so a coefficient next to zero has no sign, and gives no
name.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bifsweep._engine.arrays import Floats

STEP = 1e-3
# A coefficient counts if it is this many times its own error.
_CLEAR = 30.0
# A quadratic term under this share of the cubic one is taken for zero.
_SYMMETRIC = 1e-4


@dataclass(frozen=True)
class Expansion:
    """A vector field about one of its zeros."""

    # The Jacobian at a displacement, and the size of its rounding or integration error.
    jacobian: Callable[[Floats], Floats]
    noise: float
    step: float = STEP

    def derivatives(self, direction: Floats) -> tuple[Floats, Floats]:
        """The first and second derivative of the Jacobian along a direction."""
        length = np.linalg.norm(direction) + 1e-300
        below, here, above = (self.jacobian(k * self.step * direction / length) for k in (-1, 0, 1))
        h = self.step / length
        return (above - below) / (2 * h), (above - 2 * here + below) * (1 / h) ** 2


def branch_point(field: Expansion, size: int) -> tuple[str, float]:
    """`transcritical`, `pitchfork` or nothing, and the coefficient that decides it.

    That is a in z' = a z^2, for the direction whose largest part is positive, or else c in z' = c z^3.
    """
    matrix = field.jacobian(np.zeros(size))
    left, _, right = np.linalg.svd(matrix)
    v = right[-1] * np.sign(right[-1][abs(right[-1]).argmax()])
    w = left[:, -1] / (left[:, -1] @ v)
    first, second = field.derivatives(v)
    bordered = np.block([[matrix, v[:, None]], [w, 0.0]])
    response = np.linalg.solve(bordered, np.append(first @ v, 0.0))[:-1]
    a, c = w @ first @ v / 2, w @ (second @ v - 3 * first @ response) / 6
    error = _CLEAR * field.noise * np.linalg.norm(w) / field.step
    if abs(a) > max(error, _SYMMETRIC * abs(c), 10 * field.step**2 * abs(c)):
        return "transcritical", float(a)
    return ("pitchfork", float(c)) if abs(c) > error / field.step else ("", 0.0)


def first_lyapunov(field: Expansion, size: int, frequency: float) -> float:
    """Negative at a supercritical Hopf point, positive at a subcritical one, and 0 if it cannot be told."""
    fine, error = _first_lyapunov(field, size, frequency)
    coarse, _ = _first_lyapunov(Expansion(field.jacobian, field.noise, 2 * field.step), size, frequency)
    return fine if abs(fine) > max(error, 3 * abs(fine - coarse)) else 0.0


def _first_lyapunov(field: Expansion, size: int, frequency: float) -> tuple[float, float]:
    matrix = field.jacobian(np.zeros(size))
    q, p = _mode(matrix, 1j * frequency), _mode(matrix.T, 1j * frequency)
    p = p / (p @ q)
    (by_real, twice_real), (by_imaginary, twice_imaginary) = map(field.derivatives, (q.real, q.imag))
    along = by_real + 1j * by_imaginary
    shift = np.linalg.solve(matrix, along @ q.conj())
    harmonic = np.linalg.solve(2j * frequency * np.eye(size) - matrix, along @ q)
    terms = np.array([(twice_real + twice_imaginary) @ q, -2 * along @ shift, along.conj() @ harmonic]) @ p
    error = _CLEAR * field.noise * np.linalg.norm(p) / field.step**2 + 1e-8 * abs(terms).sum()
    return float(terms.sum().real), float(error)


def _mode(matrix: Floats, eigenvalue: complex) -> NDArray[Any]:
    values, vectors = np.linalg.eig(matrix)
    return vectors[:, abs(values - eigenvalue).argmin()]
