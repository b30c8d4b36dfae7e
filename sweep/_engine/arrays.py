"""The kernels' names for arrays, which the rest of the package shares."""

from bifsweep.kernels.arrays import TINY, Bools, Complex, Floats, Ints, wrap

__all__ = ["TINY", "Bools", "Complex", "Floats", "Ints", "wrap"]
