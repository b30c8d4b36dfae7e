"""Populations that vanish into a point where the equations have no derivative, as N/(N + P) has none.

No eigenvalue exists there, so the invasion rate is the rate that the run itself has settled on.
"""

import numpy as np

from bifsweep.kernels.arrays import Bools, Ints, descending
from bifsweep.kernels.classify.detectors.equilibrium import ARRIVED
from bifsweep.kernels.classify.findings import Findings
from bifsweep.kernels.integrate.runs import Runs
from bifsweep.kernels.integrate.statistics import Statistics
from bifsweep.kernels.outcomes import Regime
from bifsweep.kernels.solvers.newton import Roots
from bifsweep.kernels.systems.system import System

# This far under their peak, populations feel nothing but their ratios.
_DEPTH = 1e-40
_STEADY_RATE = 0.02


def suspected(system: System, stats: Statistics, roots: Roots) -> Bools:
    n = system.states
    gone = (stats.size < _DEPTH * stats.peak)[:n]
    if not gone.any():
        return gone[0]
    singular = ~roots.found | ~np.isfinite(roots.jacobian).all(axis=(0, 1))
    resting = (stats.x_high - stats.x_low <= ARRIVED * stats.size)[:n]
    return singular & gone.any(axis=0) & (gone | resting).all(axis=0)


def examine(system: System, runs: Runs, stats: Statistics) -> tuple[Ints, Findings]:
    n, gone = system.states, stats.size < _DEPTH * stats.peak
    slope, logarithmic = system.slopes(runs.y, runs.constants), system.logarithmic[:, None]
    now = np.where(logarithmic, slope, slope / runs.y)
    mean = np.where(logarithmic, stats.change, np.log(stats.shrinkage)) / stats.duration
    which = np.flatnonzero((~gone | ((mean < 0) & (abs(now - mean) < -_STEADY_RATE * mean))).all(axis=0))
    found = Findings.of(system, Regime.EQUILIBRIUM, stats.x)
    found.set_ranges(system, stats.x, stats.x, stats.x, gone | stats.absent)
    found.spectrum = descending(np.where(gone, now, np.nan)[:n])
    found.exponent = found.spectrum[0].copy()
    return which, found.take(which)
