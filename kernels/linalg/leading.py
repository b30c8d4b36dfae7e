"""The few eigenvalues of a large sparse matrix that lie furthest to the right, by ARPACK.

Those nearest to zero come from the inverse. Cayley's transform then takes the whole right half-plane outside
the unit circle, so a growing mode comes first whatever its frequency; see Meerbergen and Roose, "Matrix
transformations for computing rightmost eigenvalues of large sparse non-symmetric eigenvalue problems" (1996).
A fast oscillation that decays slowly can be passed over. Where ARPACK does not converge, LAPACK finds them
all.
"""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import LinearOperator, eigs, splu

from bifsweep.kernels.arrays import Complex, Floats, Ints
from bifsweep.kernels.linalg.matrices import eigenvectors

# Shares of the matrix's norm: a shift that makes it regular, and the least rate that counts as slow.
_REGULAR, _SLOWEST = 1e-10, 1e-8
# ARPACK's tolerance, and its vectors and restarts.
_TOLERANCE, _VECTORS, _RESTARTS = 1e-11, 32, 60


def leading_modes(rows: Ints, columns: Ints, entries: Floats, count: int) -> tuple[Complex, Floats, Floats]:
    """As `matrices.eigenvectors` for one matrix, but of `count` modes, with a pseudo-inverse.

    The last one or more stand for all the rest: their value is minus the norm, and their vectors are zero.
    """
    n = int(rows.max()) + 1
    matrix = sparse.csc_array((entries, (rows, columns)), shape=(n, n))
    norm = float(abs(matrix).sum(axis=1).max())
    values, basis = np.full(count, -norm, complex), np.zeros((n, count))
    if not np.isfinite(norm):
        return values * np.nan, basis, basis.T
    try:
        slow = _transformed(matrix, _REGULAR * norm, 0.0, count)
        middle = np.sqrt(norm * max(abs(slow[0]).min(), _SLOWEST * norm))
        found, vectors = max(
            _transformed(matrix, middle, 1.0, count),
            slow,
            key=lambda pair: pair[0].real.max() - _TOLERANCE * norm * (pair is slow),
        )
    except RuntimeError:
        found, real, _ = (part[..., 0] for part in eigenvectors(matrix.toarray()[..., None]))
        vectors = real - 1j * (found.imag > 0) * np.roll(real, -1, axis=1)
        found, vectors = found[found.imag >= 0], vectors[:, found.imag >= 0]
    place = 0
    for k in np.argsort(-found.real, kind="stable"):
        width = 1 + (found[k].imag > 0)
        if place + width >= count:
            break
        values[place : place + width] = [found[k], found[k].conjugate()][:width]
        basis[:, place : place + width] = np.column_stack([vectors[:, k].real, -vectors[:, k].imag])[
            :, :width
        ]
        place += width
    return values, basis, np.linalg.pinv(basis)


def _transformed(matrix: sparse.csc_array, shift: float, own: float, count: int) -> tuple[Complex, Complex]:
    """The modes at which `own` + 2 shift/(value - shift) is largest, with the upper one of each pair."""
    n = matrix.shape[0]
    factors = splu(sparse.csc_array(matrix - shift * sparse.eye_array(n)))
    operator = LinearOperator((n, n), lambda v: own * v + 2 * shift * factors.solve(v), dtype=float)
    start = np.random.RandomState(0).uniform(-1, 1, n)
    sizes, vectors = eigs(operator, count, v0=start, ncv=_VECTORS, maxiter=_RESTARTS, tol=_TOLERANCE)
    # The last pair may have come in half.
    once = (sizes.imag <= 0) | ~np.isin(sizes.conjugate(), sizes)
    values, vectors = shift + 2 * shift / (sizes[once] - own), vectors[:, once]
    return values.real + 1j * abs(values.imag), np.where(values.imag < 0, vectors.conjugate(), vectors)
