"""Lines on top of a map: its borders with their names, and where an expression is zero."""

import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np
from contourpy import contour_generator
from matplotlib.axes import Axes
from matplotlib.patheffects import withStroke

from bifsweep._attractors.attractors import labelled_recipe
from bifsweep._bifurcations.chains import cells_of, chains
from bifsweep._bifurcations.conditions import condition
from bifsweep._bifurcations.map_borders import NamedCurve, Plane, named_curves
from bifsweep._continuation.events import BASIN, UNKNOWN
from bifsweep._engine.arrays import Floats
from bifsweep._errors import BifsweepError
from bifsweep._plot import words
from bifsweep._plot.border_marks import name_of
from bifsweep._plot.palette import INK
from bifsweep._plot.view import View

MOST_STARTS = 4
# Cells that are searched for borders, and points a side at which an expression is evaluated.
_MOST_CELLS, _SAMPLES = 400**2, 500
_ZERO_COLOUR = "#c1121f"
# As shares of the picture: the shortest line that is named, and the room that a name keeps around it.
_SHORTEST_NAMED, _ROOM = 0.12, 0.09


class Overlay:
    """Worked out once, and drawn on any number of maps of one view."""

    def __init__(self, view: View, borders: bool, zero: str | Sequence[str]) -> None:
        self.view = view
        texts = [zero] if isinstance(zero, str) or not isinstance(zero, Sequence) else zero
        self.zeros = [(text, _zero_lines(view, text)) for text in texts]
        self.curves = _curves(view) if borders else []

    def draw(self, ax: Axes) -> None:
        taken: list[Floats] = []
        for text, lines in self.zeros:
            for line in lines:
                _draw_line(ax, line, text, color=_ZERO_COLOUR, ls=(0, (5, 2.5)), lw=1.3, zorder=4)
            if lines:
                label = words.short(text if any(sign in text for sign in "<>=≤≥") else f"{text} = 0")
                self._name(ax, max(lines, key=len), label, _ZERO_COLOUR, taken)
        named = set()
        for curve in sorted(self.curves, key=lambda curve: -self._lengths(curve.points)[-1]):
            dashes = {BASIN: (0, (1.2, 1.6)), UNKNOWN: "-"}.get(curve.kind, "-")
            width = 0.5 if curve.kind == UNKNOWN else 1.2
            _draw_line(ax, curve.points, curve.kind, color=INK, ls=dashes, lw=width, zorder=3)
            long = self._lengths(curve.points)[-1] > _SHORTEST_NAMED * (3 if curve.kind in named else 1)
            if (
                long
                and curve.kind != UNKNOWN
                and self._name(ax, curve.points, name_of(curve.kind), INK, taken)
            ):
                named.add(curve.kind)

    def _shares(self, points: Floats) -> Floats:
        """Points as shares of the picture's width and height."""
        spans = [axis.forward(axis.values).astype(float) for axis in self.view.axes]
        return np.column_stack(
            [
                (a.forward(p) - s.min()) / (np.ptp(s) or 1.0)
                for a, p, s in zip(self.view.axes, points.T, spans, strict=True)
            ]
        )

    def _lengths(self, points: Floats) -> Floats:
        return np.append(0.0, np.linalg.norm(np.diff(self._shares(points), axis=0), axis=1).cumsum())

    def _name(self, ax: Axes, points: Floats, text: str, colour: str, taken: list[Floats]) -> bool:
        """Write along the line, as near to its middle as the other names leave room."""
        lengths = self._lengths(points)
        for share in (0.5, 0.25, 0.75, 0.12, 0.88):
            marks = lengths[-1] * share + np.array([0.0, -0.03, 0.03])
            here, before, after = np.column_stack([np.interp(marks, lengths, column) for column in points.T])
            place = self._shares(here[None])[0]
            if any(np.linalg.norm(place - other) < 2 * _ROOM for other in taken):
                continue
            taken.append(place)
            dx, dy = (after - before) * (1 if after[0] >= before[0] else -1)
            # An empty line keeps the name off the curve; next to the left or top edge, on the inner side.
            beneath = (place[0] < 0.05 and dy > 0) or place[1] > 0.95
            ax.text(
                here[0],
                here[1],
                words.plain(f"\n{text}" if beneath else f"{text}\n"),
                color=colour,
                fontsize="x-small",
                ha="center",
                va="center",
                linespacing=1.5,
                rotation=np.degrees(np.arctan2(dy, dx)),
                rotation_mode="anchor",
                transform_rotates_text=True,
                path_effects=[withStroke(linewidth=2, foreground="white")],
                clip_on=True,
                zorder=5,
            )
            return True
        return False


def _draw_line(ax: Axes, points: Floats, name: str, **style: Any) -> None:
    rim = [withStroke(linewidth=style["lw"] + 1.2, foreground="white", alpha=0.8)]
    ax.plot(*points.T, scalex=False, scaley=False, path_effects=rim, label=words.plain(name), **style)


def _curves(view: View) -> list[NamedCurve]:
    recipe = labelled_recipe(view.ds, "borders")
    if view.scattered or "start" in view.dims or min(view.shape) < 2:
        raise BifsweepError(
            "borders: they are traced on a grid of two axes, and this is none. Leave them out."
        )
    view = view.thinned(_MOST_CELLS)
    ds, names = view.ds, [recipe.varied[name] for name in view.coordinates]
    parts = (
        [ds.isel(start=i) for i in range(min(MOST_STARTS, ds.sizes["start"]))] if "start" in ds.dims else [ds]
    )
    curves: list[NamedCurve] = []
    for part in parts:
        base = np.concatenate(recipe.inputs(part["regime"].isel(dict.fromkeys(view.dims, 0))))[:, 0]
        plane = Plane(recipe, base, names, [axis.values for axis in view.axes])
        curves += named_curves(plane, chains(cells_of(part, view.dims)), len(parts) ** -0.5)
    return curves


def _zero_lines(view: View, text: str) -> list[Floats]:
    recipe, function = view.recipe, condition(view.recipe.model, text)
    names = [recipe.varied[name] for name in view.coordinates]
    fixed = {}
    for coordinate, name in recipe.varied.items():
        if name in recipe.parameters and name not in names:
            if view.ds[coordinate].dims:
                raise BifsweepError(
                    f"zero: {name} varies too, so there is no one line. Sweep a grid instead."
                )
            fixed[name] = float(view.ds[coordinate])
    ends = [axis.forward(axis.values) for axis in view.axes]

    def place(indices: Floats) -> Floats:
        shares = indices.T / (_SAMPLES - 1)
        return np.column_stack(
            [a.back(e.min() + s * np.ptp(e)) for a, e, s in zip(view.axes, ends, shares, strict=True)]
        )

    def at(indices: Floats) -> Floats:
        with np.errstate(invalid="ignore"):
            return function(recipe.parameters | fixed | dict(zip(names, place(indices).T, strict=True)))

    grid = at(np.indices((_SAMPLES, _SAMPLES), float).reshape(2, -1).T).reshape(_SAMPLES, _SAMPLES)
    lines = []
    for found in contour_generator(z=np.ma.masked_invalid(grid.T), line_type="Separate").lines(0.0):
        line = np.asarray(found, float)
        # The sign also changes at a pole, where the value grows instead of vanishing.
        beside = np.minimum(*(abs(grid[tuple(f(line.round(9)).astype(int).T)]) for f in (np.floor, np.ceil)))
        genuine = abs(at(line)) <= 0.5 * beside + 1e-9 * np.nanmedian(abs(grid))
        runs = np.split(np.arange(len(line)), np.flatnonzero(np.diff(genuine)) + 1)
        lines += [place(line[run]) for run in runs if genuine[run[0]] and len(run) > 1]
    if not lines:
        warnings.warn(f"{words.short(text)} does not pass through zero on this map.", stacklevel=2)
    return lines
