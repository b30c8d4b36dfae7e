"""Branches of cycles on a diagram: their extremes, and their periods."""

from collections.abc import Iterator
from itertools import groupby
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from bifsweep._continuation.cycle_curve import Cycle
from bifsweep._continuation.cycle_tracer import CycleBranch
from bifsweep._engine.arrays import Floats

STABLE, UNSTABLE, NOT_KNOWN = "stable cycles", "unstable cycles", "cycles of unknown stability"
STYLES: dict[str, dict[str, Any]] = {
    STABLE: {"lw": 1.4, "zorder": 2.5},
    UNSTABLE: {"lw": 0.5, "marker": "o", "ms": 2.6, "mfc": "white", "mew": 0.6},
    NOT_KNOWN: {"lw": 0.9, "ls": (0, (1, 1.5))},
}
# The distance between circles, as a share of the panel's diagonal.
_CIRCLES = 0.018


class Stretch(NamedTuple):
    stability: str
    values: Floats
    cycles: list[Cycle]


def stretches(branch: CycleBranch) -> Iterator[Stretch]:
    """Each has one stability."""

    def stability(i: int) -> str:
        cycle = branch.cycles[i]
        return STABLE if cycle.stable else NOT_KNOWN if cycle.exponents is None else UNSTABLE

    for words, group in groupby(range(len(branch.cycles) - 1), key=stability):
        pieces = list(group)
        part = slice(pieces[0], pieces[-1] + 2)
        yield Stretch(words, branch.values[part], branch.cycles[part])


def draw_line(ax: Axes, stretch: Stretch, y: Floats, colour: str) -> Line2D:
    return ax.plot(stretch.values, y, color=colour, markevery=_CIRCLES, **STYLES[stretch.stability])[0]


def draw_extremes(ax: Axes, stretch: Stretch, state: int, colour: str) -> None:
    low, high = np.array([(cycle.minimum[state], cycle.maximum[state]) for cycle in stretch.cycles]).T
    if stretch.stability == STABLE:
        ax.fill_between(stretch.values, low, high, color=colour, alpha=0.3, lw=0)
    for y in (low, high):
        draw_line(ax, stretch, y, colour)


def envelope(colour: str) -> Patch:
    return Patch(facecolor=(colour, 0.3), edgecolor=colour)
