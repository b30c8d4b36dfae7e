"""Logarithmic states as high roots of x, for the length of one call of the driver.

With w = exp(y/POWER), the equation y' = g becomes w' = w g/POWER, and x comes from a few squarings in place
of an exponential. The steps are as long as in logarithms unless y changes by several units in each.
"""

from typing import TYPE_CHECKING

import numpy as np

from bifsweep.kernels.arrays import Bools, Floats

if TYPE_CHECKING:
    from bifsweep.kernels.integrate.runs import Runs

SQUARINGS = 5
POWER = 2.0**SQUARINGS
# A deeper y is shifted to here, where the equations still cannot feel it. So is that of an absent state.
_DEEPEST = -5000.0
# A run pauses once a root falls under the first, or a shifted one rises over the second.
SMALLEST, RISEN = 1e-250, float(np.exp(-1000 / POWER))
# Roots serve while y moves less than this in a step, on average, and the tolerance is no tighter than this.
_FASTEST, _TIGHTEST = 0.8, 1e-9
# Beyond this y, a power could overflow before the run is seen to have diverged.
_HIGHEST = 400.0


def suit(span: Floats, crossings: Floats, steps: Floats) -> Bools:
    """From a stretch in which each logarithm had this span."""
    return span.max(axis=0, initial=0.0) * np.maximum(2 * crossings, 1.0) < _FASTEST * steps


def can_take(runs: "Runs", logs: Bools) -> Bools:
    bounded = (runs.ceiling < _HIGHEST) | (runs.constants[: len(logs)] == 0)
    return runs.gentle & ~runs.stiff & (runs.rtol >= _TIGHTEST) & bounded[logs].all(axis=0)


def enter(rows: dict[str, Floats], logs: Bools, which: Bools) -> None:
    """Turn some runs of a job's table to roots. Tangent vectors stay as they are."""
    for i in np.flatnonzero(logs):
        shift = rows["y"][i] - _DEEPEST
        shift = rows["shift"][i] = np.where(rows["constants"][i] == 0, shift, np.minimum(shift, 0.0))
        for row in (rows["y"][i], rows["ceiling"][i]):
            np.exp((row - shift) / POWER, out=row, where=which)
        for row in (rows["low"][i], rows["high"][i]):
            np.copyto(row, rows["y"][i], where=which)
        np.exp(
            (rows["level"][0] - shift) / POWER, out=rows["level"][0], where=which & (rows["section"][i] != 0)
        )


def leave(rows: dict[str, Floats], logs: Bools, which: Bools, peak: Floats) -> None:
    """`peak` is as it was before, since the driver mixed it with roots."""
    for i in np.flatnonzero(logs):
        np.divide(POWER * rows["slope"][i], rows["y"][i], out=rows["slope"][i], where=which)
        for row in (rows["y"][i], rows["low"][i], rows["high"][i]):
            np.copyto(row, rows["shift"][i] + POWER * np.log(row), where=which)
        np.copyto(rows["peak"][i], np.maximum(peak[i], rows["high"][i]), where=which)
