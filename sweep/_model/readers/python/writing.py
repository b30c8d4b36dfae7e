"""A trace as the equations and definitions of a model file."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from itertools import count

from bifsweep._model.expressions.printing import number, unparse
from bifsweep._model.expressions.syntax import Node
from bifsweep._model.readers.python.terms import Term

# A term that is used twice gets a name of its own from so many operations on.
_WORTH_A_NAME = 6
# Far within the parser's limit.
_DEEPEST = 40
_CHAINS = {"+": ("sum", ""), "-": ("sum", "negative"), "*": ("product", ""), "/": ("product", "reciprocal")}


def written(
    terms: Sequence[Term], rates: Sequence[Term | float], names: Mapping[Term, str], taken: set[str]
) -> tuple[list[str], dict[str, str]]:
    """The text of each rate, and the definitions. A term in `names` is defined under its name there."""
    uses = Counter(x for x in (*rates, *names) if isinstance(x, Term))
    for term in reversed(terms):
        if term in uses:
            uses.update(x for x in term.args if isinstance(x, Term))
    spare: Iterator[str] = (name for k in count(1) if (name := f"term{k}") not in taken)
    definitions: dict[str, str] = {}
    # The tree of each term, with its size and depth.
    known: dict[Term, tuple[Node, int, int]] = {}

    def tree(x: Term | float) -> tuple[Node, int, int]:
        return known[x] if isinstance(x, Term) else (number(x), 0, 0)

    for term in (term for term in terms if term in uses):
        nodes, sizes, depths = zip(*map(tree, term.args), strict=True) if term.args else ((), (), ())
        node = _node(term, nodes)
        longer = term.kind in _CHAINS and node.args[0] is not nodes[0]
        size, depth = 1 + sum(sizes), max([*(d + 1 for d in depths[longer:]), *depths[:1]], default=0)
        if term.args and (term in names or depth > _DEEPEST or (uses[term] > 1 and size >= _WORTH_A_NAME)):
            definitions[name := names.get(term) or next(spare)] = unparse(node)
            node = Node("name", name)
        known[term] = (node, 0, 0) if node.kind == "name" else (node, size, depth)
    return [unparse(tree(rate)[0]) for rate in rates], definitions


def _node(term: Term, args: tuple[Node, ...]) -> Node:
    if term.kind not in _CHAINS:
        return Node(term.kind, term.text, args)
    (kind, inverse), (left, right) = _CHAINS[term.kind], args
    right = Node(inverse, args=(right,)) if inverse else right
    return Node(kind, args=(*(left.args if left.kind == kind else [left]), right))
