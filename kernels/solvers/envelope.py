"""Envelope following: many laps of a slowly drifting cycle in one step.

The return map's slow drift is taken as an equation in the number of laps, and is integrated by the linearly
implicit Euler method, whose steps become Newton's as the drift comes to rest. See Petzold, "An efficient
numerical method for highly oscillatory ordinary differential equations" (1981). The path is followed to about
a hundredth, so a run that passes as near to the border of a basin may end on the wrong side.
"""

import numpy as np

from bifsweep.kernels.arrays import TINY, Bools, Floats
from bifsweep.kernels.integrate.controls import Controls
from bifsweep.kernels.linalg.matrices import eigenvalues, solve
from bifsweep.kernels.solvers.return_map import Orbits, across, return_map
from bifsweep.kernels.systems.system import System

# The tolerance of a lap, and the least drift in one that is taken for real.
_RTOL, _LEAST_DRIFT = 1e-10, 1e-11
# In units of the scale: a step's error, and the longest step.
_ERROR, _LONGEST = 2e-3, 0.5
# Laps in a step: the first, and the fewest that are worth it. Their number changes by no more than the
# factor.
_FIRST_LAPS, _FEWEST_LAPS, _FACTOR = 64.0, 8.0, 4.0
_MOST_STEPS = 150
# A mode that grows may do so by no more than this share in a step.
_GROWTH = 0.2
# The drift has ended when a step of so many e-foldings of its slowest mode moves the orbit by under the
# error.
_RELAXED = 30.0
# A population so many e-foldings down has only further to fall.
_FALLEN = 30.0


def follow(system: System, orbits: Orbits, controls: Controls) -> Bools:
    """Move orbits of equally many directions along their drift while it is slow. Returns which moved."""
    count, start = len(orbits.runs), orbits.runs.y.copy()
    orbits.runs.rtol = np.full(count, _RTOL)
    # The last point whose step was checked, and the step from there, in y for each lap.
    base, pace = start.copy(), np.full_like(start, np.nan)
    laps, going = np.full(count, _FIRST_LAPS), np.arange(count)
    for _ in range(_MOST_STEPS):
        some, taken = orbits.take(going), laps[going]
        some.scale = np.where(system.additive[:, None], np.maximum(some.scale, abs(some.runs.y)), some.scale)
        others = across(some.section, system.n), np.arange(len(going))
        period, derivative = return_map(system, some, controls)
        drift = np.where(some.live, period.change / some.scale, 0.0)[others]
        multipliers = eigenvalues(derivative)

        # The change of pace over a step gives its error.
        change = _pace(derivative, drift, taken) - (pace[:, going] / some.scale)[others]
        error = np.where(
            period.complete, np.fmax.reduce(abs(change), axis=0, initial=0.0) * taken / 2, np.inf
        )
        good = (error < 2 * _ERROR) & np.isfinite(derivative).all(axis=(0, 1))
        wanted = taken * np.clip(np.sqrt(_ERROR / (error + TINY)), 1 / _FACTOR, _FACTOR)
        growing = np.where(abs(multipliers) > 1, abs(multipliers - 1), 0.0).max(axis=0)
        wanted = np.where(good, np.minimum(wanted, _GROWTH / growing), np.minimum(wanted, taken / 2))
        new = np.zeros_like(period.change)
        new[others] = _pace(derivative, drift, wanted)
        wanted = np.minimum(wanted, np.where(good, _LONGEST / abs(new).max(axis=0), np.inf))
        new[others] = _pace(derivative, drift, wanted)

        base[:, going] = np.where(good, some.runs.y, base[:, going])
        pace[:, going] = np.where(good, new * some.scale, pace[:, going])
        some.runs.y, laps[going] = base[:, going] + wanted * pace[:, going], wanted
        orbits.put(going, some)
        room = np.where(abs(multipliers) > 0, abs(1 - multipliers), 1.0).min(axis=0)
        rests = (wanted * room > _RELAXED) & (wanted * abs(new).max(axis=0) < _ERROR) | (
            abs(new).max(axis=0) < _LEAST_DRIFT
        )
        fallen = (system.coordinates.e_foldings(start - base)[:, going] > _FALLEN).any(axis=0)
        going = going[
            (wanted >= _FEWEST_LAPS) & np.isfinite(some.runs.y).all(axis=0) & ~(good & rests) & ~fallen
        ]
        if not len(going):
            break
    orbits.runs.y = base
    return (abs(base - start) > _ERROR * orbits.scale).any(axis=0)


def _pace(derivative: Floats, drift: Floats, laps: Floats) -> Floats:
    """The change in a lap at the end of a step of so many."""
    return solve(np.eye(len(drift))[..., None] * (1 + 1 / laps) - derivative, drift, 0.0)[0] / laps
