"""Curves of bifurcations and their points of codimension 2, over the regime map."""

from collections.abc import Mapping
from functools import partial
from itertools import groupby, product
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.text import Annotation

from bifsweep._bifurcations.two_parameters import BifurcationSet
from bifsweep._continuation.border_tracer import Node
from bifsweep._continuation.events import BASIN, SUBCRITICAL, UNKNOWN, name_of
from bifsweep._engine.arrays import Floats
from bifsweep._plot.figures import BeforeDrawing
from bifsweep._plot.layers import Categories
from bifsweep._plot.legend import Legend
from bifsweep._plot.maps import draw_categories, frame
from bifsweep._plot.palette import INK
from bifsweep._plot.variables import make_layer
from bifsweep._plot.view import make_view

_COLOURS = {"fold": "#0050b4", "hopf": "#d00000", "transcritical": INK, "pitchfork": "#7a4a00"}
_COLOURS |= {"cycle_fold": "#008a3c", "period_doubling": "#e07000", "torus": "#00949e"}
_COLOURS |= {"cycle_transcritical": "#6a6a00", "homoclinic": "#b400b4", "heteroclinic": "#5a1ea0"}
_COLOURS |= {"snic": "#e8508c", BASIN: INK, UNKNOWN: "#606060"}
# As in Kuznetsov, "Elements of Applied Bifurcation Theory".
_POINTS = {"bogdanov_takens": "BT", "cusp": "CP", "bautin": "GH", "zero_hopf": "ZH", "double_hopf": "HH"}
# The map is only a background.
_PALE = 0.35
_DASHED, _DOTTED = (0, (3, 1.6)), (0, (1, 1.4))
# In points: the labels' font and box, and their distances from what they name.
_FONT, _BOX, _DISTANCES = 8.0, np.array([17.0, 11.0]), (13.0, 24.0, 36.0, 50.0)


def draw_set(ax: Axes, found: BifurcationSet, colours: Mapping[str, str]) -> None:
    layer = make_layer(make_view(found.map, found._names, colours=colours), None, None, mark_level=False)
    assert isinstance(layer, Categories)
    frame(ax, layer.view)
    legend, lines = _curves(ax, found)
    points = found._tracer.points
    for point in points:
        style: dict[str, Any] = {"marker": "o", "ms": 5, "mec": INK, "mew": 0.9, "ls": ""}
        x, y = found._chart.values(point.places)
        ax.plot(x, y, mfc=INK if point.attracting else "white", zorder=7, **style)
        legend[f"{_POINTS[point.kind]}: {name_of(point.kind)}"] = Line2D([], [], mfc=INK, **style)
    draw_categories(ax, layer, further=legend, pale=_PALE)
    names = [_name(ax, point.kind, found._chart.values(point.places)) for point in points]
    if names:
        BeforeDrawing(ax, partial(_place_names, names, np.vstack([np.empty((0, 2)), *lines])))


def _style(node: Node) -> tuple[str, bool, bool]:
    return node.kind, node.criticality == SUBCRITICAL, node.attracting


def _curves(ax: Axes, found: BifurcationSet) -> tuple[Legend, list[Floats]]:
    """With the points along each."""
    order, entries, lines = list(_COLOURS), {}, []
    for border in found._pieces():
        lines.append(found._chart.values(border.places.T).T)
        pairs = zip(border.nodes, border.places[1:], strict=False)
        for (kind, subcritical, attracting), group in groupby(pairs, key=lambda pair: _style(pair[0])):
            nodes, ends = zip(*group, strict=True)
            dashes = _DOTTED if kind == BASIN else _DASHED if subcritical else "-"
            style: dict[str, Any] = {
                "color": _COLOURS[kind],
                "ls": dashes,
                "lw": 0.8 if kind == UNKNOWN else 1.6,
            }
            side = "backward" if kind == "transcritical" else nodes[0].criticality
            label = f"{side} " * (kind == "hopf" or subcritical) + name_of(kind)
            entries[order.index(kind), label.strip()] = Line2D([], [], **style)
            if not attracting:
                style["lw"] = 0.55
                entries[len(order), "thin: only unstable states change"] = Line2D([], [], color=INK, lw=0.6)
            # A SNIC is a stretch of a curve of folds.
            level = 3 + attracting + order.index(kind) / len(order)
            x, y = found._chart.values(np.array([nodes[0].places, *ends]).T)
            ax.plot(x, y, scalex=False, scaley=False, zorder=level, **style)
    return {label: entries[k, label] for k, label in sorted(entries)}, lines


def _name(ax: Axes, kind: str, point: Floats) -> Annotation:
    return ax.annotate(
        _POINTS[kind],
        tuple(point),
        (0, _DISTANCES[0]),
        textcoords="offset points",
        ha="center",
        va="center",
        fontsize=_FONT,
        color=INK,
        zorder=6,
        in_layout=False,
        bbox={"boxstyle": "round,pad=0.12", "fc": "white", "ec": "none", "alpha": 0.85},
        arrowprops={"arrowstyle": "-", "lw": 0.5, "color": INK, "shrinkA": 0, "shrinkB": 2},
    )


def _place_names(names: list[Annotation], lines: Floats, ax: Axes, _: object) -> None:
    """Each takes the nearest place that is clear of the others, and there the clearest of curves."""
    size, to_shares = np.array(ax.bbox.size) * 72 / ax.figure.dpi, ax.transScale + ax.transLimits
    marks, curves = to_shares.transform([name.xy for name in names]) * size, to_shares.transform(lines) * size
    turns = np.linspace(0, 2 * np.pi, 12, endpoint=False) + np.pi / 4
    offsets = np.array([(r * np.cos(turn), r * np.sin(turn)) for r, turn in product(_DISTANCES, turns)])
    taken = [(mark, 0.7) for mark in marks]
    for name, mark in zip(names, marks, strict=True):
        places = mark + offsets
        free = ((places > _BOX / 2) & (places < size - _BOX / 2)).all(axis=1)
        for other, room in taken:
            free &= (abs(places - other) > room * _BOX).any(axis=1)
        name.set_visible(bool(free.any()))
        crossed = (abs(places[:, None] - curves) < 0.6 * _BOX).all(axis=2).any(axis=1)
        cost = np.linalg.norm(offsets, axis=1).round() + 15 * crossed
        best = int(np.where(free, cost, np.inf).argmin())
        taken += [(places[best], 1.1)] * name.get_visible()
        name.set_position(tuple(offsets[best]))
