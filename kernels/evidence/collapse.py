"""Populations that vanish into a point where the equations have no derivative, as N/(N + P) has none.

No eigenvalue exists there, so the invasion rate is the rate that the run itself has settled on.
"""

import numpy as np

from bifsweep.kernels.evidence.findings import Findings, descending
from bifsweep.kernels.evidence.look import Look
from bifsweep.kernels.evidence.rest import ARRIVED
from bifsweep.kernels.evidence.roots import Roots
from bifsweep.kernels.outcomes import Regime
from bifsweep.kernels.records import Bools, Ints
from bifsweep.kernels.runs import Runs
from bifsweep.kernels.system import System

# This far under their peak, populations feel nothing but their ratios.
_DEPTH = 1e-40
_STEADY_RATE = 0.02


def suspected(system: System, look: Look, roots: Roots) -> Bools:
    n = system.states
    gone = (look.size < _DEPTH * look.peak)[:n]
    if not gone.any():
        return gone[0]
    singular = ~roots.found | ~np.isfinite(roots.jacobian).all(axis=(0, 1))
    resting = (look.x_high - look.x_low <= ARRIVED * look.size)[:n]
    return singular & gone.any(axis=0) & (gone | resting).all(axis=0)


def examine(system: System, runs: Runs, look: Look) -> tuple[Ints, Findings]:
    n, gone = system.states, look.size < _DEPTH * look.peak
    slope, logarithmic = system.slopes(runs.y, runs.constants), system.logarithmic[:, None]
    now = np.where(logarithmic, slope, slope / runs.y)
    mean = np.where(logarithmic, look.change, np.log(look.shrinkage)) / look.duration
    which = np.flatnonzero((~gone | ((mean < 0) & (abs(now - mean) < -_STEADY_RATE * mean))).all(axis=0))
    found = Findings.of(system, Regime.EQUILIBRIUM, look.x)
    found.set_ranges(system, look.x, look.x, look.x, gone | look.absent)
    found.spectrum = descending(np.where(gone, now, np.nan)[:n])
    found.exponent = found.spectrum[0].copy()
    return which, found.take(which)
