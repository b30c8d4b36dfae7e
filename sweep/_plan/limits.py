"""How large a sweep may be. The command line checks this before it builds an axis."""

from collections.abc import Sequence
from math import prod

from bifsweep._errors import BifsweepError

MAX_CELLS = 4_000_000_000
# An axis is held in memory.
MAX_AXIS = 50_000_000
MAX_DIMENSIONS = 30


def check_shape(shape: Sequence[int]) -> None:
    if len(shape) > MAX_DIMENSIONS:
        raise BifsweepError(f"the grid has over {MAX_DIMENSIONS} dimensions. Use samples instead.")
    if prod(shape) > MAX_CELLS:
        raise BifsweepError(
            f"the grid is too large: {' x '.join(map(str, shape))} makes {prod(shape):,} cells, and the "
            f"limit is {MAX_CELLS:,}. Use fewer values, or a quasi-random sample of the ranges."
        )
