"""Syntax trees back to expression text, with the brackets that `syntax.parse` needs to read them."""

from bifsweep._model.expressions.syntax import COMPARISONS, Node

_BINDING = {"or": 1, "and": 2, **dict.fromkeys(COMPARISONS, 3), "sum": 4, "product": 5, "negative": 6, "^": 7}
_ATOM = 8


def number(value: float) -> Node:
    """With all its digits."""
    if value < 0:
        return Node("negative", args=(number(-value),))
    return Node("number", str(int(value)) if value == int(value) and value < 1e15 else repr(float(value)))


def unparse(node: Node, least: int = 0) -> str:
    """Bracketed if the node binds less tightly than `least`."""
    binding = _BINDING.get(node.kind, _ATOM)
    return f"({_bare(node, binding)})" if binding < least else _bare(node, binding)


def _bare(node: Node, binding: int) -> str:
    if node.kind in ("number", "name"):
        return node.text
    if node.kind == "call":
        return f"{node.text}({', '.join(map(unparse, node.args))})"
    if node.kind == "negative":
        return "-" + unparse(node.args[0], binding + 1)
    if node.kind == "^":
        return "^".join(unparse(arg, _ATOM) for arg in node.args)
    if node.kind not in ("sum", "product"):
        return f" {node.kind} ".join(unparse(arg, binding + 1) for arg in node.args)
    direct, inverse, kind = (" + ", " - ", "negative") if node.kind == "sum" else ("*", "/", "reciprocal")
    first, *rest = node.args
    parts = [unparse(first, binding + 1)]
    for arg in rest:
        sign, operand = (inverse, arg.args[0]) if arg.kind == kind else (direct, arg)
        parts.append(sign + unparse(operand, binding + 1))
    return "".join(parts)
