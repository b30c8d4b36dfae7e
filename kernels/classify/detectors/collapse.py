"""Populations that vanish into a point where the equations have no derivative, as N/(N + P) has none.

See Kuang and Beretta, "Global qualitative analysis of a ratio-dependent predator-prey system" (1998). No
eigenvalue exists there, so the invasion rate is the rate that the run itself has settled on. A ratio that
is still drifting slowly could yet turn that rate round.
"""

import numpy as np

from bifsweep.kernels.arrays import descending
from bifsweep.kernels.classify.detector import Response, Verdict
from bifsweep.kernels.classify.detectors.resting import ARRIVED
from bifsweep.kernels.classify.findings import Findings
from bifsweep.kernels.classify.observation import Observation
from bifsweep.kernels.outcomes import Evidence, Regime
from bifsweep.kernels.solvers.modes import growth_of

# Shares of their peak under which populations feel nothing but their ratios, and under which they are
# rescaled.
_DEPTH, _NO_FLOAT = 1e-40, 1e-160
# Their growth rate has settled if it is within this share of its mean over the segment.
_STEADY_RATE = 0.02


def examine(seen: Observation, _: None = None) -> Response:
    system, n, stats = seen.system, seen.system.states, seen.stats
    gone = (stats.size < _DEPTH * stats.peak)[:n]
    asked = seen.open & seen.forcing.autonomous & gone.any(axis=0)
    if not asked.any():
        return Response()
    resting = (stats.x_high - stats.x_low <= ARRIVED * stats.size)[:n]
    which = np.flatnonzero(asked & (gone | resting).all(axis=0))
    smooth = np.isfinite(system.entries(seen.roots.x[:, which], seen.constants[:, which])).all(axis=0)
    if not len(which := which[~(seen.roots.found[which] & smooth)]):
        return Response()
    runs, stats, gone = seen.runs.take(which), stats.take(which), gone[:, which]
    now, mean = system.growth_rates(runs.y, runs.constants)[:n], stats.growth_rates(system)[:n]
    steady = gone & (mean < 0) & (abs(now - mean) < -_STEADY_RATE * mean)
    # Additive states stop falling where floats end, or where what feeds them is no longer seen to fall.
    unseen = (system.per_capita[:, None] & ~system.coordinates.in_sight(stats.high))[:n].any(axis=0)
    spent = gone & system.additive[:n, None] & ~steady & (unseen | (stats.size < _NO_FLOAT * stats.peak)[:n])
    spent &= growth_of(system, stats.x, runs.constants, spent) < 0
    done = np.flatnonzero((~gone | steady | spent).all(axis=0))
    found = Findings.of(system, Regime.EQUILIBRIUM, Evidence.COLLAPSE, stats.x)
    found.set_ranges(system, stats.x, stats.x, stats.x, gone | stats.absent[:n])
    found.spectrum = descending(np.where(steady, now, np.nan))
    found.exponent = found.spectrum[0].copy()
    return Response(Verdict(which[done], found.take(done)))
