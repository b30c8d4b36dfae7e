"""Tables as text, CSV, Markdown and LaTeX."""

import csv
import io
import math
import re
import unicodedata
from collections.abc import Callable
from typing import Any

import pandas as pd

_LATEX = {"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}"}
_LATEX |= {"<": "$<$", ">": "$>$", "|": "$|$", "[": "{[}", "*": "{*}"} | {c: f"\\{c}" for c in "&%$#_{}"}
_GREEK = "alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu nu xi pi rho sigma tau upsilon"
_CAPITALS = ("gamma", "delta", "theta", "lambda", "xi", "pi", "sigma", "phi", "psi", "omega")
_LATEX |= {
    unicodedata.lookup(f"GREEK {case} LETTER {name.replace('lambda', 'lamda')}"): f"$\\{spelt}$"
    for name in (*_GREEK.split(), "phi", "chi", "psi", "omega")
    for case, spelt in (("SMALL", name), ("CAPITAL", name.title()))
    if case == "SMALL" or name in _CAPITALS
}

Rows = list[list[str]]


def render(frame: pd.DataFrame, form: str, digits: int = 8) -> str:
    """CSV has every column and digit. The forms for reading leave out columns with nothing in them."""
    if form == "csv":
        return _csv(frame)
    columns = [[str(name), *(_cell(value, digits) for value in frame[name])] for name in frame.columns]
    numeric = [frame[name].dtype.kind in "fi" for name in frame.columns]
    shown = [i for i, column in enumerate(columns) if any(column[1:]) or not len(frame)]
    rows = [list(row) for row in zip(*(columns[i] for i in shown), strict=True)]
    return _WRITERS[form](rows, [numeric[i] for i in shown])


def _cell(value: Any, digits: int) -> str:
    if isinstance(value, tuple):
        # A complex pair is written once.
        return ", ".join(_complex(z, min(digits, 4)) for z in value if z.imag >= 0)
    if isinstance(value, float):
        return "" if math.isnan(value) else f"{value:.{digits}g}"
    return "".join(c if c.isprintable() else " " for c in str(value))


def _complex(z: complex, digits: int) -> str:
    return f"{z.real + 0.0:.{digits}g}" + (f"±{z.imag:.{digits}g}i" if z.imag else "")


def _csv(frame: pd.DataFrame) -> str:
    def field(value: Any) -> Any:
        if isinstance(value, tuple):
            return "[" + " ".join(str(z).strip("()") if z.imag else repr(z.real) for z in value) + "]"
        if isinstance(value, float):
            return "" if math.isnan(value) else repr(float(value))
        # A spreadsheet would run it as a formula.
        return f"'{value}" if isinstance(value, str) and value.startswith(tuple("=+-@\t\r")) else value

    out = io.StringIO()
    rows = [frame.columns, *frame.itertuples(index=False, name=None)]
    csv.writer(out, lineterminator="\n").writerows(map(field, row) for row in rows)
    return out.getvalue()


def _aligned(rows: Rows, numeric: list[bool]) -> Rows:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return [
        [
            text.rjust(w) if right else text.ljust(w)
            for text, w, right in zip(row, widths, numeric, strict=True)
        ]
        for row in rows
    ]


def _text(rows: Rows, numeric: list[bool]) -> str:
    return "".join("  ".join(row).rstrip() + "\n" for row in _aligned(rows, numeric))


def _markdown(rows: Rows, numeric: list[bool]) -> str:
    special = re.compile(r"[\\|*`<>\[\]$&~]|(?<![^\W_])_|_(?![^\W_])")
    head, *body = _aligned([[special.sub(r"\\\g<0>", text) for text in row] for row in rows], numeric)
    rule = ["-" * max(2, len(text) - 1) + "-:"[right] for text, right in zip(head, numeric, strict=True)]
    return "".join(f"| {' | '.join(row)} |\n" for row in (head, rule, *body))


def _latex(rows: Rows, numeric: list[bool]) -> str:
    def number(text: str) -> str:
        return "$" + re.sub(r"e\+?(-?)0*(\d+)", r"\\times 10^{\1\2}", text).replace("±", r"\pm ") + "$"

    def cell(text: str) -> str:
        if re.fullmatch(r"-?\d[-+\d.e±i, ]*", text):
            return number(text)
        return "".join(_LATEX.get(c, c) for c in text)

    head, *body = (" & ".join(row) + r" \\" for row in _aligned([[*map(cell, row)] for row in rows], numeric))
    columns = "".join("lr"[right] for right in numeric)
    lines = [
        rf"\begin{{tabular}}{{{columns}}}",
        r"\hline",
        head,
        r"\hline",
        *body,
        r"\hline",
        r"\end{tabular}",
    ]
    return "\n".join(lines) + "\n"


_WRITERS: dict[str, Callable[[Rows, list[bool]], str]] = {
    "text": _text,
    "markdown": _markdown,
    "latex": _latex,
}
