"""Forcing that acts only on populations which die out.

Seen once in each period of that forcing, a free cycle of the survivors looks like a torus. So such a run
shows only who is lost, by invasion rates that include the forcing. A second run without them gives the
regime.
"""

import numpy as np

from bifsweep.kernels.arrays import Bools
from bifsweep.kernels.classify.findings import Findings
from bifsweep.kernels.integrate.runs import Runs
from bifsweep.kernels.integrate.statistics import Statistics
from bifsweep.kernels.outcomes import Evidence, Reason, Regime
from bifsweep.kernels.systems.system import System

# The two runs are on one attractor if the ends of their ranges differ by under these shares of the range and
# of the state's size.
_ALIKE, _ROUNDING = 0.2, 1e-4


def goes_with(system: System, runs: Runs, stats: Statistics, lost: Bools, forced: Bools) -> Bools:
    """Whether `forced` runs have autonomous equations once the `lost` states are zero."""
    gone = np.zeros(len(runs), bool)
    if len(which := np.flatnonzero(forced & (lost & ~stats.absent).any(axis=0))):
        points = [np.where(lost, 0.0, x)[:, which] for x in (stats.x, stats.x_low, stats.x_high)]
        gone[which] = runs.take(which).forcing(system, points).autonomous
    return gone


def combined(system: System, first: Findings, second: Findings) -> Findings:
    """The second run's label, where the invasion rates of the first hold for it."""
    span = _ALIKE * (first.maximum - first.minimum) + _ROUNDING * abs(first.maximum)
    alike = np.maximum(abs(second.minimum - first.minimum), abs(second.maximum - first.maximum)) <= span
    if len(other := np.flatnonzero(~alike.all(axis=0))):
        ends = first.final[:, other]
        second.put(other, Findings.of(system, Regime.UNDECIDED, Evidence.NONE, ends, Reason.BUDGET))
    settled = np.isin(second.regime, (Regime.EQUILIBRIUM, Regime.PERIODIC))
    second.exponent = np.where(settled, np.fmax(second.exponent, first.invasion), second.exponent)
    second.steps, second.lowest = first.steps + second.steps, first.lowest
    second.decided_at = np.fmax(first.decided_at, second.decided_at)
    return second
