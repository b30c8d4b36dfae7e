"""Compiled equations and Jacobians against NumPy and differences of it."""

import numpy as np
import pytest
from formulas import FORMULAS

import bifsweep
from bifsweep._engine.compiled import system_of


def compiled(formula, x, k):
    model = bifsweep.Model(equations={"x": formula, "y": "1"}, parameters={"k": 1}, initial={"x": 1, "y": 1})
    system = system_of(model)
    constants = system.constants(np.full((1, x.shape[1]), k), x)
    return system.velocity(x, constants)[0][0], system.jacobian(x, constants)[0]


@pytest.mark.parametrize("formula", FORMULAS)
def test_values_and_derivatives(formula):
    x, k, h = np.random.default_rng(0).uniform(0.1, 0.9, (2, 300)), 1.7, 1e-7
    value, gradient = compiled(formula, x, k)
    f = FORMULAS[formula]
    np.testing.assert_allclose(value, f(*x, k), rtol=1e-12, atol=1e-14)
    for i, step in enumerate(h * np.eye(2)[..., None]):
        np.testing.assert_allclose(gradient[i], (f(*(x + step), k) - f(*(x - step), k)) / (2 * h), 1e-6, 1e-7)


def test_a_sigmoid_whose_exponential_overflows_is_flat():
    value, gradient = compiled("1/(1 + exp(-k*x))", np.array([[-1.0, -0.5, 1.0], [0, 0, 0]]), 1000.0)
    np.testing.assert_allclose(value, [0, 0, 1], atol=1e-200)
    np.testing.assert_allclose(gradient, 0, atol=1e-200)
