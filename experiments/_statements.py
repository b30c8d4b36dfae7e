"""General statements, such as theorems: search random parameter sets for a counterexample."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from bifsweep.experiments import _words as words
from bifsweep.experiments._cases import Cases, cases_of, confirmed, truth_of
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
    "agrees: some parameter set puts it to the test and none is a counterexample; partly: just one direction "
    "of an 'if and only if' holds; disagrees: there is a counterexample, or the condition can never be met"
)


def judge_statements(paper: Paper, statements: Sequence[Statement]) -> tuple[list[Finding], str]:
    """The findings, and a sentence on the runs behind them."""
    examples = [example for statement in statements for example in statement.examples]
    sample = Sample(paper, examples, any(statement.random for statement in statements))
    findings = [_with_correction(sample, statement) for statement in statements]
    left_out = {
        "those that got no label": ~sample.labelled,
        "those in which a population goes below zero": sample.labelled & ~sample.usable,
    }
    parts = [f"{what} ({runs.sum():,})" for what, runs in left_out.items() if runs.any()]
    return findings, f"Of the {sample.usable.size:,} runs, {' and '.join(parts)} are left out." * bool(parts)


def _with_correction(sample: Sample, statement: Statement) -> Finding:
    finding = _judge(sample, statement)
    if not statement.corrected:
        return finding
    if statement.then in PROPERTIES:
        other = _judge(sample, replace(statement, condition=statement.corrected))
    else:
        other = _judge(sample, replace(statement, then=statement.corrected))
    numbers = dict(finding.numbers)
    if "share_holds" in other.numbers:
        numbers["share_holds_corrected"] = other.numbers["share_holds"]
    return replace(finding, detail=f"{finding.detail} Corrected: {other.computed}.".strip(), numbers=numbers)


def _judge(sample: Sample, statement: Statement) -> Finding:
    cases = cases_of(sample, statement)
    met = truth_of(sample, statement.condition, cases.draw, cases.x)
    if statement.then == "exists" and statement.logic in ("if", "iff"):
        cases = confirmed(sample, statement.equilibrium or (), cases, met)
    known = ~np.isnan(cases.truth)
    cases, met = cases.where(known), met[known]

    def sets(mask: np.ndarray) -> set[int]:
        return set(cases.draw[mask].tolist())

    # For each direction: the sets that test it, and those that refute it.
    true = cases.truth == 1
    forward, backward = (sets(met == 1), sets((met == 1) & ~true)), (sets(true), sets((met == 0) & true))
    claimed = {"if": [forward], "only if": [backward], "iff": [forward, backward], "part": []}[
        statement.logic
    ]
    tested, failed = (set[int]().union(*(pair[i] for pair in claimed)) for i in (0, 1))
    if statement.logic == "iff" and tested:
        tested = sets(~np.isnan(met))
    never = bool(np.isnan(met).any()) and not forward[0] and not re.search("[=≤≥]", statement.condition)
    if failed:
        verdict = PARTLY if any(tests and not failures for tests, failures in claimed) else DISAGREES
    else:
        verdict = DISAGREES if never else AGREES if tested else UNDECIDED
    counts = {"sets": len(set(cases.draw.tolist())), "tested": len(tested), "failures": len(failed)}
    counts |= {"met": len(forward[0]), "met_but_false": len(forward[1])}
    counts |= {"true": len(backward[0]), "true_but_unmet": len(backward[1])}
    return Finding(
        statement,
        sample.paper.sets[0],
        statement.says,
        _computed(sample, statement, cases, counts),
        verdict,
        _detail(statement, counts, never),
        counts | ({"share_holds": 1 - len(failed) / len(tested)} if tested else {}),
        _describe(sample, min(failed)) if failed and _general(statement) else "",
    )


def _general(statement: Statement) -> bool:
    return statement.random or bool(statement.examples)


def _computed(sample: Sample, statement: Statement, cases: Cases, counts: dict[str, int]) -> str:
    if not counts["sets"]:
        return "no set puts it to the test"
    if not counts["tested"]:
        return f"the condition is met in {counts['met']:,} of {counts['sets']:,} sets"
    held = counts["tested"] - counts["failures"]
    if _general(statement):
        return f"holds in {held:,} of {counts['tested']:,} sets ({words.share(held / counts['tested'])})"
    text, sides = f"{'true' if held else 'false'} at the base values", re.split("[<>]=?", statement.then)
    whole = sides[0].count("(") == sides[0].count(")") and not re.search(r"\b(and|or|not)\b", statement.then)
    if len(sides) == 2 and whole:
        at = sample.values(cases.draw[:1], cases.x[:1])
        left, right = (words.number(sample.model.evaluate(side, at)[0], 4) for side in sides)
        text += f": the two sides are {left} and {right}"
    return text


def _detail(statement: Statement, counts: dict[str, int], never: bool) -> str:
    true, unmet, wrong = counts["true"], counts["true_but_unmet"], counts["met_but_false"]
    if never:
        return f"Its sides are equal, so it is never met. The conclusion is true in {true:,} of those sets."
    sentences = []
    if statement.condition and wrong and statement.logic == "iff":
        sentences.append(f"It is not sufficient: the conclusion is false in {wrong:,} sets that meet it.")
    if unmet and statement.then in PROPERTIES and statement.logic != "only if":
        sentences.append(
            f"It is not necessary: it misses {unmet:,} of the {true:,} sets with a true conclusion."
        )
    if statement.logic == "part":
        sentences.append("As one of several conditions, it cannot be judged alone.")
    return " ".join(sentences)


def _describe(sample: Sample, draw: int) -> str:
    if draw <= len(sample.examples):
        return "the base values" + (f" with {words.assignments(sample.examples[draw - 1])}" if draw else "")
    return words.assignments({name: column[draw] for name, column in sample.parameters.items()})
