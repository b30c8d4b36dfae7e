"""Random parameter sets, with their runs and their equilibria.

`bifsweep.equilibria` searches one parameter set thoroughly. Here thousands are searched at once, on the one
face that a condition speaks of, from the ends of the runs and from a few random guesses.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
import xarray as xr
from scipy.stats import truncnorm

import bifsweep
from bifsweep.experiments._paper import Draws, Paper, Values
from bifsweep.experiments._points import regime_names, states_in

Columns = dict[str, np.ndarray]
# A few draws are stiff or chaotic. They are left out as undecided and counted, rather than waited for.
MAX_STEPS = 100_000
_GUESSES, _ITERATIONS, _NUDGE, _SAME = 12, 40, 1e-7, 1e-5
# Entries of Jacobians that are held at once.
_BATCH = 2_000_000
_MOST_THOROUGH = 100


def draw(base: Values, settings: Draws) -> Columns:
    """Each value times a log-normal factor, cut off at its limits."""
    random, columns = np.random.default_rng(settings.seed), {}
    for name, value in base.items():
        ratios = np.sort(np.array(settings.limits.get(name, (-np.inf, np.inf))) / (value or 1.0))
        if ratios[1] <= 0:
            raise bifsweep.BifsweepError(
                f"draws, limits: {name} = {value:g} cannot get there. Widen its limits."
            )
        lo, hi = np.log(np.maximum(ratios, 1e-300)) / settings.sigma
        columns[name] = value * np.exp(
            settings.sigma * truncnorm.ppf(random.uniform(size=settings.count), lo, hi)
        )
    return columns


@dataclass(frozen=True)
class Roots:
    """Equilibria, one a row, with the draw that each belongs to."""

    draw: np.ndarray
    x: np.ndarray
    jacobian: np.ndarray
    # The largest real part, less those of conserved totals.
    exponent: np.ndarray
    # The draws up to this one were searched.
    searched: int


class Sample:
    """The main set, then the examples, then the random draws."""

    def __init__(self, paper: Paper, examples: Sequence[Values], random: bool) -> None:
        self.paper, self.model = paper, paper.notation
        base = {**paper.model.parameters, **paper.sets[0].values}
        drawn = draw(base, paper.draws) if random else {}
        self.examples = list(examples)
        self.size = 1 + len(examples) + paper.draws.count * bool(drawn)
        self.parameters = {
            name: np.concatenate(
                [[value], [example.get(name, value) for example in examples], drawn.get(name, [])]
            )
            for name, value in base.items()
        }
        self._roots: dict[tuple[str, ...], Roots] = {}
        self._searches: dict[int, pd.DataFrame] = {}

    @cached_property
    def runs(self) -> xr.Dataset:
        starts, model = list(self.paper.starts), self.paper.model
        ds = bifsweep.sweep(
            model,
            samples=self.parameters or None,
            starts=starts,
            max_steps=MAX_STEPS,
            workers=1,
            progress=False,
        )
        return ds if self.parameters else ds.expand_dims("sample")

    @cached_property
    def regimes(self) -> np.ndarray:
        return regime_names(self.runs)

    @cached_property
    def labelled(self) -> np.ndarray:
        return ~np.isin(self.regimes, ("undecided", "failed"))

    @cached_property
    def usable(self) -> np.ndarray:
        """The labelled runs in which no population goes below zero, as theorems on populations assume."""
        below = self.runs["lowest"].values < -1e-6 * self.sizes
        return self.labelled & ~below[..., np.isin(self.model.states, self.model.populations)].any(axis=-1)

    def search(self, draw: int) -> pd.DataFrame:
        """The thorough search, at one draw."""
        if draw not in self._searches:
            params = {name: column[draw] for name, column in self.parameters.items()}
            start = self.paper.starts[0]
            self._searches[draw] = bifsweep.equilibria(self.paper.model, params=params, initial=start)
        return self._searches[draw]

    def values(self, draws: np.ndarray, x: np.ndarray) -> Columns:
        chosen = {name: column[draws] for name, column in self.parameters.items()}
        return chosen | dict(zip(self.model.states, x.T, strict=True))

    def roots(self, present: tuple[str, ...]) -> Roots:
        if present not in self._roots:
            # This also refuses a forced model, whose rates at t = 0 would pass for equilibria.
            base = self.search(0)
            # With a conserved total, equilibria form curves, on which plain Newton would stop anywhere.
            conserved = (base["eigenvalues"].map(len) < len(self.model.states)).any()
            search = self._thorough if conserved or (base["type"] == "family").any() else self._quick
            with np.errstate(all="ignore"):
                self._roots[present] = search(present)
        return self._roots[present]

    def _thorough(self, present: tuple[str, ...]) -> Roots:
        count = min(self.size, 1 + len(self.examples) + _MOST_THOROUGH)
        rows = pd.concat([self.search(draw) for draw in range(count)], keys=range(count))
        rows = rows[(rows["present"] == "+".join(present)) & (rows["stability"] != "unknown")]
        draws, x = rows.index.get_level_values(0).to_numpy(int), states_in(rows, self.model)
        jacobian = self._linearise(draws, x, np.isin(self.model.states, self.model.populations))[1]
        return Roots(draws, x, jacobian, rows["exponent"].to_numpy(float), count)

    def _quick(self, present: tuple[str, ...]) -> Roots:
        free, positive = (np.isin(self.model.states, names) for names in (present, self.model.populations))
        draws, x = self._guesses(positive)
        batches = np.array_split(np.arange(len(x)), 1 + len(x) * len(free) ** 2 // _BATCH)
        found = [self._newton(draws[rows], np.where(free, x[rows], 0.0), free, positive) for rows in batches]
        draws, x = (np.concatenate(part) for part in zip(*found, strict=True))
        x = np.where(np.isin(self.model.states, self.model.angles), (x + np.pi) % (2 * np.pi) - np.pi, x)
        draws, x = _distinct(draws, x, np.where(positive, 0.0, self.sizes))
        rates, jacobian = self._linearise(draws, x, positive)
        # An absent population must stay absent.
        keep = (rates[:, ~free] == 0).all(axis=1) & np.isfinite(jacobian).all(axis=(1, 2))
        exponent = np.linalg.eigvals(jacobian[keep]).real.max(axis=1)
        return Roots(draws[keep], x[keep], jacobian[keep], exponent, self.size)

    @cached_property
    def sizes(self) -> np.ndarray:
        sizes = np.abs([[start[name] for name in self.model.states] for start in self.paper.starts]).max(
            axis=0
        )
        return np.where(sizes > 0, sizes, 1.0)

    def _guesses(self, positive: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        random, shape = np.random.default_rng(0), (self.size, _GUESSES, len(positive))
        x = self.sizes * 10 ** (random.normal(0, 0.7, shape) + random.normal(0, 0.8, (*shape[:2], 1)))
        x *= np.where(positive, 1.0, random.choice([-1.0, 1.0], shape))
        ends = self.runs["mean"].values
        usable = np.isfinite(ends) & ((ends > 0) | ~positive)
        x = np.concatenate([np.where(usable, ends, x[:, np.arange(ends.shape[1]) % _GUESSES]), x], axis=1)
        return np.arange(self.size).repeat(x.shape[1]), x.reshape(-1, len(positive))

    def _newton(
        self, draws: np.ndarray, x: np.ndarray, free: np.ndarray, positive: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """On rates per head, or most guesses would lead to a face with fewer populations."""
        if not free.any():
            return draws, x
        done, per_head, blocked = [], positive[free], np.zeros(len(x), int)
        for _ in range(_ITERATIONS):
            rates, jacobian = self._linearise(draws, x, positive, free)
            scale = np.where(per_head, x[:, free], np.maximum(abs(x), self.sizes)[:, free])
            rates = rates[:, free]
            matrix = jacobian[:, free] * scale[:, None] - np.eye(free.sum()) * (rates * per_head)[:, None]
            largest = abs(matrix).max(axis=2)
            matrix /= largest[..., None]
            regular = abs(np.linalg.det(matrix)) > 1e-200
            matrix[~regular] = np.eye(free.sum())
            step = np.linalg.solve(matrix, -(rates / largest)[..., None])[..., 0]
            length, floored = abs(step).max(axis=1), per_head & (step < -0.95)
            x[:, free] += scale * np.where(floored, -0.95, step / np.maximum(1.0, length / 1e3)[:, None])
            converged = regular & (length < 1e-10)
            done.append((draws[converged], x[converged]))
            # A population that keeps shrinking has no root on this face.
            blocked += floored.any(axis=1)
            going = regular & (length >= 1e-10) & (blocked < 12)
            draws, x, blocked = draws[going], x[going], blocked[going]
            if not going.any():
                break
        return np.concatenate([part[0] for part in done]), np.concatenate([part[1] for part in done])

    def _linearise(
        self, draws: np.ndarray, x: np.ndarray, positive: np.ndarray, columns: np.ndarray | None = None
    ) -> tuple[np.ndarray, np.ndarray]:
        """The rates, and columns of the Jacobian by forward differences, which never go below zero."""
        values = self.values(draws, x)
        rates = self._rates(values)
        steps = _NUDGE * np.where(
            positive, np.where(x > 0, x, 1e-2 * self.sizes), np.maximum(abs(x), self.sizes)
        )
        slopes = [
            (self._rates(values | {name: x[:, j] + steps[:, j]}) - rates) / steps[:, j, None]
            for j, name in enumerate(self.model.states)
            if columns is None or columns[j]
        ]
        return rates, np.stack(slopes, axis=-1)

    def _rates(self, values: Mapping[str, np.ndarray]) -> np.ndarray:
        return np.stack(
            [self.model.evaluate(text, values) for text in self.model.equations.values()], axis=-1
        )


def _distinct(draws: np.ndarray, x: np.ndarray, floor: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    kept, left = [np.zeros(0, int)], np.argsort(draws, kind="stable")
    while len(left):
        _, first, group = np.unique(draws[left], return_index=True, return_inverse=True)
        kept.append(left[first])
        leader = x[left[first][group]]
        left = left[(abs(x[left] - leader) > _SAME * np.maximum(abs(leader), floor)).any(axis=1)]
    chosen = np.concatenate(kept)
    return draws[chosen], x[chosen]
