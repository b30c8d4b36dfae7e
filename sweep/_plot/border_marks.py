"""The symbols and names of borders on a diagram."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from bifsweep._continuation.events import UNKNOWN, Event, SpecialPoint
from bifsweep._plot import words
from bifsweep._plot.legend import Legend
from bifsweep._plot.palette import INK

NAMES = {
    "hopf": "Hopf",
    "period_doubling": "period doubling",
    "cycle_fold": "fold of cycles",
    "cycle_transcritical": "transcritical of cycles",
    "snic": "SNIC",
    "basin": "basin border",
    "unknown": "unnamed border",
}
_MARKERS = {"transcritical": "s", "hopf": "o", "fold": "D", "pitchfork": "^", "period_doubling": "v"}
_MARKERS |= {"torus": "p", "cycle_fold": "d", "cycle_transcritical": "P"}
_MARKERS |= {"homoclinic": "*", "heteroclinic": "X", "snic": "h", "unknown": "x"}
_MOST_NAMED, _MOST_DOUBLINGS, _MOST_IN_LEGEND, _CROWD = 14, 4, 30, 30
# In points.
_FONT, _LEADER = 7.0, 9.0


def name_of(kind: str) -> str:
    return NAMES.get(kind, kind)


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


def name_borders(ax: Axes, marks: Sequence[SpecialPoint]) -> float:
    """Write the names above the axes, apart from each other. Returns their height in points."""
    gap = 2.7 * _FONT / (ax.bbox.width * 72 / ax.figure.dpi)
    events = sorted(chief_events(marks)[: 1 + int(1 / gap)], key=lambda event: event.value)
    if not events:
        return 0.0
    places = (ax.transScale + ax.transLimits).transform([(event.value, 1.0) for event in events])[:, 0]
    for event, place in zip(events, _apart(places, gap), strict=True):
        ax.annotate(
            _text(event),
            (event.value, 1.0),
            (place, _LEADER),
            xycoords=ax.get_xaxis_transform(),
            textcoords=("axes fraction", "offset points"),
            rotation=90,
            ha="center",
            va="bottom",
            fontsize=_FONT,
            annotation_clip=False,
            arrowprops={
                "arrowstyle": "-",
                "lw": 0.5,
                "color": "#808080",
                "relpos": (0.5, 0),
                "shrinkA": 0,
                "shrinkB": 0,
                "patchA": None,
            },
        )
    longest = max(len(line) for event in events for line in _text(event).splitlines())
    return _LEADER + 0.56 * _FONT * longest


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
    return isotonic_regression(places - steps).x.clip(0, max(0.0, 1 - steps[-1])) + steps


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
    place: dict[str, Any] = {"loc": "upper left", "bbox_to_anchor": (1.02, 1), "borderaxespad": 0}
    drawn = ax.legend(
        [legend[label] for label in labels], ["-"] * len(labels), frameon=False, fontsize="small", **place
    )
    for text, label in zip(drawn.get_texts(), labels, strict=True):
        text.set_text(words.plain(label))
