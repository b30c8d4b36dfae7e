"""The symbols and names of borders on a diagram."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.text import Annotation

from bifsweep._continuation.events import UNKNOWN, Event, SpecialPoint, name_of
from bifsweep._plot import words
from bifsweep._plot.figures import BeforeDrawing
from bifsweep._plot.legend import Legend, draw_legend
from bifsweep._plot.palette import INK

_MARKERS = {"transcritical": "s", "hopf": "o", "fold": "D", "pitchfork": "^", "period_doubling": "v"}
_MARKERS |= {"torus": "p", "cycle_fold": "d", "cycle_transcritical": "P"}
_MARKERS |= {"homoclinic": "*", "heteroclinic": "X", "snic": "h", "unknown": "x"}
_MOST_NAMED, _MOST_DOUBLINGS, _MOST_IN_LEGEND, _CROWD = 14, 4, 30, 30
# In points.
_FONT, _LEADER = 7.0, 9.0


def draw_marks(ax: Axes, marks: Sequence[SpecialPoint], state: int | None) -> Legend:
    """Filled where an attractor changes, and otherwise hollow. With no `state`, at their periods."""
    legend: Legend = {}
    hollow: Legend = {}
    for mark in marks:
        style: dict[str, Any] = {
            "marker": _MARKERS[mark.event.kind],
            "ms": (7 if mark.event.kind == "homoclinic" else 4.5) * (1 if len(marks) < _CROWD else 0.6),
            "mec": INK,
            "mew": 0.8,
            "ls": "",
        }
        style["mfc"] = INK if mark.attracting else "white"
        y = np.unique([mark.event.period] if state is None else [mark.minimum[state], mark.maximum[state]])
        if not np.isfinite(y).all():
            continue
        ax.plot(np.full(len(y), mark.event.value), y, zorder=4 + mark.attracting, scaley=False, **style)
        style["mfc"] = INK
        legend[name_of(mark.event.kind)] = Line2D([], [], **style)
        if not mark.attracting:
            hollow = {
                "hollow: only unstable states change": Line2D(
                    [], [], marker="o", ms=4.5, c=INK, mfc="white", ls=""
                )
            }
    return dict(sorted(legend.items())) | hollow


def chief_events(marks: Sequence[SpecialPoint]) -> list[Event]:
    """Those that get a line and a name, the most important first."""
    named = [mark.event for mark in marks if mark.attracting and mark.event.kind != UNKNOWN]
    snics = {event.value for event in named if event.kind == "snic"}
    named = [event for event in named if event.kind != "fold" or not np.isclose(event.value, [*snics]).any()]
    events = list({_text(event): event for event in named}.values())
    # The later steps of a cascade would crowd out all else, so long cycles come last.
    events.sort(key=lambda event: 0 if event.kind == "hopf" else np.nan_to_num(event.period, posinf=0))
    doublings = [event for event in events if event.kind == "period_doubling"][_MOST_DOUBLINGS:]
    return [event for event in events if event not in doublings][:_MOST_NAMED]


def name_borders(ax: Axes, marks: Sequence[SpecialPoint]) -> None:
    """Write the names above the axes."""
    leader = {
        "arrowstyle": "-",
        "lw": 0.5,
        "color": "#808080",
        "relpos": (0.5, 0),
        "shrinkA": 0,
        "shrinkB": 0,
    }
    names = [
        ax.annotate(
            _text(event),
            (event.value, 1.0),
            (0.5, _LEADER),
            xycoords=ax.get_xaxis_transform(),
            textcoords=("axes fraction", "offset points"),
            rotation=90,
            ha="center",
            va="bottom",
            fontsize=_FONT,
            annotation_clip=False,
            in_layout=False,
            arrowprops=leader | {"patchA": None},
        )
        for event in chief_events(marks)
    ]
    if names:
        _spread(names, ax, None)
        BeforeDrawing(ax, partial(_spread, names))
        # An empty axis on top keeps the layout, and any later title, clear of the names.
        longest = max(len(line) for name in names for line in name.get_text().splitlines())
        spacer = ax.secondary_xaxis("top")
        spacer.set_ticks([])
        spacer.set_xlabel(" ", fontsize=1, labelpad=_LEADER + 0.56 * _FONT * longest)


def _spread(names: list[Annotation], ax: Axes, _: object) -> None:
    """Keep them apart, and leave out the least important ones if there is no room."""
    gap = 2.7 * _FONT / (ax.bbox.width * 72 / ax.figure.dpi)
    places = (ax.transScale + ax.transLimits).transform([name.xy for name in names])[:, 0]
    shown = np.flatnonzero(abs(places - 0.5) <= 0.5 + 1e-9)[: max(1, int(1 / gap))]
    shown = shown[np.argsort(places[shown], kind="stable")]
    for k, name in enumerate(names):
        name.set_visible(k in shown)
    for k, place in zip(shown, _apart(places[shown], gap) if len(shown) else (), strict=True):
        names[k].set_position((place, _LEADER))


def _text(event: Event) -> str:
    name = name_of(event.kind)
    if event.kind in ("hopf", "pitchfork") and event.criticality:
        name = f"{event.criticality.removesuffix('ical')}. {name}"
    invader = f" ({words.short('+'.join(event.invader))[:12]})" * bool(event.invader)
    return words.plain(
        f"{name}\n{words.number(0 if abs(event.value) < event.error else event.value, 6)}{invader}"
    )


def _apart(places: np.ndarray, gap: float) -> np.ndarray:
    """The nearest rising places that are at least `gap` apart."""
    from scipy.optimize import isotonic_regression

    steps = gap * np.arange(len(places))
    return isotonic_regression(places - steps).x.clip(gap / 2, max(gap / 2, 1 - gap / 2 - steps[-1])) + steps


def show_legend(ax: Axes, legend: Legend) -> None:
    if not legend:
        return
    labels = list(legend)
    # The last entries explain the symbols, and the first ones only name branches.
    labels = (
        labels
        if len(labels) <= _MOST_IN_LEGEND
        else labels[: _MOST_IN_LEGEND // 2] + labels[-_MOST_IN_LEGEND // 2 :]
    )
    draw_legend(ax, [], further={label: legend[label] for label in labels})
