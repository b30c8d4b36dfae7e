"""The vector functions against libm."""

import math

import numpy as np
import pytest

from bifsweep.kernels.jit.codegen.graph import Graph
from bifsweep.kernels.systems.equations import Equations
from bifsweep.kernels.systems.flow import Flow

SPECIAL = [0.0, -0.0, 1.0, -1.0, np.inf, -np.inf, np.nan, 5e-324, 1e-310, 2.3e-308, 1e-200, 1.7e308, -1.7e308]


def vectorised(operation, *arguments):
    graph = Graph()
    states = [graph.input("state", i) for i in range(len(arguments))]
    n = len(states)
    system = Flow(Equations((graph.apply(operation, *states),) * n, (False,) * n, (False,) * n))
    x = np.array(arguments, dtype=float)
    return system.slopes(x, np.ones_like(x))[0]


def libm(name, x):
    def one(value):
        try:
            return getattr(math, name)(value)
        except OverflowError:
            return math.inf
        except ValueError:
            return -math.inf if name == "log" and value == 0 else math.nan

    return np.array([one(value) for value in x])


def spread(lowest, highest):
    rng = np.random.default_rng(0)
    sizes = 10 ** rng.uniform(lowest, highest, 20_000)
    return np.concatenate([sizes, -sizes, rng.uniform(-4, 4, 20_000), SPECIAL])


@pytest.mark.parametrize(
    ("name", "x"),
    [
        ("exp", np.concatenate([spread(-20, 3), np.linspace(-750, -700, 999), np.linspace(709, 710.5, 999)])),
        ("expm1", np.concatenate([spread(-20, 3), np.linspace(709, 710.5, 999)])),
        ("log", np.concatenate([spread(-323, 308), 1 + spread(-16, -1), 2.0 ** np.arange(-1074, 1024)])),
        ("sin", np.concatenate([spread(-20, 20), np.pi * np.arange(2000)])),
        ("cos", np.concatenate([spread(-20, 20), np.pi * (np.arange(2000) + 0.5)])),
        ("tanh", spread(-20, 3)),
        ("atan", spread(-5, 5)),
        ("erf", spread(-5, 2)),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_within_a_few_roundings_of_libm(name, x):
    np.testing.assert_allclose(vectorised(name, x), libm(name, x), rtol=1e-15, atol=1e-323)


def test_powers_of_any_sign():
    rng = np.random.default_rng(1)
    x = np.concatenate([rng.uniform(-30, 30, 5000), np.repeat([0.0, 1.0, -2.0, np.inf, np.nan], 6)])
    y = np.concatenate([np.round(rng.uniform(-8, 8, 5000) * 2) / 2, np.tile([0, 1, -2, 2.5, 3, np.nan], 5)])
    with np.errstate(all="ignore"):
        np.testing.assert_allclose(vectorised("power", x, y), x**y, rtol=2e-14)


def test_states_from_their_logarithms():
    u = np.random.default_rng(2).uniform(-340, 700, 20_000)
    np.testing.assert_allclose(
        vectorised("from_logarithm", u, np.full_like(u, -0.5)), -np.exp(u) / 2, rtol=2e-13
    )
    assert vectorised("from_logarithm", [0.0, -np.inf, 1e9], [0.3, 0.0, 0.0]).tolist() == [0.3, 0, 0]
    assert np.isnan(vectorised("from_logarithm", [np.nan], [1.0]))


@pytest.mark.parametrize("operation", ["min", "max"])
def test_extremes_do_not_hide_nan(operation):
    a, b = [1, 2, np.nan, 1], [2, 1, 1, np.nan]
    np.testing.assert_array_equal(vectorised(operation, a, b), getattr(np, f"{operation}imum")(a, b))
