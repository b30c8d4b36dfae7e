"""Per-capita growth rates: g where an equation is x*g, and g stays finite as x goes to zero."""

from collections.abc import Mapping

import sympy
from sympy import Expr, S

from bifsweep._model.algebra import Dependence, add, apply, multiply, power, subexpressions
from bifsweep._model.numeric import Point
from bifsweep._model.singularities import simple_zero
from bifsweep._model.symbolic import Choose


def growth_rate(
    equation: Expr, x: sympy.Symbol, defaults: Mapping[sympy.Symbol, float], *, through_functions: bool = True
) -> Expr | None:
    """None if there is no such g, or if the equation is zero.

    An exponent that is a parameter, as in x^n, is judged at its value in `defaults`. With
    `through_functions`, saturating responses such as 1 - exp(-a*x) and tanh(a*x) count as multiples of x.
    """
    division = _Division(x, defaults, through_functions)
    rate = division.quotient(equation)
    return None if rate is None or _is_zero(rate) or not division.is_finite(rate) else rate


def _is_zero(rate: Expr) -> bool:
    smooth = all(not part.is_Function for part in subexpressions(rate))
    return smooth and all(Point(seed=seed)(rate) == 0 for seed in range(3))


class _Division:
    def __init__(
        self, x: sympy.Symbol, defaults: Mapping[sympy.Symbol, float], through_functions: bool
    ) -> None:
        self._x = x
        self._holds_x = Dependence(x)
        self._at_defaults = Point(defaults)
        self._at_zero = Point({x: 0.0})
        self._through_functions = through_functions
        self._quotients: dict[Expr, Expr | None] = {x: S.One, S.Zero: S.Zero}

    def quotient(self, expr: Expr) -> Expr | None:
        if expr not in self._quotients:
            self._quotients[expr] = self._divide(expr) if self._holds_x(expr) else None
        return self._quotients[expr]

    def is_finite(self, expr: Expr) -> bool:
        """Whether no denominator, and no argument of a logarithm, vanishes with x."""
        for part in subexpressions(expr):
            singular = part.func is sympy.log or (part.is_Pow and not self._at_defaults(part.exp) >= 0)
            if singular and self._holds_x(part.args[0]) and self._at_zero(part.args[0]) == 0:
                return False
        return True

    def _divide(self, expr: Expr) -> Expr | None:
        if expr.is_Mul:
            return self._divide_product(expr.args)
        if expr.is_Pow:
            inner = self.quotient(expr.base) if self._at_defaults(expr.exp) >= 1 else None
            return None if inner is None else multiply(inner, power(expr.base, add(expr.exp, S.NegativeOne)))
        if expr.is_Add or expr.func is Choose:
            parts = [self.quotient(arg) for arg in (expr.args if expr.is_Add else expr.args[1:])]
            if all(part is not None for part in parts):
                return add(*parts) if expr.is_Add else apply(Choose, expr.args[0], *parts)
        # A state under a sine is a phase, which has no use for logarithms.
        if self._through_functions and expr.func is not sympy.sin and (zero := simple_zero(expr)):
            inner = self.quotient(zero[0])
            return None if inner is None else multiply(inner, zero[1])
        return None

    def _divide_product(self, factors: tuple[Expr, ...]) -> Expr | None:
        # A bare x goes first, which leaves shared terms such as x/(k + x) whole.
        for index in sorted(range(len(factors)), key=lambda i: factors[i] != self._x):
            if (inner := self.quotient(factors[index])) is not None:
                return multiply(*factors[:index], inner, *factors[index + 1 :])
        return None
