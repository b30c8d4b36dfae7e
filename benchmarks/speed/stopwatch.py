"""Timing that a noisy machine treats all contestants alike in."""

import time
from collections.abc import Callable, Hashable, Mapping
from statistics import median
from typing import NamedTuple, TypeVar

Key = TypeVar("Key", bound=Hashable)


class Figure(NamedTuple):
    name: str
    measured: str
    target: str = ""
    met: bool | None = None


def seconds(work: Callable[[], object]) -> float:
    start = time.perf_counter()
    work()
    return time.perf_counter() - start


def alternate(contestants: Mapping[Key, Callable[[], object]], rounds: int = 5) -> dict[Key, float]:
    """The median time of each, run in turn. Compile them first."""
    times = [{name: seconds(work) for name, work in contestants.items()} for _ in range(rounds)]
    return {name: median(one[name] for one in times) for name in contestants}
