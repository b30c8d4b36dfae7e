"""Close in on the borders between two cells, and name them.

Each cell's attractor is followed towards the other cell, which finds its bifurcations exactly. Further runs
then show whether the start stays with it that far, and whether a third attractor lies in between.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import pairwise
from typing import Self

import numpy as np

from bifsweep._attractors.results import (
    CLOSE,
    Result,
    distance,
    may_differ,
    moved_on,
    run,
    run_together,
    same,
    sizes_of,
    spread_of,
)
from bifsweep._attractors.sameness import APERIODIC
from bifsweep._continuation.events import BASIN, SUPERCRITICAL, UNKNOWN, Event
from bifsweep._continuation.follow import ContinuationResult, follow, parameter_unit
from bifsweep._engine.arrays import Floats
from bifsweep._engine.outcomes import Reason, Regime
from bifsweep._engine.settings import Settings
from bifsweep._plan.family import Family
from bifsweep._run.sharing import each

# The relative width at which a border is sharp: about what runs at `_PROBE_RTOL` can tell apart.
_PRECISION = 5e-8
# Runs in a bracket in one round; fewer where they are chaotic, and so costly and no sharper.
_RUNS, _APERIODIC_RUNS = 15, 5
_ROUNDS, _APERIODIC_ROUNDS, _FOLLOWED_ROUNDS = 9, 2, 3
# Cascades and fractal basins have borders without end, so a pair of cells is split only so many times over.
_DEEPEST_SPLIT = 2
# Distances of runs from a bifurcation, as shares of the bracket. Close ones are slow, and are only needed
# where the basin may shrink away first.
_GENTLE, _WARY = (0.3, 0.04), (0.3, 0.04, 4e-3, 4e-4, 4e-5)
# A change of under this share of the spread that no bifurcation explains is a steep part of one branch.
_NO_JUMP = 0.05
# Two bifurcations within this share of a bracket's unit are one, seen from both sides.
_COINCIDENT = 1e-6
# On the way to chaos, a period that changes by more e-foldings belongs to another cycle.
_OTHER_PERIOD = 0.1
# The tolerance of runs that close in on a basin's border.
_PROBE_RTOL = 1e-9
# A run that seems aperiodic goes on for this many times as long, unless the bracket is already this narrow.
_PATIENCE, _LINGERING = 6.0, 3e-5


@dataclass(frozen=True)
class Bracket:
    family: Family
    below: Result
    above: Result
    # The states' sizes and spread around here, and the distance between the sweep's cells.
    sizes: Floats
    spread: Floats
    spacing: float
    # What the caller knows it by.
    key: int = 0
    round: int = 0
    depth: int = 0
    # Whether both outcomes are known to exist throughout.
    basin: bool = False

    @classmethod
    def among(
        cls, family: Family, below: Result, above: Result, cells: Sequence[Result], key: int = 0
    ) -> Self:
        """Between two of a sweep's cells, with those around them."""
        return cls(
            family,
            below,
            above,
            sizes_of(family, cells),
            spread_of(family, cells),
            above.value - below.value,
            key,
        )

    @property
    def width(self) -> float:
        return self.above.value - self.below.value

    @property
    def middle(self) -> float:
        return self.below.value + self.width / 2

    @property
    def unit(self) -> float:
        return parameter_unit(self.spacing, self.middle)

    @property
    def aperiodic(self) -> bool:
        return self.below.regime in APERIODIC or self.above.regime in APERIODIC

    @property
    def exacting(self) -> bool:
        """Whether runs at a tighter tolerance are worth their cost."""
        return self.basin or not (self.aperiodic or self.below.stiff or self.above.stiff)

    def follow(self, cell: Result, target: float) -> ContinuationResult:
        result = follow(self.family, cell, target, self.sizes, self.spread, self.unit)
        if result.event and result.event.kind == "snic":
            # A table has one row for the fold and the cycle's end, and `detail` tells of that.
            return replace(result, event=replace(result.event, kind="fold"))
        return result

    def same(self, a: Result | None, b: Result) -> bool:
        return same(self.family, a, b)

    def distance(self, a: Result, b: Result) -> float:
        return distance(self.family, a, b, self.spread)


@dataclass(frozen=True)
class Border:
    event: Event
    # Its cells are runs on either side.
    bracket: Bracket
    # What holds up to the next border, if the upper one of those does not show it.
    beyond: Result | None = None


@dataclass
class _Inquiry:
    bracket: Bracket
    # The ends of the lower cell's attractor and of the upper one's.
    ahead: Event | None = None
    back: Event | None = None
    values: Floats = field(default_factory=lambda: np.empty(0))


def locate(brackets: Sequence[Bracket], rounds: int = _ROUNDS) -> list[Border]:
    """The brackets share a model and its settings. Fewer `rounds` blur the borders that only runs find."""
    borders: list[Border] = []
    while brackets:
        outcomes = each(partial(_inquire, rounds), brackets)
        borders += [border for _, found in outcomes for border in found]
        inquiries = [inquiry for inquiry, _ in outcomes if inquiry]
        brackets = []
        for exacting in (False, True):
            asked = [inquiry for inquiry in inquiries if inquiry.bracket.exacting == exacting]
            if not asked:
                continue
            settings = asked[0].bracket.family.settings
            settings = _sharpened(settings) if exacting and rounds == _ROUNDS else settings
            answers = run_together([(inquiry.bracket.family, inquiry.values) for inquiry in asked], settings)
            for inquiry, cells in zip(asked, answers, strict=True):
                brackets += _digest(inquiry, _settled(inquiry.bracket, cells), borders)
    return sorted(borders, key=lambda border: border.event.value)


def _sharpened(settings: Settings) -> Settings:
    """A basin's border is only as exact as the runs on either side of it."""
    return replace(settings, rtol=min(settings.rtol, _PROBE_RTOL), max_steps=2 * settings.max_steps)


def _inquire(rounds: int, bracket: Bracket) -> tuple[_Inquiry | None, list[Border]]:
    """The runs that a bracket needs next; or if it needs none, its border, if any."""
    borders: list[Border] = []
    below, above = bracket.below, bracket.above
    inquiry = _Inquiry(bracket)
    if not bracket.basin and bracket.round < _FOLLOWED_ROUNDS:
        results = _continuations(bracket)
        if results is None:
            return None, []
        ahead, back = results
        if ahead.event and back.event and _coincide(bracket, ahead.event, back.event):
            # Of two views of one bifurcation, that from the simpler attractor is the more exact.
            simpler = ahead.event if _complexity(below) <= _complexity(above) else back.event
            ends = [event for event in (ahead.event, back.event) if np.isinf(event.period)]
            return None, [Border(ends[0] if ends and simpler.kind == "fold" else simpler, bracket)]
        lasting = [
            bool(f.survivor) or c.regime == Regime.DIVERGED for f, c in ((ahead, below), (back, above))
        ]
        inquiry = _Inquiry(replace(bracket, basin=all(lasting)), ahead.event, back.event)

    ends = [event for event in (inquiry.ahead, inquiry.back) if event]
    sharp = bracket.width <= _PRECISION * max(abs(bracket.middle), bracket.spacing)
    if not ends and (
        sharp or bracket.round >= min(rounds, _APERIODIC_ROUNDS if bracket.aperiodic else _ROUNDS)
    ):
        _conclude(inquiry.bracket, borders)
        return None, borders
    count = _APERIODIC_RUNS if bracket.aperiodic or ends else _RUNS
    # Off the round numbers, where a start is apt to lie exactly on an unstable state.
    values = below.value + bracket.width * (np.arange(count) + 0.9549) / (count + 1)
    for event in ends:
        gentle = event.criticality == SUPERCRITICAL or (event.kind != "hopf" and not event.abrupt)
        offsets = bracket.width * np.array(_GENTLE if gentle else _WARY)
        values = values[abs(values - event.value) > offsets[-1]]
        values = np.concatenate([values, event.value - offsets, event.value + offsets])
    if len(ends) == 2:
        values = np.append(values, (ends[0].value + ends[1].value) / 2)
    inquiry.values = np.unique(values[(values > below.value) & (values < above.value)])
    return inquiry, []


def _continuations(bracket: Bracket) -> tuple[ContinuationResult, ContinuationResult] | None:
    """Those of the lower and the upper cell's attractor, or None if they are one and the same."""
    # The simpler attractor goes first.
    first, second = sorted((bracket.below, bracket.above), key=_complexity)
    result, target = bracket.follow(first, second.value), first.value
    if result.event and not result.event.abrupt and second.regime == Regime.PERIODIC:
        # This cycle is likely born at that event, and following it right into its birth is slow.
        target = result.event.value + _GENTLE[-1] * (second.value - result.event.value)
    other = bracket.follow(second, target)
    neutral = first.reason == second.reason == Reason.NEUTRAL and not (result.begun and other.begun)
    # A step can slip from a side branch onto the main one unnoticed, so neither way may meet an event.
    joined = bracket.same(result.survivor, second) or bracket.same(other.survivor, first)
    if (neutral and first.kind == second.kind) or (joined and not (result.event or other.event)):
        return None
    return (result, other) if first is bracket.below else (other, result)


def _complexity(cell: Result) -> tuple[bool, int, float]:
    return (
        cell.regime == Regime.PERIODIC,
        int(np.count_nonzero(cell.final)),
        float(np.nan_to_num(cell.period)),
    )


def _coincide(bracket: Bracket, a: Event, b: Event) -> bool:
    return abs(a.value - b.value) <= _COINCIDENT * bracket.unit + a.error + b.error


def _conclude(bracket: Bracket, borders: list[Border]) -> None:
    """A border that only runs have found."""
    if bracket.basin:
        event = Event(bracket.middle, BASIN, "the start changes basin; both outcomes exist on either side")
    elif bracket.distance(bracket.below, bracket.above) < _NO_JUMP:
        return
    else:
        event = Event(bracket.middle, UNKNOWN)
    borders.append(Border(replace(event, error=bracket.width / 2), bracket))


def _digest(inquiry: _Inquiry, cells: list[Result], borders: list[Border]) -> list[Bracket]:
    """Add the borders that the new runs confirm, and return the brackets that are still open."""
    bracket, ahead, back = inquiry.bracket, inquiry.ahead, inquiry.back
    if not (cells or ahead or back):
        _conclude(bracket, borders)
        return []
    chain = [bracket.below, *cells, bracket.above]
    if (chain[0].regime in APERIODIC) != (chain[-1].regime in APERIODIC):
        return _towards_chaos(bracket, ahead or back, chain, borders)
    wandering = [i for i, cell in enumerate(chain) if cell.regime in APERIODIC]
    if wandering and not bracket.aperiodic:
        sides = (ahead, chain[: wandering[0] + 1]), (back, chain[wandering[-1] :])
        return [b for side in sides for b in _towards_chaos(replace(bracket, basin=False), *side, borders)]
    holds = [
        [event is not None and a.value <= event.value <= b.value for event in (ahead, back)]
        for a, b in pairwise(chain)
    ]
    changes = [
        i for i, held in enumerate(holds) if any(held) or may_differ(bracket.family, chain, i, bracket.spread)
    ]
    if not changes and bracket.basin:
        changes = [int(np.argmax([bracket.distance(a, b) for a, b in pairwise(chain)]))]
    changes = [
        i for i in changes if len(changes) == 1 or not _is_continuous(bracket, chain, i, any(holds[i]))
    ]
    split = len(changes) > 1
    if split and bracket.depth >= _DEEPEST_SPLIT:
        chain[changes[0] + 1] = replace(bracket.above, value=chain[changes[0] + 1].value)
        _conclude(replace(bracket, below=chain[changes[0]], above=chain[changes[0] + 1]), borders)
        return []
    remaining = []
    for i in changes:
        narrower = replace(bracket, below=chain[i], above=chain[i + 1], round=bracket.round + 1)
        # A bifurcation is the border if the start has stayed with that attractor up to it.
        if ahead and holds[i][0] and i == changes[0]:
            borders.append(Border(ahead, narrower))
        elif back and holds[i][1] and i == changes[-1]:
            borders.append(Border(back, narrower))
        elif split:
            remaining.append(replace(narrower, round=1, depth=bracket.depth + 1, basin=False))
        else:
            remaining.append(narrower)
    return remaining


def _is_continuous(bracket: Bracket, chain: list[Result], i: int, holds_event: bool) -> bool:
    a, b = chain[i : i + 2]
    if a.kind != b.kind or a.regime in APERIODIC:
        return a.kind == b.kind
    if not holds_event and bracket.distance(a, b) < CLOSE:
        return True
    if holds_event:
        return bracket.same(bracket.follow(a, b.value).survivor, b)
    return any(bracket.same(bracket.follow(c, d.value).survivor, d) for c, d in ((a, b), (b, a)))


def _towards_chaos(
    bracket: Bracket, event: Event | None, chain: list[Result], borders: list[Border]
) -> list[Bracket]:
    """Only named steps from the regular side count. Between them and chaos lie windows without end."""
    rising = chain[-1].regime in APERIODIC
    chain = chain if rising else chain[::-1]
    chain = chain[: 1 + next(i for i, cell in enumerate(chain) if cell.kind == chain[-1].kind)]

    def between(a: Result, b: Result) -> Bracket:
        below, above = (a, b) if rising else (b, a)
        return replace(bracket, below=below, above=above, round=bracket.round + 1)

    def alike(cell: Result) -> bool:
        ended = event is not None and (cell.value > event.value) == rising
        return (
            not ended
            and cell.kind == chain[0].kind
            and not abs(np.log(cell.period / chain[0].period)) > _OTHER_PERIOD
        )

    last = next(i for i, cell in enumerate(chain[1:]) if not alike(cell))
    step = between(*chain[last : last + 2])
    if not (event and step.below.value <= event.value <= step.above.value):
        return [between(chain[last], chain[-1])]
    borders.append(Border(event, step))
    if last + 2 == len(chain):
        return []
    rest = replace(between(chain[last + 1], chain[-1]), round=1, depth=bracket.depth + 1, basin=False)
    if rest.depth < _DEEPEST_SPLIT:
        return [rest]
    _conclude(rest, borders)
    return []


def _settled(bracket: Bracket, cells: list[Result]) -> list[Result]:
    """Run on where a run has not settled between two basins: it may only linger on their edge."""
    wandering = [cell for cell in cells if cell.regime in (*APERIODIC, Regime.UNDECIDED)]
    if wandering and bracket.basin and not bracket.family.has_clock:
        if bracket.width < _LINGERING * abs(bracket.middle):
            return [cell for cell in cells if cell not in wandering and not cell.doubtful] * (
                len(wandering) < 3
            )
        family = replace(bracket.family, settings=_sharpened(bracket.family.settings))
        values, finals = np.array([c.value for c in wandering]), np.array([c.final for c in wandering]).T
        later = moved_on(family, values, finals, _PATIENCE * np.array([c.decided_at for c in wandering]))
        again = dict(zip(wandering, run(family, values, later), strict=True))
        cells = [again.get(cell, cell) for cell in cells]
    return [cell for cell in cells if not cell.doubtful]
