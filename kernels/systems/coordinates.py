"""The coordinates y in which runs are integrated, and all that depends on their choice.

A state with the equation x' = x*g has y = log(x/unit), where `unit` is its start. So it keeps its sign, stays
zero if it starts there, and can dip to any depth. Every other state has y = x. The units are the first rows
of a run's constants.

Solvers and detectors may add and compare values of y. They come here to learn what one means.
"""

import numpy as np

from bifsweep.kernels.arrays import Bools, Floats, Ints
from bifsweep.kernels.jit.codegen.elementary import LOG_FLOOR

# A state this many times its start, and as large itself, has diverged.
_CEILING = 1e100
# The logarithms of the largest float, and of a growth that no Newton step could undo.
_LOG_LARGEST, _LOG_HOPELESS = 709.0, 50.0
# The logarithm of a population that is taken out: too low to come back, high enough to keep digits.
_OUT_OF_SIGHT = -1e5
# A section lies at most so many e-foldings under a population's peak, where the flow still turns.
_DEEPEST_SECTION = 2.0
# What stands for a population that is present, but too rare for a float.
_RAREST = 1e-300


class Coordinates:
    """Arrays have a row for each state, in the order of the system's, and may leave out the clock."""

    def __init__(self, logarithmic: Bools, linear: Bools) -> None:
        """Angles and the clock are in neither mask."""
        self.logarithmic, self.linear = logarithmic, linear

    def _masks(self, rows: Floats) -> tuple[Bools, Bools]:
        return self.logarithmic[: len(rows), None], self.linear[: len(rows), None]

    # Between x and y.

    def units(self, starts: Floats) -> Floats:
        return np.where(self._masks(starts)[0], starts, 1.0)

    def at_start(self, x: Floats) -> tuple[Floats, Floats]:
        """The y of a run that starts at x, and the y at which it has diverged."""
        logarithmic, linear = self._masks(x)
        ceiling = _CEILING * np.maximum(abs(x), 1.0)
        ceiling = np.where(logarithmic, np.log(ceiling) - np.log(abs(x)), np.where(linear, ceiling, np.inf))
        return np.where(logarithmic, 0.0, x), ceiling

    def to_states(self, y: Floats, constants: Floats, floor: float = -np.inf) -> Floats:
        """x from y, which has a state in each row or in each row of its matrices."""
        x = y.copy()
        for i in np.flatnonzero(self.logarithmic):
            x[..., i, :] = constants[i] * np.exp(np.clip(y[..., i, :], floor, _LOG_LARGEST))
        return x

    def as_seen(self, y: Floats, constants: Floats) -> Floats:
        """x as the equations see it: no population that is present underflows."""
        return self.to_states(y, constants, LOG_FLOOR)

    def kept_present(self, x: Floats, constants: Floats) -> Floats:
        """x as a start for another run, in which a dip too deep for a float is still there."""
        return np.where(self._masks(x)[0] & (x == 0), np.sign(constants[: len(x)]) * _RAREST, x)

    def state_range(
        self, low: Floats, high: Floats, constants: Floats, *, as_seen: bool = False
    ) -> tuple[Floats, Floats]:
        """A range of y as one of x; a negative unit turns it round."""
        convert = self.as_seen if as_seen else self.to_states
        a, b = convert(low, constants), convert(high, constants)
        return np.minimum(a, b), np.maximum(a, b)

    def from_states(self, x: Floats, constants: Floats) -> Floats:
        return np.where(self._masks(x)[0], np.log(x / constants[: len(x)]), x)

    # Sizes and changes.

    def unit(self, size: Floats) -> Floats:
        """The change of y that moves a state of this size by about as much again; 1 for an angle."""
        return np.where(self._masks(size)[1], size, 1.0)

    def height(self, y: Floats) -> Floats:
        """A number that rises with |x|."""
        return np.where(self._masks(y)[1], abs(y), y)

    def extent(self, low: Floats, high: Floats) -> Floats:
        """The range of y that a range of x takes."""
        return np.where(self._masks(low)[0], abs(np.log(high / low)), high - low)

    def e_foldings(self, change: Floats) -> Floats:
        """Of each per-capita state in this change of y, however deep it lies; 0 for the others."""
        return np.where(self._masks(change)[0], change, 0.0)

    def ratio(self, before: Floats, after: Floats) -> Floats:
        """|x| after over |x| before."""
        ratio = abs(after) / (abs(before) + _RAREST)
        ratio[self.logarithmic] = np.exp((after - before)[self.logarithmic])
        return ratio

    def relative(self, change: Floats, y: Floats) -> Floats:
        """A small change of y, or its rate, as a share of x."""
        return change / np.where(self._masks(y)[0], 1.0, y)

    def gradient(self, x: Floats) -> Floats:
        """dx/dy."""
        return np.where(self._masks(x)[0], x, 1.0)

    def jacobian(self, of_states: Floats, slopes: Floats) -> Floats:
        """A matrix with the eigenvalues of dy'/dy, from dx'/dx and y'."""
        matrix, logs = of_states.copy(), np.flatnonzero(self.logarithmic)
        matrix[logs, logs] -= slopes[logs]
        return matrix

    def middle(self, low: Floats, high: Floats, state: Ints) -> tuple[Floats, Floats]:
        """The middle of one state's range, leaving out deep dips, and the reach from there to its top."""
        at = state, np.arange(len(state))
        deepest = np.where(self.logarithmic[state], _DEEPEST_SECTION, np.inf)
        reach = np.minimum((high[at] - low[at]) / 2, deepest)
        return high[at] - reach, reach

    # Moving a point.

    def displaced(self, x: Floats, change: Floats) -> Floats:
        """x after this change of its y."""
        return np.where(self._masks(x)[0], x * np.exp(change), x + change)

    def scaled_about(self, y: Floats, centre: Floats, factor: Floats, constants: Floats) -> Floats:
        """y at `factor` times its distance from the state `centre`. A population absent from that stays."""
        middle = self.from_states(centre, constants)
        return np.where(np.isfinite(middle), middle + factor * (y - middle), y)

    def as_step(self, change: Floats) -> tuple[Floats, Floats]:
        """A change of y as a step of x, and the step's derivative by the change.

        The step of a population is relative to its size. In x it has a root at zero to go to; in y it has
        none.
        """
        logarithmic, rise = self._masks(change)[0], np.minimum(change, _LOG_HOPELESS)
        return np.where(logarithmic, np.expm1(rise), change), np.where(logarithmic, np.exp(rise), 1.0)

    def from_step(self, step: Floats) -> Floats:
        """The change of y for such a step."""
        return np.where(self._masks(step)[0], np.log1p(step), step)

    def out_of_sight(self, trace: Floats) -> Floats:
        """A y at which the equations do not feel a state. One with no per-capita rate gets this `trace`."""
        return np.where(self._masks(trace)[0], _OUT_OF_SIGHT, trace)

    def in_sight(self, y: Floats) -> Bools:
        """Per-capita states that the equations feel."""
        return self._masks(y)[0] & (y > LOG_FLOOR)
