"""The slow approach to an equilibrium on or next to a bifurcation.

On the centre manifold the distance d obeys d' = a d - c d^(q + 1), where a is the leading eigenvalue's real
part, and q is 2 for a spiral and 1 or 2 otherwise; see Kuznetsov, "Elements of Applied Bifurcation Theory",
chapter 5. Three segments give c twice. If both agree and c > 0, the nonlinear term points inward all the way.
Terms of lower order that have not yet shown, because they are tiny, are missed.
"""

from dataclasses import dataclass

import numpy as np

from bifsweep.kernels.arrays import TINY, Bools, Floats
from bifsweep.kernels.batch import Batch
from bifsweep.kernels.solvers.modes import Modes

# The two values of c must agree this well, over at least this change of d, and this close to the equilibrium.
_AGREEMENT, _CHANGE, CLOSE = 0.08, 1.25, 0.25
# A greater fall in one segment is exponential, and what follows it is noise.
_LARGEST_FALL = 1000.0


@dataclass
class Approach(Batch):
    """A run's distance from its equilibrium in three segments, and when each began; oldest first."""

    distance: Floats
    time: Floats

    def follow(self, modes: Modes, distance: Floats, began: Floats, receding: Bools) -> Bools:
        """Note a segment. Returns where the law holds and leads to the equilibrium."""
        # A segment that changed little is overwritten, so that a slow approach gets a long baseline.
        stale = abs(np.log(self.distance[2] / self.distance[1])) < np.log(_CHANGE) / 2
        self.distance = np.vstack([np.where(stale, self.distance[:2], self.distance[1:]), distance])
        self.time = np.vstack([np.where(stale, self.time[:2], self.time[1:]), began])
        d, span, holds = self.distance, np.diff(self.time, axis=0), np.zeros(len(began), bool)
        asked = receding & (np.maximum(d[0] / d[2], d[2] / d[0]) > _CHANGE) & (d[2] < CLOSE)
        asked &= d[0] < _LARGEST_FALL * d[1]
        if not asked.any():
            return holds
        leading, tiny = modes.leading(), modes.tiny()
        for q in (1, 2):
            rise = q * leading.real * span + TINY
            c = (d[1:] ** -q * np.exp(rise) - d[:-1] ** -q) * rise / (q * np.expm1(rise) * span)
            holds |= asked & (abs(c[1] - c[0]) < _AGREEMENT * c[0]) & ((q == 2) | (leading.imag == 0))
        return holds & (leading.real <= tiny)
