"""The report's figures, as PNG bytes."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from io import BytesIO
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FixedLocator, MaxNLocator

import bifsweep
from bifsweep.experiments._paper import Finding, Range, Threshold
from bifsweep.experiments._scaling import TOLERANCE, Comparison
from bifsweep.experiments._words import magnitude, plain

DPI = 130
MOST_PANELS, _PANEL_INCHES = 4, 1.6
VERDICT_COLOURS = {"agrees": "#1b7a5a", "partly": "#a87200", "disagrees": "#b3392f", "undecided": "#777777"}
_LINES = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#000000", "#8a8a8a")
INK, GREY = "#1a1a1a", "#8a8a8a"


@dataclass(frozen=True)
class Image:
    png: bytes

    @property
    def size(self) -> tuple[int, int]:
        return int.from_bytes(self.png[16:20]), int.from_bytes(self.png[20:24])


def rendered(figure: Figure, *, crop: bool = True) -> Image:
    """Cropping draws the figure twice."""
    for ax in figure.axes:
        ax.spines[["top", "right"]].set_visible(False)
    buffer = BytesIO()
    figure.savefig(
        buffer, format="png", dpi=DPI, bbox_inches="tight" if crop else None, metadata={"Software": None}
    )
    return Image(buffer.getvalue())


def state_colours(ax: Axes, states: Sequence[str]) -> dict[str, Any]:
    """Those that `plot_series` used."""
    return {name: line.get_color() for name, line in zip(states, ax.lines, strict=False)}


def time_series(runs: Sequence[xr.Dataset], states: Sequence[str], printed: Mapping[str, float]) -> Image:
    """The first start in full colour, the others pale, and a pointer at each printed value."""
    figure = Figure(figsize=(4.4, 2.7))
    ax = figure.add_axes((0.12, 0.17, 0.83, 0.71))
    bifsweep.plot_series(runs[0], states, ax=ax)
    colours = state_colours(ax, states)
    ax.legend(
        ax.lines,
        map(plain, states),
        loc="lower left",
        bbox_to_anchor=(0, 1),
        ncols=8,
        frameon=False,
        fontsize="small",
        borderaxespad=0,
        handlelength=1.2,
        columnspacing=1.2,
    )
    for name, colour in colours.items():
        for run in runs[1:]:
            ax.plot(run["t"], run[name], color=colour, lw=0.6, alpha=0.3, zorder=1)
        if name in printed:
            ax.plot(1.02, printed[name], "<", color=colour, transform=ax.get_yaxis_transform(), clip_on=False)
    ax.update_datalim([(0, value) for value in printed.values()])
    ax.autoscale_view()
    ax.set_xlim(0, float(runs[0]["t"][-1]))
    ax.tick_params(labelsize="small")
    ax.xaxis.labelpad = 1
    return rendered(figure, crop=False)


def bifurcation_diagram(ds: xr.Dataset, states: Sequence[str], findings: Sequence[Finding]) -> Image:
    """A panel for each of the first states, over a strip with the claims in the colours of their verdicts."""
    diagram, shown, lanes = (
        bifsweep.diagram(ds, workers=1, progress=False),
        states[:MOST_PANELS],
        _lanes(findings),
    )
    heights = [_PANEL_INCHES] * len(shown) + [0.15 + 0.22 * len(lanes)] * bool(lanes)
    figure = Figure(figsize=(7.0, 2.6 + max(sum(heights), 3.0)), layout="constrained")
    axes = figure.subplots(len(heights), squeeze=False, sharex=True, height_ratios=heights)[:, 0]
    for ax, state in zip(axes, shown, strict=False):
        bifsweep.plot_diagram(diagram, state, ax=ax, title="")
        if ax is not axes[0]:
            for repeated in (*ax.texts, *ax.child_axes):
                repeated.remove()
    with suppress(bifsweep.BifsweepError):
        bifsweep.share_legend(figure)
    if lanes:
        _claims_strip(axes[-1], lanes)
        axes[-1].set_xlabel(axes[0].get_xlabel())
    for ax in axes:
        ax.label_outer()
    figure.align_ylabels()
    return rendered(figure, crop=False)


def _lanes(findings: Sequence[Finding]) -> list[list[tuple[float, float, Finding]]]:
    """Ranges that overlap go in different lanes, and thresholds in one of their own."""
    lanes: list[list[tuple[float, float, Finding]]] = []
    for lo, hi, finding in [(*f.claim.interval, f) for f in findings if isinstance(f.claim, Range)]:
        lane = next((lane for lane in lanes if all(hi <= a or b <= lo for a, b, _ in lane)), None)
        if lane is None:
            lanes.append(lane := [])
        lane.append((lo, hi, finding))
    marks = [(f.claim.value, f.claim.value, f) for f in findings if isinstance(f.claim, Threshold)]
    return lanes + [marks] * bool(marks)


def _claims_strip(ax: Axes, lanes: Sequence[Sequence[tuple[float, float, Finding]]]) -> None:
    left, right = ax.get_xlim()
    for row, lane in enumerate(lanes):
        for start, end, finding in lane:
            lo, hi, colour = max(start, left), min(end, right), VERDICT_COLOURS[finding.verdict]
            if start == end:
                ax.plot(lo, row, "D", color=colour, ms=5, mec="white", mew=0.5)
                continue
            ax.barh(row, hi - lo, 0.85, lo, color=colour, edgecolor="white", lw=0.8)
            fits = [
                t
                for t in (f"{finding.id} {finding.verdict}", finding.id)
                if hi - lo > 0.016 * len(t) * (right - left)
            ]
            if fits:
                ax.text(
                    (lo + hi) / 2, row, fits[0], color="white", ha="center", va="center_baseline", size=7.5
                )
    ax.set(xlim=(left, right), ylim=(len(lanes) - 0.4, -0.6), yticks=[])
    ax.set_ylabel("claims", rotation=0, ha="right", va="center")
    ax.spines["left"].set_visible(False)


def bifurcation_set(ds: xr.Dataset, own: Mapping[str, float]) -> tuple[Image, list[tuple[str, str, str]]]:
    """Over the regime map, with rows for its special points. A cross marks the model's own values."""
    found = bifsweep.diagram(ds, workers=1, progress=False)
    figure = Figure(figsize=(6.4, 5.0))
    ax = bifsweep.plot_diagram(found, ax=figure.subplots(), title="", legend="right")
    ax.plot(*own.values(), "P", ms=9, mfc="white", mec=INK, scalex=False, scaley=False, zorder=8)
    rows = [
        (kind, ", ".join(f"{name} = {value:.6g}" for name, value in zip(own, values, strict=True)), detail)
        for kind, *values, _, detail in found.points.iloc[:, :5].itertuples(index=False)
    ]
    return rendered(figure), rows


def scaling_figure(comparisons: Sequence[Comparison], states: Sequence[str]) -> Image:
    figure = Figure(figsize=(10, 3.2), layout="constrained")
    left, right = figure.subplots(1, 2)
    printed = comparisons[0]
    left.set_prop_cycle(color=_LINES)
    for name, original, scaled in list(zip(states, printed.original, printed.scaled, strict=True))[:8]:
        (line,) = left.plot(printed.t, original, lw=1.3, label=plain(name))
        left.plot(printed.t, scaled, lw=1.1, ls="--", color=line.get_color())
    left.set_title("Original model (solid), scaled as printed (dashed)", loc="left", size="medium")
    for comparison in comparisons:
        colour = VERDICT_COLOURS[comparison.verdict]
        right.semilogy(
            comparison.t[1:], np.maximum(comparison.gap[1:], 1e-16), color=colour, label=comparison.name
        )
    right.axhline(TOLERANCE, color=GREY, ls=":", label="tolerance")
    right.set_title("Largest relative difference", loc="left", size="medium")
    for ax in (left, right):
        ax.set(xlabel="t", xlim=(0, printed.t[-1]))
        ax.legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False, fontsize="small")
    return rendered(figure, crop=False)


def stopped_figure(
    run: xr.Dataset, states: Sequence[str], stop: float, printed: Mapping[str, float], lost: str
) -> Image:
    """All states on a linear scale, over the one said to be `lost` on a logarithmic scale."""
    figure = Figure(figsize=(10, 5.2 if lost else 3), layout="constrained")
    axes = figure.subplots(1 + bool(lost), squeeze=False, sharex=True)[:, 0]
    bifsweep.plot_series(run, states, ax=axes[0])
    colours = state_colours(axes[0], states)
    for name in (name for name in colours if name in printed):
        axes[0].plot(stop, printed[name], "o", ms=7, mfc="white", mec=colours[name], mew=1.6, zorder=5)
    axes[0].set_title("Rings mark the printed values", loc="left", size="medium")
    for ax in axes:
        ax.axvspan(0, stop, color="#f1ede4", lw=0, zorder=0)
        ax.axvline(stop, color=GREY, lw=0.8, ls="--")
        ax.label_outer()
    axes[0].annotate(
        f"stopped at t = {stop:,g}",
        (stop, 1),
        (6, -2),
        xycoords=("data", "axes fraction"),
        textcoords="offset points",
        va="top",
        color=INK,
    )
    if lost:
        ax, values = axes[1], run[lost].values
        bifsweep.plot_series(run, lost, log=True, ax=ax)
        ax.lines[-1].set_linewidth(1.8)
        low = int(np.nanargmin(np.where(values > 0, values, np.inf)))
        place = float(run["t"][low]), values[low]
        ax.plot(*place, "o", color=INK, ms=4)
        powers = MaxNLocator(7, steps=[1, 2, 5, 10], integer=True).tick_values(*np.log10(ax.get_ylim()))
        ax.yaxis.set_major_locator(FixedLocator([10.0**power for power in powers if abs(power) < 308]))
        ax.annotate(
            f"lowest: {magnitude(values[low])}", place, (30, 0), textcoords="offset points", va="center"
        )
        ax.set_title(f"{plain(lost)} on a logarithmic scale", loc="left", size="medium")
    return rendered(figure, crop=False)
