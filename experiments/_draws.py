"""Random parameter sets, with their runs and their equilibria."""

from collections.abc import Sequence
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
        """Those of all draws on one face, with fewer guesses for each than the thorough search has."""
        if present not in self._roots:
            rows = bifsweep.equilibria(self.runs, present=present, jacobian=True)
            rows = rows[(rows["present"] == "+".join(present)) & (rows["stability"] != "unknown")]
            n = len(self.model.states)
            self._roots[present] = Roots(
                draw=rows.iloc[:, 0].to_numpy(int),
                x=states_in(rows, self.model),
                jacobian=np.array(rows["jacobian"].tolist()).reshape(-1, n, n),
                exponent=rows["exponent"].to_numpy(float),
            )
        return self._roots[present]

    @cached_property
    def sizes(self) -> np.ndarray:
        sizes = np.abs([[start[name] for name in self.model.states] for start in self.paper.starts]).max(
            axis=0
        )
        return np.where(sizes > 0, sizes, 1.0)
