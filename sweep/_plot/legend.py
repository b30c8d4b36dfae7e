"""A legend in words, beside the axes."""

from collections.abc import Sequence
from textwrap import wrap
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.legend_handler import HandlerTuple
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from bifsweep._plot.layers import Entry
from bifsweep._plot.palette import INK, PENDING_STRIPES
from bifsweep._plot.words import plain

Legend = dict[str, Artist]

LINE_LENGTH = 46
LINES_A_COLUMN = 26
MOST_STRIPES = 6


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
    **placing: Any,
) -> None:
    """`placing` goes to `ax.legend`, in place of the position to the right of the axes."""
    handles: list[Any] = [_swatch(entry) for entry in entries]
    labels = [f"{n}  " * numbered + entry.label for n, entry in enumerate(entries, 1)]
    if mark:
        handles.append((Line2D([], [], ls="", marker=".", ms=3, color=INK),) * 3)
        labels.append(mark)
    if omitted:
        handles.append(Patch(visible=False))
        labels.append(f"and {omitted:,} rarer {'ones' if omitted > 1 else 'one'}")
    handles += (further or {}).values()
    labels += further or {}
    lines = [_lines(label) for label in labels]
    count = sum(map(len, lines))
    beside = {"loc": "upper left", "bbox_to_anchor": (1.02, 1), "ncols": 1 + (count > LINES_A_COLUMN)}
    options: dict[str, Any] = {
        "frameon": False,
        "fontsize": "small" if count <= 18 else "x-small",
        "labelspacing": 0.55 if count <= 18 else 0.3,
        "borderaxespad": 0,
        "borderpad": 0.1,
        "handlelength": 1.8,
        "handleheight": 1.1,
        "alignment": "left",
        "title": plain(heading) if heading else None,
        "title_fontsize": "small",
        "handler_map": {tuple: HandlerTuple(ndivide=None, pad=0)},
    }
    legend = ax.legend(handles, ["-"] * len(handles), **options | (placing or beside))
    # Matplotlib drops a label that starts with an underscore, but not a text that is set later.
    for text, label in zip(legend.get_texts(), lines, strict=True):
        text.set_text(plain("\n".join(label)))


def _swatch(entry: Entry) -> Patch | tuple[Patch, ...]:
    if len(entry.colours) == 2 and entry.colours[0] == PENDING_STRIPES[0]:
        return Patch(facecolor=entry.colours[0], edgecolor=entry.colours[1], hatch="////", lw=0.6)
    patches = tuple(Patch(facecolor=colour, edgecolor=INK, lw=0.4) for colour in entry.colours[:MOST_STRIPES])
    return patches if len(patches) > 1 else patches[0]


def _lines(label: str) -> list[str]:
    return [line for part in label.splitlines() for line in wrap(part, LINE_LENGTH, subsequent_indent="    ")]


def _is_grey(entry: Entry) -> bool:
    return all(colour[1:3] == colour[3:5] == colour[5:7] for colour in entry.colours)
