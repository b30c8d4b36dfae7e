"""Tables as text, CSV, Markdown and LaTeX."""

import csv
import io
import math
import re
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

import pandas as pd

from bifsweep._bifurcations import latex
from bifsweep._model.model import Model

Rows = list[list[str]]
_DIGITS, _DIGITS_IN_PRINT, _MOST_PRINTED = 8, 5, 200


class Table(pd.DataFrame):
    """A DataFrame that prints whole, and whose `to_latex()` suits a paper. Its parts are plain ones."""

    _metadata = ["_model", "_reading"]  # noqa: RUF012
    _model: Model
    _reading: Callable[[pd.DataFrame], pd.DataFrame] | None

    @classmethod
    def of(
        cls, frame: pd.DataFrame, model: Model, reading: Callable[[pd.DataFrame], pd.DataFrame] | None = None
    ) -> "Table":
        """`reading` picks and rounds the columns for people."""
        table = cls(frame)
        table._model, table._reading = model, reading
        table.attrs["model"] = model.to_toml()
        return table

    def _for_reading(self) -> pd.DataFrame:
        # A user may have dropped a column in place.
        with suppress(KeyError):
            return self._reading(self) if self._reading else self
        return self

    def __repr__(self) -> str:
        if not 0 < len(self) <= _MOST_PRINTED:
            return super().__repr__()
        return render(self._for_reading(), "text", 8 if self._reading else 4).rstrip("\n")

    def to_latex(self, buf: Any = None, *, digits: int | None = None, **options: Any) -> Any:
        """A `tabular` with words and symbols typeset. With any of pandas' options, it is pandas' own."""
        if options:
            return pd.DataFrame(self).to_latex(buf, **options)
        text = render(self._for_reading(), "latex", digits, self._model)
        if buf is None:
            return text
        if hasattr(buf, "write"):
            buf.write(text)
        else:
            Path(buf).write_text(text, encoding="utf-8")
        return None


def render(frame: pd.DataFrame, form: str, digits: int | None = None, model: Model | None = None) -> str:
    """CSV has every column and digit. The forms for reading leave out columns with nothing in them."""
    if form == "csv":
        return _csv(frame)
    digits = digits or (_DIGITS_IN_PRINT if form == "latex" else _DIGITS)
    columns = [[str(name), *(_cell(value, digits) for value in frame[name])] for name in frame.columns]
    numeric = [frame[name].dtype.kind in "fi" for name in frame.columns]
    shown = [i for i, column in enumerate(columns) if any(column[1:]) or not len(frame)]
    rows = [list(row) for row in zip(*(columns[i] for i in shown), strict=True)]
    numeric = [numeric[i] for i in shown]
    if form == "latex":
        return _latex(*latex.typeset(rows, numeric, model))
    return _WRITERS[form](rows, numeric)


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
    head, *body = (" & ".join(row) + r" \\" for row in _aligned(rows, numeric))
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
}
