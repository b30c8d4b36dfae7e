"""The ranking of `sensitivity` as bars."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from bifsweep._errors import BifsweepError
from bifsweep._model.model import model_from_text
from bifsweep._plot import words
from bifsweep._plot.legend import draw_legend
from bifsweep._plot.looks import Limits, Looks
from bifsweep._plot.palette import INK, LINES, paler

MOST_BARS = 20
# Standard errors on each side of a 95% interval.
_INTERVAL = 1.96


def plot_sensitivity(
    ranking: pd.DataFrame,
    *,
    ax: Axes | None = None,
    title: str | None = None,
    legend: str | bool = "lower right",
    xlim: Limits | None = None,
    width: float | None = None,
) -> Axes:
    """Draw the first 20 rows of a result of `sensitivity` as bars, and return the Matplotlib axes.

    A bar is the `importance`, with its 95% interval, and its darker part is what the parameter explains
    alone. The other arguments are as in `plot_map`.
    """
    if not {"parameter", "importance", "error", "first_order"} <= set(getattr(ranking, "columns", ())):
        raise BifsweepError("plot_sensitivity: expected the table that sensitivity() returns.")
    rows, looks = ranking.head(MOST_BARS), Looks(title, legend, xlim, None, width)
    model = model_from_text(ranking.attrs["model"]) if "model" in ranking.attrs else None
    labels = [
        words.label(model, "start of " * (name in model.states) + name) if model else words.plain(name)
        for name in rows["parameter"]
    ]
    with looks.axes(ax, (6.0, height_for(rows))) as ax:
        places, total = np.arange(len(rows)), rows["importance"].clip(lower=0)
        together = ax.barh(places, total, 0.7, color=paler(LINES[0], 0.4))
        alone = ax.barh(places, np.minimum(rows["first_order"], total), 0.7, color=LINES[0])
        ax.errorbar(total, places, xerr=_INTERVAL * rows["error"], fmt="none", ecolor=INK, lw=0.8, capsize=2)
        ax.set_yticks(places, labels)
        ax.set(xlim=(0, None), ylim=(len(rows) - 0.4, -0.6), xlabel="share of the variance")
        if "variable" in ranking.attrs:
            ax.set_title(
                words.plain(f"what decides {words.short(ranking.attrs['variable'])}"), fontsize="medium"
            )
        draw_legend(ax, [], further={"alone": alone[0], "with others": together[0]})
    return ax


def height_for(rows: pd.DataFrame) -> float:
    return 1.3 + 0.28 * min(len(rows), MOST_BARS)
