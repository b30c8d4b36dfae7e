"""Compiled equations and Jacobians against NumPy and differences of it."""

import numpy as np
import pytest
from scipy.special import erf, exprel

import bifsweep
from bifsweep._engine.compiled import system_of

FORMULAS = {
    "x*y/(0.3 + x) - x^3*k": lambda x, y, k: x * y / (0.3 + x) - x**3 * k,
    "exp(-x*y)*log(x + k) + sqrt(y)": lambda x, y, k: np.exp(-x * y) * np.log(x + k) + np.sqrt(y),
    "sin(x)*cos(k*y) + tan(x*y)": lambda x, y, k: np.sin(x) * np.cos(k * y) + np.tan(x * y),
    "tanh(x - y) + sinh(x)/cosh(y)": lambda x, y, k: np.tanh(x - y) + np.sinh(x) / np.cosh(y),
    "asin(x)*acos(y) + atan(x/y)": lambda x, y, k: np.arcsin(x) * np.arccos(y) + np.arctan(x / y),
    "atan2(x, y) + erf(x*y)": lambda x, y, k: np.arctan2(x, y) + erf(x * y),
    "x^y + y^k + x^1.5/y^2": lambda x, y, k: x**y + y**k + x**1.5 / y**2,
    "abs(x - y) + min(x, y^2)*max(x, 0.5)": lambda x, y, k: abs(x - y) + np.fmin(x, y**2) * np.fmax(x, 0.5),
    "heav(x - y)*x + mod(3*x, y)": lambda x, y, k: (x >= y) * x + 3 * x % y,
    "(x - y)/(1 - exp(-(x - y)/k))": lambda x, y, k: k / exprel((y - x) / k),
    "sin(x - y)/(x - y)": lambda x, y, k: np.sinc((x - y) / np.pi),
}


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
