"""Claims along one parameter: ranges and thresholds, judged against the exact borders of a sweep."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import groupby, pairwise
from typing import NamedTuple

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
    "agrees: within the scan, it holds from every start on at least half of the range, and everywhere "
    "further than the tolerance from the ends; partly: it holds from some start on some of it; otherwise "
    "disagrees"
)
THRESHOLD_RULE = (
    "agrees: from some start the same change occurs within the tolerance; partly: the same change occurs "
    "further away, or another change within the tolerance; otherwise disagrees"
)
POINTS = 160
# A claim that is narrower than this many cells gets as many of its own.
_FEWEST_POINTS = 8
# Borders are exact to well within this share of their value.
_SAME = 1e-6


@dataclass(frozen=True)
class Stretch:
    """A range on which each start keeps its behaviour, and what happens at `hi`."""

    lo: float
    hi: float
    reached: tuple[Behaviour, ...]
    border: str
    # The name that `table` gives the border, for each start; empty for one that does not meet it.
    boundaries: tuple[str, ...]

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
    rows = bifsweep.table(ds, workers=1)
    tables = [
        part.to_dict("records") for _, part in rows.groupby("start" if "start" in rows else "parameter")
    ]
    cuts, span = [float(rows["lo"].min())], rows["hi"].max() - rows["lo"].min()
    for value in np.unique(rows["hi"]):
        if not _same(value, cuts[-1], span):
            cuts.append(float(value))
    found: list[Stretch] = []
    for lo, hi in pairwise(cuts):
        here = [next(row for row in table if row["hi"] > (lo + hi) / 2) for table in tables]
        reached = tuple(
            Behaviour.of(row["regime"], filter(None, row["survivors"].split("+"))) for row in here
        )
        ends = [[row for row in table if row["boundary"] and _same(row["hi"], hi, span)] for table in tables]
        names = [
            border_name(row["boundary"], row["criticality"], row["invader"]) for own in ends for row in own
        ]
        boundaries = tuple(own[-1]["boundary"] if own else "" for own in ends)
        found.append(Stretch(lo, hi, reached, ", ".join(dict.fromkeys(names)), boundaries))
    return found


def _same(a: float, b: float, span: float) -> bool:
    return abs(a - b) <= min(_SAME * max(abs(b), 1e-3 * span), 1e-3 * span)


def border_name(kind: str, criticality: str = "", invader: str = "") -> str:
    if kind == "basin":
        return "edge of a basin"
    name = kind.replace("_", " ").replace("hopf", "Hopf")
    return f"{name} ({invader})" if invader else f"{criticality} {name}".strip()


def _cut(stretches: Sequence[Stretch], lo: float, hi: float) -> list[Stretch]:
    """The stretches inside an interval, without the slivers that rounding leaves at its ends."""
    parts = [replace(s, lo=max(s.lo, lo), hi=min(s.hi, hi)) for s in stretches if s.lo < hi and lo < s.hi]
    return [part for part in parts if not _same(part.lo, part.hi, parts[-1].hi - parts[0].lo)]


def _outline(model: bifsweep.Model, parts: Sequence[Stretch]) -> str:
    """A line for each set of outcomes. The parameter table says which start has which."""
    lines = []
    for _, group in groupby(parts, key=lambda part: set(part.reached)):
        run = list(group)
        outcomes = [found.describe(model) for found in dict.fromkeys(run[0].reached)]
        text = " or ".join(outcomes) + ", by start" * (len(outcomes) > 1)
        lines.append(f"{words.number(run[0].lo)} to {words.number(run[-1].hi)}: {text}")
    return "\n".join(lines)


def judge_range(paper: Paper, values: ParameterSet, claim: Range, stretches: Sequence[Stretch]) -> Finding:
    parts = _cut(stretches, *claim.interval)
    lo, hi = parts[0].lo, parts[-1].hi
    widths = np.array([part.hi - part.lo for part in parts], float)
    widths /= widths.sum()
    margin = claim.tolerance * (1 + _SAME)
    inner = np.array([min(part.hi, hi - margin) > max(part.lo, lo + margin) for part in parts])
    holds = np.array([[claim.behaviour.matches(found) for found in part.reached] for part in parts])
    open_ = np.array([[not found.known for found in part.reached] for part in parts])

    def verdict(true: np.ndarray) -> str:
        always = np.asarray(true.all(axis=1))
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
        _outline(paper.model, parts),
        verdict(holds) if verdict(holds) == verdict(holds | open_) else UNDECIDED,
        detail if some and every < 1 - 1e-9 else "",
        {"share_all_starts": every, "share_any_start": some, "tolerance": claim.tolerance},
    )


class Change(NamedTuple):
    value: float
    below: Behaviour
    above: Behaviour
    boundary: str

    def bears_out(self, claim: Threshold) -> bool:
        sides = ((claim.below, self.below), (claim.above, self.above))
        return claim.boundary in ("", self.boundary) and all(
            not said or said.matches(found) for said, found in sides
        )


def _changes(claim: Threshold, stretches: Sequence[Stretch]) -> list[Change]:
    """Nearest first. A bifurcation that keeps regime and survivors counts if the claim names one."""
    found = [
        Change(left.hi, below, above, boundary)
        for left, right in pairwise(stretches)
        for below, above, boundary in zip(left.reached, right.reached, left.boundaries, strict=True)
        if (below != above and below.known and above.known)
        or (claim.boundary and boundary not in ("", "unknown"))
    ]
    return sorted(found, key=lambda change: abs(change.value - claim.value))


def _describe(paper: Paper, parameter: str, change: Threshold | Change) -> str:
    sides = [side.describe(paper.model) if side else "any" for side in (change.below, change.above)]
    parts = [" → ".join(sides) * bool(change.below or change.above), border_name(change.boundary)]
    return f"{parameter} = {words.number(change.value, 7)}: {', '.join(filter(None, parts))}"


def judge_threshold(
    paper: Paper, values: ParameterSet, claim: Threshold, stretches: Sequence[Stretch]
) -> Finding:
    changes, reach = _changes(claim, stretches), claim.tolerance * (1 + _SAME)
    same = [change for change in changes if change.bears_out(claim)]
    near = [change for change in changes if abs(change.value - claim.value) <= reach]
    around = _cut(stretches, claim.value - reach, claim.value + reach)
    unlabelled = any(not found.known for part in around for found in part.reached)
    if same and same[0] in near:
        verdict = AGREES
    elif unlabelled or (claim.boundary and any(change.boundary == "unknown" for change in near)):
        verdict = UNDECIDED
    else:
        verdict = PARTLY if same or near else DISAGREES
    claimed, numbers = _describe(paper, claim.parameter, claim), {"tolerance": claim.tolerance}
    if not changes:
        scan = " to ".join(map(words.number, paper.scans[claim.parameter]))
        return Finding(claim, values, claimed, f"no change found from {scan}", verdict, "", numbers)
    nearest = (same or changes)[0]
    distance = abs(nearest.value - claim.value)
    lead = "The same change occurs" if same else "The scan shows no such change. The nearest other one is"
    detail = f"{lead} {f'{distance:.2g} away' if distance > _SAME * abs(claim.value) else 'right there'}."
    computed = _describe(paper, claim.parameter, nearest)
    return Finding(claim, values, claimed, computed, verdict, detail, numbers | {"border": nearest.value})
