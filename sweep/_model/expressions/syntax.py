"""Expression text to a syntax tree. Nothing here knows what a name means, and nothing is executed."""

import re
import unicodedata
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import NamedTuple, NoReturn

from bifsweep._errors import BifsweepError

MAX_NESTING = 100
MAX_LENGTH = 2_000_000

COMPARISONS = ("<", "<=", ">", ">=", "==", "!=")
_CLOSERS = {"(": ")", "[": "]", "{": "}"}
_SIGNS = str.maketrans(
    dict.fromkeys("−–—‐‑‒﹣", "-")
    | dict.fromkeys("×·⋅∙∗•", "*")
    | dict.fromkeys("÷∕⁄", "/")
    | dict.fromkeys("\u200b\u2060\u2061\ufeff", " ")
    | {"≤": "<=", "≥": ">=", "≠": "!=", "ˆ": "^", "\u2062": "*"}
)
_SUPERSCRIPT = re.compile("[⁺⁻]?[⁰¹²³⁴⁵⁶⁷⁸⁹ⁿ]+")
# The indices of an element of an array, as in A[0, 1] or A[0][1].
_INDICES = re.compile(r"(?<=\w)\[ *[0-9]+(?: *(?:,|\]\[) *[0-9]+)* *\]")
_TOKEN = re.compile(
    r"(?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?)"
    r"|(?P<name>[^\W\d][\w\u0300-\u036f]*(?:\[[0-9]+(?:,[0-9]+)*\])?)"
    r"|(?P<sign>\*\*|[<>=!]=|\S)"
)
_HINTS = {
    ",": "Write decimals with a point, as in 0.5.",
    "=": "Give only the right-hand side; a comparison is written ==.",
    "|": "Write abs(x) for an absolute value, and 'or' between conditions.",
    "&": "Write 'and' between conditions.",
    "%": "Write mod(a, b) for a remainder.",
    "'": "A derivative cannot appear here; give it a state of its own.",
    ".": "Write functions without a prefix, as in exp(x), and products with *.",
    "\\": "Write plain text such as a*x/(b + x), not LaTeX.",
}


@dataclass(frozen=True, slots=True, eq=False)
class Node:
    """`kind` is number, name, call, sum, product, negative, reciprocal, ^, and, or, or a comparison."""

    kind: str
    text: str = ""
    args: tuple["Node", ...] = ()

    def walk(self) -> Iterator["Node"]:
        stack = [self]
        while stack:
            node = stack.pop()
            yield node
            stack.extend(reversed(node.args))


class Token(NamedTuple):
    kind: str
    text: str
    position: int


def plain(text: str) -> str:
    """Typographic signs as ASCII, and one spelling for letters that look alike (µ and μ, x₁ and x1)."""
    if "[" in text:
        text = _INDICES.sub(lambda match: match[0].replace(" ", "").replace("][", ","), text)
    if text.isascii():
        return text
    text = _SUPERSCRIPT.sub(lambda match: f"^({match[0]})", text)
    return unicodedata.normalize("NFKC", text).translate(_SIGNS)


def is_name(text: str) -> bool:
    match = _TOKEN.fullmatch(plain(text))
    return match is not None and match.lastgroup == "name"


def element(array: str, index: Iterable[int]) -> str:
    """The name of one element, such as `A[0,1]`."""
    return f"{array}[{','.join(map(str, index))}]"


def shorten(text: str, length: int = 40) -> str:
    """Users' text quoted for a one-line message."""
    return repr(text if len(text) <= length else text[: length - 3] + "...")


def parse(text: str) -> Node:
    if len(text) > MAX_LENGTH:
        raise BifsweepError(f"the expression is longer than {MAX_LENGTH:,} characters. Use a smaller model.")
    return _Parser(plain(text)).whole()


class _Parser:
    """Precedence climbing. Sums and products are flat, so their length costs no depth."""

    def __init__(self, text: str) -> None:
        self.text = text
        self.tokens = [Token(m.lastgroup or "", m[0], m.start()) for m in _TOKEN.finditer(text)]
        self.tokens.append(Token("end", "", len(text)))
        self.index = 0
        self.depth = 0

    @property
    def ahead(self) -> Token:
        return self.tokens[self.index]

    def take(self) -> Token:
        self.index += 1
        return self.tokens[self.index - 1]

    def whole(self) -> Node:
        if self.ahead.kind == "end":
            raise BifsweepError("the expression is empty. Write 0 for a state that does not change.")
        node = self.condition()
        if self.ahead.kind != "end":
            self.unexpected()
        return node

    def condition(self) -> Node:
        alternatives = [[self.comparison()]]
        while self.ahead.text in ("and", "or"):
            if self.take().text == "or":
                alternatives.append([])
            alternatives[-1].append(self.comparison())
        return _joined("or", [_joined("and", parts) for parts in alternatives])

    def comparison(self) -> Node:
        left, links = self.sum(), []
        while self.ahead.text in COMPARISONS:
            sign, right = self.take().text, self.sum()
            links.append(Node(sign, args=(left, right)))
            left = right
        return _joined("and", links) if links else left

    def sum(self) -> Node:
        terms = [self.product()]
        while self.ahead.text in ("+", "-"):
            sign, term = self.take().text, self.product()
            terms.append(term if sign == "+" else Node("negative", args=(term,)))
        return _joined("sum", terms)

    def product(self) -> Node:
        factors = [self.factor()]
        while self.ahead.text in ("*", "/"):
            sign, factor = self.take().text, self.factor()
            factors.append(factor if sign == "*" else Node("reciprocal", args=(factor,)))
        return _joined("product", factors)

    def factor(self) -> Node:
        self.depth += 1
        if self.depth > MAX_NESTING:
            self.fail(f"the expression is nested more than {MAX_NESTING} deep", "Write it flatter.")
        if self.ahead.text in ("+", "-"):
            sign, node = self.take().text, self.factor()
            node = node if sign == "+" else Node("negative", args=(node,))
        elif self.ahead.text == "√":
            self.take()
            node = Node("call", "sqrt", (self.factor(),))
        else:
            node = self.atom()
            if self.ahead.text in ("^", "**"):
                self.take()
                node = Node("^", args=(node, self.factor()))
        self.depth -= 1
        return node

    def atom(self) -> Node:
        token = self.ahead
        if token.kind == "number":
            return Node("number", self.take().text)
        if token.kind == "name":
            self.take()
            if self.ahead.text != "(":
                return Node("name", token.text)
            opener = self.take()
            args = [] if self.ahead.text == ")" else [self.condition()]
            while self.ahead.text == ",":
                self.take()
                args.append(self.condition())
            self.close(opener)
            return Node("call", token.text, tuple(args))
        if token.text in _CLOSERS:
            self.take()
            node = self.condition()
            self.close(token)
            return node
        if token.kind == "end":
            self.fail(f"the expression stops after {self.tokens[-2].text!r}", "Complete it.")
        self.fail(f"unexpected {token.text!r}", _HINTS.get(token.text, "Put a number, a name or '(' there."))

    def close(self, opener: Token) -> None:
        closer = _CLOSERS[opener.text]
        if self.ahead.kind == "end":
            self.fail(f"{opener.text!r} is never closed", f"Add {closer!r}.", opener)
        if self.ahead.text != closer:
            self.unexpected()
        self.take()

    def unexpected(self) -> NoReturn:
        """Explain a token that stands where an operator should."""
        before, token = self.tokens[self.index - 1], self.ahead
        if token.kind in ("number", "name") or token.text in (*_CLOSERS, "√"):
            left, right = before.text[:30], token.text[:30]
            self.fail(f"no operator between {left!r} and {right!r}", f"For a product write {left}*{right}.")
        if token.text in _CLOSERS.values():
            self.fail(f"unmatched {token.text!r}", "Check the brackets.")
        self.fail(f"unexpected {token.text!r}", _HINTS.get(token.text, "The operators are + - * / and ^."))

    def fail(self, cause: str, remedy: str, token: Token | None = None) -> NoReturn:
        position = (token or self.ahead).position
        near = self.text[max(0, position - 15) : position + 15].strip()
        raise BifsweepError(f"{cause} (character {position + 1}, near {near!r}). {remedy}")


def _joined(kind: str, parts: list[Node]) -> Node:
    return parts[0] if len(parts) == 1 else Node(kind, args=tuple(parts))
