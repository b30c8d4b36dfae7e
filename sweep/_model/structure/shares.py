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
    rebuild,
    subexpressions,
    subtract,
)
from bifsweep._model.expressions.symbolic import Symbolic
from bifsweep._model.structure.expansion import Expansion, Polynomial, quotient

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
    spelled: dict[Expr, list[tuple[Expr, Expr]]] = defaultdict(list)
    for part in subexpressions(*model.equations) if shares else ():
        if part.is_Add and (constant := _constant_of(part, shares, expansion)):
            rest = expansion.expression(expansion.of(divide(part, constant)))
            spelled[rest].append((part, constant))
    for group in _groups(growth, shares, expansion):
        rest = subtract(S.One, add(*(model.states[i] for i in group)))
        spelled.setdefault(expansion.expression(expansion.of(rest)), [])

    for rest in sorted(spelled, key=lambda rest: -len(rest.args)):
        terms = expansion.of(rest)
        weights = {
            i: _weight(terms, i, expansion) for i in range(len(growth)) if any(i in dict(t) for t in terms)
        }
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

    def seen(expr: Expr) -> Expr:
        if expr not in known:
            known[expr] = rebuild(expr, map(seen, expr.args))
        return known[expr]

    states = (*model.states, *rests)
    rates = [None if rate is None else seen(rate) for rate in (*growth, *(edge.growth for edge in edges))]
    equations = (
        seen(model.equations[i]) if rate is None else multiply(states[i], rate)
        for i, rate in enumerate(rates)
    )
    return replace(model, states=states, equations=tuple(equations)), rates


def _constant_of(part: Expr, shares: set[int], expansion: Expansion) -> Expr | None:
    """The constant term of a sum that is linear in shares, and has one."""
    terms, constant = expansion.of(part), Polynomial()
    for term, weight in terms.items():
        varying = [(k, power) for k, power in term if k not in expansion.fixed]
        if not varying:
            constant[term] = weight
        elif len(varying) > 1 or varying[0][1] != 1 or varying[0][0] not in shares:
            return None
    return expansion.expression(constant) if len(constant) == 1 < len(terms) else None


def _weight(rest: Polynomial, state: int, expansion: Expansion) -> Expr:
    own = {term - {(state, 1)}: -weight for term, weight in rest.items() if state in dict(term)}
    return expansion.expression(own)


def _groups(growth: Growth, shares: set[int], expansion: Expansion) -> Iterator[list[int]]:
    """Shares that may add up to 1: each by itself, and those whose growth has a term in common, as a mean payoff."""
    having: dict[object, set[int]] = defaultdict(set)
    for i in sorted(shares):
        yield [i]
        for term in expansion.of(growth[i]):
            if sum(power for k, power in term if k in shares) > 1:
                having[term].add(i)
    yield from map(list, dict.fromkeys(tuple(sorted(group)) for group in having.values()))
