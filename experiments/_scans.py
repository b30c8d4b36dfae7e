"""Claims along one parameter: ranges and thresholds, judged against the exact borders of a sweep."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np
import xarray as xr

import bifsweep
from bifsweep.experiments import _words as words
from bifsweep.experiments._paper import (
    AGREES,
    DISAGREES,
    PARTLY,
    UNDECIDED,
    Behaviour,
    Finding,
    Interval,
    Paper,
    ParameterSet,
    Range,
    Threshold,
)

RANGE_RULE = (
    "the range is cut to the scan; agrees: it holds from every start on at least half of that, and everywhere "
    "further than the tolerance from its ends; partly: it holds from some start on some of it; otherwise disagrees"
)
THRESHOLD_RULE = (
    "agrees: from some start the same change occurs within the tolerance; partly: the same change occurs further "
    "away, or another change within the tolerance; otherwise disagrees"
)
POINTS = 160
# A claim that is narrower than this many cells gets as many of its own.
_FEWEST_POINTS = 8
# Borders are exact to well within this share of their value.
_SAME = 1e-6


@dataclass(frozen=True)
class Stretch:
    """A range on which each start keeps its behaviour, and the name of the border at `hi`."""

    lo: float
    hi: float
    reached: tuple[Behaviour, ...]
    border: str

    def describe(self, model: bifsweep.Model) -> str:
        return "; ".join(
            found.describe(model)
            + words.from_starts(
                [i for i, other in enumerate(self.reached) if other == found], len(self.reached)
            )
            for found in dict.fromkeys(self.reached)
        )


def grid(scan: Interval, claims: Sequence[Range | Threshold], points: int = POINTS) -> np.ndarray:
    values = np.linspace(*scan, points)
    for claim in claims:
        if isinstance(claim, Range):
            lo, hi = np.clip(claim.interval, *scan)
            inside = (values >= lo) & (values <= hi)
            if inside.sum() < _FEWEST_POINTS:
                own = lo + (hi - lo) * (np.arange(_FEWEST_POINTS) + 0.5) / _FEWEST_POINTS
                values = np.union1d(values[~inside], [*scan, *own])
    return values


def stretches_of(ds: xr.Dataset) -> list[Stretch]:
    """The tables of all starts, laid over one another."""
    rows = bifsweep.table(ds)
    tables = [part for _, part in rows.groupby("start")] if "start" in rows else [rows]
    cuts = [float(rows["lo"].min())]
    for value in np.unique(rows["hi"]):
        if not _same(value, cuts[-1]):
            cuts.append(float(value))
    found: list[Stretch] = []
    for lo, hi in pairwise(cuts):
        here = [part.iloc[np.searchsorted(part["hi"], (lo + hi) / 2)] for part in tables]
        reached = tuple(
            Behaviour.of(row["regime"], filter(None, row["survivors"].split("+"))) for row in here
        )
        ends = rows[(rows["boundary"] != "") & _same(rows["hi"].to_numpy(), hi)]
        border = ", ".join(
            dict.fromkeys(map(_border, ends["boundary"], ends["criticality"], ends["invader"]))
        )
        found.append(Stretch(lo, hi, reached, border))
    return found


def _same(a: np.ndarray | float, b: float) -> np.ndarray:
    return np.isclose(a, b, rtol=_SAME, atol=0)


def _border(kind: str, criticality: str, invader: str) -> str:
    if kind == "basin":
        return "edge of a basin"
    name = kind.replace("_", " ").replace("hopf", "Hopf")
    return f"{name} ({invader})" if invader else f"{criticality} {name}".strip()


def _cut(stretches: Sequence[Stretch], lo: float, hi: float) -> list[Stretch]:
    """The stretches inside an interval, without slivers, and joined where nothing changes."""
    kept: list[Stretch] = []
    for stretch in stretches:
        part = replace(stretch, lo=max(stretch.lo, lo), hi=min(stretch.hi, hi))
        if part.lo < part.hi and not (_same(part.lo, part.hi) and not _same(lo, hi)):
            if kept and kept[-1].reached == part.reached:
                part = replace(part, lo=kept.pop().lo)
            kept.append(part)
    return kept


def judge_range(paper: Paper, values: ParameterSet, claim: Range, stretches: Sequence[Stretch]) -> Finding:
    parts = _cut(stretches, *claim.interval)
    lo, hi = parts[0].lo, parts[-1].hi
    widths = np.array([part.hi - part.lo for part in parts])
    widths /= widths.sum()
    margin = claim.tolerance * (1 + _SAME)
    inner = np.array([min(part.hi, hi - margin) > max(part.lo, lo + margin) for part in parts])
    holds = np.array([[claim.behaviour.matches(found) for found in part.reached] for part in parts])
    open_ = np.array([[not found.known for found in part.reached] for part in parts])

    def verdict(true: np.ndarray) -> str:
        always = true.all(axis=1)
        return (
            AGREES
            if widths[always].sum() >= 0.5 and always[inner].all()
            else PARTLY
            if true.any()
            else DISAGREES
        )

    every, some = float(widths[holds.all(axis=1)].sum()), float(widths[holds.any(axis=1)].sum())
    detail = f"It holds from every start on {words.share(every)} of {words.number(lo)} to {words.number(hi)}"
    detail += "." if some == every else f", and from some start on {words.share(some)}."
    return Finding(
        claim,
        values,
        f"{claim.parameter} in {claim.printed}: {claim.behaviour.describe(paper.model)}",
        "\n".join(f"{words.number(p.lo)} to {words.number(p.hi)}: {p.describe(paper.model)}" for p in parts),
        verdict(holds) if verdict(holds) == verdict(holds | open_) else UNDECIDED,
        detail if some else "",
        {"share_all_starts": every, "share_any_start": some},
    )


def judge_threshold(
    paper: Paper, values: ParameterSet, claim: Threshold, stretches: Sequence[Stretch]
) -> Finding:
    def change(below: Behaviour, above: Behaviour) -> str:
        return f"{below.describe(paper.model)} → {above.describe(paper.model)}"

    changes = sorted(
        (
            (left.hi, below, above, left.border)
            for left, right in pairwise(stretches)
            for below, above in zip(left.reached, right.reached, strict=True)
            if below != above and below.known and above.known
        ),
        key=lambda found: abs(found[0] - claim.value),
    )
    reach = claim.tolerance * (1 + _SAME)
    same = [found for found in changes if claim.below.matches(found[1]) and claim.above.matches(found[2])]
    near = [found for found in changes if abs(found[0] - claim.value) <= reach]
    around = _cut(stretches, claim.value - reach, claim.value + reach)
    if same and same[0] in near:
        verdict = AGREES
    elif any(not found.known for part in around for found in part.reached):
        verdict = UNDECIDED
    else:
        verdict = PARTLY if same or near else DISAGREES
    claimed = f"{claim.parameter} = {words.number(claim.value)}: {change(claim.below, claim.above)}"
    if not changes:
        scan = " to ".join(map(words.number, paper.scans[claim.parameter]))
        return Finding(claim, values, claimed, f"no change found from {scan}", verdict)
    value, below, above, border = (same or changes)[0]
    computed = f"{claim.parameter} = {words.number(value, 7)}: {change(below, above)}"
    lead = (
        "The same change occurs" if same else "The claimed change occurs nowhere in the scan. The nearest is"
    )
    distance = "there" if _same(value, claim.value) else f"{abs(value - claim.value):.2g} away"
    return Finding(
        claim, values, claimed, computed, verdict, f"{lead} {distance}: {border}.", {"border": value}
    )
