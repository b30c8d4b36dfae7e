"""Sort runs by their combination of regime and survivors."""

from collections.abc import Mapping, Sequence

import numpy as np
import xarray as xr

from bifsweep._engine.outcomes import Reason, Regime
from bifsweep._plan.recipe import Recipe
from bifsweep._plot import palette, words
from bifsweep._plot.layers import Entry
from bifsweep._plot.palette import Kind

LABELS = ("regime", "survives", "reason")


class Kinds:
    """Numbers the kinds in the order in which they turn up."""

    def __init__(self, recipe: Recipe, colours: Mapping[str, str] | None = None) -> None:
        self.recipe, self.model, self._chosen = recipe, recipe.model, colours or {}
        self._numbers: dict[Kind, int] = {}

    def number(self, runs: Mapping[str, np.ndarray]) -> np.ndarray:
        """From `regime`, `survives` and, if it is there, `reason`."""
        regime = runs["regime"].ravel()
        lost = ~runs["survives"].reshape(len(regime), len(self.model.states)).astype(bool)
        lost &= ~np.isin(regime, list(palette.WITHOUT_SURVIVORS))[:, None]
        unstable = runs.get("reason", np.zeros_like(regime)).ravel() == Reason.UNSTABLE
        rows = np.column_stack([regime.astype(np.uint8), unstable, np.packbits(lost, axis=1)])
        first, inverse = distinct_rows(rows)
        names = np.array(self.model.states, dtype=object)
        kinds = [Kind(Regime(regime[row]), tuple(names[lost[row]]), bool(unstable[row])) for row in first]
        numbers = [self._numbers.setdefault(kind, len(self._numbers)) for kind in kinds]
        return np.array(numbers, np.int32)[inverse]

    @property
    def seen(self) -> list[Kind]:
        return list(self._numbers)

    def entries(self) -> list[Entry]:
        """An unstable state has stripes of white and the colour that it would have if it attracted."""
        stable = sorted({Kind(kind.regime, kind.lost) for kind in self.seen}, key=legend_order)
        colours = dict(zip(stable, palette.colours(self.model, stable), strict=True))
        for kind in stable if self._chosen else ():
            own = words.chosen_colour(self._chosen, self.model, kind, words.describe(self.recipe, kind))
            colours[kind] = own or colours[kind]
        entries = []
        for kind in self.seen:
            shown = ("#ffffff",) * kind.unstable + (colours[Kind(kind.regime, kind.lost)],)
            entries.append(
                Entry(words.describe(self.recipe, kind), shown if kind.regime else palette.PENDING_STRIPES)
            )
        return entries


def labels(ds: xr.Dataset, dims: Sequence[str]) -> dict[str, np.ndarray]:
    """What `Kinds.number` takes, in the order of `dims`."""
    return {name: ds[name].transpose(*dims, ...).values for name in LABELS if name in ds}


def legend_order(kind: Kind) -> tuple[object, ...]:
    return kind.regime in palette.WITHOUT_SURVIVORS, not kind.regime, len(kind.lost), kind.lost, kind


def distinct_rows(rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Where each different row first occurs, and which of those each row is."""
    # Maps have long stretches of equal cells, and sorting only their first ones is far quicker.
    changes = np.ones(len(rows), bool)
    changes[1:] = (rows[1:] != rows[:-1]).any(axis=1)
    _, first, inverse = np.unique(rows[changes], axis=0, return_index=True, return_inverse=True)
    return np.flatnonzero(changes)[first], inverse.ravel()[np.cumsum(changes) - 1]
