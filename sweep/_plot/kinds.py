"""Sort runs by their combination of regime and survivors."""

import numpy as np

from bifsweep._plot import palette, words
from bifsweep._plot.layers import Entry
from bifsweep._plot.palette import Kind
from bifsweep._run.recipe import Recipe
from bifsweep.kernels.outcomes import Regime


class Kinds:
    """Numbers the kinds in the order in which they turn up."""

    def __init__(self, recipe: Recipe) -> None:
        self.recipe, self.model = recipe, recipe.model
        self._numbers: dict[Kind, int] = {}

    def number(self, regime: np.ndarray, survives: np.ndarray) -> np.ndarray:
        regime = regime.ravel()
        lost = ~survives.reshape(len(regime), len(self.model.states)).astype(bool)
        lost &= ~np.isin(regime, list(palette.WITHOUT_SURVIVORS))[:, None]
        first, inverse = distinct_rows(np.column_stack([regime.astype(np.uint8), np.packbits(lost, axis=1)]))
        names = np.array(self.model.states, dtype=object)
        kinds = [Kind(Regime(regime[row]), tuple(names[lost[row]])) for row in first]
        return np.array([self._numbers.setdefault(kind, len(self._numbers)) for kind in kinds], np.int32)[
            inverse
        ]

    @property
    def seen(self) -> list[Kind]:
        return list(self._numbers)

    def entries(self) -> list[Entry]:
        ordered = sorted(self.seen, key=legend_order)
        colours = dict(zip(ordered, palette.colours(self.model, ordered), strict=True))
        return [
            Entry(words.describe(self.recipe, k), (colours[k],) if k.regime else palette.PENDING_STRIPES)
            for k in self.seen
        ]


def legend_order(kind: Kind) -> tuple[object, ...]:
    return kind.regime in palette.WITHOUT_SURVIVORS, not kind.regime, len(kind.lost), kind.lost, kind.regime


def distinct_rows(rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Where each different row first occurs, and which of those each row is."""
    # Maps have long stretches of equal cells, and sorting only their first ones is far quicker.
    changes = np.ones(len(rows), bool)
    changes[1:] = (rows[1:] != rows[:-1]).any(axis=1)
    _, first, inverse = np.unique(rows[changes], axis=0, return_index=True, return_inverse=True)
    return np.flatnonzero(changes)[first], inverse.ravel()[np.cumsum(changes) - 1]
