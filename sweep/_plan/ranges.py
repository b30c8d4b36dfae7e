"""Numbers and ranges as text, such as `0.1:6:100:log`. Light to import."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

from bifsweep._errors import BifsweepError
from bifsweep._plan.limits import MAX_AXIS

if TYPE_CHECKING:
    import numpy as np

_AXIS_FORMS = "Write NAME=LO:HI:COUNT, NAME=LO:HI:COUNT:log or NAME=A,B,C."


def number(place: str, text: str) -> float:
    try:
        value = float(text.replace("−", "-"))
    except ValueError:
        value = math.nan
    if not math.isfinite(value):
        raise BifsweepError(f"{place}: {text!r} is not a finite number. Write one such as 0.5 or 1e-3.")
    return value


def axis(place: str, text: str, default_count: int | None = None) -> np.ndarray:
    import numpy as np

    if ":" not in text:
        return np.array([number(place, word) for word in text.split(",")])
    lo, hi, count, log = read_range(place, text, default_count)
    return (np.geomspace if log else np.linspace)(lo, hi, count)


def read_range(place: str, text: str, default_count: int | None) -> tuple[float, float, int, bool]:
    words, log = split_range(text)
    if len(words) == 2 and default_count:
        words.append(str(default_count))
    if len(words) != 3:
        raise BifsweepError(f"{place}: expected two ends and a count. {_AXIS_FORMS}")
    lo, hi, count = (number(place, word) for word in words)
    if count != int(count) or not 1 <= count <= MAX_AXIS:
        raise BifsweepError(
            f"{place}: the last number counts the values. Choose a whole number from 1 to {MAX_AXIS:,}."
        )
    if (count == 1) != (lo == hi):
        raise BifsweepError(f"{place}: a range needs two different ends and a count of 2 or more.")
    if not math.isfinite(hi - lo):
        raise BifsweepError(f"{place}: the range is too wide for floating point. Narrow it.")
    if log and (min(lo, hi) <= 0 <= max(lo, hi)):
        raise BifsweepError(f"{place}: a log range cannot reach zero. Give two ends of the same sign.")
    return lo, hi, int(count), log


def split_range(text: str) -> tuple[list[str], bool]:
    words = [word.strip() for word in text.split(":")]
    return [word for word in words if word.lower() != "log"], any(word.lower() == "log" for word in words)
