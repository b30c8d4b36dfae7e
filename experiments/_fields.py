"""Typed values out of a TOML table, with errors that name the place."""

import math
from collections.abc import Iterable, Iterator
from difflib import get_close_matches
from typing import Any, NoReturn

from bifsweep import BifsweepError

LONGEST_TEXT = 5000


def choices(name: str, known: Iterable[str]) -> str:
    names = list(known)
    if near := get_close_matches(name[:100], names, n=1):
        return f"Did you mean {near[0]!r}?"
    return (
        f"Choose from {', '.join(names[:20])}{', ...' * (len(names) > 20)}." if names else "None is declared."
    )


class Fields:
    """A table whose keys must be among `known`. A getter with no default needs its key."""

    def __init__(self, table: Any, place: str, known: Iterable[str] | None = None) -> None:
        if not isinstance(table, dict):
            raise BifsweepError(f"{place}: expected keys with their values, not {table!r:.40}.")
        self.table, self.place = table, place
        if known is not None:
            self.allow(known)

    def allow(self, known: Iterable[str]) -> None:
        names = list(known)
        for key in self.table:
            if key not in names:
                raise BifsweepError(f"{self.place}: unknown name {key!r:.60}. {choices(key, names)}")

    def __contains__(self, key: str) -> bool:
        return key in self.table

    def __iter__(self) -> Iterator[str]:
        return iter(self.table)

    def fail(self, key: str, problem: str) -> NoReturn:
        raise BifsweepError(f"{self.place}, {key:.60}: {problem}")

    def expected(self, key: str, what: str) -> NoReturn:
        self.fail(key, f"expected {what}, not {self.table[key]!r:.40}.")

    def _get(self, key: str, default: Any) -> Any:
        if key not in self.table and default is None:
            raise BifsweepError(f"{self.place}: {key!r} is missing. Add it.")
        return self.table.get(key, default)

    def text(self, key: str, default: str | None = None) -> str:
        value = self._get(key, default)
        if not isinstance(value, str) or len(value) > LONGEST_TEXT:
            self.expected(key, f"text in quotes, of at most {LONGEST_TEXT:,} characters")
        return " ".join(value.split())

    def texts(self, key: str) -> tuple[str, ...]:
        return tuple(Fields({key: item}, self.place).text(key) for item in self.items(key))

    def choice(self, key: str, known: Iterable[str], default: str | None = None) -> str:
        value, names = self.text(key, default), list(known)
        if value not in names and key in self:
            self.fail(key, f"unknown name {value!r:.60}. {choices(value, names)}")
        return value

    def number(self, key: str, default: float | None = None, *, positive: bool = False) -> float:
        value = self._get(key, default)
        if not _is_number(value) or (positive and value <= 0):
            self.expected(key, "a positive number" if positive else "a number")
        return float(value)

    def count(self, key: str, default: int | None, lo: int, hi: int) -> int:
        value = self._get(key, default)
        if type(value) is not int or not lo <= value <= hi:
            self.expected(key, f"a whole number from {lo} to {hi:,}")
        return value

    def interval(self, key: str) -> tuple[float, float]:
        value = self._get(key, None)
        if not (are_numbers(value, 2) and value[0] < value[1]):
            self.expected(key, "[lo, hi] with finite ends and lo below hi")
        return float(value[0]), float(value[1])

    def inner(self, key: str, known: Iterable[str] | None = None) -> "Fields":
        return Fields(self.table.get(key, {}), f"{self.place}, {key:.60}", known)

    def values(self, key: str, known: Iterable[str]) -> dict[str, float]:
        inner = self.inner(key, known)
        return {name: inner.number(name) for name in inner}

    def intervals(self, key: str, known: Iterable[str]) -> dict[str, tuple[float, float]]:
        inner = self.inner(key, known)
        return {name: inner.interval(name) for name in inner}

    def rows(self, key: str, most: int = 1000) -> "tuple[Fields, ...]":
        """An array of tables, each known by its id or else its number."""
        return tuple(
            Fields(row, f"{self.place}, {key} {_label(row, n)}")
            for n, row in enumerate(self.items(key, most), 1)
        )

    def items(self, key: str, most: int = 1000) -> tuple[Any, ...]:
        value = self._get(key, [])
        if not isinstance(value, list) or len(value) > most:
            self.expected(key, f"a list of at most {most:,} entries")
        return tuple(value)


def _is_number(value: Any) -> bool:
    return type(value) in (int, float) and abs(value) < 1e300 and math.isfinite(value)


def are_numbers(value: Any, count: int) -> bool:
    return isinstance(value, list) and len(value) == count and all(map(_is_number, value))


def _label(row: Any, number: int) -> str:
    return " ".join(str(row.get("id", number) if isinstance(row, dict) else number).split())[:40]
