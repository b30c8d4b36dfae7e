"""Rewrites that give 0/0 its limit, so that equations work where papers take the limit for granted."""

from collections.abc import Iterable

import sympy
from sympy import Expr, S

from bifsweep._model.expressions.algebra import (
    Dependence,
    add,
    apply,
    divide,
    multiply,
    negate,
    power,
    split_power,
    subexpressions,
    subtract,
    transform,
)
from bifsweep._model.expressions.numeric import identical
from bifsweep._model.expressions.symbolic import Bernoulli

# Matching is quadratic in the factors of a product, and rate laws have only a few.
_MAX_FACTORS = 40
_MAX_VARIABLES = 12


def remove_singularities(equations: Iterable[Expr], variables: Iterable[Expr]) -> tuple[Expr, ...]:
    """`variables` are the states and time."""
    varies = Dependence(*variables)

    def rule(expr: Expr) -> Expr:
        if not expr.is_Mul or len(expr.args) > _MAX_FACTORS:
            return expr
        for _ in expr.args:
            better = _distribute(expr) or _cancel(expr) or _take_limit(expr, varies)
            if better is None:
                break
            expr = better
        return expr

    return transform(equations, rule)


def simple_zero(expr: Expr) -> tuple[Expr, Expr] | None:
    """(a, h) where the expression is a*h, and h is smooth and not zero at a = 0."""
    if expr.func is sympy.sin:
        return expr.args[0], apply(sympy.sinc, expr.args[0])
    if expr.func is sympy.sinh:
        (a,) = expr.args
        return a, add(divide(S.Half, apply(Bernoulli, a)), divide(S.Half, apply(Bernoulli, negate(a))))
    if expr.func is sympy.tanh:
        twice = multiply(S(2), expr.args[0])
        return expr.args[0], divide(S(2), add(apply(Bernoulli, twice), apply(Bernoulli, negate(twice))))
    if expr.is_Add and len(expr.args) == 2:
        # c*exp(a) - c*exp(b), where b is usually zero.
        (c, a), (d, b) = sorted(map(_exponential, expr.args), key=lambda pair: pair[1] is S.Zero)
        if a != b and identical(c, negate(d)):
            gap = subtract(a, b)
            return gap, divide(multiply(c, apply(sympy.exp, b)), apply(Bernoulli, gap))
    return None


def _exponential(term: Expr) -> tuple[Expr, Expr]:
    """(c, a) where the term is c*exp(a)."""
    logarithms = {factor: _logarithm(factor) for factor in sympy.Mul.make_args(term)}
    if all(a is None for a in logarithms.values()):
        return term, S.Zero
    return multiply(*(f for f, a in logarithms.items() if a is None)), add(*filter(None, logarithms.values()))


def _logarithm(factor: Expr) -> Expr | None:
    """a where the factor is exp(a) in some spelling."""
    if factor.func is sympy.exp:
        return factor.args[0]
    if factor.is_Pow and factor.base.func is sympy.exp:
        return multiply(factor.base.args[0], factor.exp)
    if factor.is_Pow and factor.base.is_Rational and factor.base.p > 0:
        return multiply(apply(sympy.log, factor.base), factor.exp)
    return None


def _take_limit(product: Expr, varies: Dependence) -> Expr | None:
    """Cancel a factor's zero against a proportional factor on the other side of the fraction bar."""
    powers = [split_power(factor) for factor in sympy.Mul.make_args(product)]
    if all(exponent.p > 0 for _, exponent in powers):
        return None
    # Of V and z in the flux z*V/(1 - exp(-z*V)), it is the state that passes through zero.
    powers.sort(key=lambda pair: not varies(pair[0]))
    for base, exponent in powers:
        if not exponent.is_Integer or not (zero := simple_zero(base)):
            continue
        a, h = zero
        for other, opposite in powers:
            if opposite.is_Integer and opposite.p * exponent.p < 0 and (ratio := _ratio(a, other, varies)):
                # base = ratio*other*h
                return multiply(
                    product, power(base, -exponent), *(power(f, exponent) for f in (ratio, other, h))
                )
    return None


def _ratio(a: Expr, b: Expr, varies: Dependence) -> Expr | None:
    """a/b without the zero that they share, if they are proportional."""
    parts = [part for part in subexpressions(b) if not part.is_Rational and varies(part) == varies(b)]
    if varies(a) and not varies(b):
        return None
    atoms = [part for part in parts if not part.is_Add and not part.is_Mul]
    for part in [*parts[:1], *atoms[:_MAX_VARIABLES]]:
        holds = Dependence(part)
        above, below = _slope(a, part, holds), _slope(b, part, holds)
        if above and below and identical(multiply(a, below), multiply(b, above)):
            return divide(above, below)
    return None


def _slope(expr: Expr, part: Expr, holds: Dependence) -> Expr | None:
    """The coefficient of `part` where it enters linearly."""
    if expr == part:
        return S.One
    inner = [arg for arg in expr.args if holds(arg)]
    if expr.is_Add:
        return add(*filter(None, (_slope(term, part, holds) for term in inner)))
    if expr.is_Mul and len(inner) == 1 and (slope := _slope(inner[0], part, holds)):
        return multiply(slope, *(factor for factor in expr.args if not holds(factor)))
    return None


def _distribute(product: Expr) -> Expr | None:
    """x*(a/x - b) as a - x*b."""
    factors = sympy.Mul.make_args(product)
    for bracket in (factor for factor in factors if factor.is_Add):
        for x, exponent in map(split_power, factors):
            if exponent.p > 0 and not x.is_Rational and x is not bracket and _divides_by(bracket, x):
                return multiply(divide(product, multiply(x, bracket)), _times(bracket, x))
    return None


def _divides_by(expr: Expr, x: Expr) -> bool:
    if expr.is_Add or expr.is_Mul:
        return any(_divides_by(arg, x) for arg in expr.args)
    base, exponent = split_power(expr)
    return exponent.p < 0 and base == x


def _times(expr: Expr, x: Expr) -> Expr:
    if expr.is_Add:
        poles = [term for term in expr.args if _divides_by(term, x)]
        rest = add(*(term for term in expr.args if term not in poles))
        return add(*(_times(term, x) for term in poles), multiply(x, rest))
    product = multiply(x, expr)
    return _distribute(product) or product


def _cancel(product: Expr) -> Expr | None:
    """(a*x + b*x^2)/x as a + b*x, and the same upside down."""
    powers = [split_power(factor) for factor in sympy.Mul.make_args(product)]
    for bracket, exponent in (pair for pair in powers if pair[0].is_Add and pair[1].is_Integer):
        for x, opposite in powers:
            if (
                x.is_Symbol
                and opposite.p * exponent.p < 0
                and all(_holds_factor(term, x) for term in bracket.args)
            ):
                rest = add(*(divide(term, x) for term in bracket.args))
                return multiply(product, power(bracket, -exponent), power(x, exponent), power(rest, exponent))
    return None


def _holds_factor(term: Expr, x: Expr) -> bool:
    return any(base == x and k.p >= k.q for base, k in map(split_power, sympy.Mul.make_args(term)))
