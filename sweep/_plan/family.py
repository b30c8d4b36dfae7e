"""A one-parameter family: a model along one parameter or start, with everything else held fixed."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from bifsweep._engine.arrays import Bools, Floats
from bifsweep._engine.field import Field, Forcing
from bifsweep._engine.settings import Settings
from bifsweep._model.model import Model
from bifsweep._plan.parameter_sets import ParameterSets, typical_sizes
from bifsweep._plan.recipe import Recipe


@dataclass(frozen=True, eq=False)
class Family:
    model: Model
    settings: Settings
    # The parameters and then the start, and the place among them of the one that varies.
    base: Floats
    row: int

    @classmethod
    def of(cls, recipe: Recipe, name: str, base: Floats | None = None) -> "Family":
        fixed = recipe.parameters | recipe.initial
        base = np.array(list(fixed.values()), float) if base is None else base
        return cls(recipe.model, recipe.settings, base, list(fixed).index(name))

    @cached_property
    def populations(self) -> Bools:
        return np.isin(self.model.states, self.settings.populations)

    @property
    def n(self) -> int:
        return len(self.model.states)

    @cached_property
    def angles(self) -> Bools:
        return np.isin(self.model.states, self.model.angles)

    @cached_property
    def has_clock(self) -> bool:
        return Field(self.model, self.base[: -self.n, None]).has_clock

    def names(self, chosen: Bools) -> tuple[str, ...]:
        return tuple(name for name, wanted in zip(self.model.states, chosen, strict=True) if wanted)

    def inputs(self, values: Floats) -> tuple[Floats, Floats]:
        """Parameters and starts, with a column for each value."""
        table = np.repeat(self.base[:, None], len(values), axis=1)
        table[self.row] = values
        return table[: -self.n], table[-self.n :]

    def start(self, value: float) -> Floats:
        return self.inputs(np.array([value]))[1][:, 0]

    def sizes(self, seen: Floats) -> Floats:
        """What changes of each state count against: its largest value in the rows of `seen`, or its start."""
        largest = np.nan_to_num(abs(seen), posinf=0.0).max(axis=0, initial=0.0)
        return typical_sizes(self.base[-self.n :, None], largest[:, None], self.populations, self.angles)[
            :, 0
        ]

    def sets(self, values: Floats, sizes: Floats, time: float = 0.0) -> ParameterSets:
        columns = sizes[:, None].repeat(len(values), axis=1)
        return ParameterSets(self.model, self.populations, *self.inputs(values), columns, time)

    def field(self, x: Floats, values: Floats, time: Floats | float = 0.0) -> tuple[Floats, Floats, Floats]:
        """x', its size if nothing in it cancelled, and its Jacobian; a point in each column."""
        field = self.at(values, time)
        return *field.rates(x), field.jacobian(x)

    def at(self, values: Floats, time: Floats | float = 0.0) -> Field:
        return Field(self.model, self.inputs(values)[0], time)

    def settled(self, values: Floats, sizes: Floats) -> tuple[Floats, Forcing]:
        """When a run can go on from a point of an attractor, and how the equations then depend on t."""
        return self.sets(values, sizes).settled()

    def totals(self, sizes: Floats, values: Floats) -> Floats:
        """The totals that are conserved at all the values, as orthonormal rows that act on x/sizes."""
        weights = self.model._conservation.totals(self.inputs(values)[0].T.tolist())
        return np.linalg.qr((weights * sizes).T)[0].T
