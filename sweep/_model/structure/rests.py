"""Sums that stand for the rest of a whole, such as 1 - x - y or N - E - I."""

from collections import defaultdict
from collections.abc import Collection

from sympy import Expr

from bifsweep._model.expressions.algebra import divide, subexpressions
from bifsweep._model.expressions.symbolic import Symbolic
from bifsweep._model.structure.expansion import Expansion, Polynomial


def spelled_rests(
    model: Symbolic, states: Collection[int], expansion: Expansion
) -> dict[Expr, list[tuple[Expr, Expr]]]:
    """Each rest as 1 less a weighted sum, with its multiples in the equations and their factors."""
    spelled: dict[Expr, list[tuple[Expr, Expr]]] = defaultdict(list)
    for part in subexpressions(*model.equations) if states else ():
        if part.is_Add and (constant := _constant_of(part, states, expansion)):
            spelled[expansion.expression(expansion.of(divide(part, constant)))].append((part, constant))
    return spelled


def weights_of(rest: Polynomial, count: int, expansion: Expansion) -> dict[int, Expr]:
    """Of those among so many states that it has."""
    weights: dict[int, Polynomial] = defaultdict(dict)
    for term, weight in rest.items():
        for pair in term:
            if pair[0] < count:
                weights[pair[0]][term - {pair}] = -weight
    return {i: expansion.expression(weights[i]) for i in sorted(weights)}


def _constant_of(part: Expr, states: Collection[int], expansion: Expansion) -> Expr | None:
    """The constant term of a sum that is linear in the states, if it has just one."""
    terms, constant = expansion.of(part), Polynomial()
    for term, weight in terms.items():
        varying = [(k, power) for k, power in term if k not in expansion.fixed]
        if not varying:
            constant[term] = weight
        elif len(varying) > 1 or varying[0][1] != 1 or varying[0][0] not in states:
            return None
    return expansion.expression(constant) if len(constant) == 1 < len(terms) else None
