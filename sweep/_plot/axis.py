"""Where the cells of a swept axis lie on a picture."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import NullFormatter
from matplotlib.transforms import Transform

from bifsweep._model.model import Model
from bifsweep._plan.spacing import Spacing
from bifsweep._plot.words import label

# An uneven axis is drawn on this many equal pixels.
UNEVEN_PIXELS = 2000
# Over a wider range, the labels of minor ticks would overprint.
_WIDE = 10


class Axis(Spacing):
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

    def apply(self, ax: Axes, which: str, model: Model) -> None:
        """Give the "x" or "y" axis of `ax` this label and scale."""
        ax.set(**{f"{which}label": label(model, self.label)})
        if self.log and self._sign > 0:
            ax.set(**{f"{which}scale": "log"})
            if self.values.max() > _WIDE * self.values.min():
                getattr(ax, f"{which}axis").set_minor_formatter(NullFormatter())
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
