"""Options that several commands share. Each `add_x` declares some, and `x(args)` reads them as keywords."""

from __future__ import annotations

import argparse
import math
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

from bifsweep._engine.settings import METHODS
from bifsweep._errors import BifsweepError
from bifsweep._plan.limits import MAX_AXIS, check_shape

if TYPE_CHECKING:
    import numpy as np

_AXIS_FORMS = "Write NAME=LO:HI:COUNT, NAME=LO:HI:COUNT:log or NAME=A,B,C."


def add_model(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("model", metavar="MODEL", help="a model file (.toml or .ode), or a built-in name")


def add_values(parser: argparse.ArgumentParser) -> None:
    for flag, meaning in (("--set", "fix a parameter"), ("--initial", "set a state's start")):
        parser.add_argument(flag, action="append", default=[], metavar="NAME=VALUE", help=meaning)


def values(args: argparse.Namespace) -> dict[str, Any]:
    """The keywords `params` and `initial`."""
    return {"params": assignments("--set", args.set), "initial": assignments("--initial", args.initial)}


def add_vary(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--vary",
        action="append",
        default=[],
        metavar="NAME=LO:HI:COUNT",
        help="an axis over a parameter or a start, both ends included; also NAME=LO:HI:COUNT:log, NAME=A,B,C",
    )


def vary(args: argparse.Namespace, default_count: int | None = None) -> dict[str, np.ndarray]:
    """The axes, in the order given. With a default count, NAME=LO:HI is enough."""
    axes = {name: (f"--vary {name}={text}", text) for name, text in pairs("--vary", args.vary).items()}
    check_shape([_range(*given, default_count)[2] for given in axes.values() if ":" in given[1]])
    return {name: axis(*given, default_count) for name, given in axes.items()}


def add_solver(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("integration")
    group.add_argument("--method", metavar="NAME", help=f"{', '.join(METHODS)} (default: chosen from rtol)")
    group.add_argument("--rtol", type=float, help="relative tolerance of a step")
    group.add_argument("--dt", type=float, help="the step of rk4")
    group.add_argument("--max-steps", type=float, metavar="N", help="the budget of each run")


def solver(args: argparse.Namespace) -> dict[str, Any]:
    """The keywords `method`, `rtol`, `dt` and `max_steps`."""
    return {"method": args.method, "rtol": args.rtol, "dt": args.dt, "max_steps": args.max_steps}


def add_workers(parser: Any) -> None:
    parser.add_argument("--workers", type=int, metavar="N", help="cores to use here (default: all)")


def add_machines(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("where to compute")
    place = group.add_mutually_exclusive_group()
    add_workers(place)
    place.add_argument("--scheduler", metavar="ADDRESS", help="a dask scheduler's address or scheduler file")
    group.add_argument(
        "--driver-writes", action="store_true", help="write from here, for workers that cannot see the store"
    )
    group.add_argument("--quiet", action="store_true", help="show no progress bar")


@contextmanager
def machines(args: argparse.Namespace) -> Iterator[dict[str, Any]]:
    """The keywords `workers`, `client`, `driver_writes` and `progress`, while the client is connected."""
    keywords = {"workers": args.workers, "driver_writes": args.driver_writes, "progress": not args.quiet}
    if args.scheduler is None:
        yield keywords | {"client": None}
        return
    from bifsweep._run.cluster import connect

    with connect(args.scheduler) as client:
        yield keywords | {"client": client}


def assignments(flag: str, texts: Iterable[str]) -> dict[str, float]:
    """Read NAME=VALUE, of which one text may hold several with commas between them."""
    return {name: number(f"{flag} {name}={text}", text) for name, text in pairs(flag, texts).items()}


def pairs(flag: str, texts: Iterable[str]) -> dict[str, str]:
    """Split NAME=TEXT. A comma starts another pair only if a `=` follows it."""
    found: dict[str, str] = {}
    for text in texts:
        name = ""
        for part in text.split(","):
            if name and "=" not in part:
                found[name] += f",{part}"
                continue
            name, equals, value = (word.strip() for word in part.partition("="))
            if not (name and equals):
                raise BifsweepError(f"{flag} {text}: expected a name, then '=', then its value.")
            if name in found:
                raise BifsweepError(f"{flag}: {name!r} is given twice. Keep one.")
            found[name] = value
    return found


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
    lo, hi, count, log = _range(place, text, default_count)
    return (np.geomspace if log else np.linspace)(lo, hi, count)


def _range(place: str, text: str, default_count: int | None) -> tuple[float, float, int, bool]:
    words, log = _split_range(text)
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


def box(flag: str, texts: Iterable[str]) -> dict[str, tuple[Any, ...]]:
    """Read NAME=LO:HI and NAME=LO:HI:log as the ranges that `sample_box` takes."""
    ranges = {}
    for name, text in pairs(flag, texts).items():
        place = f"{flag} {name}={text}"
        words, log = _split_range(text)
        if len(words) != 2:
            raise BifsweepError(f"{place}: expected two ends. Write NAME=LO:HI or NAME=LO:HI:log.")
        ranges[name] = tuple(number(place, word) for word in words) + ("log",) * log
    return ranges


def _split_range(text: str) -> tuple[list[str], bool]:
    words = [word.strip() for word in text.split(":")]
    return [word for word in words if word.lower() != "log"], any(word.lower() == "log" for word in words)
