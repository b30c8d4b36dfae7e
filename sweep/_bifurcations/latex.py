"""The cells of a table as a paper prints them, in LaTeX that needs no package."""

import re

from bifsweep._continuation.events import name_of
from bifsweep._model.expressions.typesetting import GREEK, symbol
from bifsweep._model.model import Model

_ESCAPES = {"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}"}
_ESCAPES |= {"<": "$<$", ">": "$>$", "|": "$|$", "[": "{[}", "*": "{*}"} | {c: f"\\{c}" for c in "&%$#_{}"}
_ESCAPES |= {letter: f"$\\{spelt}$" for spelt, letter in GREEK.items()} | {"µ": r"$\mu$"}
_HEADINGS = {
    "lo": "from",
    "hi": "to",
    "boundary": "bifurcation",
    "name": "equilibrium",
    "error": "standard error",
}
_NUMBER = re.compile(r"-?\d[-+\d.e±i, ]*")
# Columns whose cells are names of the model's, joined by `+`.
_OF_NAMES = ("parameter", "survivors", "invader", "present")

Rows = list[list[str]]


def typeset(rows: Rows, numeric: list[bool], model: Model | None) -> tuple[Rows, list[bool]]:
    """The first row is the head. Returns the same, and which columns hold numbers."""
    known = {*model.states, *model.parameters} if model else set()

    def name(text: str) -> str:
        formula = symbol(text, model.symbols) if model and text in known else None
        return f"${formula}$" if formula else _escaped(text)

    def words(text: str) -> str:
        """With the model's names in it as symbols."""
        return "".join(name(part) for part in re.split(r"(\w+(?:\[[\d,]+\])?)", text))

    def cell(column: str, text: str) -> str:
        if text.lstrip("-") == "inf":
            return "$" + text.replace("inf", r"\infty") + "$"
        if _NUMBER.fullmatch(text):
            return _number(text)
        if column in _OF_NAMES:
            return ", ".join(map(name, text.split("+")))
        if column == "name" and re.fullmatch(r"[A-Za-z]\d+", text):
            return f"${text[0]}_{{{text[1:]}}}$"
        return words(text) if column == "where" else _escaped(name_of(text) if column == "boundary" else text)

    def heading(column: str) -> str:
        if column in known:
            return name(column)
        if column.startswith("invasion_") and column[9:] in known:
            return f"Invasion rate of {name(column[9:])}"
        text, bracket, names = _HEADINGS.get(column, column).partition("(")
        return _escaped(text.replace("_", " ").capitalize()) + bracket + words(names)

    head, *body = rows
    table = [[*map(heading, head)], *([cell(*pair) for pair in zip(head, row, strict=True)] for row in body)]
    if head[:3] != ["parameter", "lo", "hi"] or not body:
        return table, numeric
    # A table of ranges names its one parameter once.
    table[0][1] = f"{table[1][0]} from"
    if "boundary" in head:
        table[0][head.index("boundary")] = "Ends in"
    return [row[1:] for row in table], numeric[1:]


def _number(text: str) -> str:
    return "$" + re.sub(r"e\+?(-?)0*(\d+)", r"\\times 10^{\1\2}", text).replace("±", r"\pm ") + "$"


def _escaped(text: str) -> str:
    return "".join(_ESCAPES.get(c, c) for c in text)
