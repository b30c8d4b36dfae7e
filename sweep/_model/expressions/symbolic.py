"""A model as SymPy expressions: what the readers produce and the engine compiles."""

from dataclasses import dataclass

import sympy


class Bernoulli(sympy.Function):
    """x/(exp(x) - 1), with its limit 1 at x = 0."""

    def fdiff(self, argindex: int = 1) -> sympy.Expr:
        (x,) = self.args
        return sympy.Piecewise((sympy.Rational(-1, 2), sympy.Eq(x, 0)), (self * (1 - x - self) / x, True))


class Choose(sympy.Function):
    """Choose(c, a, b) is a where c is not zero and b elsewhere, even if the other one is NaN."""

    def _eval_derivative(self, symbol: sympy.Symbol) -> sympy.Expr:
        condition, a, b = self.args
        return Choose(condition, a.diff(symbol), b.diff(symbol))


class Heav(sympy.Function):
    """1 from zero upwards and 0 below. Comparisons are written with it."""

    def fdiff(self, argindex: int = 1) -> sympy.Expr:
        return sympy.S.Zero


@dataclass(frozen=True)
class Switch:
    """Times `first + k*every` that no step may jump over; `every` is None if there is only one."""

    first: sympy.Expr
    every: sympy.Expr | None = None


@dataclass(frozen=True)
class Symbolic:
    """Definitions are inlined, and removable singularities are gone.

    Expressions hold the symbols below, numbers, pi, E, and the keys of `operations.OPERATIONS`. The last
    three fields depend on parameters alone.
    """

    time: sympy.Symbol
    states: tuple[sympy.Symbol, ...]
    parameters: tuple[sympy.Symbol, ...]
    equations: tuple[sympy.Expr, ...]
    switches: tuple[Switch, ...]
    # The period of each periodic function of t.
    periods: tuple[sympy.Expr, ...]
    # As declared by the user; it overrides `periods`.
    forcing_period: sympy.Expr | None
