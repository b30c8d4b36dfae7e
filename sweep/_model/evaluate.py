"""Expressions in a model's names, evaluated on arrays."""

from collections.abc import Callable, Mapping
from functools import lru_cache, reduce
from typing import TYPE_CHECKING, Any

import numpy as np
import sympy
from numpy.typing import ArrayLike
from scipy import special

from bifsweep._errors import BifsweepError, suggest
from bifsweep._model.expressions.scope import Scope
from bifsweep._model.expressions.singularities import remove_singularities
from bifsweep._model.expressions.symbolic import Bernoulli, Choose, Heav
from bifsweep._model.expressions.syntax import plain

if TYPE_CHECKING:
    from bifsweep._model.model import Model

_ON_ARRAYS: dict[type, Callable[..., Any]] = {
    **{
        getattr(sympy, f): getattr(np, f) for f in ("exp", "log", "sin", "cos", "tan", "sinh", "cosh", "tanh")
    },
    **{
        getattr(sympy, f"a{f}"): getattr(np, f"arc{f}") for f in ("sin", "cos", "tan", "sinh", "cosh", "tanh")
    },
    sympy.Add: lambda *terms: reduce(np.add, terms),
    sympy.Mul: lambda *factors: reduce(np.multiply, factors),
    sympy.Min: lambda *parts: reduce(np.minimum, parts),
    sympy.Max: lambda *parts: reduce(np.maximum, parts),
    sympy.Pow: np.power,
    sympy.Abs: np.abs,
    sympy.Mod: np.mod,
    sympy.atan2: np.arctan2,
    sympy.floor: np.floor,
    sympy.ceiling: np.ceil,
    sympy.sign: np.sign,
    sympy.erf: special.erf,
    sympy.erfc: special.erfc,
    sympy.sinc: lambda x: np.sinc(x / np.pi),
    Bernoulli: lambda x: 1 / special.exprel(x),
    Choose: lambda condition, a, b: np.where(np.isnan(condition), np.nan, np.where(condition != 0, a, b)),
    Heav: lambda x: np.heaviside(x, 1.0),
}


def evaluate(model: "Model", expression: str, values: Mapping[str, ArrayLike]) -> np.ndarray:
    if not isinstance(expression, str):
        raise BifsweepError(f"evaluate: expected an expression as text, not a {type(expression).__name__}.")
    symbols, inputs = _symbols(model), {"t": 0.0, **model.parameters, **model.initial}
    known: dict[sympy.Expr, np.ndarray] = {}
    for name, value in {**inputs, **values}.items():
        if name in symbols:
            try:
                known[symbols[name]] = np.asarray(value, float)
            except (TypeError, ValueError):
                raise BifsweepError(f"evaluate: {name} is not a number or an array of numbers.") from None
        elif name in values:
            raise BifsweepError(f"evaluate: unknown name {name!r}. {suggest(str(name), symbols)}")
    try:
        shape = np.broadcast_shapes(*(value.shape for value in known.values()))
    except ValueError:
        raise BifsweepError("evaluate: the values have shapes that do not broadcast together.") from None

    def walk(expr: sympy.Expr) -> np.ndarray:
        if expr not in known:
            known[expr] = _ON_ARRAYS[expr.func](*map(walk, expr.args)) if expr.args else np.array(float(expr))
        return known[expr]

    with np.errstate(all="ignore"):
        return np.array(np.broadcast_to(walk(_built(model, expression)), shape))


def _symbols(model: "Model") -> dict[str, sympy.Symbol]:
    symbolic = model._symbolic
    symbols = dict(
        zip((*model.states, *model.parameters), (*symbolic.states, *symbolic.parameters), strict=True)
    )
    return symbols if "t" in map(plain, (*symbols, *model.definitions)) else symbols | {"t": symbolic.time}


@lru_cache(maxsize=2048)
def _built(model: "Model", expression: str) -> sympy.Expr:
    scope = Scope(_symbols(model))
    scope.define(model.definitions, model.functions)
    return remove_singularities(
        [scope.expression(expression)], (model._symbolic.time, *model._symbolic.states)
    )[0]
