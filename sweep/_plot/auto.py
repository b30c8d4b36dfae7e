"""Whole figures: the natural picture of any result."""

import os
from collections.abc import Mapping, Sequence
from math import ceil

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from bifsweep._errors import BifsweepError
from bifsweep._plan.recipe import cell_dimensions
from bifsweep._plan.selection import cut
from bifsweep._plot import words
from bifsweep._plot.figures import check_target, new_figure, save
from bifsweep._plot.looks import PLAIN, Looks
from bifsweep._plot.maps import check_log, draw_layer, frame, lines_over
from bifsweep._plot.page.page import interactive, is_page
from bifsweep._plot.ranges import MOST_CELLS, Ranges, check_states, draw_curve
from bifsweep._plot.runs import follow
from bifsweep._plot.trajectories import plot_phase, plot_series, states_of
from bifsweep._plot.variables import check_variable, inner_labels, make_layer
from bifsweep._plot.view import View, changed_parameters, free_coordinates, make_view, recipe_of

# Unless states are named, a figure has a panel for each of the first so many.
MOST_PANELS = 12
MOST_STACKED_SERIES = 6


def save_default(ds: xr.Dataset, path: str | os.PathLike[str]) -> None:
    if is_page(path):
        interactive(ds).save(path)
    else:
        check_target(path)
        save(picture(ds), path)


def picture(
    ds: xr.Dataset,
    variable: str | None = None,
    *,
    states: Sequence[str] = (),
    x: str | None = None,
    y: str | None = None,
    at: Mapping[str, float] | None = None,
    log: bool = False,
    mark_level: bool = True,
    borders: bool = False,
    zero: Sequence[str] = (),
    looks: Looks = PLAIN,
) -> Figure:
    """A map if two or more things vary, ranges if one does, and the trajectory of a single run."""
    recipe = recipe_of(ds)
    if "t" in ds.dims:
        return trajectory_figure(ds, states, (x, y), log=log, looks=looks)
    ds = cut(ds, recipe, at or {})
    free = len(free_coordinates(ds, recipe))
    if free >= 2 or y:
        figure = _maps(
            make_view(ds, (x, y), colours=looks.colours),
            variable,
            states,
            log,
            mark_level,
            borders,
            zero,
            looks,
        )
    elif borders or zero:
        raise BifsweepError("--borders and --zero: they draw on a map of two axes. For one, use `diagram`.")
    elif free == 1 or x:
        figure = _ranges(make_view(ds, (x,), most=MOST_CELLS, colours=looks.colours), variable, states, log)
    elif variable:
        raise BifsweepError(f"variable: this is a single run, so {variable!r} is one value. Leave it out.")
    else:
        run = follow(recipe, ds.isel(dict.fromkeys(cell_dimensions(ds), 0)))
        return trajectory_figure(run, states, log=log, looks=looks)
    return looks.finish(figure)


def trajectory_figure(
    ds: xr.Dataset,
    states: Sequence[str] = (),
    phase: Sequence[str | None] = (None, None),
    *,
    log: bool = False,
    looks: Looks = PLAIN,
) -> Figure:
    """Time series on the left, with a panel for each of a few states, and the phase portrait on the right."""
    names = check_states(states_of(ds), states)
    panels = [[name] for name in names] if len(names) <= MOST_STACKED_SERIES else [list(names)]
    figure = new_figure(10, max(3.8, 0.95 * len(panels)))
    room = 0.28 if len(panels[0]) == 1 else 0.75
    grid = figure.add_gridspec(
        len(panels), 2, width_ratios=(3, 2), wspace=room, hspace=0.14, left=0.08, right=0.98
    )
    first = None
    for row, panel in enumerate(panels):
        ax = plot_series(
            ds, panel, log=log, colors=looks.colors, ax=figure.add_subplot(grid[row, 0], sharex=first)
        )
        ax.label_outer()
        first = first or ax
    figure.align_ylabels()
    if not any(phase) and len(states) >= 2:
        phase = states[:2]
    plot_phase(ds, phase[0], phase[1], log=log, ax=figure.add_subplot(grid[:, 1]))
    figure.axes[0].set_title(words.plain(_run_title(ds)), fontsize="medium")
    return looks.finish(figure)


def _run_title(ds: xr.Dataset) -> str:
    recipe = recipe_of(ds)
    title = words.title(recipe.model, changed_parameters(recipe))
    return "\n".join(filter(None, [title, ds.attrs.get("label"), ds.attrs.get("failure")]))


def _panels(ds: xr.Dataset, variable: str, states: Sequence[str]) -> Sequence[str | None]:
    return states or inner_labels(ds, variable)[:MOST_PANELS] or [None]


def _maps(
    view: View,
    variable: str | None,
    states: Sequence[str],
    log: bool,
    mark_level: bool,
    borders: bool,
    zero: Sequence[str],
    looks: Looks,
) -> Figure:
    variable = check_variable(view.ds, variable)
    panels = _panels(view.ds, variable, states)
    draw_lines = lines_over(view, borders, zero)
    columns = min(len(panels), 2 if len(panels) <= 4 else 3)
    rows = ceil(len(panels) / columns)
    figure = new_figure(5.2 * columns, 4.2 if len(panels) == 1 else 3.6 * rows)
    grid = figure.add_gridspec(rows, columns, wspace=0.6, hspace=0.32)
    if len(panels) > 1:
        view = view.thinned(1000**2)
    for number, state in enumerate(panels):
        layer = make_layer(view, variable, state, mark_level=mark_level)
        # One state that is absent everywhere should not cost the other panels.
        scaled = log and (len(panels) == 1 or bool((getattr(layer, "values", np.ones(1)) > 0).any()))
        if scaled:
            check_log(layer)
        ax = figure.add_subplot(grid[divmod(number, columns)])
        frame(ax, layer.view)
        draw_layer(ax, layer, log=scaled, looks=looks)
        draw_lines(ax)
        if number:
            ax.set_title("")
    return figure


def _ranges(view: View, variable: str | None, states: Sequence[str], log: bool) -> Figure:
    variable = check_variable(view.ds, variable)
    if variable == "regime":
        names = check_states(view.recipe.model.states, states)[: len(states) or MOST_PANELS]
        ranges = Ranges(view)
        figure, axes = _stack(len(names))
        for ax, name in zip(axes, names, strict=True):
            ranges.draw(ax, name, log=log)
        ranges.draw_legend(axes[0])
    else:
        panels = _panels(view.ds, variable, states)
        figure, axes = _stack(len(panels))
        for ax, state in zip(axes, panels, strict=True):
            layer = make_layer(view, variable, state)
            if log:
                check_log(layer)
            draw_curve(ax, layer, variable, log=log)
    for ax in axes:
        ax.label_outer()
    for ax in axes[1:]:
        ax.set_title("")
    figure.align_ylabels()
    return figure


def _stack(count: int) -> tuple[Figure, list[Axes]]:
    figure = new_figure(6.0, max(3.6, 1.45 * count))
    return figure, list(
        figure.subplots(count, squeeze=False, sharex=True, gridspec_kw={"hspace": 0.12})[:, 0]
    )
