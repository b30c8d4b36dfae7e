"""Numbers as spreadsheets in different countries write them."""

import math
import re
from collections.abc import Iterable

_ASCII = str.maketrans("−–‐‑－０１２３４５６７８９．", "-----0123456789.")
# Spaces and apostrophes are never a decimal mark, so they need no evidence.
_SPACED = re.compile(r"[-+]?[0-9]{1,3}(?:[ \xa0\u2009\u202f'’][0-9]{3})+(?:[.,][0-9]*)?")
_EITHER = re.compile(r"[-+]?[1-9][0-9]{0,2}[.,][0-9]{3}")
_NUMBERS = {
    mark: re.compile(
        rf"[-+]?(?:(?:[0-9]+|[1-9][0-9]{{0,2}}(?:[{group}][0-9]{{3}})+)(?:[{mark}][0-9]*)?|[{mark}][0-9]+)"
        r"(?:[eE][-+]?[0-9]+)?"
    )
    for mark, group in (".,", ",.")
}


def tidy(cell: str) -> str:
    # A leading apostrophe marks a cell as text in a spreadsheet.
    cell = cell.strip().removeprefix("'").translate(_ASCII)
    return re.sub(r"[^-+0-9.,]", "", cell) if _SPACED.fullmatch(cell) else cell


def to_number(cell: str, mark: str) -> float | None:
    """A tidied cell, read with this decimal mark and the other one for thousands. None if it is no number."""
    if not _NUMBERS[mark].fullmatch(cell):
        return None
    value = float(cell.replace(",", "") if mark == "." else cell.replace(".", "").replace(",", "."))
    return value if math.isfinite(value) else None


def is_ambiguous(cell: str) -> bool:
    """Whether it is like 1,234, which is about one or about a thousand."""
    return bool(_EITHER.fullmatch(cell))


def decimal_mark(cells: Iterable[str]) -> str | None:
    """The mark shown by the first cell that can be read in only one way."""
    for cell in cells:
        if "." in cell or "," in cell:
            marks = [mark for mark in _NUMBERS if to_number(cell, mark) is not None]
            if len(marks) == 1:
                return marks[0]
    return None
