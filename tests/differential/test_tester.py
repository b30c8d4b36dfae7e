"""The tester itself: its families, its independence, and that it notices a wrong answer."""

import re
import tomllib
from pathlib import Path

import pytest
from differential import reference, report
from differential.compare import Comparison, outcome
from differential.engine import Label, model_keys
from differential.family import Family, written_families
from differential.grammar import random_family
from differential.reference.system import Answer

import bifsweep

REST = Answer("equilibrium", ["y"], final={"x": 2.0}, sizes={"x": 2.0})
CYCLE = Answer("periodic", period=5.0)


@pytest.mark.parametrize(
    ("expected", "found", "reason", "verdict"),
    [
        (REST, Answer("equilibrium", ["y"], {"x": 2.0001}), "none", "right"),
        (REST, Answer("equilibrium", ["y"], {"x": 2.1}), "none", "wrong"),
        (REST, Answer("equilibrium", ["y"], {"x": float("nan")}), "none", "wrong"),
        (REST, Answer("equilibrium", [], {"x": 2.0}), "none", "wrong"),
        (CYCLE, Answer("periodic", period=10.0), "none", "wrong"),
        (CYCLE, Answer("chaotic"), "none", "wrong"),
        (CYCLE, Answer("periodic", period=10.0), "chaotic_transient", "transient"),
        (CYCLE, Answer("failed"), "not_finite", "undecided"),
        (Answer("unsure"), Answer("chaotic"), "none", "unsure"),
        (Answer("unsure"), Answer("error"), "KeyError()", "wrong"),
    ],
)
def test_outcomes(expected: Answer, found: Answer, reason: str, verdict: str) -> None:
    assert outcome(expected, Label(found, reason)) == verdict


def test_the_reference_imports_neither_the_engine_nor_the_rest_of_the_tester() -> None:
    for path in Path(reference.__file__).parent.glob("*.py"):
        assert not re.search(r"(?m)^\s*(from|import) (bifsweep|\.\.)", path.read_text(encoding="utf-8"))


@pytest.mark.parametrize(
    "family",
    [family for family in written_families() if family.system.rests],
    ids=lambda family: family.name,
)
def test_hints_for_shares_leave_the_equations_as_they_are(family: Family) -> None:
    system, model = family.system, bifsweep.Model(**model_keys(family, family.cells(0, 1)[0]))
    for rest, shares in system.rests.items():
        assert model.evaluate(" + ".join([rest, *shares]), {}) == pytest.approx(1)
    rates = {name: float(model.evaluate(text, {})) for name, text in family.equations.items()}
    rates |= {rest: -sum(rates[name] for name in shares) for rest, shares in system.rests.items()}
    for name, text in system.rewritten.items():
        assert model.evaluate(text, {}) == pytest.approx(rates[name])


@pytest.mark.parametrize("number", range(10))
def test_a_printed_case_of_the_grammar_is_a_model(number: int) -> None:
    family = random_family(0, number)
    fault = Comparison("original", 0, family, family.cells(0, 1)[0], CYCLE, Label(Answer("chaotic"), "none"))
    (case,) = tomllib.loads(report.case(fault, 0)).values()
    assert bifsweep.Model(**case["model"]).states == tuple(family.equations)
    assert case["expect"]["period"] == CYCLE.period
