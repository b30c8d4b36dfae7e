"""A user's expression in the parameters, such as a paper's condition for stability."""

import re
from collections.abc import Callable

import numpy as np
import sympy

from bifsweep._engine.lowering import lower
from bifsweep._errors import BifsweepError
from bifsweep._model.algebra import subexpressions
from bifsweep._model.model import Model
from bifsweep._model.scope import Scope, located
from bifsweep._model.symbolic import Symbolic
from bifsweep.kernels.records import Floats
from bifsweep.kernels.system import System

_RELATION = re.compile(r"[<>=]=?|[≤≥]")


def condition(model: Model, text: str) -> Callable[[Floats], Floats]:
    """The expression as a function of parameters in columns. Of `a < b` or `a = b`, it is a - b."""
    if not isinstance(text, str):
        raise BifsweepError(f"zero: expected an expression as text but got {type(text).__name__}.")
    symbols = {name: sympy.Symbol(name, real=True) for name in ("t", *model.states, *model.parameters)}
    scope = Scope(symbols, model.name)
    scope.define(model._spec.definitions, model._spec.functions)
    with located("zero"):
        sides = [scope.expression(side) for side in _sides(text)]
        expression = sympy.Add(
            sides[0], *(sympy.Mul(-1, s, evaluate=False) for s in sides[1:]), evaluate=False
        )
        used = set(subexpressions(expression))
        for name, symbol in symbols.items():
            if symbol in used and name not in model.parameters:
                raise BifsweepError(f"the expression depends on {name!r}. Write it in parameters alone.")
    parameters = tuple(symbols[name] for name in model.parameters)
    symbolic = Symbolic(
        sympy.Dummy("t"), (sympy.Dummy("x"),), parameters, (expression,), (None,), (), (), None
    )
    system = System(lower(symbolic, [False]))

    def values(columns: Floats) -> Floats:
        x = np.ones((1, columns.shape[1]))
        return system.velocity(x, system.constants(columns, x))[0][0]

    return values


def _sides(text: str) -> list[str]:
    """Split at a relation outside all brackets."""
    depth = np.cumsum([(c in "([{") - (c in ")]}") for c in text])
    relations = [match for match in _RELATION.finditer(text) if not depth[match.start()]]
    if len(relations) > 1:
        raise BifsweepError("the expression has several comparisons. Give each as a line of its own.")
    return [text[: relations[0].start()], text[relations[0].end() :]] if relations else [text]
