"""Floquet multipliers from the transfer matrices of a mesh's intervals, without forming their product.

See Lust, "Improved numerical Floquet multipliers" (2001). The flow's own direction is taken out at every mesh
point, and how well the matrices carry it along tells whether they can be trusted.
"""

import numpy as np
from scipy.linalg.lapack import dgeqrf, dorgqr

from bifsweep._continuation.collocation import interval_equations
from bifsweep._continuation.mesh import DEGREE, RADAU, basis
from bifsweep._engine.arrays import TINY, Complex, Floats

_NODES = np.append(0.0, RADAU)
_VALUES, _SLOPES = np.eye(DEGREE + 1)[1:], basis(RADAU, 1, _NODES)
# A plain product will do while no part of it stretches by more.
_TAME = 1e4
# Matrices are multiplied before the QR iteration while their condition is under this.
_CONDITION = 1e7
# Two groups of multipliers are apart once they are coupled by less.
_APART = 1e-10
_PASSES = 3


def transfers(jacobians: Floats, pieces: int) -> Floats:
    """For each interval, from the Jacobian times the step at Radau's points of each of its pieces.

    Unlike Gauss's method, Radau's damps what decays too fast for the mesh.
    """
    n = jacobians.shape[-1]
    equations = interval_equations(jacobians.reshape(-1, DEGREE, n, n), _VALUES, _SLOPES)
    steps = np.linalg.solve(equations[..., n:], -equations[..., :n])[:, -n:].reshape(-1, pieces, n, n)
    product = steps[:, 0]
    for k in range(1, pieces):
        product = steps[:, k] @ product
    return product


def across_the_flow(matrices: Floats, flow: Floats, totals: Floats) -> tuple[Floats, float]:
    """The matrices on the directions at right angles to the flow and to the totals' gradients.

    Those are given at the start of each interval. Also returns the largest share by which a matrix fails to
    carry the flow into the next.
    """
    trivial = np.concatenate([flow[:, None], totals], axis=1)
    frames = np.linalg.qr(trivial.transpose(0, 2, 1), mode="complete")[0][..., trivial.shape[1] :]
    image, following = (matrices @ flow[..., None])[..., 0], np.roll(flow, -1, axis=0)
    misfit = np.linalg.norm(image - following, axis=1) / np.linalg.norm(following, axis=1)
    return np.roll(frames, -1, axis=0).transpose(0, 2, 1) @ matrices @ frames, float(misfit.max())


def log_eigenvalues(factors: Floats) -> Complex:
    """Of the product, in which the first factor acts first."""
    product, log_size, stretch = _product(factors)
    if stretch < np.log(_TAME):
        return _logarithms(product, log_size)
    while len(factors) > 1:
        merged = _in_pairs(factors)
        if not (
            np.linalg.norm(merged, axis=(1, 2)) ** merged.shape[1] < _CONDITION * abs(np.linalg.det(merged))
        ).all():
            break
        factors = merged
    # Orthogonal iteration through the factors, which sorts the multipliers by size.
    frame, n = np.linalg.qr(product @ product)[0], factors.shape[1]
    triangles = np.empty_like(factors)
    for _ in range(_PASSES):
        start = frame
        for k, factor in enumerate(factors):
            triangles[k], reflectors = dgeqrf(factor @ frame)[:2]
            frame = dorgqr(triangles[k], reflectors)[0]
        closure = start.T @ frame
        cuts = [i for i in range(1, n) if abs(closure[i:, :i]).max() < _APART]
        if len(cuts) == n - 1:
            break
    chain = np.concatenate([np.triu(triangles), closure[None]])
    groups = (slice(a, b) for a, b in zip([0, *cuts], [*cuts, n], strict=True))
    return np.concatenate([_logarithms(*_product(chain[:, part, part])[:2]) for part in groups])


def _in_pairs(factors: Floats) -> Floats:
    even = len(factors) // 2 * 2
    return np.concatenate([factors[1:even:2] @ factors[:even:2], factors[even:]])


def _product(factors: Floats) -> tuple[Floats, float, float]:
    """Scaled to a largest entry of 1; the logarithm of that scale, and of the largest one on the way."""
    logs, stretch = np.zeros(len(factors)), -np.inf
    while True:
        sizes = abs(factors).max(axis=(1, 2)) + TINY
        factors, logs = factors / sizes[:, None, None], logs + np.log(sizes)
        stretch = max(stretch, logs.max())
        if len(factors) == 1:
            return factors[0], float(logs[0]), stretch
        factors, logs = _in_pairs(factors), np.add.reduceat(logs, np.arange(0, len(logs), 2))


def _logarithms(matrix: Floats, log_size: float) -> Complex:
    return np.log(np.linalg.eigvals(matrix).astype(complex) + TINY) + log_size
