"""The units in which curves are followed, and the work that they may take."""

from collections.abc import Callable, Sequence
from copy import copy
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Self

import numpy as np

from bifsweep._attractors.results import Result, sizes_of, spread_of
from bifsweep._engine.arrays import Bools, Floats
from bifsweep._engine.motion import Motion
from bifsweep._plan.family import Family

# A face, a total or a kind of forcing must hold this far along the parameters too.
NEARBY = 1e-3
# A branch so many sizes out has left the picture.
OUT_OF_SIGHT = 30.0


@dataclass
class Budget:
    """Work, in about the seconds that it takes. No clock is read, so results repeat."""

    left: float = np.inf
    on_spending: Callable[[float], object] | None = None

    def spend(self, seconds: float) -> None:
        self.left -= seconds
        if self.on_spending:
            self.on_spending(seconds)

    def __getstate__(self) -> dict[str, object]:
        return vars(self) | {"on_spending": None}

    def part(self, most: float) -> "Budget":
        return Budget(min(self.left, most), self.spend)

    @property
    def exhausted(self) -> bool:
        return self.left <= 0


@dataclass(frozen=True)
class Face:
    """The states that stay zero along a curve."""

    absent: Bools
    # As in a sweep, populations that are absent from the start have no say in stability. These are the rest.
    kept: Bools
    # The conserved totals, as orthonormal rows that act on x/spread.
    totals: Floats

    @property
    def free(self) -> Bools:
        return ~self.absent


@dataclass(frozen=True, eq=False)
class Chart:
    """Each of the family's one or two parameters has a place, which is 0 at its `origin`."""

    family: Family
    origin: Floats
    # The change of each parameter, or with `log` of its logarithm, that moves its place by 1.
    unit: Floats
    log: Bools
    # How large the states are, and what their changes count against.
    sizes: Floats
    spread: Floats
    # A time from which the equations stay as they are, or repeat.
    time: float = 0.0
    budget: Budget = field(default_factory=Budget)

    @classmethod
    def over(
        cls, family: Family, ends: Floats, log: Bools, sizes: Floats, spread: Floats, time: float
    ) -> Self:
        """With places from 0 to 1 between the `ends`, which has a row for each parameter."""
        lo, hi = np.reshape(ends, (-1, 2)).T
        return cls(family, lo, np.where(log, np.log(hi / lo), hi - lo), np.ravel(log), sizes, spread, time)

    @classmethod
    def at(
        cls, family: Family, value: float, unit: float, sizes: Floats, spread: Floats, time: float
    ) -> Self:
        return cls(family, np.array([value]), np.array([unit]), np.zeros(1, bool), sizes, spread, time)

    @property
    def count(self) -> int:
        return len(self.origin)

    @cached_property
    def box(self) -> Floats:
        return np.tile([0.0, 1.0], (self.count, 1))

    @cached_property
    def motion(self) -> Motion:
        return Motion(self.family.model, self.family.inputs(self.values(self.box))[0])

    def holding(self, cells: Sequence[Result], budget: Budget) -> Self:
        """With room for these attractors too."""
        if not cells:
            return replace(self, budget=budget)
        sizes, spread = sizes_of(self.family, cells), spread_of(self.family, cells)
        return replace(
            self, sizes=np.maximum(self.sizes, sizes), spread=np.maximum(self.spread, spread), budget=budget
        )

    def with_budget(self, budget: Budget) -> Self:
        chart = copy(self)
        vars(chart)["budget"] = budget
        return chart

    def along(self, k: int, places: Floats) -> Self:
        """The line through these places on which only parameter k varies."""
        if self.count == 1:
            return self
        family = replace(self.family, base=self.setting(places), row=int(np.ravel(self.family.row)[k]))
        return replace(self, family=family, origin=self.origin[[k]], unit=self.unit[[k]], log=self.log[[k]])

    def values(self, places: Floats) -> Floats:
        """A row for each parameter, as in `places`."""
        moves = self.unit * places.T
        return np.where(self.log, self.origin * np.exp(moves * self.log), self.origin + moves).T

    def places(self, values: Floats) -> Floats:
        ratios = np.where(self.log, values.T, 1.0) / np.where(self.log, self.origin, 1.0)
        return (np.where(self.log, np.log(ratios), values.T - self.origin) / self.unit).T

    def around(self, places: Floats, step: float) -> Floats:
        """In columns: the values at these places, then with each one a step lower, then a step higher."""
        moves = np.eye(self.count) * step
        return self.values(places[:, None] + np.hstack([0 * moves[:, :1], -moves, moves]))

    def setting(self, places: Floats) -> Floats:
        """All parameters, followed by the start."""
        return np.vstack(self.family.inputs(self.values(places[:, None])))[:, 0]

    def places_of(self, setting: Floats) -> Floats:
        return self.places(np.atleast_1d(setting[self.family.row]))

    def face(self, zero: Bools, places: Floats) -> Face:
        # A face or a law that holds only at these very values is of no use for leaving them.
        family, nearby = self.family, self.values(places[:, None] + np.array([0.0, NEARBY]))
        zeros = np.column_stack([zero, self.setting(places)[-family.n :] == 0])
        absent, never = family.sets(nearby, self.sizes, self.time).faces(zeros).T
        return Face(absent, ~(never & absent & family.populations), family.totals(self.spread, nearby))


def slopes(columns: Floats, step: float) -> Floats:
    """By each place, from values at `Chart.around` in the last axis.

    They are one-sided where the equations end at this parameter.
    """
    here, (below, above) = columns[..., :1], np.split(columns[..., 1:], 2, axis=-1)
    central = (above - below) / (2 * step)
    if np.isfinite(central).all():
        return central
    return np.where(
        np.isfinite(central), central, np.where(np.isfinite(above), above - here, here - below) / step
    )
