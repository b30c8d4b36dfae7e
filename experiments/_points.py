"""Claims about one set of parameter values: what the runs reach, and with which digits."""

from collections.abc import Iterable, Sequence
from decimal import Decimal

import numpy as np
import pandas as pd
import xarray as xr

import bifsweep
from bifsweep.experiments import _words as words
from bifsweep.experiments._paper import (
    AGREES,
    DISAGREES,
    PARTLY,
    UNDECIDED,
    Behaviour,
    Finding,
    Paper,
    ParameterSet,
    Point,
)

RULE = (
    "agrees: every start reaches the claimed regime and survivors, and each printed number is within one "
    "unit of its last digit; partly: some start reaches the regime and survivors; otherwise disagrees"
)


def regime_names(ds: xr.Dataset) -> np.ndarray:
    attrs = ds["regime"].attrs
    names = dict(zip(attrs["flag_values"], attrs["flag_meanings"].split(), strict=True))
    return np.vectorize(names.get, otypes=[object])(ds["regime"].values)


def states_in(equilibria: pd.DataFrame, model: bifsweep.Model) -> np.ndarray:
    """By position, since the table renames a state that has the name of one of its own columns."""
    first = list(equilibria.columns).index("type") + 1
    return equilibria.iloc[:, first : first + len(model.states)].to_numpy(float)


def behaviour_of(run: xr.Dataset) -> Behaviour:
    return Behaviour.of(str(regime_names(run)), map(str, run["state"].values[run["survives"].values]))


def within_digits(printed: Iterable[Decimal | None], computed: Iterable[float]) -> bool:
    """One whole unit, since some papers round and others truncate."""
    return all(
        abs(value - float(digits)) <= _unit(digits) * (1 + 1e-6)
        for digits, value in zip(printed, computed, strict=True)
        if digits is not None
    )


def _unit(digits: Decimal) -> float:
    """A bare 0 says that nothing is left, not that the value is under 1."""
    return 0.01 if str(digits) == "0" else 10.0 ** int(digits.as_tuple().exponent)


def inputs(
    paper: Paper, values: ParameterSet, claim: Point
) -> tuple[dict[str, float], list[dict[str, float]]]:
    """The parameters and the starts of a claim."""
    own = {name: value for name, value in claim.at.items() if name in paper.model.states}
    params = {name: value for name, value in {**values.values, **claim.at}.items() if name not in own}
    return params, [{**start, **own} for start in paper.starts]


def run_point(paper: Paper, values: ParameterSet, claim: Point) -> list[xr.Dataset]:
    params, starts = inputs(paper, values, claim)
    ds = bifsweep.sweep(paper.model, params=params, starts=starts, workers=1, progress=False)
    return [ds.isel(start=i) for i in range(len(starts))]


def judge_point(paper: Paper, values: ParameterSet, claim: Point, runs: Sequence[xr.Dataset]) -> Finding:
    reached = [behaviour_of(run) for run in runs]
    same = [claim.behaviour.matches(found) for found in reached]
    exact = [
        ok and within_digits([*claim.state, claim.period], [*run["final"].values, float(run["period"])])
        for ok, run in zip(same, runs, strict=True)
    ]
    open_ = [not found.known for found in reached]
    verdicts = {
        _verdict(np.where(open_, guess, same), np.where(open_, guess, exact)) for guess in (False, True)
    }
    verdict = verdicts.pop() if len(verdicts) == 1 else UNDECIDED
    detail = [] if verdict == AGREES else _explanation(paper, values, claim, runs, same, exact)
    if negative := [
        name for name in paper.model.populations if any(r["lowest"].sel(state=name) < -1e-9 for r in runs)
    ]:
        detail.append(f"On the way, {' and '.join(negative)} went below zero.")
    numbers = {"wrong_digits": sum(same) - sum(exact)}
    return Finding(
        claim, values, claimed(paper, claim), _computed(paper, runs), verdict, " ".join(detail), numbers
    )


def _verdict(same: np.ndarray, exact: np.ndarray) -> str:
    return AGREES if exact.all() else PARTLY if same.any() else DISAGREES


def printed_state(claim: Point) -> str:
    return f"({', '.join('?' if value is None else str(value) for value in claim.state)})"


def claimed(paper: Paper, claim: Point) -> str:
    text = claim.behaviour.describe(paper.model)
    text += f" at {printed_state(claim)}" * any(value is not None for value in claim.state)
    text += f" with period {claim.period}" * (claim.period is not None)
    return f"{words.assignments(claim.at)}: {text}" if claim.at else text


def _computed(paper: Paper, runs: Sequence[xr.Dataset]) -> str:
    outcomes: dict[str, list[int]] = {}
    for i, run in enumerate(runs):
        found = behaviour_of(run)
        text = found.describe(paper.model)
        if found.regime == "equilibrium" and found.survivors:
            text += f" at {words.state(run['final'].values)}"
        elif found.regime == "periodic":
            text += f" with period {words.number(float(run['period']), 5)}"
        outcomes.setdefault(text, []).append(i)
    return "; ".join(text + words.from_starts(which, len(runs)) for text, which in outcomes.items())


def _explanation(
    paper: Paper,
    values: ParameterSet,
    claim: Point,
    runs: Sequence[xr.Dataset],
    same: list[bool],
    exact: list[bool],
) -> list[str]:
    if any(same):
        run = next((run for run, ok, close in zip(runs, same, exact, strict=True) if ok and not close), None)
        if run is None:
            return ["Not every start reaches it."]
        pairs = zip([*paper.model.states, "the period"], [*claim.state, claim.period], strict=True)
        numbers = [*run["final"].values, float(run["period"])]
        off = [
            name for (name, digits), x in zip(pairs, numbers, strict=True) if not within_digits([digits], [x])
        ]
        return [f"The regime and survivors are right, but the digits differ in {', '.join(off)}."]
    return _from_equilibria(paper, values, claim, runs[0]) + _dips(paper, claim, runs)


def _from_equilibria(paper: Paper, values: ParameterSet, claim: Point, run: xr.Dataset) -> list[str]:
    """What has become of the claimed equilibrium, or what may have looked like the claimed cycle."""
    model, found = paper.model, behaviour_of(run)
    spiral = claim.behaviour.regime == "periodic" and Behaviour(
        "equilibrium", claim.behaviour.survivors
    ).matches(found)
    if not (spiral or claim.behaviour.regime == "equilibrium"):
        return []
    params, starts = inputs(paper, values, claim)
    try:
        rows = bifsweep.equilibria(model, params=params, initial=starts[0])
    except bifsweep.BifsweepError:  # A forced model has none.
        return []
    survivors = found.survivors if spiral else claim.behaviour.survivors
    rows = rows if survivors is None else rows[rows["present"] == "+".join(survivors)]
    if rows.empty:
        return ["The search finds no such equilibrium at these values."]
    states = states_in(rows, model)
    target = run["final"].values if spiral else [np.nan if v is None else float(v) for v in claim.state]
    nearest = int(np.nansum((states - target) ** 2, axis=1).argmin())
    row = rows.iloc[nearest]
    if spiral:
        damping = next((-value.real for value in row["eigenvalues"] if value.imag), None)
        if damping is None:
            return ["The approach to the equilibrium does not oscillate."]
        if damping <= 0:
            return []
        return [
            f"The oscillation is a damped spiral, which halves every {np.log(2) / damping:.3g} time units."
        ]
    place = f"The equilibrium with the claimed survivors lies at {words.state(states[nearest], 4)}"
    if row["stability"] == "stable":
        return [f"{place} and is stable, but no start reaches it."]
    return [f"{place} and is {row['stability']} (leading real part {row['exponent']:+.3g})."]


def _dips(paper: Paper, claim: Point, runs: Sequence[xr.Dataset]) -> list[str]:
    """Populations said to be lost that only pass through a deep dip."""
    kept = paper.model.states if claim.behaviour.survivors is None else claim.behaviour.survivors
    sentences = []
    for name in paper.model.populations:
        parts = enumerate((run.sel(state=name) for run in runs), 1)
        dips = [
            (float(p["lowest"]), i) for i, p in parts if p["survives"] and 0 <= p["lowest"] < 1e-6 * p["mean"]
        ]
        if dips and name not in kept:
            depth, start = min(dips)
            sentences.append(
                f"From start {start}, {name} sinks to {words.magnitude(depth)} and then returns."
            )
    return sentences
