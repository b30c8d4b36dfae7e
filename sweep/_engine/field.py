"""A model's equations as a vector field, for the search and the continuation of equilibria."""

from dataclasses import replace

import numpy as np

from bifsweep._engine.compiled import system_of
from bifsweep._model.model import Model
from bifsweep.kernels.arrays import Bools, Floats
from bifsweep.kernels.solvers.newton import Roots, find_roots
from bifsweep.kernels.systems.system import Forcing

__all__ = ["Field", "Forcing"]

# Times after the last switch at which the equations may have stopped changing, as a slow ramp does late.
_WAITS = (1.0, 1e3, 1e6, 1e9)


class Field:
    """Each column has its own parameters and time. Points have a column for each of those."""

    def __init__(self, model: Model, parameters: Floats, time: Floats | float = 0.0) -> None:
        self._system = system = system_of(model, parameters)
        self.has_clock = system.clock
        self._time = np.zeros(parameters.shape[1]) + time
        self._constants = system.constants(parameters, np.ones((system.states, len(self._time))))

    def _with_clock(self, x: Floats) -> Floats:
        return np.vstack([x, self._time]) if self._system.clock else x

    def rates(self, x: Floats) -> tuple[Floats, Floats]:
        """x', and the size of its terms."""
        rates, term_size = self._system.velocity(self._with_clock(x), self._constants)
        return rates[: len(x)], term_size[: len(x)]

    def jacobian(self, x: Floats) -> Floats:
        return self._system.jacobian(self._with_clock(x), self._constants)[: len(x), : len(x)]

    def total_weights(self) -> Floats:
        """Of the totals that are conserved at any parameters, as [total, state, column]."""
        return self._system.totals(self._constants)[0]

    def roots(
        self, x: Floats, scale: Floats, iterations: int, totals: Floats | None, positive: Bools | None = None
    ) -> Roots:
        """As `newton.find_roots`, from the guesses x."""
        scale, most = (
            np.vstack([scale, np.zeros((int(self._system.clock), x.shape[1]))]),
            np.full(x.shape[1], iterations),
        )
        roots = find_roots(
            self._system, self._with_clock(x), scale, self._constants, most, totals=totals, positive=positive
        )
        return replace(roots, x=roots.x[: len(x)], totals=None)

    def settled(self, x: Floats) -> tuple[Floats, Forcing]:
        """A time after which the equations stay as they are or repeat, and how they then depend on t.

        It is a whole number of periods. If there is no such time, it is 0.
        """
        first, every = self._system.switches(self._constants)
        last = np.where(np.isfinite(first) & np.isinf(every), first, 0.0).max(axis=0, initial=0.0)
        time, found = np.zeros_like(last), self._forcing(x, np.zeros_like(last))
        for wait in _WAITS:
            if found.settled.all():
                break
            later = 2 * last + wait
            forcing = self._forcing(x, later)
            periods = np.where(forcing.periodic, forcing.period, np.nan)
            later = np.where(forcing.periodic, periods * np.ceil(later / periods), later)
            new = forcing.settled & ~found.settled
            time, found = np.where(new, later, time), forcing.where(new, found)
        return time, found

    def _forcing(self, x: Floats, time: Floats) -> Forcing:
        point = np.vstack([x, time]) if self.has_clock else x
        return self._system.forcing(time, np.ones_like(time), self._constants, [point])
