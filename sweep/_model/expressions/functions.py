"""The functions and comparisons that expressions may use, in terms of those that the engine compiles."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import sympy
from sympy import Expr, S

from bifsweep._model.expressions.algebra import add, apply, divide, multiply, negate, power, subtract
from bifsweep._model.expressions.symbolic import Choose, Heav


class Builtin(NamedTuple):
    build: Callable[..., Expr]
    # None stands for two or more.
    arguments: int | None = 1


def _log(x: Expr) -> Expr:
    return apply(sympy.log, x)


def _reciprocal(function: type) -> Builtin:
    return Builtin(lambda x: divide(S.One, apply(function, x)))


def _at_least(a: Expr, b: Expr) -> Expr:
    return apply(Heav, subtract(a, b))


def _equal(a: Expr, b: Expr) -> Expr:
    return multiply(_at_least(a, b), _at_least(b, a))


def truth(x: Expr) -> Expr:
    return x if x.func is Heav else apply(Choose, x, S.One, S.Zero)


def _not(x: Expr) -> Expr:
    return subtract(S.One, truth(x))


_SAME_NAME = "exp log sin cos tan asin acos atan sinh cosh tanh asinh acosh atanh erf erfc sign floor"
FUNCTIONS = {name: Builtin(partial(apply, getattr(sympy, name))) for name in _SAME_NAME.split()}
FUNCTIONS |= {f"arc{name}": FUNCTIONS[f"a{name}"] for name in ("sin", "cos", "tan", "sinh", "cosh", "tanh")}
FUNCTIONS |= {
    "ln": Builtin(_log),
    "log2": Builtin(lambda x: divide(_log(x), _log(S(2)))),
    "log10": Builtin(lambda x: divide(_log(x), _log(S(10)))),
    "sqrt": Builtin(lambda x: power(x, S.Half)),
    "cbrt": Builtin(lambda x: multiply(apply(sympy.sign, x), power(apply(sympy.Abs, x), S.One / 3))),
    "pow": Builtin(power, 2),
    "abs": Builtin(partial(apply, sympy.Abs)),
    "ceil": Builtin(partial(apply, sympy.ceiling)),
    "heav": Builtin(partial(apply, Heav)),
    "atan2": Builtin(partial(apply, sympy.atan2), 2),
    "mod": Builtin(partial(apply, sympy.Mod), 2),
    "min": Builtin(partial(apply, sympy.Min), None),
    "max": Builtin(partial(apply, sympy.Max), None),
    "if": Builtin(partial(apply, Choose), 3),
    "not": Builtin(_not),
    "sec": _reciprocal(sympy.cos),
    "csc": _reciprocal(sympy.sin),
    "cot": _reciprocal(sympy.tan),
    "sech": _reciprocal(sympy.cosh),
    "csch": _reciprocal(sympy.sinh),
    "coth": _reciprocal(sympy.tanh),
}

OPERATORS: dict[str, Callable[..., Expr]] = {
    "sum": add,
    "product": multiply,
    "negative": negate,
    "reciprocal": partial(divide, S.One),
    "^": power,
    ">=": _at_least,
    "<=": lambda a, b: _at_least(b, a),
    ">": lambda a, b: _not(_at_least(b, a)),
    "<": lambda a, b: _not(_at_least(a, b)),
    "==": _equal,
    "!=": lambda a, b: subtract(S.One, _equal(a, b)),
    "and": lambda *parts: multiply(*map(truth, parts)),
    "or": lambda *parts: subtract(S.One, multiply(*map(_not, parts))),
}
