"""Numbers and lists as the report writes them."""

import math
from collections.abc import Iterable, Mapping, Sequence


def number(value: float, digits: int = 6) -> str:
    # Rounded twice, so that runs that differ by noise about a tie are written alike.
    steady = float(f"{value + 0.0:.{digits + 3}g}")
    return f"{steady:.{digits}g}"


def state(values: Iterable[float], digits: int = 5) -> str:
    return f"({', '.join(number(value, digits) for value in values)})"


def assignments(values: Mapping[str, float], digits: int = 6) -> str:
    return ", ".join(f"{name} = {number(value, digits)}" for name, value in values.items())


def share(part: float) -> str:
    """Never 0% or 100% unless it is so."""
    if part < 1e-9 or part > 1 - 1e-9:
        return f"{part:.0%}"
    return "under 0.1%" if part < 0.001 else "over 99.9%" if part > 0.999 else f"{part:.1%}"


def from_starts(indices: Sequence[int], count: int) -> str:
    """Empty if they are all the starts."""
    if len(indices) == count:
        return ""
    return f" from start{'s' * (len(indices) > 1)} {', '.join(str(i + 1) for i in indices)}"


def plain(text: str) -> str:
    """For Matplotlib, which would take text between two `$` for a formula."""
    return text.replace("$", r"\$")


def magnitude(value: float) -> str:
    """The nearest power of ten."""
    return f"about 1e{round(math.log10(value))}" if value > 0 else "below the smallest float"
