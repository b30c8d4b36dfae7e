"""Bifurcations on lines through a box of two parameters, from which their curves are followed."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import groupby
from typing import NamedTuple

import numpy as np

from bifsweep._attractors.results import run
from bifsweep._attractors.sameness import AT_REST
from bifsweep._continuation.border_tracer import Border, Node
from bifsweep._continuation.chart import NEARBY, Budget, Chart
from bifsweep._continuation.codimension_two import Codimension2
from bifsweep._continuation.cycle_tracer import CycleTracer
from bifsweep._continuation.events import Event, SpecialPoint, SpecialPoints
from bifsweep._continuation.tracer import Tracer
from bifsweep._engine.outcomes import Reason, Regime

# A curve that is no loop reaches an edge, or a point on another curve. Cycles are sought on the inner lines.
_OUTER, _INNER = (NEARBY, 0.482, 1 - NEARBY), (0.273, 0.719)
_RUNS, _SEARCHES = 32, 3
# Shares of all the work: for the cycles on an inner line, and for those from one Hopf point.
_FOR_A_LINE, _FOR_A_POINT = 1 / 30, 1 / 60
# Cycles are followed from a curve of Hopf points at this distance from its points of codimension 2.
_BESIDE, _ON_THE_CURVE = 0.03, 1e-4


class Found(NamedTuple):
    events: list[Event]
    seconds: float


def lines(chart: Chart) -> list[Chart]:
    """Each with the budget for its cycles."""
    return [
        replace(
            chart.along(k, np.full(2, place)),
            budget=Budget(chart.budget.left * _FOR_A_LINE * (place in _INNER)),
        )
        for place in (*_INNER, *_OUTER)
        for k in (0, 1)
    ]


def on_line(forced: bool, chart: Chart) -> Found:
    budget, allowed = chart.budget, chart.budget.left
    cells = run(chart.family, chart.values(np.linspace(0, 1, _RUNS)[None])[0]) if allowed else []
    cells = [
        cell for cell in cells if not cell.doubtful and cell.reason not in (Reason.NEUTRAL, Reason.UNSTABLE)
    ]
    tracer = Tracer(replace(chart, budget=Budget()), _SEARCHES)
    if not forced:
        seeds = [(cell.value, cell.final) for cell in cells if cell.regime in AT_REST]
        tracer.trace_all(seeds, fitting=False)
    chart, special_points = replace(tracer.chart, budget=budget), tracer.special_points
    wanted = (Regime.PERIODIC, *AT_REST * forced)
    tracks = [list(group) for kind, group in groupby(cells, key=lambda cell: cell.kind) if kind[0] in wanted]
    CycleTracer(chart, special_points, forced).trace_all(tracks)
    return Found([special.event for special in special_points], allowed - budget.left)


def beside_points(
    chart: Chart, borders: Sequence[Border], points: Sequence[Codimension2]
) -> list[tuple[Chart, Node]]:
    """Hopf points whose cycles lead to the curves that are born at the `points`, each with its line."""
    found = []
    for border in (border for border in borders if border.nodes[0].kind == "hopf"):
        places = border.places
        length = np.append(0.0, np.linalg.norm(np.diff(places, axis=0), axis=1).cumsum())
        gaps = [np.linalg.norm(places - point.places, axis=1) for point in points]
        marks = [length[gap.argmin()] for gap in gaps if gap.min() < _ON_THE_CURVE]
        step = min(_BESIDE, length[-1] / 3)
        wanted = [
            mark + side * step for mark in marks for side in (-1, 1) if 0 < mark + side * step < length[-1]
        ]
        for i in np.unique(
            [abs(length - at).argmin().clip(1, len(length) - 2) for at in wanted or [length[-1] / 2]]
        ):
            # The line that crosses the curve more squarely.
            k = int(abs(places[min(i + 1, len(places) - 1)] - places[i - 1]).argmin())
            line = replace(chart.along(k, places[i]), budget=Budget())
            found.append((line, replace(border.nodes[i], places=places[i, [k]])))
    return found


def from_hopf_point(whole: float, start: tuple[Chart, Node]) -> Found:
    """`whole` is all the work that the diagram may take."""
    (chart, node), allowed = start, whole * _FOR_A_POINT
    chart = replace(chart, budget=Budget(allowed))
    event = Event(float(chart.values(node.places)[0]), "hopf", period=node.period)
    special_points = SpecialPoints(
        chart, [SpecialPoint(event, node.minimum, node.maximum, True, node.minimum)]
    )
    CycleTracer(chart, special_points, forced=False, switching=False).trace_all([])
    return Found([special.event for special in special_points[1:]], allowed - chart.budget.left)
