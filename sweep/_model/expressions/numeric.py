"""Floating-point values of expressions, at a point and on arrays."""

import math
import random
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress

import numpy as np
import sympy

from bifsweep._model.expressions.operations import OPERATIONS


def value_of(function: type, arguments: Iterable[float]) -> float:
    """NaN where it is no finite real number."""
    if function is sympy.Add:
        # Exactly, so that terms which cancel leave zero.
        with suppress(ArithmeticError, ValueError):
            return math.fsum(arguments)
        return math.nan
    if function is sympy.Mul:
        return math.prod(arguments)
    with np.errstate(all="ignore"):
        value = float(OPERATIONS[function](*map(np.float64, arguments)))
    return value if math.isfinite(value) else math.nan


def on_arrays(expr: sympy.Expr, values: Mapping[sympy.Symbol, np.ndarray]) -> np.ndarray:
    """Symbols that are not given get the values of a `Point`."""
    known: dict[sympy.Expr, np.ndarray] = dict(values)

    def walk(part: sympy.Expr) -> np.ndarray:
        if part not in known:
            known[part] = (
                OPERATIONS[part.func](*map(walk, part.args)) if part.args else np.array(Point()(part))
            )
        return known[part]

    with np.errstate(all="ignore"):
        return walk(expr)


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
        return value_of(expr.func, [*map(self, expr.args)]) if expr.args else float(expr)


def identical(a: sympy.Expr, b: sympy.Expr) -> bool:
    """Whether two smooth expressions agree everywhere, judged at arbitrary points."""
    pairs = [(point(a), point(b)) for point in (Point(seed=seed) for seed in range(6))]
    pairs = [pair for pair in pairs if math.isfinite(sum(pair))]
    return len(pairs) >= 2 and all(math.isclose(*pair, rel_tol=1e-12) for pair in pairs)
