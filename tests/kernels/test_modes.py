"""Eigenvalues and eigenvectors against LAPACK, on easy and on awkward matrices."""

import numpy as np
import pytest

from bifsweep.kernels.linalg import matrices as module
from bifsweep.kernels.linalg.matrices import eigenvectors

COUNT = 2000


def matrices(kind, n):
    generator = np.random.default_rng(n)
    a = generator.normal(size=(n, n, COUNT))
    if kind == "triangular":
        a[-1, :-1] = 0
    if kind == "stiff":
        a *= 10 ** generator.uniform(-5, 5, (n, 1, COUNT))
    if kind == "whole numbers":
        # Many of these are singular, defective or have eigenvalues twice.
        a = generator.integers(-1, 2, a.shape).astype(float)
    return a


@pytest.fixture(autouse=True)
def quiet():
    with np.errstate(all="ignore"):
        yield


@pytest.mark.parametrize("n", [1, 2, 3, 4, 5, 12])
@pytest.mark.parametrize("kind", ["dense", "triangular", "stiff", "whole numbers"])
def test_modes_match_lapack(kind, n):
    a = matrices(kind, n)
    (values, basis, inverse), exact = eigenvectors(a), np.linalg.eig(a.transpose(2, 0, 1))[0].T
    for part in (np.real, np.imag):
        error = abs(np.sort(part(values), axis=0) - np.sort(part(exact), axis=0))
        assert (error <= 1e-9 * abs(exact).max(axis=0)).all()
    assert np.array_equal(np.sort(np.sign(values.real), axis=0), np.sort(np.sign(exact.real), axis=0))

    # A pair's second column is the imaginary part of its lower eigenvector.
    partner = np.where(values.imag > 0, np.roll(basis, -1, axis=1), np.roll(basis, 1, axis=1))
    residual = np.einsum("ijr,jkr->ikr", a, basis) - values.real * basis - values.imag * partner
    assert (abs(residual).max(axis=(0, 1)) <= 1e-10 * abs(a).max(axis=(0, 1))).all()
    regular = np.linalg.cond(basis.transpose(2, 0, 1)) < 1e5
    product = np.einsum("ijr,jkr->rik", inverse, basis)[regular]
    np.testing.assert_allclose(product - np.eye(n), 0, atol=1e-9)


@pytest.mark.parametrize("n", [1, 2, 3, 4, 12])
def test_the_lanes_serve_most_matrices_and_give_the_same_in_any_batch(n, monkeypatch):
    a, refused, lapack = matrices("triangular", n), [], module._by_lapack
    monkeypatch.setattr(module, "_by_lapack", lambda a: refused.append(a.shape[-1]) or lapack(a))
    together = eigenvectors(a)
    assert sum(refused) < 0.05 * COUNT
    for run in range(20):
        for whole, alone in zip(together, eigenvectors(a[..., run : run + 1]), strict=True):
            np.testing.assert_array_equal(whole[..., run], alone[..., 0])


def test_a_matrix_with_nan_spares_the_rest():
    a = matrices("dense", 3)[..., :3]
    a[0, 0, 1] = np.nan
    assert np.isnan(eigenvectors(a)[0]).any(axis=0).tolist() == [False, True, False]
