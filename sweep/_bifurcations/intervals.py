"""Cut the cells of a one-parameter sweep into intervals of one attractor, with a border after each."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import groupby, pairwise

import numpy as np

from bifsweep._attractors.results import Result, may_differ, may_lose_stability
from bifsweep._attractors.sameness import REGULAR
from bifsweep._bifurcations import fractal_basins
from bifsweep._bifurcations.locate import Border, Bracket, locate
from bifsweep._continuation.events import BASIN, SAME_POINT, UNKNOWN, Event
from bifsweep._engine.outcomes import Reason, Regime
from bifsweep._plan.family import Family

# So many undecided cells in a row may be put down to a bifurcation among them.
_MOST_BRIDGED = 3
# Cells either side from which the states' sizes are taken.
_NEIGHBOURHOOD = 8
# How far an attractor is followed past its basin's border: in cells, and as a share of the sweep.
_AFTERMATH_CELLS, _AFTERMATH_SHARE = 2, 0.01
# A cell is on a border if its exponent is under this share of its neighbours'.
_ON_A_BORDER = 1e-6
# A border is sharp if its error is under this share of the sweep.
_SHARP = 1e-6
_UNLABELLED = (Regime.UNDECIDED, Regime.PENDING)


@dataclass(frozen=True)
class Interval:
    lo: float
    hi: float
    # A run that shows the attractor, and what happens at `hi` unless the sweep ends there.
    cell: Result
    event: Event | None


@np.errstate(all="ignore")
def intervals(lines: Sequence[tuple[Family, list[Result]]]) -> list[list[Interval]]:
    """For each family with its cells in rising order."""
    brackets = [b for key, (family, cells) in enumerate(lines) for b in _brackets(family, cells, key)]
    labelled = [b for b in brackets if not {b.below.regime, b.above.regime} & set(_UNLABELLED)]
    borders = locate(labelled) + [
        _beside_gap(b) for b in brackets if all(b is not other for other in labelled)
    ]
    return [
        _assemble(family, cells, [border for border in borders if border.bracket.key == key])
        for key, (family, cells) in enumerate(lines)
    ]


def _on_a_border(cells: list[Result], i: int) -> bool:
    """Whether a cell lies on a border, or so close that its attractor cannot be followed from it."""
    cell, others = cells[i], [*cells[max(i - 1, 0) : i], *cells[i + 1 : i + 2]]
    if cell.doubtful or cell.regime not in REGULAR or not others:
        return cell.doubtful and cell.regime != Regime.PENDING
    if cell.reason in (Reason.NEUTRAL, Reason.UNSTABLE) and all(cell.reason != c.reason for c in others):
        return True
    return abs(cell.exponent) < _ON_A_BORDER * np.fmax.reduce([abs(other.exponent) for other in others])


def _trusted(cells: list[Result]) -> list[Result]:
    """Without short runs of cells on a border, unless they are undecided and nothing lies beyond them."""
    kept: list[Result] = []
    for doubtful, group in groupby(range(len(cells)), key=lambda i: _on_a_border(cells, i)):
        run = list(group)
        inside = run[0] > 0 and run[-1] < len(cells) - 1
        if not doubtful or len(run) > _MOST_BRIDGED or len(run) == len(cells):
            kept += [cells[i] for i in run]
        elif not inside:
            kept += [cells[i] for i in run if cells[i].regime == Regime.UNDECIDED]
    return kept


def _brackets(family: Family, cells: list[Result], key: int) -> list[Bracket]:
    cells, found = _trusted(cells), []
    for i, (a, b) in enumerate(pairwise(cells)):
        bracket = Bracket.among(family, a, b, cells[max(0, i - _NEIGHBOURHOOD) : i + 2 + _NEIGHBOURHOOD], key)
        if may_differ(family, cells, i, bracket.spread) or (
            may_lose_stability(cells, i) and a.reason != Reason.UNSTABLE
        ):
            found.append(bracket)
    return found


def _beside_gap(bracket: Bracket) -> Border:
    """Next to cells with no label, more runs would tell nothing, but the attractor can still be followed."""
    event = Event(bracket.middle, UNKNOWN, error=bracket.width / 2)
    if Regime.PENDING not in (bracket.below.regime, bracket.above.regime):
        for cell, other in ((bracket.below, bracket.above), (bracket.above, bracket.below)):
            event = bracket.follow(cell, other.value).event or event
    return Border(event, bracket)


def _unexplained(family: Family, cells: list[Result], borders: list[Border]) -> list[Border]:
    """Borders around undecided cells that were bridged, but next to which no border turned up."""
    trusted, places = set(_trusted(cells)), np.array([border.event.value for border in borders])
    found = []
    for bridged, group in groupby(range(len(cells)), key=lambda i: cells[i] not in trusted):
        run = list(group)
        if not bridged or not any(cells[i].regime == Regime.UNDECIDED for i in run):
            continue
        around = cells[max(run[0] - 1, 0) : run[-1] + 2]
        if not ((places >= around[0].value) & (places <= around[-1].value)).any():
            for a, b in pairwise(around):
                if a.kind != b.kind:
                    bracket = Bracket.among(family, a, b, around)
                    found.append(Border(Event(bracket.middle, UNKNOWN, error=bracket.width / 2), bracket))
    return found


def _unseen(cells: list[Result], borders: list[Border]) -> list[Event]:
    """Bifurcations that no run shows, but that explain a border.

    A basin shrinks before its attractor ends abruptly, so the start leaves a little earlier. And a
    bifurcation may lie among undecided cells.
    """
    first, last = cells[0].value, cells[-1].value
    found: list[Event] = []
    for k, border in enumerate(borders):
        bracket, place = border.bracket, border.event.value
        reach = min(_AFTERMATH_CELLS * bracket.spacing, _AFTERMATH_SHARE * (last - first))
        for cell, other, side in ((bracket.below, bracket.above, 1), (bracket.above, bracket.below, -1)):
            if border.event.kind == BASIN:
                event = bracket.follow(cell, float(np.clip(place + side * reach, first, last))).event
                event = event if event and event.abrupt else None
            elif border.event.kind == UNKNOWN and other.regime == Regime.UNDECIDED:
                beyond = (
                    borders[k + side].event.value if 0 <= k + side < len(borders) else (first, last)[side > 0]
                )
                event = bracket.follow(cell, beyond).event
            else:
                continue
            known = [*found, *(b.event for b in borders)]
            if event and all(abs(event.value - e.value) > SAME_POINT * bracket.unit for e in known):
                found.append(replace(event, detail=f"{event.detail} (not seen from this start)"))
    return found


def _assemble(family: Family, cells: list[Result], borders: list[Border]) -> list[Interval]:
    borders = sorted([*borders, *_unexplained(family, cells, borders)], key=lambda border: border.event.value)
    borders = fractal_basins.merged(borders)
    fractal = [(a.event.value, b.event.value) for a, b in pairwise(borders) if a.beyond]
    cuts: list[tuple[Event, Result | None]] = [(b.event, b.beyond or b.bracket.above) for b in borders]
    cuts += [(e, None) for e in _unseen(cells, borders) if not any(lo < e.value < hi for lo, hi in fractal)]
    found, lo, cell = [], cells[0].value, _trusted(cells)[0]
    for event, above in sorted(cuts, key=lambda cut: cut[0].value):
        # A border that runs have closed in around zero is at zero.
        hi = (
            0.0
            if abs(event.value) <= event.error < _SHARP * (cells[-1].value - cells[0].value)
            else event.value
        )
        found.append(Interval(lo, hi, cell, event))
        lo, cell = hi, above or cell
    found.append(Interval(lo, cells[-1].value, cell, None))
    return [replace(interval, cell=_typical(interval, cells)) for interval in found]


def _typical(interval: Interval, cells: list[Result]) -> Result:
    """The run next to a border may carry flags that do not hold for the rest."""
    like = [
        cell for cell in cells if interval.lo < cell.value < interval.hi and cell.kind == interval.cell.kind
    ]
    return like[len(like) // 2] if like else interval.cell
