"""What a change of a state from one cell to the next counts against.

Its size alone will not do: a temperature in kelvin is far from zero by convention only.
"""

import numpy as np

from bifsweep._engine.arrays import TINY, Floats

# A state that keeps within a part in so many of its size has a spread of less than its size.
_RANGES = 20
# Results of forced runs are good to about 1e-5 of their size, which must stay a small share of any spread.
_LEAST = 1e-4


def spread_over(low: Floats, high: Floats, ranges: float = _RANGES) -> Floats:
    """Each state's size, or so many times its range if that is less. The last axis counts the states."""
    ends = np.stack([low, high]).reshape(-1, low.shape[-1])
    known = np.isfinite(ends)
    size = abs(ends).max(axis=0, where=known, initial=TINY)
    span = ends.max(axis=0, where=known, initial=-np.inf) - ends.min(axis=0, where=known, initial=np.inf)
    return np.clip(ranges * span, _LEAST * size, size)
