"""The pieces of work behind a report. Each is independent of the others and can run in any process."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial

import numpy as np
import xarray as xr

import bifsweep
from bifsweep.experiments import _figures as figures
from bifsweep.experiments import _words as words
from bifsweep.experiments._paper import (
    Finding,
    Paper,
    ParameterSet,
    Picture,
    Point,
    Range,
    Scaling,
    Statement,
    StoppedRun,
    Threshold,
)
from bifsweep.experiments._points import (
    behaviour_of,
    inputs,
    judge_point,
    printed_state,
    run_point,
    states_in,
    within_digits,
)
from bifsweep.experiments._remarks import with_remark
from bifsweep.experiments._scaling import compare_scaling
from bifsweep.experiments._scans import Stretch, grid, judge_range, judge_threshold, stretches_of
from bifsweep.experiments._statements import judge_statements

_MOST_LINES, _SERIES_POINTS = 8, 4000


@dataclass(frozen=True)
class Exhibit:
    """A figure or a table with its words. `section` says where in the report it goes."""

    section: str
    key: str
    title: str = ""
    text: str = ""
    image: figures.Image | None = None
    rows: Sequence[Sequence[str]] = ()
    verdict: str = ""


@dataclass(frozen=True)
class Result:
    findings: list[Finding] = field(default_factory=list)
    exhibits: list[Exhibit] = field(default_factory=list)


Job = Callable[[], Result]


def jobs(paper: Paper, drawing: bool) -> Iterator[Job]:
    if statements := [claim for claim in (*paper.claims, *paper.conditions) if isinstance(claim, Statement)]:
        yield partial(_statements, paper, statements)
    yield partial(_equilibria, paper)
    if paper.scaling:
        yield partial(_scaling, paper, paper.scaling, drawing)
    for stopped in paper.stopped:
        yield partial(_stopped, paper, stopped, drawing)
    for number, picture in enumerate(paper.pictures, 1):
        if drawing or len(picture.axes) == 1:
            yield partial(_picture, paper, picture, f"figure{number}", drawing)
    for values in paper.sets:
        main = values is paper.sets[0]
        for name in paper.scans:
            claims = [c for c in paper.claims if isinstance(c, Range | Threshold) and c.parameter == name]
            if main or claims:
                yield partial(_scan, paper, values, name, claims, drawing and main)
        for claim in paper.claims:
            if isinstance(claim, Point):
                yield partial(_point, paper, values, claim, drawing and main)


def _statements(paper: Paper, statements: Sequence[Statement]) -> Result:
    findings, remark = judge_statements(paper, statements)
    return Result(findings, [Exhibit("draws", "draws", text=remark)])


def _equilibria(paper: Paper) -> Result:
    try:
        found = bifsweep.equilibria(paper.model, params=paper.sets[0].values, initial=paper.starts[0])
    except bifsweep.BifsweepError:  # A forced model has none.
        return Result()
    states = states_in(found, paper.model)
    rows = [
        (
            row["name"],
            row["present"] or "none",
            words.state(x),
            row["stability"],
            row["type"],
            f"{row['exponent']:+.4g}",
        )
        for (_, row), x in zip(found.iterrows(), states, strict=True)
    ]
    return Result(exhibits=[Exhibit("equilibria", "equilibria", rows=rows)])


def _printed(paper: Paper, claim: Point) -> dict[str, float]:
    return {name: float(v) for name, v in zip(paper.model.states, claim.state, strict=True) if v is not None}


def _point(paper: Paper, values: ParameterSet, claim: Point, drawing: bool) -> Result:
    runs = run_point(paper, values, claim)
    finding = judge_point(paper, values, claim, runs)
    if not drawing:
        return Result([finding])
    params, starts = inputs(paper, values, claim)
    series = _series(paper.model, params, starts, runs, claim.t_end)
    image = figures.time_series(series, paper.model.states[:_MOST_LINES], _printed(paper, claim))
    title = ": ".join(filter(None, [claim.where, words.assignments(claim.at)]))
    return Result([finding], [Exhibit("series", claim.id, title, image=image, verdict=finding.verdict)])


def _series(
    model: bifsweep.Model,
    params: Mapping[str, float],
    starts: Sequence[Mapping[str, float]],
    runs: Sequence[xr.Dataset],
    t_end: float | None,
) -> list[xr.Dataset]:
    """Unless `t_end` is given, until every run has visibly settled."""

    def simulate(until: float) -> list[xr.Dataset]:
        return [
            bifsweep.simulate(model, params=params, initial=s, t_end=until, points=_SERIES_POINTS)
            for s in starts
        ]

    if t_end:
        return simulate(t_end)
    series = simulate(max(map(_horizon, runs)))
    settled = max(_settled(model, one, run) for one, run in zip(series, runs, strict=True))
    return simulate(settled) if 0 < settled < float(series[0]["t"][-1]) else series


def _horizon(run: xr.Dataset) -> float:
    """A time by which the run has settled; for one that never does, about 20,000 steps."""
    time, rate, period = (float(run[name]) for name in ("decided_at", "exponent", "period"))
    time = time if time > 0 else 1.0
    if behaviour_of(run).regime not in ("equilibrium", "periodic"):
        return time * min(0.99, 20_000 / max(int(run["steps"]), 1))
    return time + min(5 / -rate if rate < 0 else time, 20 * time) + (10 * period if period > 0 else 0)


def _settled(model: bifsweep.Model, series: xr.Dataset, run: xr.Dataset) -> float:
    """A while after the last time that a state is visibly off its attractor."""
    x = np.array([series[name].values for name in model.states])
    lo, hi, t = run["minimum"].values[:, None], run["maximum"].values[:, None], series["t"].values
    if behaviour_of(run).regime not in ("equilibrium", "periodic"):
        return float(t[-1])
    # A small survivor is measured against itself, so that its return from a dip is shown.
    slack = np.minimum(
        0.005 * np.nanmax(abs(x)), np.where(run["survives"].values[:, None] & (lo > 0), lo / 2, np.inf)
    )
    off = ((x < lo - slack) | (x > hi + slack)).any(axis=0)
    return 1.25 * t[off].max(initial=t[1]) + 6 * np.nan_to_num(float(run["period"]))


def _table(model: bifsweep.Model, stretches: Sequence[Stretch]) -> list[tuple[str, ...]]:
    return [(words.number(s.lo, 7), words.number(s.hi, 7), s.describe(model), s.border) for s in stretches]


def _scan(
    paper: Paper, values: ParameterSet, name: str, claims: Sequence[Range | Threshold], drawing: bool
) -> Result:
    params = {key: value for key, value in values.values.items() if key != name}
    axis, starts = {name: grid(paper.scans[name], claims)}, list(paper.starts)
    ds = bifsweep.sweep(paper.model, axis, params=params, starts=starts, workers=1, progress=False)
    stretches = stretches_of(ds)
    findings = [
        judge_range(paper, values, c, stretches)
        if isinstance(c, Range)
        else judge_threshold(paper, values, c, stretches)
        for c in claims
    ]
    if values.suffix:
        return Result(findings)
    findings = [with_remark(paper, finding, stretches) for finding in findings]
    image = figures.bifurcation_diagram(ds, paper.model.states, findings) if drawing else None
    meaning = paper.model.meanings.get(name, "")
    return Result(findings, [Exhibit("scans", name, name, meaning, image, _table(paper.model, stretches))])


def _picture(paper: Paper, picture: Picture, key: str, drawing: bool) -> Result:
    model = picture.model or paper.model
    values = {} if picture.model else paper.sets[0].values
    start = model.initial if picture.model else paper.starts[0]
    params = {name: value for name, value in values.items() if name not in picture.axes}
    axes = {name: np.linspace(*ends, picture.points) for name, ends in picture.axes.items()}
    ds = bifsweep.sweep(model, axes, params=params, initial=start, workers=1, progress=False)
    names = " and ".join(
        name + f" ({model.meanings[name]})" if name in model.meanings else name for name in axes
    )
    text = f"{model.name} over {names}, from {words.state(start.values())}. {picture.caption}"
    if len(axes) == 2:
        image, rows = figures.bifurcation_set(
            ds, {name: {**model.parameters, **values}[name] for name in axes}
        )
        return Result(exhibits=[Exhibit("maps", key, picture.title, text, image, rows)])
    drawn = figures.bifurcation_diagram(ds, model.states, []) if drawing else None
    return Result(
        exhibits=[Exhibit("diagrams", key, picture.title, text, drawn, _table(model, stretches_of(ds)))]
    )


def _scaling(paper: Paper, scaling: Scaling, drawing: bool) -> Result:
    comparisons = compare_scaling(paper, scaling)
    printed = {**scaling.states, **scaling.parameters}
    changes = [
        ", ".join(f"{name} = {f[name]}" for name in scaling.corrected) for f in (printed, scaling.corrected)
    ]
    rows = [
        (c.name, change, f"{c.error:.2g}", c.verdict) for c, change in zip(comparisons, changes, strict=False)
    ]
    image = figures.scaling_figure(comparisons, paper.model.states) if drawing else None
    return Result(
        exhibits=[Exhibit("scaling", "scaling", image=image, rows=rows, verdict=comparisons[0].verdict)]
    )


def _stopped(paper: Paper, stopped: StoppedRun, drawing: bool) -> Result:
    """A run cut off where the paper may have cut it off, and the same run left to go on."""
    model, claim = paper.model, stopped.claim
    params, starts = inputs(paper, paper.sets[0], claim)
    start, end = starts[stopped.start], run_point(paper, paper.sets[0], claim)[stopped.start]
    early = bifsweep.integrate(model, params=params, initial=start, t_end=stopped.time, progress=False)[
        "final"
    ].values
    same, reached = within_digits(claim.state, early), behaviour_of(end)
    kept = model.states if claim.behaviour.survivors is None else claim.behaviour.survivors
    dipping = [name for name in reached.survivors or () if end["lowest"].sel(state=name) >= 0]
    lost = next((name for name in dipping if name not in kept), "")
    text = (
        f"{paper.label}{f', {claim.where},' * bool(claim.where)} gives {claim.behaviour.describe(model)} at "
        f"{printed_state(claim)}{f' for {words.assignments(claim.at)}' * bool(claim.at)}. Stopped at "
        f"t = {stopped.time:,g}, the run from start {stopped.start + 1} is at {words.state(early, 4)}, which "
        f"{'matches' if same else 'does not match'} the printed digits. Left to run, "
    )
    if lost:
        meaning = f" ({model.meanings[lost]})" if lost in model.meanings else ""
        text += f"{lost}{meaning} returns from {words.magnitude(float(end['lowest'].sel(state=lost)))}, and "
    text += f"it ends in {reached.describe(model)}"
    text += f" at {words.state(end['final'].values, 4)}." if reached.regime == "equilibrium" else "."
    image = None
    if drawing:
        until = float(_series(model, params, [start], [end], None)[0]["t"][-1])
        run = bifsweep.simulate(
            model, params=params, initial=start, t_end=max(until, 2 * stopped.time), points=20_000
        )
        image = figures.stopped_figure(
            run, model.states[:_MOST_LINES], stopped.time, _printed(paper, claim), lost
        )
    # Only a run that bears the suspicion out is a lesson.
    section, title = (
        ("lessons", "A dip is not an extinction") if same and lost else ("stopped", "A run stopped early")
    )
    return Result(exhibits=[Exhibit(section, f"stopped-{claim.id}", title, text, image)])
