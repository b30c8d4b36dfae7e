"""Where the cells of a swept axis lie on a picture."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from matplotlib.axes import Axes
from matplotlib.transforms import Transform

from bifsweep._plot.words import plain, short

# An uneven axis is drawn on this many equal pixels.
UNEVEN_PIXELS = 2000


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
class Axis:
    label: str
    # Ascending, unless they belong to a sample list.
    values: np.ndarray
    log: bool

    def forward(self, values: np.ndarray) -> np.ndarray:
        """Into the coordinate that is even on the picture."""
        return self._sign * np.log10(self._sign * values) if self.log else values

    def back(self, places: np.ndarray) -> np.ndarray:
        return self._sign * 10 ** (self._sign * places) if self.log else places

    @property
    def _sign(self) -> float:
        return -1.0 if self.values[0] < 0 else 1.0

    @cached_property
    def edges(self) -> np.ndarray:
        """Of the cells, halfway between the values as the picture shows them."""
        u = self.forward(self.values.astype(float))
        if len(u) == 1:
            return self.back(u + np.array([-0.05, 0.05]) * (abs(u[0]) or 1))
        middles = u[:-1] + np.diff(u) / 2
        return self.back(np.concatenate([[2 * u[0] - middles[0]], middles, [2 * u[-1] - middles[-1]]]))

    def cell(self, value: float) -> int | None:
        index = int(np.searchsorted(self.edges, value)) - 1
        return index if 0 <= index < len(self.values) else None

    def pixels(self, fewest: int = 1) -> np.ndarray:
        """The cell under each of at least `fewest` equal pixels between the outer edges."""
        edges = self.forward(self.edges)
        cells = len(self.values)
        # Thinning an even axis leaves steps that differ by less than a cell, which nobody can see.
        allowed = 0.51 if cells > 500 else 0.01
        if abs(edges - np.linspace(edges[0], edges[-1], cells + 1)).max() <= allowed * np.ptp(edges) / cells:
            return np.arange(cells).repeat(-(-fewest // cells))
        centres = edges[0] + np.ptp(edges) * (np.arange(UNEVEN_PIXELS) + 0.5) / UNEVEN_PIXELS
        return np.searchsorted(edges, centres) - 1

    def apply(self, ax: Axes, which: str) -> None:
        """Give the "x" or "y" axis of `ax` this label and scale."""
        ax.set(**{f"{which}label": plain(short(self.label))})
        if self.log and self._sign > 0:
            ax.set(**{f"{which}scale": "log"})
        elif self.log:
            getattr(ax, f"set_{which}scale")("symlog", linthresh=abs(self.values).min() / 1e3)


class FromEven(Transform):
    """From the coordinates that are even on the picture to the values of the two axes."""

    input_dims = output_dims = 2

    def __init__(self, x: Axis, y: Axis, forward: bool = False) -> None:
        super().__init__()
        self._x, self._y, self._forward = x, y, forward

    def transform_non_affine(self, values: np.ndarray) -> np.ndarray:  # type: ignore[override]
        convert = Axis.forward if self._forward else Axis.back
        with np.errstate(all="ignore"):
            return np.column_stack([convert(self._x, values[:, 0]), convert(self._y, values[:, 1])])

    def inverted(self) -> Transform:
        return FromEven(self._x, self._y, not self._forward)
