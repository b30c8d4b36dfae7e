"""How the values of an axis are spread: evenly, or evenly in their logarithms."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np


def wants_log(values: np.ndarray) -> bool:
    """Whether values of one sign spread more evenly over their logarithms than over themselves."""
    sizes = np.unique(abs(values[:: max(1, len(values) // 10_000)]))
    if len(sizes) < 3 or values.min() <= 0 <= values.max():
        return False
    linear, log = (
        abs((u - u[0]) / np.ptp(u) - np.linspace(0, 1, len(u))).mean() for u in (sizes, np.log(sizes))
    )
    ratio = sizes[-1] / sizes[0]
    return bool((ratio >= 5 and log < 1e-6) or (ratio >= 30 and log < 0.6 * linear))


@dataclass(frozen=True)
class Spacing:
    label: str
    # Ascending, unless they belong to a sample list.
    values: np.ndarray
    log: bool

    def forward(self, values: np.ndarray) -> np.ndarray:
        """Into the coordinate that is even on a picture."""
        return self._sign * np.log10(self._sign * values) if self.log else values

    def back(self, places: np.ndarray) -> np.ndarray:
        return self._sign * 10 ** (self._sign * places) if self.log else places

    @property
    def _sign(self) -> float:
        return -1.0 if self.values[0] < 0 else 1.0

    @cached_property
    def edges(self) -> np.ndarray:
        """Of the cells, halfway between the values as a picture shows them."""
        u = self.forward(self.values.astype(float))
        if len(u) == 1:
            return self.back(u + np.array([-0.05, 0.05]) * (abs(u[0]) or 1))
        middles = u[:-1] + np.diff(u) / 2
        return self.back(np.concatenate([[2 * u[0] - middles[0]], middles, [2 * u[-1] - middles[-1]]]))

    def cell(self, value: float) -> int | None:
        index = int(np.searchsorted(self.edges, value)) - 1
        return index if 0 <= index < len(self.values) else None
