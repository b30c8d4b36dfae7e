"""What a user may choose about a picture, apart from what it shows."""

from collections.abc import Iterator, Mapping
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass
from math import isfinite
from numbers import Real
from typing import Any, cast

from matplotlib import colormaps, rc_context
from matplotlib.axes import Axes
from matplotlib.colors import Colormap, is_color_like, to_hex
from matplotlib.figure import Figure

from bifsweep._errors import BifsweepError, suggest
from bifsweep._plot import legend
from bifsweep._plot.figures import given_or_new, grows
from bifsweep._plot.words import plain

Limits = tuple[float | None, float | None]
# Journals ask for about this size of lettering, in points, at the printed width.
_PRINTED_FONT = 8
_NARROWEST, _WIDEST = 1.5, 40.0
# The height of a picture without its legend, over its width: in one column, and with the legend beside it.
_SHAPES = (0.82, 0.55)


@dataclass(frozen=True)
class Looks:
    title: str | None = None
    legend: str | bool = True
    xlim: Limits | None = None
    ylim: Limits | None = None
    width: float | None = None
    colors: Mapping[str, Any] | None = None
    cmap: str | Colormap | None = None
    vmin: float | None = None
    vmax: float | None = None

    def __post_init__(self) -> None:
        legend.check_place(self.legend)
        if self.width is not None and not (_is_number(self.width) and _NARROWEST <= self.width <= _WIDEST):
            raise BifsweepError(
                f"width: expected inches, from {_NARROWEST:g} to {_WIDEST:g}, but got {self.width!r}."
            )
        for name, ends in {
            "xlim": self.xlim,
            "ylim": self.ylim,
            "vmin and vmax": (self.vmin, self.vmax),
        }.items():
            pair = hasattr(ends, "__len__") and len(ends or ()) == 2
            if ends is not None and not (pair and all(end is None or _is_number(end) for end in ends)):
                raise BifsweepError(f"{name}: expected two finite numbers, such as (0, 1), but got {ends!r}.")
        if self.vmin is not None and self.vmax is not None and self.vmin >= self.vmax:
            raise BifsweepError("vmin: it is not below vmax. Give the lower end first.")
        if not (self.cmap is None or isinstance(self.cmap, Colormap) or self.cmap in colormaps):
            raise BifsweepError(
                f"cmap: unknown colour map {self.cmap!r}. {suggest(str(self.cmap), colormaps)}"
            )
        if not (self.colors is None or isinstance(self.colors, Mapping)):
            raise BifsweepError("colors: expected a dict such as {'periodic': 'tab:red'}.")
        for label, colour in (self.colors or {}).items():
            if not is_color_like(colour):
                raise BifsweepError(f"colors, {label}: {colour!r} is no colour. Give one such as '#d55e00'.")

    @property
    def colours(self) -> dict[str, str]:
        return {str(label): to_hex(colour) for label, colour in (self.colors or {}).items()}

    def lettering(self) -> AbstractContextManager[Any]:
        return rc_context({"font.size": _PRINTED_FONT} if self.width else {})

    @contextmanager
    def axes(self, ax: Axes | None, size: tuple[float, float] = (8.0, 4.5)) -> Iterator[Axes]:
        """The caller's or new ones, to draw on."""
        if ax is not None and self.width:
            raise BifsweepError("width: it is for a new figure, and `ax` has its own. Leave one out.")
        with self.lettering():
            ax = given_or_new(ax, (self.width, self.width) if self.width else size)
            yield ax
            self._finish([ax])

    def finish(self, figure: Figure) -> Figure:
        """A whole figure, which was drawn with the `lettering`."""
        self._finish(figure.axes)
        return figure

    def _finish(self, panels: list[Axes]) -> None:
        figure = cast(Figure, panels[0].figure)
        if self.title is not None:
            panels[0].title.set_text(plain(self.title))
        for ax in panels:
            ax.set(
                **{
                    name: ends
                    for name, ends in (("xlim", self.xlim), ("ylim", self.ylim))
                    if ends is not None
                }
            )
        if self.width:
            self._fit(figure, self.width)
        elif self.legend is not True:
            for ax in panels:
                legend.place(ax, self.legend)

    def _fit(self, figure: Figure, width: float) -> None:
        """To exactly this width, and as high as it then needs to be."""
        panels = figure.axes
        shape = figure.get_figheight() / figure.get_figwidth() if grows(figure) and len(panels) > 1 else None
        figure.set_figwidth(width)
        figure.set_layout_engine("constrained")
        for ax in panels:
            ax.tick_params(which="both", labelsize=_PRINTED_FONT)
            if grid := ax.get_gridspec():
                cast(Any, grid).update(wspace=0.04, hspace=0.04, left=None, right=None)
            legend.place(ax, self.legend)
        drawn = [each for ax in panels if (each := ax.get_legend()) and not legend.is_aside(ax)]
        if len(panels) > 1 and drawn and self.legend in (True, "auto", "below"):
            drawn, beside = [legend.share_legend(figure)], False
        else:
            beside = any(each.get_window_extent().x0 > panels[0].bbox.x1 for each in drawn)
            drawn = [each for each in drawn if each.get_window_extent().y1 < panels[0].bbox.y0]
        above = sum(inner.xaxis.labelpad for inner in panels[0].child_axes if inner.get_xlabel()) / 72
        further = above + sum(each.get_window_extent().height for each in drawn) / figure.dpi
        figure.set_figheight(
            max(width * (shape or _SHAPES[beside]), 0.9 * len(panels) * bool(shape)) + further
        )


def _is_number(x: object) -> bool:
    return isinstance(x, Real) and isfinite(x)


PLAIN = Looks()
