"""A legend in words: beside the axes, or below them where the picture is narrow."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from math import ceil
from textwrap import wrap
from typing import Any, cast

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.container import Container
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties
from matplotlib.legend import Legend as Drawn
from matplotlib.legend_handler import HandlerTuple
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.text import Text
from matplotlib.transforms import ScaledTranslation

from bifsweep._errors import BifsweepError, suggest
from bifsweep._plot.figures import grows, width_of
from bifsweep._plot.layers import Entry
from bifsweep._plot.palette import INK, PENDING_STRIPES
from bifsweep._plot.words import plain

Legend = dict[str, Artist]

LINE_LENGTH = 46
LINES_A_COLUMN = 26
MOST_STRIPES = 6
PLACES = ("auto", "right", "below", *Drawn.codes)
# In inches: a panel narrower than this has its legend below, and so much of it goes to the y axis.
_NARROW, _MARGIN = 5.5, 0.6
# In font sizes: the width of a letter, and of a symbol with the gaps around it.
_LETTER, _SYMBOL = 0.53, 3.2
_SMALLEST_FONT = 6.5
# The mark of a text on a map that numbers a region, before its entry's label.
NUMBER_OF = "number of "


class Key(Container):
    """The symbol of one entry. The axes hold it, so that a user's own `ax.legend()` finds it."""


Drawn.update_default_handler_map({Key: HandlerTuple(ndivide=None, pad=0)})


@dataclass
class Contents:
    # Labels with their symbols.
    entries: list[tuple[str, tuple[Artist, ...]]] = field(default_factory=list)
    heading: str | None = None
    # So many of the first entries have a number, as their regions do.
    numbered: int = 0
    # Beneath a colour bar, whatever is asked.
    aside: bool = False

    @property
    def labels(self) -> list[str]:
        return [f"{n}  " * (n <= self.numbered) + label for n, (label, _) in enumerate(self.entries, 1)]


def chosen(entries: Sequence[Entry], areas: np.ndarray, columns: int = 2) -> list[int]:
    """The entries that a legend has room for: those without a label to trust first, then the largest."""
    order = sorted(range(len(entries)), key=lambda i: (not _is_grey(entries[i]), -areas[i]))
    room = columns * LINES_A_COLUMN - 2
    lines = np.cumsum([len(_lines(f"00  {entries[i].label}")) for i in order[:room]])
    return sorted(order[: max(1, int(np.searchsorted(lines, room, "right")))])


def draw_legend(
    ax: Axes,
    entries: Sequence[Entry],
    *,
    numbered: bool = False,
    omitted: int = 0,
    heading: str | None = None,
    mark: str = "",
    further: Legend | None = None,
    aside: bool = False,
) -> None:
    rows = [(entry.label, _swatch(entry)) for entry in entries]
    if mark:
        rows.append((mark, (Line2D([], [], ls="", marker=".", ms=3, color=INK),) * 3))
    if omitted:
        rows.append((f"and {omitted:,} rarer {'ones' if omitted > 1 else 'one'}", (Patch(visible=False),)))
    rows += [(label, (symbol,)) for label, symbol in (further or {}).items()]
    ax.containers[:] = [each for each in ax.containers if not isinstance(each, Key)]
    contents = Contents(rows, heading, len(entries) * numbered, aside)
    for label, (_, symbols) in zip(contents.labels, rows, strict=True):
        if symbols[0].axes is None or str(symbols[0].get_label()).startswith("_"):
            # Matplotlib drops a label that starts with an underscore.
            ax.add_container(Key(symbols, label=" " * label.startswith("_") + plain(label)))
    vars(ax)["_legend_contents"] = contents
    place(ax, "auto")


def check_place(where: object) -> None:
    if not isinstance(where, bool) and where not in PLACES:
        raise BifsweepError(f"legend: {where!r} is no place. {suggest(str(where), PLACES)}")


def place(ax: Axes, where: str | bool) -> None:
    if drawn := ax.get_legend():
        drawn.remove()
    contents = _contents_of(ax)
    if where is False or not contents.entries:
        return
    width = width_of(ax)
    if where is True or where == "auto":
        where = "right" if grows(ax.figure) or width >= _NARROW else "below"
    options: dict[str, Any]
    if contents.aside:
        options = {"loc": "upper left", "bbox_to_anchor": (1.07, -0.03), "handlelength": 1.0}
    elif where == "right":
        options = {"loc": "upper left", "bbox_to_anchor": (1.02, 1)}
    elif where == "below":
        drop = (2.4 * _points("medium") + 11) / 72
        below = ax.transAxes + ScaledTranslation(0, -drop, ax.figure.dpi_scale_trans)
        options = {"loc": "upper center", "bbox_to_anchor": (0.5, 0), "bbox_transform": below}
    else:
        options = {"loc": where, "frameon": True, "edgecolor": "none", "borderaxespad": 0.4, "borderpad": 0.3}
    _draw(ax, contents, width - _MARGIN if where == "below" and not contents.aside else None, options)


def share_legend(panels: Figure | Iterable[Axes], loc: str = "outside lower center") -> Drawn:
    """Replace the legends of several panels by one for the whole figure, with each entry once.

    `panels` is a figure, or some of its axes. `loc` is as in Matplotlib's `Figure.legend`. A place outside
    the panels needs `layout="constrained"`, which is switched on if the figure has no layout of its own.
    """
    axes = list(panels.axes if isinstance(panels, Figure) else np.ravel(np.array(panels, object)))
    if not all(isinstance(ax, Axes) for ax in axes):
        raise BifsweepError("share_legend: expected a Matplotlib figure, or a list of its axes.")
    having = [ax for ax in axes if _contents_of(ax).entries and not _contents_of(ax).aside]
    if not having:
        raise BifsweepError("share_legend: no panel has a legend of bifsweep's. Draw the panels first.")
    every = [_contents_of(ax) for ax in having]
    numbered = list(dict.fromkeys(label for each in every for label, _ in each.entries[: each.numbered]))
    symbols = {label: symbol for each in every for label, symbol in each.entries}
    for ax in having:
        place(ax, False)
        for text in ax.findobj(Text):
            if (label := str(text.get_gid()).removeprefix(NUMBER_OF)) in numbered:
                text.set_text(str(numbered.index(label) + 1))
    headings = {each.heading for each in every}
    entries = [(label, symbols[label]) for label in dict.fromkeys([*numbered, *symbols])]
    contents = Contents(entries, headings.pop() if len(headings) == 1 else None, len(numbered))
    figure = cast(Figure, having[0].figure.figure)
    if loc.startswith("outside") and figure.get_layout_engine() is None:
        figure.set_layout_engine("constrained")
    across = loc.endswith(("lower center", "upper center"))
    return _draw(
        figure, contents, figure.get_figwidth() - 0.2 if across else None, {"loc": loc, "borderaxespad": 0.3}
    )


def is_aside(ax: Axes) -> bool:
    return _contents_of(ax).aside


def _contents_of(ax: Axes) -> Contents:
    return vars(ax).get("_legend_contents") or Contents()


def _draw(owner: Axes | Figure, contents: Contents, width: float | None, placing: dict[str, Any]) -> Drawn:
    """With a `width` in inches, it has as many columns as fit."""
    count = sum(len(_lines(label)) for label in contents.labels)
    size = max(
        _SMALLEST_FONT, _points("small" if count <= 18 and (width or _NARROW) >= _NARROW else "x-small")
    )
    room = 72 * (width or 0.0) / size
    length = max(16, int((room - _SYMBOL) / _LETTER)) if width else LINE_LENGTH
    lines = [_lines(label, length) for label in contents.labels]
    widths = np.array([_SYMBOL + _LETTER * max(map(len, each), default=0) for each in lines])
    fitting = [n for n in range(1, len(lines) + 1) if sum(map(max, np.array_split(widths, n))) <= room]
    rows = ceil(len(lines) / max(fitting, default=1))
    options: dict[str, Any] = {
        "ncols": min((n for n in fitting if n * rows >= len(lines)), default=1)
        if width
        else 1 + (count > LINES_A_COLUMN),
        "frameon": False,
        "fontsize": size,
        "labelspacing": 0.55 if count <= 18 and not width else 0.3,
        "columnspacing": 1.0,
        "handletextpad": 0.5,
        "borderaxespad": 0,
        "borderpad": 0.1,
        "handlelength": 1.8,
        "handleheight": 1.1,
        "alignment": "left",
        "title": plain("\n".join(_lines(contents.heading, length))) if contents.heading else None,
        "title_fontsize": size,
    }
    handles: list[Any] = [each[0] if len(each) == 1 else Key(each) for _, each in contents.entries]
    drawn = owner.legend(handles, ["-"] * len(handles), **options | placing)
    for text, label in zip(drawn.get_texts(), lines, strict=True):
        text.set_text(plain("\n".join(label)))
    return drawn


def _points(size: str) -> float:
    return FontProperties(size=size).get_size_in_points()


def _swatch(entry: Entry) -> tuple[Artist, ...]:
    if len(entry.colours) == 2 and entry.colours[0] == PENDING_STRIPES[0]:
        return (Patch(facecolor=entry.colours[0], edgecolor=entry.colours[1], hatch="////", lw=0.6),)
    return tuple(Patch(facecolor=colour, edgecolor=INK, lw=0.4) for colour in entry.colours[:MOST_STRIPES])


def _lines(label: str, length: int = LINE_LENGTH) -> list[str]:
    return [line for part in label.splitlines() for line in wrap(part, length, subsequent_indent="    ")]


def _is_grey(entry: Entry) -> bool:
    return all(colour[1:3] == colour[3:5] == colour[5:7] for colour in entry.colours)
