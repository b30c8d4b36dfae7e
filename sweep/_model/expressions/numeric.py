"""Floating-point values of expressions, for folding constants and for testing identities."""

import math
import random
from collections.abc import Callable, Mapping

import sympy

from bifsweep._model.expressions.symbolic import Bernoulli, Choose, Heav

_SAME_NAME = "exp log sin cos tan asin acos atan atan2 sinh cosh tanh asinh acosh atanh erf erfc"
OPERATIONS: dict[type, Callable[..., float]] = {
    **{getattr(sympy, name): getattr(math, name) for name in _SAME_NAME.split()},
    sympy.Add: lambda *terms: math.fsum(terms),
    sympy.Mul: lambda *factors: math.prod(factors),
    sympy.Pow: math.pow,
    sympy.Abs: abs,
    sympy.Min: min,
    sympy.Max: max,
    sympy.floor: math.floor,
    sympy.ceiling: math.ceil,
    sympy.Mod: lambda a, b: a % b,
    sympy.sign: lambda x: (x > 0) - (x < 0),
    sympy.sinc: lambda x: math.sin(x) / x if x else 1.0,
    Bernoulli: lambda x: x / math.expm1(x) if x else 1.0,
    Choose: lambda condition, a, b: a if condition else b,
    Heav: lambda x: x >= 0,
}


class Point:
    """Values for symbols. Those not given get arbitrary ones, which depend only on the name and the seed.

    `shortcut` may give the value of a subexpression, or None to have it computed.
    """

    def __init__(
        self,
        values: Mapping[sympy.Symbol, float] | None = None,
        seed: int = 0,
        shortcut: Callable[[sympy.Expr], float | None] | None = None,
    ) -> None:
        self._known: dict[sympy.Expr, float] = dict(values or {})
        self._seed = seed
        self._shortcut = shortcut

    def __call__(self, expr: sympy.Expr) -> float:
        """NaN where the expression has no real value."""
        if expr not in self._known:
            try:
                self._known[expr] = float(self._compute(expr))
            except (ArithmeticError, ValueError):
                self._known[expr] = math.nan
        return self._known[expr]

    def _compute(self, expr: sympy.Expr) -> float:
        if self._shortcut and (value := self._shortcut(expr)) is not None:
            return value
        if expr.is_Symbol:
            return random.Random(f"{self._seed} {expr.name}").uniform(0.1, 0.9)
        if expr.is_Rational:
            return expr.p / expr.q
        return OPERATIONS[expr.func](*map(self, expr.args)) if expr.args else float(expr)


def identical(a: sympy.Expr, b: sympy.Expr) -> bool:
    """Whether two smooth expressions agree everywhere, judged at arbitrary points."""
    pairs = [(point(a), point(b)) for point in (Point(seed=seed) for seed in range(6))]
    pairs = [pair for pair in pairs if math.isfinite(sum(pair))]
    return len(pairs) >= 2 and all(math.isclose(*pair, rel_tol=1e-12) for pair in pairs)
