"""Formulas for the times at which a function of t crosses a level.

The function is undone from the outside in. A spare time costs the integrator one step, so every branch is
kept; one that does not exist at some parameter values comes out as NaN there.
"""

import sympy
from sympy import Expr, S

from bifsweep._errors import BifsweepError
from bifsweep._model.expressions.algebra import (
    Dependence,
    add,
    apply,
    divide,
    multiply,
    negate,
    power,
    subtract,
)
from bifsweep._model.expressions.numeric import identical
from bifsweep._model.expressions.symbolic import Choose, Heav, Switch

TWO_PI = multiply(S(2), S.Pi)
_INVERSES = {
    sympy.exp: sympy.log,
    sympy.log: sympy.exp,
    sympy.tanh: sympy.atanh,
    sympy.sinh: sympy.asinh,
    sympy.atan: sympy.tan,
}
# Branches double with each abs or square, so the search for one function's times is bounded.
_MAX_BRANCHES = 300


class Unsolved(Exception):
    """There is no formula for the times."""


class Crossings:
    def __init__(self, time: sympy.Symbol) -> None:
        self._time = time
        self._timed = Dependence(time)
        self._terms: dict[Expr, dict[Expr, Expr]] = {}
        self._branches = 0

    def solve(self, expr: Expr, level: Expr, spacing: Expr | None = None) -> list[Switch]:
        """When `expr` is `level`, or `level` plus any multiple of `spacing`."""
        self._branches = 0
        return self._solve(expr, level, spacing)

    def terms(self, expr: Expr) -> dict[Expr, Expr]:
        """The expression as a sum of functions of t, each with its coefficient. The key 1 holds the rest."""
        if expr not in self._terms:
            self._terms[expr] = self._collect(expr)
        return self._terms[expr]

    def _collect(self, expr: Expr) -> dict[Expr, Expr]:
        if not self._timed(expr):
            return {S.One: expr}
        if expr.func in (sympy.floor, sympy.ceiling):
            # As a line and a sawtooth, so that the line cancels in t - floor(t).
            sign = S.One if expr.func is sympy.floor else S.NegativeOne
            tooth = apply(sympy.Mod, multiply(sign, expr.args[0]), S.One)
            return self.terms(subtract(expr.args[0], multiply(sign, tooth)))
        if expr.is_Mul:
            timed = [factor for factor in expr.args if self._timed(factor)]
            scale = multiply(*(factor for factor in expr.args if not self._timed(factor)))
            inner = self.terms(timed[0]) if len(timed) == 1 else {multiply(*timed): S.One}
            return {atom: multiply(scale, weight) for atom, weight in inner.items()}
        if not expr.is_Add:
            return {expr: S.One}
        weights: dict[Expr, list[Expr]] = {}
        for term in expr.args:
            for atom, weight in self.terms(term).items():
                weights.setdefault(atom, []).append(weight)
        return {atom: add(*parts) for atom, parts in weights.items() if not _cancel(parts)}

    def _solve(self, expr: Expr, level: Expr, spacing: Expr | None = None) -> list[Switch]:
        self._branches += 1
        if self._branches > _MAX_BRANCHES:
            raise Unsolved
        if self._is_stepped(expr):
            return []
        terms = dict(self.terms(expr))
        level = subtract(level, terms.pop(S.One, S.Zero))
        if len(terms) != 1:
            return self._solve_sum(terms, level, spacing) if terms else []
        ((atom, weight),) = terms.items()
        try:
            return self._undo(
                atom, divide(level, weight), spacing and apply(sympy.Abs, divide(spacing, weight))
            )
        except BifsweepError:
            # A constant such as asin(2) or log(0): the level is never reached.
            return []

    def _is_stepped(self, expr: Expr) -> bool:
        """Whether it changes only by jumps, whose times are found where they arise."""
        if not self._timed(expr) or expr.func in (Heav, sympy.sign, sympy.floor, sympy.ceiling):
            return True
        return bool(expr.args) and all(map(self._is_stepped, expr.args))

    def _undo(self, atom: Expr, level: Expr, spacing: Expr | None) -> list[Switch]:
        if atom == self._time:
            return [Switch(level, spacing)]
        inner = atom.args[0]
        if cases := _cases(atom):
            return [switch for case in cases for switch in self._solve(case, level, spacing)]
        if atom.func is sympy.Mod and not self._timed(atom.args[1]):
            if spacing is not None and not divide(atom.args[1], spacing).is_Integer:
                return self._undo_teeth(atom, level, spacing)
            return self._solve(inner, level, spacing or atom.args[1])
        if spacing is not None:
            raise Unsolved
        if atom.func in (sympy.sin, sympy.cos):
            first = apply(sympy.asin if atom.func is sympy.sin else sympy.acos, level)
            second = subtract(S.Pi, first) if atom.func is sympy.sin else negate(first)
            return self._solve(inner, first, TWO_PI) + self._solve(inner, second, TWO_PI)
        if atom.func is sympy.tan:
            poles = self._solve(inner, multiply(S.Half, S.Pi), S.Pi)
            return self._solve(inner, apply(sympy.atan, level), S.Pi) + poles
        if atom.func in _INVERSES:
            return self._solve(inner, apply(_INVERSES[atom.func], level))
        if atom.is_Pow:
            return self._undo_power(atom.base, atom.exp, level)
        if atom.is_Mul:
            return self._undo_product(atom.args, level)
        raise Unsolved

    def _undo_teeth(self, atom: Expr, level: Expr, spacing: Expr) -> list[Switch]:
        """mod(u, T) at levels whose spacing does not divide T, as in pulses repeated every week."""
        count = divide(atom.args[1], spacing)
        if not count.is_Rational or abs(count) > 100:
            raise Unsolved
        first = apply(sympy.Mod, level, spacing)
        levels = [add(first, multiply(S(k), spacing)) for k in range(int(abs(count)) + 1)]
        return [switch for each in levels for switch in self._solve(atom.args[0], each, atom.args[1])]

    def _undo_power(self, base: Expr, exponent: Expr, level: Expr) -> list[Switch]:
        if not self._timed(base):
            return self._solve(exponent, divide(apply(sympy.log, level), apply(sympy.log, base)))
        if self._timed(exponent):
            raise Unsolved
        root = level if level is S.Zero else power(apply(sympy.Abs, level), divide(S.One, exponent))
        # Negative powers also pass a level by way of their pole.
        roots = dict.fromkeys(
            [root, negate(root), *([] if exponent.is_Rational and exponent.p > 0 else [S.Zero])]
        )
        return [switch for each in roots for switch in self._solve(base, each)]

    def _undo_product(self, factors: tuple[Expr, ...], level: Expr) -> list[Switch]:
        if level is S.Zero:
            return [switch for factor in factors for switch in self._solve(factor, level)]
        return self._solve_sum({multiply(*factors): S.One}, level, None)

    def _solve_sum(self, terms: dict[Expr, Expr], level: Expr, spacing: Expr | None) -> list[Switch]:
        whole = add(*(multiply(weight, atom) for atom, weight in terms.items()))
        for atom in terms:
            for factor in sympy.Mul.make_args(atom):
                if cases := [_replaced(terms, factor, value) for value in _cases(factor)]:
                    return [switch for case in cases for switch in self._solve(case, level, spacing)]
        if spacing is not None:
            raise Unsolved
        if {atom.func for atom in terms} == {sympy.sin, sympy.cos} and len({a.args for a in terms}) == 1:
            (sine, a), (_, b) = sorted(terms.items(), key=lambda item: item[0].func is sympy.cos)
            amplitude = power(add(power(a, S(2)), power(b, S(2))), S.Half)
            wave = apply(sympy.sin, add(sine.args[0], apply(sympy.atan2, b, a)))
            return self._solve(multiply(amplitude, wave), level)
        c, b, a = self._quadratic(subtract(whole, level))
        try:
            root = power(subtract(power(b, S(2)), multiply(S(4), a, c)), S.Half)
        except BifsweepError:
            return []
        # In this form one root stays finite when a is zero.
        halves = [multiply(-S.Half, add(b, signed)) for signed in (root, negate(root))]
        pairs = [pair for half in halves for pair in ((half, a), (c, half))]
        return [Switch(divide(above, below)) for above, below in pairs if below is not S.Zero]

    def _quadratic(self, expr: Expr) -> list[Expr]:
        """The coefficients of 1, t and t^2."""
        self._branches += 1
        if not self._timed(expr):
            return [expr, S.Zero, S.Zero]
        if expr == self._time:
            return [S.Zero, S.One, S.Zero]
        factors = (expr.base, expr.base) if expr.is_Pow and expr.exp == 2 else expr.args
        if self._branches > _MAX_BRANCHES or not (expr.is_Add or expr.is_Mul or factors != expr.args):
            raise Unsolved
        parts = list(map(self._quadratic, factors))
        if expr.is_Add:
            return [add(*column) for column in zip(*parts, strict=True)]
        result = parts[0]
        for part in parts[1:]:
            full = [
                add(*(multiply(result[i], part[k - i]) for i in range(3) if 0 <= k - i < 3)) for k in range(5)
            ]
            if any(full[3:]):
                raise Unsolved
            result = full[:3]
        return result


def _cases(expr: Expr) -> tuple[Expr, ...]:
    """The formulas that a piecewise function chooses among."""
    if expr.func in (Heav, sympy.sign):
        return S.Zero if expr.func is Heav else S.NegativeOne, S.One
    if expr.func is sympy.Abs:
        return expr.args[0], negate(expr.args[0])
    if expr.func is Choose:
        return expr.args[1:]
    return expr.args if expr.func in (sympy.Min, sympy.Max) else ()


def _cancel(weights: list[Expr]) -> bool:
    return len(weights) > 1 and identical(weights[0], negate(add(*weights[1:])))


def _replaced(terms: dict[Expr, Expr], factor: Expr, value: Expr) -> Expr:
    return add(
        *(
            multiply(weight, *(value if part == factor else part for part in sympy.Mul.make_args(atom)))
            for atom, weight in terms.items()
        )
    )
