"""A bifurcation diagram as data, from a model and a range."""

import os
from collections.abc import Mapping
from functools import cached_property
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike

from bifsweep._attractors.results import Result, run
from bifsweep._attractors.sameness import AT_REST, ATTRACTING
from bifsweep._bifurcations import warm_starts
from bifsweep._bifurcations.coexistence import AttractorSet
from bifsweep._bifurcations.equilibria import free_name
from bifsweep._bifurcations.table import read_lines
from bifsweep._continuation.tracer import Branch, SpecialPoint, Tracer
from bifsweep._engine.outcomes import Regime
from bifsweep._errors import BifsweepError
from bifsweep._model.model import Model
from bifsweep._plan.family import Family
from bifsweep._plan.recipe import Recipe
from bifsweep._plan.request import make_plan
from bifsweep._plan.spacing import wants_log
from bifsweep._run.sharing import on_this_machine

DEFAULT_COUNT = 300
MOST_VALUES, MOST_RUNS = 5000, 100_000


def diagram(
    model: Model | str | os.PathLike[str] | xr.Dataset,
    axis: Mapping[str, ArrayLike] | None = None,
    *,
    starts: Any = None,
    params: Mapping[str, float] | None = None,
    initial: Mapping[str, float] | None = None,
    method: str | None = None,
    rtol: float | None = None,
    dt: float | None = None,
    max_steps: int | None = None,
    workers: int | None = None,
) -> "Diagram":
    """Compute the bifurcation diagram along one parameter. `plot_diagram` draws it.

    `axis` is `{name: (lo, hi)}`, or `{name: values}` to choose the values at which runs are made.
    Equilibria are continued over the whole range. Other attractors are sought from the model's start, from
    any `starts`, from random starts and from beside unstable equilibria, so one with a small basin can be
    missed. The other arguments are those of `sweep`. In place of all but `workers`, pass a one-parameter
    sweep.

    The result holds DataFrames: `borders`, `equilibria`, `attractors`, `coexisting`, `peaks` and
    `hysteresis`.
    """
    choices: dict[str, Any] = {"method": method, "rtol": rtol, "dt": dt, "max_steps": max_steps}
    if isinstance(model, xr.Dataset):
        if any(given is not None for given in (axis, starts, params, initial, *choices.values())):
            raise BifsweepError("diagram: a sweep brings its own range and settings. Pass it alone.")
        with on_this_machine(workers):
            recipe, name, lines = read_lines(model, "diagram")
            _check(recipe, name, len(lines[0][1]), len(lines))
            return Diagram(recipe, name, lines[0][0], [cells for _, cells in lines])

    plan = make_plan(model, axis, starts=starts, params=params, initial=initial, **choices)
    if len(plan.recipe.axes) != 1:
        raise BifsweepError(
            f"diagram: it needs one parameter varied, not {len(plan.recipe.axes)}. Give one range."
        )
    (name,), (values,) = plan.recipe.axes.values(), plan.dimensions[0].coordinates.values()
    values = np.linspace(min(values), max(values), DEFAULT_COUNT) if len(values) == 2 else np.sort(values)
    family, further = Family.of(plan.recipe, name), plan.inputs(np.arange(plan.size // plan.shape[0]))[1].T
    _check(plan.recipe, name, len(values), len(further))
    with on_this_machine(workers):
        sweeps = [run(family, values)]
        if len(plan.shape) > 1:
            sweeps.append(run(family, np.tile(values, len(further)), further.T.repeat(len(values), axis=1)))
        return Diagram(plan.recipe, name, family, sweeps)


def _check(recipe: Recipe, name: str, values: int, starts: int) -> None:
    if name not in recipe.parameters:
        raise BifsweepError(
            f"diagram: {name!r} is a state, and a start moves no attractor. Vary a parameter."
        )
    if not 2 <= values <= MOST_VALUES or values * starts > MOST_RUNS:
        raise BifsweepError(
            f"diagram: it takes 2 to {MOST_VALUES:,} values and up to {MOST_RUNS:,} runs, "
            f"not {values:,} and {values * starts:,}. Give two ends, or fewer values or starts."
        )


class Diagram:
    """What `diagram` returns. In each table, `value` is the parameter's."""

    @np.errstate(all="ignore")
    def __init__(self, recipe: Recipe, name: str, family: Family, sweeps: list[list[Result]]) -> None:
        self._recipe, self._name, self._family, self._own = recipe, name, family, sweeps[0]
        self._values = values = np.array([cell.value for cell in self._own])
        self._log, cells = wants_log(values), [cell for sweep in sweeps for cell in sweep]
        attractor_set = AttractorSet(family, values, cells)
        attractor_set.add_given(cells)
        attractor_set.try_random_starts()
        cells = [cell for found in attractor_set.found for cell in found]
        attractor_set.measure(cells)
        self._sizes = attractor_set.sizes

        self._branches: list[Branch] = []
        self._special_points: list[SpecialPoint] = []
        time = family.sets(values[[0, len(values) // 3, -1]], self._sizes).autonomous_from()
        if time is not None:
            tracer = Tracer(family, values[0], values[-1], self._log, self._sizes, time)
            tracer.trace_all([(c.value, c.final) for c in cells if c.regime in AT_REST and not c.doubtful])
            self._branches, self._special_points = tracer.branches, tracer.special_points
            attractor_set.try_beside(self._branches, self._special_points)
        attractor_set.carry_on(resting=time is None)
        self._all_tracks = attractor_set.tracks()
        # The rest lie on branches, which are exact.
        self._tracks = [
            track
            for track in self._all_tracks
            if time is None
            or track.cells[0].regime not in AT_REST
            or 2 * sum(tracer.covers(c.value, c.final) or c.doubtful for c in track.cells) < len(track.cells)
        ]
        self._special_points = sorted(
            self._special_points + attractor_set.finish(self._tracks, self._special_points),
            key=lambda m: m.event.value,
        )

    def __repr__(self) -> str:
        lo, hi = self._values[[0, -1]]
        return f"<Diagram of {self._family.model.name}, {self._name} from {lo:g} to {hi:g}>"

    @cached_property
    def borders(self) -> pd.DataFrame:
        """The bifurcations, named as in `table`. `attracting` is false where only unstable states change."""
        rows = [
            (e.value, e.kind, e.criticality, "+".join(e.invader), special.attracting, e.detail)
            for special in self._special_points
            for e in [special.event]
        ]
        return pd.DataFrame(
            rows, columns=["value", "boundary", "criticality", "invader", "attracting", "detail"]
        )

    @cached_property
    def equilibria(self) -> pd.DataFrame:
        """Points along each `branch`, in order. `stable` holds from a point to the next."""
        own, states = ("branch", "value", "stable", "name"), self._family.model.states
        rows = [
            (number, value, stable, self._label(branch), *x)
            for number, branch in enumerate(self._branches)
            for value, stable, x in zip(
                branch.values, [*branch.stable, branch.stable[-1]], branch.states, strict=True
            )
        ]
        return pd.DataFrame(rows, columns=[*own, *(free_name(name, own, states) for name in states)])

    @cached_property
    def attractors(self) -> pd.DataFrame:
        """What runs reached, a row for each value and attractor. A `track` is one attractor throughout."""
        return self._describe("track", dict(enumerate(track.cells for track in self._all_tracks)))

    @cached_property
    def coexisting(self) -> pd.DataFrame:
        """The ranges from `lo` to `hi` with two or more attractors, and their `count`."""
        spans = [(track.lo, track.hi) for track in self._tracks]
        for branch in self._branches:
            spans += [(min(pair), max(pair)) for pair in _stable_spans(branch)]
        edges = np.unique(spans)
        rows: list[list[Any]] = []
        for lo, hi in pairwise(edges):
            count = sum(a <= lo and hi <= b for a, b in spans)
            # Where one attractor takes over from another, their ends differ by rounding.
            sliver = 1e-6 * (abs(hi) if self._log else np.ptp(self._values))
            if count > 1 and hi - lo > sliver:
                if rows and rows[-1][2] == count and lo - rows[-1][1] <= sliver:
                    rows[-1][1] = hi
                else:
                    rows.append([lo, hi, count])
        return pd.DataFrame(rows, columns=["lo", "hi", "count"])

    @cached_property
    def peaks(self) -> pd.DataFrame:
        """The local maxima of each `state` on every attractor, for an orbit diagram. Found on first use."""
        cells = [(number, cell) for number, track in enumerate(self._all_tracks) for cell in track.cells]
        with np.errstate(all="ignore"):
            found = warm_starts.peaks(self._family, [cell for _, cell in cells], self._sizes)
        keys = [(number, cell.value, state) for number, cell in cells for state in self._family.model.states]
        heights = [part for states in found for part in states]
        frame = pd.DataFrame(keys, columns=["track", "value", "state"])
        frame = frame.loc[frame.index.repeat([len(part) for part in heights])].reset_index(drop=True)
        return frame.assign(peak=np.concatenate([np.empty(0), *heights]))

    @cached_property
    def hysteresis(self) -> pd.DataFrame:
        """Sweeps in each `direction`, `up` and `down`, with the state carried over. Computed on first use."""
        return self._describe("direction", self._sweeps)

    @cached_property
    def _sweeps(self) -> dict[Any, list[Result]]:
        with np.errstate(all="ignore"):
            family, values, sizes = self._family, self._values, self._sizes
            up = warm_starts.carried(family, values, run(family, values[:1])[0], sizes)
            turn = warm_starts.passed_on(family, up[-1:], up[0].start[:, None], sizes)
            (top,) = warm_starts.warm_run(family, values[-1:], turn, sizes)
            return {"up": up, "down": warm_starts.carried(family, values[::-1], top, sizes)}

    def _label(self, branch: Branch) -> str:
        present = self._family.names(~(branch.absent & self._family.populations))
        return self._family.model._equilibrium_name(frozenset(present)) or ""

    def _describe(self, key: str, groups: Mapping[Any, list[Result]]) -> pd.DataFrame:
        family = self._family
        rows = [
            (
                label,
                cell.value,
                Regime(cell.regime).name.lower(),
                "+".join(family.names(cell.survives)) if cell.regime in ATTRACTING else "",
                cell.period,
                cell.exponent,
                *cell.minimum,
                *cell.maximum,
            )
            for label, cells in groups.items()
            for cell in cells
        ]
        ranges = [f"{end}_{state}" for end in ("minimum", "maximum") for state in family.model.states]
        return pd.DataFrame(
            rows, columns=[key, "value", "regime", "survivors", "period", "exponent", *ranges]
        )


def _stable_spans(branch: Branch) -> list[tuple[float, float]]:
    """The ends of each stable part that runs one way in the parameter."""
    heading = np.sign(np.diff(branch.values)) * branch.stable
    parts = np.split(np.arange(len(heading)), np.flatnonzero(np.diff(heading)) + 1)
    return [(branch.values[part[0]], branch.values[part[-1] + 1]) for part in parts if heading[part[0]]]
