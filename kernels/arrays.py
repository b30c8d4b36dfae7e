"""Names for the kinds of array, and the few operations that every layer needs."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

# Of float64, which NumPy's stubs lose track of in different places from release to release.
Floats = NDArray[Any]
Ints = NDArray[np.int64]
# NumPy's stubs cannot tell that a reduction along one axis leaves an array.
Bools = Any

Complex = NDArray[np.complex128]

# Added to a divisor that may be zero; far below any size that a run can keep digits of.
TINY = 1e-300


def descending(exponents: Floats) -> Floats:
    """Sorted for each run, largest first and NaN last."""
    return -np.sort(-exponents, axis=0)


def rank(values: Floats) -> Ints:
    """The place of each in its run, from 0 for the smallest; NaN comes last."""
    return values.argsort(axis=0, kind="stable").argsort(axis=0)


def times(matrices: Floats, vectors: Floats) -> Floats:
    """[row, column, run] times [column, run], summed in an order that does not depend on the batch."""
    return np.asarray(sum((matrices * vectors).transpose(1, 0, 2)))


def wrap(angle: Floats) -> Floats:
    """Into [-pi, pi), leaving alone what is already there."""
    return angle - 2 * np.pi * np.floor(angle / (2 * np.pi) + 0.5)
