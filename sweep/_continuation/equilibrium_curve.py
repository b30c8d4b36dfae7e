"""A branch of equilibria, on the face of the states that are absent from it."""

import numpy as np

from bifsweep._continuation.predictor_corrector import Curve, Linearised, defect
from bifsweep._engine.arrays import Complex, Floats

# The step of the difference in the parameter: the cube root of rounding.
_NUDGE = 1e-5


class EquilibriumCurve(Curve):
    """u holds the free states over their scale, and the parameter."""

    tolerance, fine, shortest = 1e-11, 3e-5, 1e-6

    def coordinates(self, x: Floats, value: float) -> Floats:
        return np.append((x / self.scale)[self.free], self.place(value))

    def state(self, u: Floats) -> Floats:
        x = np.zeros(self.family.n)
        x[self.free] = u[:-1]
        return x * self.scale

    def linearise(self, u: Floats) -> Linearised:
        family, scale, free = self.family, self.scale[:, None], self.free
        values = self.values(u[-1] + _NUDGE * np.array([0.0, -1.0, 1.0]))
        x = self.state(u)[:, None].repeat(3, axis=1)
        rates, term_size, jacobian = family.field(x, values, self.time)
        rates, matrix = rates / scale, jacobian[..., 0] * self.scale / scale
        solved, by_value = matrix, slope(rates, _NUDGE)[:, None]
        off = defect(rates[:, 0], term_size[:, 0] / self.scale, matrix[:, free], by_value)
        if len(self.totals):
            # A pull towards the start's totals picks one member of the family that they allow.
            pull = (abs(matrix).max() or 1.0) * self.totals.T @ self.totals
            rates, solved = rates - pull @ ((x - family.inputs(values)[1]) / scale), matrix - pull
        derivative = np.column_stack([solved[np.ix_(free, free)], slope(rates[free], _NUDGE)])
        return Linearised(rates[free, 0], derivative, matrix, self.totals, off)

    def rates(self, eigenvalues: Complex) -> Complex:
        return eigenvalues

    def populations(self, u: Floats) -> Floats:
        return u[:-1][self.family.populations[self.free]]


def slope(columns: Floats, step: float) -> Floats:
    """From values at 0, -step and step. It is one-sided where the equations end at this parameter."""
    here, below, above = columns.T
    if np.isfinite(below + above).all():
        return (above - below) / (2 * step)
    return (above - here if np.isfinite(above).all() else here - below) / step
