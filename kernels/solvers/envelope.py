"""Envelope following: many laps of a slowly drifting cycle in one step.

The return map's slow drift is taken as an equation in the number of laps, and is integrated by the linearly
implicit Euler method, whose steps become Newton's as the drift comes to rest. See Petzold, "An efficient
numerical method for highly oscillatory ordinary differential equations" (1981). The path is followed to about
a hundredth, so a run that passes as near to the border of a basin may end on the wrong side.
"""

from dataclasses import dataclass

import numpy as np

from bifsweep.kernels.arrays import TINY, Bools, Floats
from bifsweep.kernels.batch import Batch
from bifsweep.kernels.integrate.controls import Controls
from bifsweep.kernels.linalg.matrices import eigenvalues, solve
from bifsweep.kernels.solvers.return_map import Orbits, across, return_map
from bifsweep.kernels.systems.system import System

# The tolerance of a lap; the least drift in one that is taken for real; and the least that shooting cannot
# take for the error of a neutral cycle.
_RTOL, _LEAST_DRIFT, _CLEAR_DRIFT = 1e-11, 1e-12, 3e-8
# In units of the scale: a step's error, and the longest step.
_ERROR, _LONGEST = 2e-3, 0.5
# Laps in a step: the first, and the fewest that are worth it. Their number changes by no more than the
# factor.
_FIRST_LAPS, _FEWEST_LAPS, _FACTOR = 64.0, 8.0, 4.0
_MOST_STEPS = 150
# A mode that grows may do so by no more than this share in a step.
_GROWTH = 0.2
# The drift has ended once the rest of its way is this share of the scale, and so within shooting's own error.
_ENDED = 3e-6
# A state escapes if it has grown so many times over, and kept this share of its pace in the last decade of
# that.
_FAR, _UNSLOWED = 1e4, 0.997
# A population so many e-foldings down has only further to fall.
_FALLEN = 30.0


@dataclass
class Path(Batch):
    """The orbits stand a step ahead of the last point that was checked."""

    orbits: Orbits
    checked: Floats
    # The laps in that step, and the change of y in each.
    laps: Floats
    pace: Floats
    # The last checked point from which a run can be trusted to go on: its drift shows, or has ended.
    reached: Floats
    going: Bools


def follow(system: System, orbits: Orbits, controls: Controls) -> tuple[Bools, Bools]:
    """Move orbits of equally many directions along their drift. Returns which moved, and which escape."""
    count, start, scale = len(orbits.runs), orbits.runs.y.copy(), orbits.scale.copy()
    orbits.runs.rtol = np.full(count, _RTOL)
    path = Path(
        orbits, start.copy(), np.full(count, _FIRST_LAPS), start * np.nan, start.copy(), np.ones(count, bool)
    )
    midway, escapes = path.pace.copy(), np.zeros(count, bool)
    for _ in range(_MOST_STEPS):
        some = path.take(going := np.flatnonzero(path.going))
        _step(system, some, controls)
        path.put(going, some)
        growth = np.where(system.additive[:, None], abs(path.checked) / scale, 0.0)
        midway = np.where(growth < _FAR / 10, abs(path.pace), midway)
        escapes |= ((growth > _FAR) & (abs(path.pace) > _UNSLOWED * midway)).any(axis=0)
        path.going &= ~escapes & ~(system.coordinates.e_foldings(start - path.checked) > _FALLEN).any(axis=0)
        if not path.going.any():
            break
    orbits.runs.y = path.reached
    return (abs(path.reached - start) > _ERROR * scale).any(axis=0), escapes


def _step(system: System, path: Path, controls: Controls) -> None:
    """Check the last step by a lap from its end, and take the next one or a shorter one in its place."""
    orbits, y = path.orbits, path.orbits.runs.y
    orbits.scale = np.where(system.additive[:, None], np.maximum(orbits.scale, abs(y)), orbits.scale)
    others = across(orbits.section, system.n), np.arange(len(path.laps))
    period, derivative = return_map(system, orbits, controls)
    drift, multipliers = (
        np.where(orbits.live, period.change / orbits.scale, 0.0)[others],
        eigenvalues(derivative),
    )

    # The change of pace over a step gives its error.
    change = _pace(derivative, drift, path.laps) - (path.pace / orbits.scale)[others]
    error = np.where(
        period.complete, np.fmax.reduce(abs(change), axis=0, initial=0.0) * path.laps / 2, np.inf
    )
    good = (error < 2 * _ERROR) & np.isfinite(derivative).all(axis=(0, 1))
    laps = path.laps * np.clip(np.sqrt(_ERROR / (error + TINY)), 1 / _FACTOR, _FACTOR)
    growing = np.where(abs(multipliers) > 1, abs(multipliers - 1), 0.0).max(axis=0)
    longest = np.minimum(_GROWTH / growing, _LONGEST / abs(_pace(derivative, drift, laps)).max(axis=0))
    path.laps, pace = np.minimum(laps, np.where(good, longest, path.laps / 2)), np.zeros_like(y)
    pace[others] = _pace(derivative, drift, path.laps)

    speed, room = abs(pace).max(axis=0), abs(1 - multipliers).min(axis=0)
    rest = speed * (path.laps + 1 / room)
    path.checked, path.pace = np.where(good, y, path.checked), np.where(good, pace * orbits.scale, path.pace)
    path.reached = np.where(good & ((rest < _ERROR) | (speed > _CLEAR_DRIFT)), y, path.reached)
    orbits.runs.y = path.checked + path.laps * path.pace
    ended = good & ((rest < _ENDED) | (speed < _LEAST_DRIFT))
    path.going = (path.laps >= _FEWEST_LAPS) & np.isfinite(orbits.runs.y).all(axis=0) & ~ended


def _pace(derivative: Floats, drift: Floats, laps: Floats) -> Floats:
    """The change in a lap at the end of a step of so many."""
    return solve(np.eye(len(drift))[..., None] * (1 + 1 / laps) - derivative, drift, 0.0)[0] / laps
