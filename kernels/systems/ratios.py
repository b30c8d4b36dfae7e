"""Ratios of vanishing populations, such as N/(N + P), which matter however small they all become.

The equations see no population under `LOG_FLOOR`. In a term whose denominator is about to fall through that
floor, all deep populations are therefore raised by one factor, which leaves their ratios as they are.
"""

import functools
from collections.abc import Mapping, Sequence
from math import inf

from bifsweep.kernels.jit.codegen.elementary import LOG_FLOOR
from bifsweep.kernels.jit.codegen.graph import Node, in_order

# Logarithms: the denominator is held at the first, and nothing is raised over the second.
_HELD, _HIGHEST = LOG_FLOOR / 2, LOG_FLOOR / 3


def raised_terms(roots: Sequence[Node], logarithms: Mapping[Node, tuple[Node, Node]]) -> dict[Node, Node]:
    """What to put for each such term, given each per-capita state's logarithm and unit."""
    graph, nodes = roots[0].graph, in_order(roots)
    quotients = [node for node in nodes if node.operation == "div"]
    when_gone = graph.substitute(
        [q.arguments[1] for q in quotients], dict.fromkeys(logarithms, graph.number(0))
    )
    # For each product with such a denominator, the populations in that.
    below = {
        quotient: [x for x in in_order(quotient.arguments[1:]) if x in logarithms]
        for quotient, rest in zip(quotients, when_gone, strict=True)
        if rest.is_number(0)
    }
    whole = list(roots)
    for node in nodes:
        inner = [x for x in node.arguments if x in below]
        if inner and node.operation in ("mul", "neg"):
            below[node] = below[inner[0]]
        else:
            whole += inner

    terms = {}
    for term in dict.fromkeys(x for x in whole if below.get(x)):
        present = (
            graph.apply("choose", unit, y, -inf) for y, unit in map(logarithms.__getitem__, below[term])
        )
        shift = graph.apply(
            "min", functools.reduce(functools.partial(graph.apply, "max"), present) - _HELD, 0
        )
        states = {
            x: graph.apply(
                "from_logarithm", graph.apply("max", y, graph.apply("min", y - shift, _HIGHEST)), unit
            )
            for x, (y, unit) in logarithms.items()
        }
        terms[term] = graph.substitute([term], states)[0]
    return terms
