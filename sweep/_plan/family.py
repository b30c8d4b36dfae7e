"""A model along one parameter or start, with everything else held fixed."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.sparse.csgraph import connected_components

from bifsweep._engine.arrays import Bools, Floats
from bifsweep._engine.compiled import system_of
from bifsweep._engine.field import Field, Forcing
from bifsweep._engine.settings import Settings
from bifsweep._model.model import Model
from bifsweep._plan.recipe import Recipe

# A combination of the rates that is this small against its terms, wherever it is tried, is conserved.
_CONSERVED = 1e-12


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

    @property
    def has_clock(self) -> bool:
        return system_of(self.model).clock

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
        start = abs(self.base[-self.n :])
        # A start of zero says nothing about a state's units.
        start = np.where(start > 0, start, max(start.max(), largest.max()) or 1.0)
        real = largest > np.where(self.populations, 0.0, 1e-9 * start)
        return np.where(self.angles, 1.0, np.where(real, largest, start))

    def field(self, x: Floats, values: Floats, time: Floats | float = 0.0) -> tuple[Floats, Floats, Floats]:
        """x', its size if nothing in it cancelled, and its Jacobian; a point in each column."""
        field = self.at(values, time)
        return *field.rates(x), field.jacobian(x)

    def at(self, values: Floats, time: Floats | float = 0.0) -> Field:
        return Field(self.model, self.inputs(values)[0], time)

    def forcing(self, values: Floats, sizes: Floats, time: Floats | float) -> Forcing:
        """How the equations depend on t from `time` on."""
        return self.at(values, time).forcing(np.repeat(generic_points(sizes, 1), len(values), axis=1))

    def last_switch(self, values: Floats) -> Floats:
        return self.at(values).last_switch()

    def faces(self, zero: Bools, sizes: Floats, values: Floats, time: float = 0.0) -> Bools:
        """For each column of `zero`, those of its states that stay zero whatever the others do."""
        tries, count = max(4, len(values)), zero.shape[1]
        points = np.tile(generic_points(sizes, tries), count)
        values, times = np.tile(np.resize(values, tries), count), np.tile(time + np.arange(tries) / 7, count)
        while True:
            rates = self.field(np.where(zero.repeat(tries, axis=1), 0.0, points), values, times)[0]
            fed = zero & (abs(rates) > 0).reshape(self.n, count, tries).any(axis=2)
            if not fed.any():
                return zero
            zero = zero & ~fed

    def totals(self, sizes: Floats, values: Floats, time: float = 0.0) -> Floats:
        """Linear conservation laws that hold at all the values, as orthonormal rows that act on x/sizes."""
        count = 2 * self.n + 16
        points = generic_points(sizes, count, decades=1.0)
        rates, term_size, _ = self.field(points, np.resize(values, count), time + np.arange(count) / 7)
        finite = np.isfinite(rates + term_size).all(axis=0)
        if finite.sum() <= self.n:
            return np.zeros((0, self.n))
        weight = np.maximum(term_size, abs(rates))[:, finite].max(axis=1)
        weight = np.where(weight > 0, weight, 1.0)
        directions, strengths, _ = np.linalg.svd(rates[:, finite] / weight[:, None], full_matrices=False)
        totals = directions[:, strengths < _CONSERVED]
        totals = np.where(abs(totals) > 1e-10, totals, 0.0) * (sizes / weight)[:, None]
        return np.linalg.qr(totals)[0].T


def generic_points(sizes: Floats, count: int, decades: float = 0.3) -> Floats:
    """Positive points in no special place, the same on every call."""
    return sizes[:, None] * 10 ** np.random.default_rng(0).uniform(-decades, decades, (len(sizes), count))


def blocks(matrix: Floats, absent: Bools) -> list[Bools]:
    """The absent states in groups that can only invade together, as the stages of one species do."""
    places = np.flatnonzero(absent)
    count, group = connected_components(matrix[np.ix_(places, places)] != 0, connection="strong")
    return [np.isin(np.arange(len(absent)), places[group == k]) for k in range(count)]


def restricted(matrix: Floats, constraints: Floats) -> Floats:
    """The matrix on the directions at right angles to the rows of `constraints`."""
    if not len(constraints):
        return matrix
    _, strengths, directions = np.linalg.svd(constraints)
    basis = directions[np.count_nonzero(strengths > 1e-9) :]
    return basis @ matrix @ basis.T
