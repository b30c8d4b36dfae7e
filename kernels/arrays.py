"""Names for the kinds of array. Unless it says otherwise, an array has a run in each column."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

# Of float64, which NumPy's stubs lose track of in different places from release to release.
Floats = NDArray[Any]
Ints = NDArray[np.int64]
# NumPy's stubs cannot tell that a reduction along one axis leaves an array.
Bools = Any

Complex = NDArray[np.complex128]


def descending(exponents: Floats) -> Floats:
    """Sorted for each run, largest first and NaN last."""
    return -np.sort(-exponents, axis=0)
