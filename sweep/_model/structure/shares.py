"""Upper edges: x = 1 for x' = x (1 - x) g, and x + y = 1 in the replicator equation.

A float cannot tell how close x is to 1, yet that decides when the rest comes back. So the rest, z = 1 - x -
y, becomes a state with a growth rate of its own, and the equations see each share over x + y + z. Then no
share can leave the simplex. See Hofbauer and Sigmund, "Evolutionary Games and Population Dynamics" (1998),
chapter 7. An edge is found by dividing its rate by it exactly, so one that shows only inside a function is
missed.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import sympy
from sympy import Expr, S

from bifsweep._model.expressions.algebra import (
    Dependence,
    add,
    divide,
    multiply,
    negate,
    substitute,
    subtract,
)
from bifsweep._model.expressions.symbolic import Symbolic
from bifsweep._model.structure.expansion import Expansion, quotient
from bifsweep._model.structure.rests import spelled_rests, weights_of

Growth = Sequence[Expr | None]


@dataclass(frozen=True)
class Edge:
    """The rest is 1 less the weighted sum of some states."""

    weights: tuple[tuple[int, Expr], ...]
    # The rest's growth rate, and the sums in the equations that are multiples of it, each with its factor.
    growth: Expr
    spellings: tuple[tuple[Expr, Expr], ...]


def find_edges(model: Symbolic, growth: Growth) -> tuple[Edge, ...]:
    """No two have a state in common."""
    shares = {i for i, rate in enumerate(growth) if rate is not None}
    expansion, edges = Expansion(model.states, model.time), []
    spelled = spelled_rests(model, shares, expansion)
    for group in _groups(growth, shares, expansion):
        rest = subtract(S.One, add(*(model.states[i] for i in group)))
        spelled.setdefault(expansion.expression(expansion.of(rest)), [])

    for rest in sorted(spelled, key=lambda rest: -len(rest.args)):
        terms = expansion.of(rest)
        weights = weights_of(terms, len(growth), expansion)
        if not shares.issuperset(weights):
            continue
        change = expansion.of(negate(add(*(multiply(w, model.equations[i]) for i, w in weights.items()))))
        last = max(weights)
        if sum(last in dict(term) for term in terms) == 1 and (rate := quotient(change, terms, last)):
            shares -= set(weights)
            # A state that depends on nothing else can never turn back from its edge.
            others = Dependence(model.time, *(x for i, x in enumerate(model.states) if i != last))
            if others(own := expansion.expression(rate)):
                edges.append(Edge(tuple(weights.items()), own, tuple(spelled[rest])))
    return tuple(edges)


def with_rests(model: Symbolic, growth: Growth, edges: Sequence[Edge]) -> tuple[Symbolic, Growth]:
    """The same model with the rest of each edge as a further state."""
    rests, known = [sympy.Dummy("rest", real=True) for _ in edges], dict[Expr, Expr]()
    for edge, rest in zip(edges, rests, strict=True):
        whole = add(*(multiply(weight, model.states[i]) for i, weight in edge.weights), rest)
        known |= {model.states[i]: divide(model.states[i], whole) for i, _ in edge.weights}
        known |= {part: multiply(factor, divide(rest, whole)) for part, factor in edge.spellings}
    states, own = (*model.states, *rests), [*growth, *(edge.growth for edge in edges)]
    seen = substitute([model.equations[i] if rate is None else rate for i, rate in enumerate(own)], known)
    rates = [None if rate is None else new for rate, new in zip(own, seen, strict=True)]
    equations = (
        new if rate is None else multiply(x, new) for x, rate, new in zip(states, own, seen, strict=True)
    )
    return replace(model, states=states, equations=tuple(equations)), rates


def _groups(growth: Growth, shares: set[int], expansion: Expansion) -> Iterator[list[int]]:
    """Shares that may add up to 1: each by itself, and those with a mean payoff in common."""
    having: dict[object, set[int]] = defaultdict(set)
    for i in sorted(shares):
        yield [i]
        for term in expansion.of(growth[i]):
            if sum(power for k, power in term if k in shares) > 1:
                having[term].add(i)
    yield from map(list, dict.fromkeys(tuple(sorted(group)) for group in having.values()))
