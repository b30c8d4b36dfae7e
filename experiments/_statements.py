"""General statements, such as theorems: search random parameter sets for a counterexample."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from bifsweep.experiments import _words as words
from bifsweep.experiments._draws import Sample
from bifsweep.experiments._paper import (
    AGREES,
    DISAGREES,
    PARTLY,
    PROPERTIES,
    UNDECIDED,
    Finding,
    Paper,
    Statement,
)

RULE = (
    "agrees: some parameter set puts it to the test and none is a counterexample; partly: just one direction of "
    "an 'if and only if' holds; disagrees: there is a counterexample, or the condition can never be met"
)
# A comparison that flips when a state moves by this share of itself is an equality.
_ROUNDING = 1e-8
# A real part under this share of the largest eigenvalue has no sign.
_FLAT = 1e-6
_OPEN = ("undecided", "failed", "pending")


@dataclass(frozen=True)
class Cases:
    """Equilibria, runs or draws, one a row. `truth` is 1, 0, or NaN where it is not known."""

    draw: np.ndarray
    x: np.ndarray
    truth: np.ndarray

    def where(self, keep: np.ndarray) -> "Cases":
        return Cases(self.draw[keep], self.x[keep], self.truth[keep])


def judge_statements(paper: Paper, statements: Sequence[Statement]) -> tuple[list[Finding], str]:
    """The findings, and a sentence on the runs behind them."""
    examples = [example for statement in statements for example in statement.examples]
    sample = Sample(paper, examples, any(statement.random for statement in statements))
    findings = []
    for statement in statements:
        cases = _cases(sample, statement)
        finding = _judge(sample, statement, cases)
        if statement.corrected:
            # It replaces the condition, or the conclusion if that is an expression.
            if statement.then in PROPERTIES:
                other = _judge(sample, replace(statement, condition=statement.corrected), cases)
            else:
                mended = replace(statement, then=statement.corrected, condition="")
                other = _judge(sample, mended, _cases(sample, mended))
            detail = f"{finding.detail} Corrected ({other.verdict}): {other.computed}."
            numbers = {**finding.numbers, "corrected_failures": other.numbers["failures"]}
            finding = replace(finding, detail=detail.strip(), numbers=numbers)
        findings.append(finding)
    negative, open_ = sample.negative.any(axis=1).sum(), np.isin(sample.regimes, _OPEN).any(axis=1).sum()
    return findings, (
        f"Of the {sample.size:,} parameter sets, {negative:,} have a run in which a population goes below zero, "
        f"and {open_:,} a run that got no label. Such runs are left out."
    )


def _cases(sample: Sample, statement: Statement) -> Cases:
    if statement.equilibrium is None:
        cases = _on_runs(sample, statement)
    elif statement.then == "exists":
        draws = np.arange(sample.size)
        truth = np.isin(draws, sample.roots(statement.equilibrium).draw)
        cases = Cases(draws, np.full((sample.size, len(sample.model.states)), np.nan), truth.astype(float))
    else:
        cases = _on_equilibria(sample, statement, statement.equilibrium)
    chosen = [True, *(any(e is own for own in statement.examples) for e in sample.examples)]
    chosen += [statement.random] * (sample.size - len(chosen))
    cases = cases.where(np.array(chosen)[cases.draw] & ~np.isnan(cases.truth))
    return cases.where(_truth(sample, statement.given, cases.draw, cases.x) == 1)


def _on_runs(sample: Sample, statement: Statement) -> Cases:
    runs, usable = sample.runs, ~np.isin(sample.regimes, _OPEN) & ~sample.negative
    diverged = sample.regimes == "diverged"
    if statement.then == "survives":
        alive = runs["survives"].sel(state=list(statement.species)).values.all(axis=-1) & usable & ~diverged
        truth = np.where(alive.any(axis=1), 1.0, np.where((usable & ~diverged).all(axis=1), 0.0, np.nan))
        return Cases(np.arange(sample.size), np.full((sample.size, runs.sizes["state"]), np.nan), truth)
    draws, x = np.nonzero(usable)[0], runs["final"].values[usable]
    return Cases(draws, x, np.where(diverged[usable], 0.0, _truth(sample, statement.then, draws, x)))


def _on_equilibria(sample: Sample, statement: Statement, present: tuple[str, ...]) -> Cases:
    roots = sample.roots(present)
    if statement.then not in PROPERTIES:
        return Cases(roots.draw, roots.x, _truth(sample, statement.then, roots.draw, roots.x))
    block = np.isin(
        sample.model.states, statement.species if statement.then == "resists" else sample.model.states
    )
    eigenvalues = np.linalg.eigvals(roots.jacobian[:, block][:, :, block])
    leading = eigenvalues.real.max(axis=1)
    truth = np.where(abs(leading) > _FLAT * abs(eigenvalues).max(axis=1), leading < 0, np.nan)
    if statement.then == "attracts":
        regimes, ends = sample.regimes[roots.draw], sample.runs["final"].values[roots.draw]
        usable = ~np.isin(regimes, _OPEN) & ~sample.negative[roots.draw]
        size = abs(roots.x).max(axis=1)[:, None, None]
        there = np.isin(regimes, ("equilibrium", "extinction")) & (
            abs(ends - roots.x[:, None]) <= 1e-3 * size
        ).all(axis=2)
        truth = np.where(
            (truth == 0) | (usable & ~there).any(axis=1), 0.0, np.where(usable.any(axis=1), truth, np.nan)
        )
    return Cases(roots.draw, roots.x, truth)


def _truth(sample: Sample, expression: str, draws: np.ndarray, x: np.ndarray) -> np.ndarray:
    """1 or 0, or NaN where rounding would decide. An empty expression is true."""
    if not expression:
        return np.ones(len(draws))
    nudges = _ROUNDING * np.eye(x.shape[1])
    results = np.array(
        [sample.model.evaluate(expression, sample.values(draws, x * (1 + n))) for n in (*nudges, *-nudges)]
    )
    true = np.nan_to_num(results) != 0
    return np.where(true.all(axis=0), 1.0, np.where(true.any(axis=0), np.nan, 0.0))


def _judge(sample: Sample, statement: Statement, cases: Cases) -> Finding:
    met, so = _truth(sample, statement.condition, cases.draw, cases.x), cases.truth == 1
    # For each direction that is claimed: the draws that test it, and those that refute it.
    forward = np.unique(cases.draw[met == 1]), np.unique(cases.draw[(met == 1) & ~so])
    backward = np.unique(cases.draw[so]), np.unique(cases.draw[(met == 0) & so])
    claimed = {"if": [forward], "only if": [backward], "iff": [forward, backward], "part": []}[
        statement.logic
    ]
    tested, failed = (
        np.unique(np.concatenate([[], *(pair[i] for pair in claimed)])).astype(int) for i in (0, 1)
    )
    never = len(met) > 0 and np.isnan(met).any() and not (met == 1).any()
    if len(failed):
        verdict = (
            PARTLY if any(len(tests) and not len(failures) for tests, failures in claimed) else DISAGREES
        )
    else:
        verdict = DISAGREES if never else AGREES if len(tested) else UNDECIDED
    numbers = {"sets": len(np.unique(cases.draw)), "met": len(forward[0]), "true": len(backward[0])}
    numbers |= {"met_but_false": len(forward[1]), "true_but_unmet": len(backward[1])}
    numbers |= {"tested": len(tested), "failures": len(failed)}
    shares = {"share_holds": 1 - len(failed) / len(tested)} if len(tested) else {}
    computed = _computed(sample, statement, cases, numbers, never)
    detail = _detail(sample, statement, numbers, failed, never)
    return Finding(
        statement, sample.paper.sets[0], statement.says, computed, verdict, detail, numbers | shares
    )


def _computed(sample: Sample, statement: Statement, cases: Cases, counts: dict[str, int], never: bool) -> str:
    if never:
        return f"met in none of {counts['sets']:,} sets"
    if not counts["tested"]:
        return (
            f"met in {counts['met']:,} of {counts['sets']:,} sets"
            if counts["sets"]
            else "no set puts it to the test"
        )
    held = counts["tested"] - counts["failures"]
    if statement.random or statement.examples:
        return f"holds in {held:,} of {counts['tested']:,} sets ({words.share(held / counts['tested'])})"
    text = f"{'true' if held else 'false'} at the main set"
    sides = statement.then.replace(">", "<").replace("<=", "<").replace("==", "<").split("<")
    # The two sides of a single comparison, if it is not inside brackets.
    if (
        len(sides) == 2
        and sides[0].count("(") == sides[0].count(")")
        and not {"and", "or"} & set(statement.then.split())
    ):
        at = sample.values(cases.draw[:1], cases.x[:1])
        left, right = (words.number(sample.model.evaluate(side, at)[0], 4) for side in sides)
        text += f": the two sides are {left} and {right}"
    return text


def _detail(
    sample: Sample, statement: Statement, counts: dict[str, int], failed: np.ndarray, never: bool
) -> str:
    if never:
        return "Its two sides are equal there, so a strict inequality cannot hold."
    sentences = []
    if statement.condition and counts["met_but_false"] and statement.logic in ("if", "iff"):
        sentences.append(
            f"In {counts['met_but_false']:,} sets the condition is met and the conclusion is false."
        )
    if statement.condition and counts["true_but_unmet"] and statement.then in PROPERTIES:
        sentences.append(
            f"It is not necessary: of {counts['true']:,} sets where the conclusion is true, "
            f"{counts['true_but_unmet']:,} do not meet it."
        )
    if len(failed) and (statement.random or statement.examples):
        sentences.append(f"A counterexample is {_describe(sample, int(failed[0]))}.")
    if statement.logic == "part":
        sentences.append("It is one of several conditions, so it cannot be judged alone.")
    return " ".join(sentences)


def _describe(sample: Sample, draw: int) -> str:
    if draw == 0:
        return "the main set itself"
    if draw <= len(sample.examples):
        return f"the main set with {words.assignments(sample.examples[draw - 1])}"
    return words.assignments({name: column[draw] for name, column in sample.parameters.items()}, 4)
