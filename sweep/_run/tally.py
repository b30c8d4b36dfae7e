"""Counts of what became of the cells, gathered tile by tile, and their wording."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field

import numpy as np

from bifsweep._engine.outcomes import EXPLANATIONS, Reason, Regime
from bifsweep._plan.recipe import Recipe

UNLABELLED = (Regime.DIVERGED, Regime.FAILED, Regime.UNDECIDED)
# A large community can end differently in every cell. Sets first seen after these count only as "other".
_MOST_SETS = 10_000
_SETS_SHOWN = 6
_NAMES_SHOWN = 8


@dataclass
class Tally:
    # (regime, reason) -> cells. Results of `integrate` count as PENDING.
    outcomes: Counter[tuple[int, int]] = field(default_factory=Counter)
    # (regime, `survives` as packed bits) -> cells.
    survivors: Counter[tuple[int, bytes]] = field(default_factory=Counter)
    # State -> cells.
    negative: Counter[str] = field(default_factory=Counter)
    below_level: Counter[str] = field(default_factory=Counter)

    @classmethod
    def of(cls, recipe: Recipe, arrays: Mapping[str, np.ndarray]) -> Tally:
        reason = arrays["reason"].ravel()
        regime = arrays["regime"].ravel() if recipe.labelled else np.zeros_like(reason)
        tally = cls(Counter({(row[0], row[1]): count for row, count in count_rows(regime, reason)}))
        if not recipe.labelled:
            return tally
        states = list(recipe.initial)
        table = {name: values.reshape(reason.size, -1) for name, values in arrays.items()}
        for row, count in count_rows(regime, np.packbits(table["survives"], axis=1)):
            tally.survivors[row[0], row[1:]] = count
        # A state that decays to zero may cross it by the integrator's own error.
        scale = np.fmax(np.abs(table["maximum"]), np.abs(list(recipe.initial.values())))
        negative = (table["lowest"] < -10 * recipe.settings.rtol * scale).sum(axis=0)
        tally.negative += Counter(
            {name: int(negative[states.index(name)]) for name in recipe.settings.populations}
        )
        if "below_level" in table:
            tally.below_level += Counter(
                dict(zip(states, table["below_level"].sum(axis=0).tolist(), strict=True))
            )
        return tally

    def add(self, other: Tally) -> None:
        self.outcomes.update(other.outcomes)
        self.negative.update(other.negative)
        self.below_level.update(other.below_level)
        room = len(self.survivors) < _MOST_SETS
        self.survivors.update({key: n for key, n in other.survivors.items() if room or key in self.survivors})

    @property
    def cells(self) -> int:
        return self.outcomes.total()

    def count(self, regime: Regime) -> int:
        return sum(count for (found, _), count in self.outcomes.items() if found == regime)


def describe(tally: Tally, recipe: Recipe, total: int) -> list[str]:
    """A table of regimes and survivors, then notes and advice. `total` includes pending cells."""
    rows = list(_labelled_rows(tally, recipe) if recipe.labelled else _integrated_rows(tally))
    if total > tally.cells:
        rows.append(("pending", total - tally.cells))
    left, right = max(len(label) for label, _ in rows), len(f"{total:,}")
    table = [f"  {label:<{left}}  {count:>{right},}  {_share(count, total):>6}" for label, count in rows]
    return table + list(_notes(tally, recipe))


def cells(count: int) -> str:
    return "1 cell" if count == 1 else f"{count:,} cells"


def _labelled_rows(tally: Tally, recipe: Recipe) -> Iterator[tuple[str, int]]:
    for regime in Regime:
        rest = tally.count(regime)
        sets = [(bits, count) for (found, bits), count in tally.survivors.items() if found == regime]
        if regime in (*UNLABELLED, Regime.EXTINCTION) or not recipe.settings.populations:
            sets = []
        for bits, count in sorted(sets, key=lambda entry: (-entry[1], entry[0]))[:_SETS_SHOWN]:
            rest -= count
            yield f"{regime.name.lower()}, {_survivors(bits, recipe)}", count
        if rest:
            yield regime.name.lower() + (", other survivors" if sets else ""), rest


def _integrated_rows(tally: Tally) -> Iterator[tuple[str, int]]:
    arrived = tally.outcomes[Regime.PENDING, Reason.NONE]
    yield "reached t_end", arrived
    if arrived < tally.cells:
        yield "stopped early", tally.cells - arrived


def _survivors(bits: bytes, recipe: Recipe) -> str:
    alive = dict(zip(recipe.initial, np.unpackbits(np.frombuffer(bits, np.uint8)), strict=False))
    populations = recipe.settings.populations
    names = recipe.model._grouped([name for name in populations if alive[name]])
    lost = recipe.model._grouped([name for name in populations if not alive[name]])
    if not lost:
        return "all survive"
    if len(names) <= _NAMES_SHOWN:
        return f"{'+'.join(names) or 'none'} survive{'s' * (len(names) < 2)}"
    return f"{'+'.join(lost[:_NAMES_SHOWN])}{'+...' * (len(lost) > _NAMES_SHOWN)} lost"


def _notes(tally: Tally, recipe: Recipe) -> Iterator[str]:
    for (regime, reason), count in sorted(tally.outcomes.items()):
        if reason != Reason.NONE:
            label = Regime(regime).name.lower() if recipe.labelled else "stopped early"
            yield f"{label} in {cells(count)}: {EXPLANATIONS[Reason(reason)]}."
    if recipe.labelled:
        yield from _sinks(tally, recipe)
        yield from _populations(recipe)
    if tally.negative:
        yield (
            f"Populations went negative: {_by_state(tally.negative, recipe)}. "
            "The equations allow it and nothing is clamped; `lowest` says how far."
        )
    if tally.below_level:
        yield f"Below the extinction level at some time: {_by_state(tally.below_level, recipe)}."


def _sinks(tally: Tally, recipe: Recipe) -> Iterator[str]:
    model = recipe.model
    growing = (
        tally.outcomes[Regime.DIVERGED, Reason.UNBOUNDED] + tally.outcomes[Regime.UNDECIDED, Reason.DRIFTING]
    )
    if growing and 0 < len(model._sinks) < len(model.states) - len(model.counters):
        names = [model.states[i] for i in model._sinks]
        listed = ", ".join(f'"{name}"' for name in (*model.counters, *names))
        yield (
            f"Nothing depends on {', '.join(names)}, which only accumulate{'s' * (len(names) == 1)}. "
            f"To label the other states, add `counters = [{listed}]` to the model."
        )


def _populations(recipe: Recipe) -> Iterator[str]:
    """They are chosen for the whole sweep, so one cell's label can depend on where the others start."""
    model, chosen = recipe.model, recipe.settings.populations
    if model._spec.populations is not None:
        return
    way_out = "To choose others, list them under `populations` in the model."
    if chosen:
        names = ", ".join(chosen[:_NAMES_SHOWN]) + " and others" * (len(chosen) > _NAMES_SHOWN)
        yield f"Taken for populations, which can die out: {names}. {way_out}"
    elif model._populations_for(False, recipe.fill({}, (1,))[0]):
        yield (
            "A start is negative, so no state is taken for a population and none dies out in any cell. "
            "To change that, list them under `populations` in the model."
        )


def _by_state(counts: Counter[str], recipe: Recipe) -> str:
    parts = [f"{name} in {cells(counts[name])}" for name in recipe.initial if counts[name]]
    return ", ".join(parts[:_NAMES_SHOWN]) + " and others" * (len(parts) > _NAMES_SHOWN)


def _share(count: int, total: int) -> str:
    text = f"{count / total:.1%}"
    return "<0.1%" if count and text == "0.0%" else ">99.9%" if count < total and text == "100.0%" else text


def count_rows(*columns: np.ndarray) -> Iterator[tuple[bytes, int]]:
    table = np.ascontiguousarray(np.column_stack(columns), np.uint8)
    rows = table.view(f"V{table.shape[1]}").ravel()
    # Neighbours mostly agree, so merging runs first leaves little to sort.
    first = np.flatnonzero(np.r_[True, rows[1:] != rows[:-1]])
    distinct, which = np.unique(rows[first], return_inverse=True)
    counts = np.bincount(which, weights=np.diff(first, append=len(rows)))
    return ((row.tobytes(), int(count)) for row, count in zip(distinct, counts, strict=True))
