"""What a picture shows of each cell, worked out apart from any drawing."""

from dataclasses import dataclass

import numpy as np

from bifsweep._plot.view import View


@dataclass(frozen=True)
class Entry:
    """One line of a legend. Several colours are drawn as stripes."""

    label: str
    colours: tuple[str, ...]
    # For a basin, its attractor's kind and place in words, by which another picture can recognise it.
    basin: tuple[str, str] | None = None


@dataclass(frozen=True)
class Categories:
    view: View
    # Shaped like the view: the entry of each cell.
    index: np.ndarray
    entries: list[Entry]
    heading: str | None = None
    # Cells to draw dots on, and what the dots mean.
    marked: np.ndarray | None = None
    mark: str = ""


@dataclass(frozen=True)
class Quantity:
    view: View
    values: np.ndarray
    label: str
    pending: np.ndarray


Layer = Categories | Quantity
