"""Timing that a noisy machine treats all contestants alike in, and the table of figures."""

import argparse
import os
import platform
import time
from collections.abc import Callable, Collection, Hashable, Iterable, Mapping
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


def in_turn(measures: Mapping[Key, Callable[[], float]], rounds: int = 5) -> dict[Key, float]:
    """The median of each measure, taken in turn, since a machine's speed drifts."""
    taken = [{name: measure() for name, measure in measures.items()} for _ in range(rounds)]
    return {name: median(one[name] for one in taken) for name in measures}


def alternate(contestants: Mapping[Key, Callable[[], object]], rounds: int = 5) -> dict[Key, float]:
    """The median time of each. Compile them first."""
    return in_turn({name: lambda work=work: seconds(work) for name, work in contestants.items()}, rounds)


def parser_of(description: str | None, parts: Collection[str]) -> argparse.ArgumentParser:
    def part(name: str) -> str:
        if name not in parts:
            raise argparse.ArgumentTypeError(f"unknown part {name}")
        return name

    parser = argparse.ArgumentParser(
        description=description, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument(
        "parts", nargs="*", type=part, default=list(parts), metavar="PART", help=", ".join(parts)
    )
    return parser


def report(figures: Iterable[Figure]) -> int:
    """Print each as it comes. Returns 1 if any misses its target."""
    print(f"{platform.platform()}, {os.cpu_count()} cores\n")
    print("| figure | measured | target | met |\n|---|---|---|---|")
    missed = False
    for figure in figures:
        met = {True: "yes", False: "NO", None: ""}[figure.met]
        print(f"| {figure.name} | {figure.measured} | {figure.target} | {met} |", flush=True)
        missed |= figure.met is False
    return int(missed)
