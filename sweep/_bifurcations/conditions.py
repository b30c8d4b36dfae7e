"""A user's expression in the parameters, such as a paper's condition for stability."""

import re
from collections.abc import Callable, Mapping

import numpy as np
from numpy.typing import ArrayLike

from bifsweep._engine.arrays import Floats
from bifsweep._errors import BifsweepError, located
from bifsweep._model.expressions.algebra import subexpressions
from bifsweep._model.model import Model

_RELATION = re.compile(r"[<>=]=?|[≤≥]")


def condition(model: Model, text: str) -> Callable[[Mapping[str, ArrayLike]], Floats]:
    """The expression as a function of parameters. Of `a < b` or `a = b`, it is a - b."""
    if not isinstance(text, str):
        raise BifsweepError(f"zero: expected an expression as text but got {type(text).__name__}.")
    with located("zero"):
        left, *right = sides = _sides(text)
        used = set(subexpressions(*(model._evaluator.build(side) for side in sides)))
        for name, symbol in model._evaluator.symbols.items():
            if symbol in used and name not in model.parameters:
                raise BifsweepError(f"the expression depends on {name!r}. Write it in parameters alone.")
    return lambda values: model.evaluate(left, values) - sum(model.evaluate(side, values) for side in right)


def _sides(text: str) -> list[str]:
    """Split at a relation outside all brackets."""
    depth = np.cumsum([(c in "([{") - (c in ")]}") for c in text])
    relations = [match for match in _RELATION.finditer(text) if not depth[match.start()]]
    if len(relations) > 1:
        raise BifsweepError("the expression has several comparisons. Give each as a line of its own.")
    return [text[: relations[0].start()], text[relations[0].end() :]] if relations else [text]
