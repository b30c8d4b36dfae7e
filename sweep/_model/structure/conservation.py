"""Conserved totals: the weighted sums of states that the equations leave unchanged.

The equations are multiplied out into terms, as a reaction network is into its reactions. The totals are then
the left null space of the terms' coefficients, in exact arithmetic; see Sauro and Ingalls, "Conservation
analysis in biochemical networks" (2004). A total that is found is conserved. One is missed if it rests on an
identity between functions, such as sin^2 + cos^2 = 1, or between different nonlinear denominators.
"""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from fractions import Fraction
from functools import lru_cache
from math import isfinite, nan, prod

import numpy as np
from sympy import QQ, Expr, Symbol
from sympy.polys.matrices import DomainMatrix

from bifsweep._model.expressions.numeric import Point
from bifsweep._model.expressions.symbolic import Symbolic
from bifsweep._model.structure.expansion import Expansion, Monomial, Polynomial

# Sets of parameters whose totals are kept: those of a sample of some thousands.
_REMEMBERED = 1 << 14
# A higher power is rounded, or its digits would fill the memory.
_EXACT_POWER = 100


class Conservation:
    def __init__(self, model: Symbolic) -> None:
        self._states, self._parameters = len(model.states), model.parameters
        self._expansion = expansion = Expansion(model.states, model.time)
        # Term -> equation -> its coefficient there, as a polynomial in factors that do not vary.
        terms: dict[Monomial, dict[int, Polynomial]] = defaultdict(lambda: defaultdict(dict))
        for row, equation in enumerate(model.equations):
            for monomial, weight in expansion.reduced(expansion.of(equation)).items():
                fixed = frozenset(pair for pair in monomial if pair[0] in expansion.fixed)
                terms[monomial - fixed][row][fixed] = weight
        self._terms = sorted(terms.values(), key=len)
        self._at = lru_cache(_REMEMBERED)(self._null_space)

    def totals(self, parameters: Iterable[Sequence[float]]) -> np.ndarray:
        """The weights of those that hold at all these sets of parameters, one total in each row.

        Each total has a state of its own, its first, with weight 1 there and 0 in the others.
        """
        return self._at(tuple(dict.fromkeys(map(tuple, parameters))))

    def _null_space(self, sets: tuple[tuple[float, ...], ...]) -> np.ndarray:
        possible, rows = set(range(self._states)), list[dict[int, Fraction]]()
        for values in sets:
            exact = _Exact(dict(zip(self._parameters, values, strict=True)), self._expansion.fixed)
            for term in self._terms:
                row = {
                    i: weight for i in possible.intersection(term) if (weight := exact.polynomial(term[i]))
                }
                # A term in one equation alone rules that state out, which settles most models at once.
                if len(row) == 1:
                    possible -= set(row)
                elif row:
                    rows.append(row)
                if not possible:
                    return np.zeros((0, self._states))
        rows += [{i: Fraction(1)} for i in range(self._states) if i not in possible]
        entries = {k: {i: QQ(*w.as_integer_ratio()) for i, w in row.items()} for k, row in enumerate(rows)}
        basis = DomainMatrix(entries, (len(rows), self._states), QQ).nullspace().rref()[0]
        return np.array(basis.to_list(), float).reshape(-1, self._states)


class _Exact:
    """Values as the decimals that they were typed as. A function of them is as exact as a float."""

    def __init__(self, values: dict[Symbol, float], factors: dict[int, Expr]) -> None:
        self._point, self._factors = Point(values), factors

    def polynomial(self, polynomial: Polynomial) -> Fraction:
        try:
            terms = (w * prod(self._power(self._factors[k], p) for k, p in m) for m, w in polynomial.items())
            return sum(terms, Fraction())
        except ArithmeticError:
            # The equations have no value here, so any will do.
            return Fraction(1)

    def _power(self, base: Expr, power: Fraction) -> Fraction:
        value = self._value(base)
        if power.denominator == 1 and abs(power) < _EXACT_POWER:
            return value**power.numerator
        return _decimal(float(value) ** float(power) if value >= 0 else nan)

    def _value(self, expr: Expr) -> Fraction:
        if expr.is_Rational:
            return Fraction(expr.p, expr.q)
        if expr.is_Add or expr.is_Mul:
            return Fraction((sum if expr.is_Add else prod)(map(self._value, expr.args)))
        if expr.is_Pow and expr.exp.is_Rational:
            return self._power(expr.base, Fraction(expr.exp.p, expr.exp.q))
        return _decimal(self._point(expr))


def _decimal(value: float) -> Fraction:
    if not isfinite(value):
        raise ArithmeticError
    return Fraction(repr(float(value)))
