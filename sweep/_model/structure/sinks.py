"""Sinks: states that only accumulate, such as a count of cases, and on which no other state depends."""

from collections.abc import Collection
from dataclasses import replace

from sympy import S

from bifsweep._model.expressions.algebra import subexpressions
from bifsweep._model.expressions.symbolic import Symbolic


def inputs_of(model: Symbolic) -> list[set[int]]:
    """For each equation, the states in it."""
    places = {x: i for i, x in enumerate(model.states)}
    return [{places[part] for part in subexpressions(f) if part in places} for f in model.equations]


def find_sinks(model: Symbolic) -> tuple[int, ...]:
    """The states that change, and are in no equation but those of other sinks."""
    inputs, others = inputs_of(model), set(range(len(model.states)))
    while (needed := set().union(*(inputs[i] for i in others))) != others:
        others = needed
    return tuple(i for i, equation in enumerate(model.equations) if i not in others and equation != 0)


def frozen(model: Symbolic, states: Collection[int]) -> Symbolic:
    """The same model, in which these states stand still."""
    return replace(
        model, equations=tuple(S.Zero if i in states else f for i, f in enumerate(model.equations))
    )
