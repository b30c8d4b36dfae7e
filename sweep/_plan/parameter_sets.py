"""A model at several sets of parameters and starts, and what its equations keep there."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from bifsweep._engine.arrays import Bools, Floats, Ints
from bifsweep._engine.field import Field, Forcing
from bifsweep._model.model import Model

# A state under this share of its start is zero but for rounding, unless it is a population.
_ROUNDING = 1e-9
# Points at which a face is tried, and the time between them.
_FEWEST_TRIES, _PAUSE = 4, 1 / 7


@dataclass(frozen=True, eq=False)
class ParameterSets:
    """The arrays have a column for each set."""

    model: Model
    populations: Bools
    parameters: Floats
    starts: Floats
    # What changes of each state count against.
    sizes: Floats
    time: float = 0.0
    # A switching surface whose sliding flow stands for the equations.
    surface: int | None = None

    def __len__(self) -> int:
        return self.starts.shape[1]

    @property
    def n(self) -> int:
        return len(self.starts)

    @cached_property
    def angles(self) -> Bools:
        return np.isin(self.model.states, self.model.angles)

    def take(self, which: Ints) -> Self:
        return replace(
            self,
            parameters=self.parameters[:, which],
            starts=self.starts[:, which],
            sizes=self.sizes[:, which],
        )

    def field(self, which: Ints) -> Field:
        """For points that belong to these sets."""
        field = Field(self.model, self.parameters[:, which], self.time)
        return field if self.surface is None else field.sliding_on(self.surface, self.sizes[:, which])

    @cached_property
    def totals(self) -> list[Floats]:
        """The weights of each set's conserved totals, one in each row."""
        return [self.model._conservation.totals([values]) for values in self.parameters.T.tolist()]

    def faces(self, zero: Bools) -> Bools:
        """For each column of `zero`, its states that stay zero in every set whatever the others do."""
        tries, count = max(_FEWEST_TRIES, len(self)), zero.shape[1]
        points, which = (
            np.tile(generic_points(self.sizes[:, 0], tries), count),
            np.arange(tries * count) % tries,
        )
        field = Field(self.model, self.parameters[:, which % len(self)], self.time + _PAUSE * which)
        while True:
            rates = field.rates(np.where(zero.repeat(tries, axis=1), 0.0, points))[0]
            fed = zero & (abs(rates) > 0).reshape(self.n, count, tries).any(axis=2)
            if not fed.any():
                return zero
            zero = zero & ~fed

    def autonomous_from(self) -> float | None:
        """A time from which the equations of no set depend on t, if there is one."""
        time, forcing = self.settled()
        return float(time.max()) if forcing.autonomous.all() else None

    def settled(self) -> tuple[Floats, Forcing]:
        """See `Field.settled`."""
        return Field(self.model, self.parameters).settled(self.sizes * generic_points(np.ones(self.n), 1))


def typical_sizes(starts: Floats, seen: Floats, populations: Bools, angles: Bools) -> Floats:
    """For each column of `starts`: each state's size in the same column of `seen`, or else its start."""
    seen, starts = np.nan_to_num(abs(seen), posinf=0.0), abs(starts)
    # A start of zero says nothing about a state's units.
    others = np.maximum(starts, seen).max(axis=0)
    starts = np.where(starts > 0, starts, np.where(others > 0, others, 1.0))
    real = seen > np.where(populations[:, None], 0.0, _ROUNDING * starts)
    return np.where(angles[:, None], 1.0, np.where(real, seen, starts))


def scattered_starts(sizes: Floats, populations: Bools, angles: Bools, count: int) -> Floats:
    """Up to twice the sizes. Populations are spread over their logarithms, from a hundredth."""
    random, shape = np.random.default_rng(0), (len(sizes), count)
    shares = np.where(
        populations[:, None], 10 ** random.uniform(-2, 0.3, shape), random.uniform(-2, 2, shape)
    )
    return np.where(angles, np.pi / 2, sizes)[:, None] * shares


def generic_points(sizes: Floats, count: int) -> Floats:
    """Positive points in no special place, within a factor of two of the sizes, the same on every call."""
    return sizes[:, None] * 10 ** np.random.default_rng(0).uniform(-0.3, 0.3, (len(sizes), count))
