"""What is reported of a run whose dips deepen without limit, by whichever evidence."""

import numpy as np

from bifsweep.kernels.arrays import Floats
from bifsweep.kernels.classify.findings import Findings
from bifsweep.kernels.integrate.runs import Runs
from bifsweep.kernels.integrate.statistics import Statistics
from bifsweep.kernels.outcomes import Evidence, Regime
from bifsweep.kernels.systems.system import System

# In e-foldings: a dip this deep is worth a look, and one this deep is past all nonlinear terms.
DEEP, VERY_DEEP = 25.0, 80.0
# A cycle that dips this deep needs rates as far apart. A hundred times deeper, t may have too few digits
# left.
ENDLESS = 2e5


def describe(system: System, runs: Runs, stats: Statistics, low: Floats, high: Floats) -> Findings:
    """From the range of y on some circuits."""
    coordinates = system.coordinates
    dips = coordinates.e_foldings(high - low) > DEEP
    low, high = coordinates.state_range(low, high, runs.constants)
    gone = np.maximum(-low, high) <= np.exp(-DEEP) * stats.peak
    low, high = np.where(dips, np.minimum(low, 0.0), low), np.where(dips, np.maximum(high, 0.0), high)
    found = Findings.of(system, Regime.HETEROCLINIC, Evidence.DEEPENING_DIPS, runs.states(system))
    found.set_ranges(system, low, high, (low + high) / 2, gone)
    # Time averages have no limit here.
    found.mean[~gone[: system.states]] = np.nan
    return found
