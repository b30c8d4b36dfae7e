"""XPPAUT's expressions as syntax trees.

Its grammar has three levels, and each groups to the left: `+ - |`, then `* / &` with negation and `not`,
then `^` with the comparisons. So 2^3^2 is 64, and x-1>0 is x-(1>0).
"""

import re
from collections.abc import Iterable
from typing import NoReturn

from bifsweep._errors import BifsweepError
from bifsweep._model.expressions.syntax import COMPARISONS, MAX_NESTING, Node, is_name, shorten

_NUMBER = r"(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?"
_MAX_ODD_NAMES = 500


class Grammar:
    """XPPAUT finds declared names by their spelling, so a name may hold signs, as `Ca.in` does."""

    def __init__(self, declared: Iterable[str]) -> None:
        odd = sorted((name for name in declared if not is_name(name)), key=len, reverse=True)
        names = "".join(rf"{re.escape(name)}(?!\w)|" for name in odd[:_MAX_ODD_NAMES])
        pattern = rf"(?P<name>{names}i'|[^\W\d]\w*)|(?P<number>{_NUMBER})|(?P<sign>\*\*|[<>=!]=|.)"
        self._token = re.compile(pattern, re.IGNORECASE)

    def parse(self, text: str) -> tuple[Node, bool]:
        """The tree, and whether a comparison binds more tightly than its author is likely to think."""
        text = "".join(text.split())
        parser = _Parser([(match.lastgroup or "", match[0]) for match in self._token.finditer(text)])
        node = parser.sum()
        parser.expect("")
        return node, parser.surprising


class _Parser:
    def __init__(self, tokens: list[tuple[str, str]]) -> None:
        self.tokens = [*tokens, ("end", "")]
        self.index = 0
        self.depth = 0
        self.surprising = False

    @property
    def ahead(self) -> str:
        return self.tokens[self.index][1].lower()

    def take(self) -> str:
        self.index += 1
        return self.tokens[self.index - 1][1]

    def expect(self, text: str) -> None:
        if self.ahead != text:
            self.fail(repr(text) if text else "an operator")
        self.take()

    def sum(self) -> Node:
        return self.chain("sum", "+", "-", "|")

    def chain(self, kind: str, direct: str, inverse: str, logical: str) -> Node:
        parts: list[Node] = []
        sign = direct
        while True:
            part = self.chain("product", "*", "/", "&") if kind == "sum" else self.factor()
            if sign == logical:
                parts = [Node("or" if kind == "sum" else "and", args=(_joined(kind, parts), part))]
            elif sign == inverse:
                parts.append(Node("negative" if kind == "sum" else "reciprocal", args=(part,)))
            else:
                parts.append(part)
            if self.ahead not in (direct, inverse, logical):
                return _joined(kind, parts)
            sign = self.take()

    def factor(self) -> Node:
        self.depth += 1
        if self.depth > MAX_NESTING:
            raise BifsweepError(f"the expression is nested more than {MAX_NESTING} deep. Write it flatter.")
        if self.ahead in ("-", "+", "not"):
            sign, node = self.take(), self.factor()
            if sign != "+":
                node = Node("negative", args=(node,)) if sign == "-" else Node("call", "not", (node,))
        else:
            node = self.power()
        self.depth -= 1
        return node

    def power(self) -> Node:
        before = self.tokens[self.index - 1][1]
        node, compared = self.atom(), False
        while self.ahead in ("^", "**", *COMPARISONS):
            sign = self.take().replace("**", "^")
            self.surprising |= compared
            compared |= sign != "^"
            negative = self.ahead in ("-", "+") and self.take() == "-"
            right = self.atom()
            node = Node(sign, args=(node, Node("negative", args=(right,)) if negative else right))
        self.surprising |= compared and bool({before, self.ahead} & set("+-*/"))
        return node

    def atom(self) -> Node:
        kind = self.tokens[self.index][0]
        if kind == "number":
            return Node("number", self.take())
        if self.ahead == "(":
            return self.arguments(count=1)[0]
        if kind != "name":
            self.fail("a number, a name or '('")
        name = self.take()
        if self.ahead != "(":
            return Node("name", name)
        args = self.arguments()
        for word in {"if": ("then", "else"), "sum": ("of",)}.get(name.lower(), ()):
            self.expect(word)
            args += self.arguments(count=1)
        return Node("call", name, tuple(args))

    def arguments(self, count: int | None = None) -> list[Node]:
        self.expect("(")
        args = [self.sum()]
        while self.ahead == "," and len(args) != count:
            self.take()
            args.append(self.sum())
        self.expect(")")
        return args

    def fail(self, expected: str) -> NoReturn:
        before = "".join(text for _, text in self.tokens[max(0, self.index - 8) : self.index])[-30:]
        kind, text = self.tokens[self.index]
        found = "the end of the line" if kind == "end" else shorten(text)
        remedy = "A product needs a *." if expected == "an operator" and text != ")" else "Check the formula."
        raise BifsweepError(
            f"expected {expected}{f' after {before!r}' if before else ''}, not {found}. {remedy}"
        )


def _joined(kind: str, parts: list[Node]) -> Node:
    return parts[0] if len(parts) == 1 else Node(kind, args=tuple(parts))
