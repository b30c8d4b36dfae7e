"""Coordinates."""

import numpy as np

from bifsweep.kernels.arrays import Floats


def wrap(angle: Floats) -> Floats:
    """Into [-pi, pi), leaving alone what is already there."""
    return angle - 2 * np.pi * np.floor(angle / (2 * np.pi) + 0.5)
