"""Expressions that use every kind of function, each with its value in NumPy."""

import numpy as np
from scipy.special import erf, exprel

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
