"""Ranges in which the start changes basin more often than a sweep can show."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import groupby, pairwise

import numpy as np

from bifsweep._attractors.results import Result
from bifsweep._bifurcations.locate import Border
from bifsweep._continuation.events import BASIN
from bifsweep._engine.outcomes import Reason, Regime

NOTE = "fractal basin"
# So many basin borders within the width of one cell are a sign of endless ones.
_CROWD = 5
# A stretch without a border is told of if it spans so many cells, and so many are told of.
_WIDE, _MOST_TOLD = 3, 4


def merged(borders: Sequence[Border]) -> list[Border]:
    """The borders are in rising order. Such a range keeps its first and last, and has no label."""
    kept: list[Border] = []
    for basins, group in groupby(borders, key=lambda border: border.event.kind == BASIN):
        run = list(group)
        cells = np.diff([border.event.value for border in run]) / [b.bracket.spacing for b in run[1:]]
        crowds = [i for i in range(len(run) - _CROWD + 1) if cells[i : i + _CROWD - 1].sum() < 1]
        if not (basins and crowds):
            kept += run
            continue
        wide = np.flatnonzero(cells > _WIDE)
        first, last = (
            wide[wide < crowds[0]].max(initial=-1) + 1,
            wide[wide > crowds[-1]].min(initial=len(cells)),
        )
        kept += [*run[:first], *_ends(run[first : last + 1]), *run[last + 1 :]]
    return kept


def is_fractal(detail: str) -> bool:
    return detail.startswith(NOTE)


def _ends(run: Sequence[Border]) -> tuple[Border, Border]:
    first, last = run[0], run[-1]
    outcomes = " and ".join(dict.fromkeys(_regime(border.bracket.above) for border in run[:-1]))
    wide = [(a, b) for a, b in pairwise(run) if b.event.value - a.event.value > _WIDE * b.bracket.spacing]
    wide = sorted(wide, key=lambda pair: pair[0].event.value - pair[1].event.value)[:_MOST_TOLD]
    detail = f"{NOTE}: the start changes basin {len(run)} times or more, with the outcomes {outcomes}"
    for a, b in sorted(wide, key=lambda pair: pair[0].event.value):
        detail += f"; {_regime(a.bracket.above)} from {a.event.value:.6g} to {b.event.value:.6g}"
    mixed = replace(first.bracket.above, regime=Regime.UNDECIDED, reason=Reason.NONE)
    return replace(first, beyond=mixed), replace(last, event=replace(last.event, detail=detail))


def _regime(cell: Result) -> str:
    return Regime(cell.regime).name.lower()
