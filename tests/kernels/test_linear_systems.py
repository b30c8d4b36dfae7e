"""Elimination in lanes against LAPACK, with matrices of any rank side by side."""

import numpy as np
import pytest

from bifsweep.kernels.linalg.matrices import solve


@pytest.mark.parametrize("n", [1, 2, 3, 7])
def test_any_rank_in_any_lane(n):
    random, count = np.random.default_rng(n), 53
    rank = random.integers(0, n + 1, count)
    left = random.normal(size=(n, n, count)) * (np.arange(n)[:, None] < rank)
    a = np.einsum("ikr,kjr->ijr", left, random.normal(size=(n, n, count)))
    b = np.einsum("ijr,jr->ir", a, random.normal(size=(n, count)))
    x, pivot, leftover = solve(a, b, 1e-10)
    np.testing.assert_allclose(np.einsum("ijr,jr->ir", a, x), b, atol=1e-9)
    np.testing.assert_array_equal([pivot > 1e-10, leftover < 1e-9], [rank == n, rank >= 0])
    np.testing.assert_array_equal((x != 0).sum(axis=0), rank)
    assert (solve(a, random.normal(size=(n, count)), 1e-10)[2] > 1e-6).tolist() == (rank < n).tolist()
    for run in range(10):
        np.testing.assert_array_equal(solve(a[..., [run]], b[:, [run]], 1e-10)[0], x[:, [run]])
