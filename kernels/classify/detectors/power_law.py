"""The equilibrium that each run is compared with, and the law by which the run approaches it.

On and next to a bifurcation, the distance d obeys d' = a d - c d^(q + 1), where a is the leading eigenvalue's
real part and q is 2 for a spiral, and 1 or 2 otherwise. Three stretches give c twice. If both agree and
c > 0, the nonlinear term points inward all the way, and the run's future is known long before it happens.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from bifsweep.kernels.arrays import Bools, Complex, Floats
from bifsweep.kernels.batch import Batch
from bifsweep.kernels.linalg.matrices import modes
from bifsweep.kernels.solvers.newton import Roots
from bifsweep.kernels.systems.system import System

# A real part under this share of the largest eigenvalue counts as zero.
NEUTRAL = 1e-12
# The two values of c must agree this well, over at least this change of d, and this close to the equilibrium.
_AGREEMENT, _CHANGE, _CLOSE = 0.08, 1.25, 0.25
# A greater fall in one stretch is exponential, and what follows it is noise.
_LARGEST_FALL = 1000.0


@dataclass
class Approach(Batch):
    root: Floats
    values: Complex
    basis: Floats
    inverse: Floats
    # The run's distance in three stretches, and when each began; oldest first.
    distance: Floats
    time: Floats

    @classmethod
    def none(cls, system: System, count: int) -> Self:
        n = system.states
        root, distance, time = (np.full((rows, count), np.nan) for rows in (n, 3, 3))
        values, (basis, inverse) = np.zeros((n, count), complex), np.zeros((2, n, n, count))
        return cls(root, values, basis, inverse, distance, time)

    def tiny(self) -> Floats:
        return NEUTRAL * abs(self.values).max(axis=0)

    def leading(self) -> Complex:
        return self.values[self.values.real.argmax(axis=0), np.arange(self.values.shape[1])]

    def unstable_frequency(self) -> Floats:
        """Of any unstable focus that the run is close to; otherwise 0."""
        growing = (self.values.real > self.tiny()) & (self.distance[-1] < _CLOSE)
        return np.where(growing, abs(self.values.imag), 0.0).max(axis=0)

    def compare_with(self, roots: Roots, absent: Bools) -> None:
        """Find the modes of the equilibria that are new. An absent state gets a harmless mode of its own."""
        n = len(absent)
        root, scale = roots.x[:n], roots.scale[:n]
        moved = np.flatnonzero(~(abs(root - self.root) <= 1e-6 * abs(root) + 1e-10 * scale).all(axis=0))
        if not len(moved):
            return
        scale, present = scale[:, moved], ~absent[:, moved]
        weight = np.where(present, 1 / scale, 0.0)
        matrix = weight[:, None] * roots.jacobian.take(moved, axis=-1) * scale
        if not present.all():
            matrix = np.where(present[:, None] & present, matrix, 0.0)
            fastest = abs(np.einsum("iir->ir", matrix)).max(axis=0) + 1e-300
            matrix -= np.eye(n)[..., None] * ~present * fastest
        self.values[:, moved], basis, inverse = modes(matrix)
        self.basis[..., moved], self.inverse[..., moved] = scale[:, None] * basis, inverse * weight
        self.root[:, moved], self.distance[:, moved] = root[:, moved], np.nan

    def follow(self, distance: Floats, began: Floats, now: Floats, receding: Bools) -> Bools:
        """Note a stretch. Returns where the law holds and leads to the equilibrium."""
        # A stretch that changed little is overwritten, so that a slow approach gets a long baseline.
        stale = abs(np.log(self.distance[2] / self.distance[1])) < np.log(_CHANGE) / 2
        self.distance = np.vstack([np.where(stale, self.distance[:2], self.distance[1:]), distance])
        self.time = np.vstack([np.where(stale, self.time[:2], self.time[1:]), began])
        d, span, holds = self.distance, np.diff(self.time, axis=0), np.zeros(len(now), bool)
        asked = receding & (np.maximum(d[0] / d[2], d[2] / d[0]) > _CHANGE) & (d[2] < _CLOSE)
        asked &= d[0] < _LARGEST_FALL * d[1]
        if not asked.any():
            return holds
        leading, tiny = self.leading(), self.tiny()
        for q in (1, 2):
            rise = q * leading.real * span + 1e-300
            c = (d[1:] ** -q * np.exp(rise) - d[:-1] ** -q) * rise / (q * np.expm1(rise) * span)
            holds |= asked & (abs(c[1] - c[0]) < _AGREEMENT * c[0]) & ((q == 2) | (leading.imag == 0))
        return holds & (leading.real <= tiny)


def coordinates(system: System, root: Floats, constants: Floats) -> Floats:
    return np.where(
        system.logarithmic[: system.states, None], np.log(root / constants[: system.states]), root
    )


def scaled_about(y: Floats, centre: Floats, factor: Floats) -> Floats:
    """A population that is absent from the centre stays as it is."""
    return np.where(np.isfinite(centre), centre + factor * (y - centre), y)
