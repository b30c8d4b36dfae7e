"""The choices that hold for all runs of a call."""

from collections.abc import Callable
from dataclasses import dataclass

from bifsweep.kernels.arrays import Bools


@dataclass(frozen=True)
class Controls:
    method: str
    rtol: float
    # The step of RK4, and the longest step of the other methods.
    dt: float
    max_steps: int
    populations: Bools
    spectrum: bool
    # Called often; it may raise to abandon the work.
    checkpoint: Callable[[], None]
