"""A model's equations in the coordinates that runs use, for the collocation of cycles."""

from dataclasses import replace

import numpy as np

from bifsweep._engine.compiled import controls_of, system_of
from bifsweep._engine.settings import Settings
from bifsweep._model.model import Model
from bifsweep.kernels.arrays import Bools, Floats
from bifsweep.kernels.integrate.advance import advance
from bifsweep.kernels.integrate.observers.stops import Samples
from bifsweep.kernels.integrate.runs import Runs

# Of the samples from which a mesh is chosen; the stiff method is of too low an order for the first.
_RTOL, _STIFF_RTOL = 1e-10, 1e-9


class Motion:
    """Points have a row in the last axis for each state, and one more for t if there is a `clock`.

    A `logarithmic` state is its sign times exp(y), so it keeps its digits at any depth. If the sign is 0, the
    state is absent and y' is its invasion rate.
    """

    def __init__(self, model: Model, parameters: Floats) -> None:
        """`parameters` span those that will be used."""
        self._model, self._system = model, system_of(model, parameters)
        self.n, self.states, self.clock = self._system.n, self._system.states, self._system.clock
        self.logarithmic: Bools = self._system.per_capita
        repeating = np.isfinite(self._system.switches(self.constants(parameters, np.ones(self.states)))[1])
        # Polynomials cannot follow a jump of the equations.
        self.smooth = self._system.smooth and not (repeating.any() or self._system.absorbing.any())

    def constants(self, parameters: Floats, signs: Floats) -> Floats:
        return self._system.constants(parameters, signs[:, None].repeat(parameters.shape[1], axis=1))

    def forcing_period(self, constants: Floats) -> Floats:
        """One of those in the equations, for each column. The whole repeats after a multiple of it."""
        periods = abs(self._system.periods(constants))
        return periods[np.flatnonzero(np.isfinite(periods[:, 0]) & (periods[:, 0] > 0))[-1]]

    def to_states(self, y: Floats, signs: Floats) -> Floats:
        y, logarithmic = y[..., : self.states], self.logarithmic[: self.states]
        return np.where(logarithmic, signs * np.exp(y * logarithmic), y)

    def from_states(self, x: Floats) -> Floats:
        return np.where(self.logarithmic[: self.states] & (x != 0), np.log(abs(x)), x)

    def slopes(self, y: Floats, constants: Floats) -> Floats:
        """y' at points [set, ..., row], each set with its own column of constants."""
        points = y.reshape(-1, self.n).T
        return self._system.slopes(points, constants.repeat(points.shape[1] // len(y), axis=1)).T.reshape(
            y.shape
        )

    def linearised(self, y: Floats, constants: Floats) -> tuple[Floats, Floats]:
        """y' and its Jacobian, at one column of constants."""
        points, sparsity = y.reshape(-1, self.n).T, self._system.sparsity
        slopes, entries = self._system.linearised(points, constants.repeat(points.shape[1], axis=1))
        jacobians = np.zeros((points.shape[1], self.n, self.n))
        jacobians[:, sparsity.rows, sparsity.columns] = entries.T
        return slopes.T.reshape(y.shape), jacobians.reshape(*y.shape, self.n)

    def sampled(
        self, settings: Settings, parameters: Floats, x: Floats, times: Floats, stiff: bool
    ) -> Floats:
        """y on a run that is at x at the first of the rising times, and NaN if it does not get there."""
        system, controls = (
            self._system,
            replace(controls_of(self._model, settings), method="dop853", dt=np.inf),
        )
        runs = Runs.start(system, parameters, x[:, None], controls, times[0])
        runs.stiff[:], runs.rtol[:] = stiff, _STIFF_RTOL if stiff else _RTOL
        samples, steps = Samples(times - times[0], runs.t), settings.max_steps + 2 * len(times)
        advance(
            system, runs, controls, steps=steps, until=runs.t + (times[-1] - times[0]), observers=[samples]
        )
        y = samples.y[..., 0]
        y[:, : self.states] += self.from_states(x) * self.logarithmic[: self.states]
        return y
