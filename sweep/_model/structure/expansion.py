"""Equations multiplied out into terms, in a form that does not depend on how they were written."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from fractions import Fraction
from functools import reduce
from math import prod

from sympy import Expr, Symbol

from bifsweep._model.expressions.algebra import Dependence, add, multiply
from bifsweep._model.expressions.algebra import number as exact
from bifsweep._model.expressions.algebra import power as raised

# Factors by their numbers, each with its power; and such products, each with its coefficient.
Monomial = frozenset[tuple[int, Fraction]]
Polynomial = dict[Monomial, Fraction]

# A product that would have more terms, or a higher power of a sum, is not multiplied out.
_MOST_TERMS, _HIGHEST_POWER = 2000, 4
_ONE: Monomial = frozenset()


class Expansion:
    """Expressions as polynomials in factors, which have one number however their parts are ordered."""

    def __init__(self, states: Sequence[Symbol], time: Symbol) -> None:
        self._varies, self._states = Dependence(time, *states), len(states)
        self._numbers: dict[object, int] = {x: i for i, x in enumerate(states)}
        self._known: dict[Expr, Polynomial] = {}
        self._reduced: dict[Monomial, Polynomial] = {}
        # Factors that depend on parameters alone, and sums that stand as factors.
        self.fixed: dict[int, Expr] = {}
        self._sums: dict[int, Polynomial] = {}
        self._factors: dict[int, Expr] = dict(enumerate(states))

    def of(self, expr: Expr) -> Polynomial:
        if expr not in self._known:
            self._known[expr] = self._expand(expr)
        return self._known[expr]

    def _expand(self, expr: Expr) -> Polynomial:
        if expr.is_Rational:
            return {_ONE: Fraction(expr.p, expr.q)} if expr.p else {}
        parts = [self.of(part) for part in expr.args]
        if expr.is_Add:
            return _sum(parts)
        if expr.is_Mul:
            if prod(map(len, parts)) > max(_MOST_TERMS, *map(len, parts)):
                parts = [
                    part if len(part) == 1 else self._whole(arg)
                    for arg, part in zip(expr.args, parts, strict=True)
                ]
            return reduce(_product, parts)
        if expr.is_Pow and expr.exp.is_Rational:
            return self._power(expr.base, Fraction(expr.exp.p, expr.exp.q))
        arguments = tuple(frozenset(part.items()) for part in parts)
        return _factor(self._number(expr, (expr.func, arguments) if parts else expr))

    def _power(self, base: Expr, power: Fraction) -> Polynomial:
        inner = self.of(base)
        if power.denominator == 1 and 0 < power <= _HIGHEST_POWER and len(inner) ** power <= _MOST_TERMS:
            return reduce(_product, [inner] * int(power))
        if not base.args and not base.is_Rational:
            return _factor(self._number(base, base), power)
        return self._whole(base, power)

    def _whole(self, expr: Expr, power: Fraction | int = 1) -> Polynomial:
        number = self._number(expr, frozenset(self.of(expr).items()))
        self._sums[number] = self.of(expr)
        return _factor(number, power)

    def _number(self, expr: Expr, key: object) -> int:
        number = self._numbers.setdefault(key, len(self._numbers))
        self._factors.setdefault(number, expr)
        if not self._varies(expr):
            self.fixed[number] = expr
        return number

    def expression(self, polynomial: Polynomial) -> Expr:
        def term(monomial: Monomial, weight: Fraction) -> Expr:
            return multiply(exact(weight), *(raised(self._factors[k], exact(p)) for k, p in sorted(monomial)))

        return add(*(term(m, polynomial[m]) for m in sorted(polynomial, key=sorted)))

    def reduced(self, polynomial: Polynomial) -> Polynomial:
        """With x/(k + x) written as 1 - k/(k + x), so that fractions which add up to 1 cancel."""
        return _sum(
            _product({_ONE: weight}, self._reduce(monomial)) for monomial, weight in polynomial.items()
        )

    def _reduce(self, monomial: Monomial) -> Polynomial:
        if monomial not in self._reduced:
            self._reduced[monomial] = self._divide(monomial) or {monomial: Fraction(1)}
        return self._reduced[monomial]

    def _divide(self, monomial: Monomial) -> Polynomial | None:
        powers = dict(monomial)
        for number in sorted(k for k, power in monomial if power < 0 and k in self._sums):
            below = self._sums[number]
            # Each division trades a state for earlier ones, so it comes to an end.
            last = max((k for term in below for k, _ in term if k < self._states), default=-1)
            (alone,) = _factor(last)
            linear = [term for term in below if last in dict(term)] == [alone]
            power = powers.get(last, 0)
            if linear and 1 <= power <= _HIGHEST_POWER and len(below) ** power <= _MOST_TERMS:
                state = _sum([_factor(number), {m: -w for m, w in below.items() if m != alone}])
                return self.reduced(
                    reduce(_product, [{monomial: 1 / below[alone]}, _factor(last, -1), state])
                )
        return None


def quotient(above: Polynomial, below: Polynomial, state: int) -> Polynomial | None:
    """Long division by a polynomial with one term in the state, a linear one. None if a rest is left."""
    ((leading, weight),) = ((term, weight) for term, weight in below.items() if state in dict(term))
    inverse, result = {frozenset((k, -power) for k, power in leading): 1 / weight}, Polynomial()
    while top := {term: w for term, w in above.items() if dict(term).get(state, 0) >= 1}:
        part = _product(top, inverse)
        result, above = (
            _sum([result, part]),
            _sum([above, _product({_ONE: Fraction(-1)}, _product(part, below))]),
        )
    return None if above else result


def _factor(number: int, power: Fraction | int = 1) -> Polynomial:
    return {frozenset([(number, Fraction(power))]): Fraction(1)}


def _sum(parts: Iterable[Polynomial]) -> Polynomial:
    total: Polynomial = defaultdict(Fraction)
    for part in parts:
        for monomial, weight in part.items():
            total[monomial] += weight
    return {monomial: weight for monomial, weight in total.items() if weight}


def _product(a: Polynomial, b: Polynomial) -> Polynomial:
    def times(one: Monomial, other: Monomial) -> Monomial:
        powers = dict(one)
        for number, power in other:
            powers[number] = powers.get(number, 0) + power
        return frozenset(pair for pair in powers.items() if pair[1])

    return _sum({times(m, n): v * w} for m, v in a.items() for n, w in b.items())
