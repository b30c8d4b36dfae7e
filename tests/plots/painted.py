"""Results with chosen values in place of computed ones, and a way to read colours off a picture."""

import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.colors import to_hex
from matplotlib.figure import Figure

import bifsweep
from bifsweep._plan import layout
from bifsweep._plan.request import make_plan
from bifsweep.kernels.outcomes import Regime


def painted(model, axes=None, **keywords):
    """A result in which every run rests with all states at 1."""
    plan = make_plan(model, axes, **keywords)
    ds = layout.to_dataset(plan, layout.empty_arrays(plan))
    paint(ds, True, regime=Regime.EQUILIBRIUM, survives=True, at=1.0, lowest=1.0)
    return ds


def paint(ds, where, *, at=None, **values):
    """Set variables where a condition holds; `at` is the state of an equilibrium."""
    if at is not None:
        values = dict.fromkeys(["final", "minimum", "maximum", "mean"], at) | values
    for name, value in values.items():
        value = ds["state"].copy(data=value) if isinstance(value, list) else value
        chosen = ds[name].where(np.logical_not(where), value).transpose(*ds[name].dims)
        ds[name].values[...] = chosen.values


def community(count, **keywords):
    names = [f"n{i}" for i in range(count)]
    equations = {name: f"{name}*(a + b*c - {name})" for name in names}
    return bifsweep.Model(
        equations, parameters={"a": 1, "b": 1, "c": 1}, initial=dict.fromkeys(names, 1), **keywords
    )


def new_axes():
    figure = Figure(figsize=(8, 4), dpi=100)
    FigureCanvasAgg(figure)
    return figure.add_axes((0.1, 0.15, 0.5, 0.75))


def colours_at(ax, points):
    """The colours that a reader sees at these data coordinates."""
    ax.figure.canvas.draw()
    screen = np.asarray(ax.figure.canvas.buffer_rgba())[::-1]
    return [to_hex(screen[int(y), int(x), :3] / 255) for x, y in ax.transData.transform(points)]


def legend_of(ax):
    """Label -> colour, for the entries with a plain colour."""
    legend = ax.get_legend()
    pairs = zip(legend.get_texts(), legend.legend_handles, strict=True)
    return {text.get_text(): to_hex(handle.get_facecolor()) for text, handle in pairs}


def labels_of(ax):
    return [" ".join(text.get_text().split()) for text in ax.get_legend().get_texts()]
