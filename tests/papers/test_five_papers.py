"""The built-in papers against answers that were obtained independently."""

import ast
import csv
import html
import os
import re
import shutil
import subprocess
import sys
from collections import Counter
from pathlib import Path

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import bifsweep
from bifsweep.experiments._builtin import builtin_papers
from bifsweep.experiments._read import read_paper

ROOT = Path(__file__).parents[2]
with open(ROOT / "tests" / "data" / "claims.csv", encoding="utf-8", newline="") as file:
    REFERENCE = {row["id"]: row for row in csv.DictReader(file)}


@pytest.fixture(scope="module")
def claims(five_papers, read):
    return read(five_papers / "claims.csv")


@pytest.fixture(scope="module")
def conditions(five_papers, read):
    return read(five_papers / "conditions.csv")


@pytest.fixture(scope="module")
def page(five_papers):
    return html.unescape(
        "".join(page.read_text(encoding="utf-8") for page in sorted(five_papers.glob("*.html")))
    )


def of_type(kind):
    return {key: row for key, row in REFERENCE.items() if row["type"] == kind}


def test_every_verdict_matches(claims):
    assert {key: row["verdict"] for key, row in claims.items()} == {
        k: r["verdict"] for k, r in REFERENCE.items()
    }


def test_states_match(claims):
    for key, row in of_type("point").items():
        if row["computed_regime"] == "equilibrium" and row["computed_survivors"] != "none":
            (state,) = re.findall(r" at \(([^)]*)\)", claims[key]["computed"])
            expected = np.array(row["computed_state"].split(), float)
            assert np.array(state.split(","), float) == pytest.approx(expected, rel=1e-4), key


def test_shares_of_ranges_match(claims):
    for key, row in of_type("range").items():
        for share in ("share_all_starts", "share_any_start"):
            assert float(claims[key][share]) == pytest.approx(float(row[share]), abs=2e-3), key


def test_borders_match(claims):
    for key, row in of_type("threshold").items():
        assert float(claims[key]["border"]) == pytest.approx(
            float(row["computed_detail"].split()[-1]), rel=1e-4
        ), key


def test_the_corrected_tables_hold_every_border_that_a_start_sees(five_papers):
    with (
        open(five_papers / "ranges.csv", encoding="utf-8") as ours,
        open(ROOT / "tests/data/thresholds.csv") as theirs,
    ):
        found, expected = list(csv.DictReader(ours)), list(csv.DictReader(theirs))
    for row in expected:
        if row["seen_from_starts"] and row["set"] in ("printed", "inferred"):
            ends = [
                float(r["hi"])
                for r in found
                if (r["model"], r["parameter"]) == (row["model"], row["parameter"])
            ]
            assert min(abs(np.array(ends) / float(row["value"]) - 1)) < (
                5e-3 if row["scope"] == "basin" else 2e-6
            ), row


def test_conditions_fail_where_the_algebra_says(conditions):
    wrong = [
        "T-3",
        "T-5",
        "T-H1",
        "T-53",
        "T-59",
        "T-63",
        "R-bound",
        "R-6",
        "F-5e",
        "F-10c",
        "H-bound",
        "H-7",
        "H-10",
    ]
    expected = dict.fromkeys(conditions, "agrees") | dict.fromkeys(wrong, "disagrees")
    assert {k: r["verdict"] for k, r in conditions.items()} == expected | {
        "F-4d": "undecided",
        "F-9f": "undecided",
    }


def test_corrected_conditions_always_hold_but_one(conditions):
    shares = {
        key: row["share_holds_corrected"] for key, row in conditions.items() if row["share_holds_corrected"]
    }
    # Mended, (53) keeps z out, but H2 can still be unstable within its face.
    assert 0.97 < float(shares.pop("T-53")) < 1
    assert shares == dict.fromkeys(["T-3", "T-5", "T-H1", "T-58", "R-bound", "H-7", "H-10"], "1")


def test_a_reported_counterexample_is_one_by_scipy(conditions):
    """(10) calls I5 stable, but a few n2 take hold."""
    pairs = (pair.split(" = ") for pair in conditions["H-10"]["counterexample"].split(", "))
    p = {name: float(value) for name, value in pairs}
    n1 = p["beta0"] / p["beta2"]
    n3 = p["r"] * (1 - n1 / p["k"]) / p["beta1"]
    assert 0 < p["gamma2"] * n3 < p["alpha"]
    run = solve_ivp(lambda t, n2: n2 * (p["s"] * (1 - n2 / p["l"]) - p["qE"]), (0, 1000), [1e-6], atol=1e-12)
    assert run.y[0, -1] > 1e-2


def test_both_scalings_fail_as_printed_and_hold_when_corrected(page):
    assert "fails as printed, and holds with v13 = c3/(a1*q)." in page
    assert "fails as printed, and holds with u9 = e3*a3*k/a1." in page


def test_the_lesson_agrees_with_scipy(page):
    def rates(t, state):
        x, y, (z, w), q = *state[:2], np.exp(state[2:]), 0.3
        eaten = q * x / (0.6 + x)
        return [
            y * (1 - y) - eaten * z - 0.5 * x,
            0.4 * x - 0.5 * q * y * z - 0.1 * y,
            0.3 * eaten + 0.3 * q * y - w - 0.1,
            0.5 * z - 0.1,
        ]

    start = [0.1, 0.2, np.log(0.5), np.log(0.6)]
    run = solve_ivp(rates, (0, 4000), start, "LSODA", np.arange(4001), rtol=1e-10, atol=1e-12)
    lesson = page.partition('id="lesson"')[2].partition("</section>")[0]
    state = re.search(r"t = 2,000, the run from start 2 is at \(([^)]*)\), which matches", lesson)[1]
    expected = [*run.y[:2, 2000], *np.exp(run.y[2:, 2000])]
    assert np.array(state.split(","), float) == pytest.approx(expected, rel=1e-3, abs=0)
    assert f"returns from about 1e{run.y[3].min() / np.log(10):.0f}," in lesson
    assert "1e-107" in lesson


def test_inferred_values_are_marked(claims, page):
    assert claims["R01"]["inferred"] == "l b"
    assert len(claims["F01"]["inferred"].split()) == 11
    assert claims["L01"]["inferred"] == claims["H01"]["inferred"] == ""
    assert "b = 3 <i>inferred</i>" in page
    assert "r = 4 <i>inferred</i>" not in page


def test_the_summary_in_the_docs_is_current(claims, conditions):
    text = (ROOT / "docs" / "papers.md").read_text(encoding="utf-8")
    for name in builtin_papers():
        paper = read_paper(name)
        counts = Counter(claims[claim.id]["verdict"] for claim in paper.claims)
        failed = sum(conditions[claim.id]["verdict"] == "disagrees" for claim in paper.conditions)
        cells = re.search(rf"^\| `{name}` \|[^|]*\|(.*)$", text, re.MULTILINE)[1]
        numbers = [counts["agrees"], counts["partly"], counts["disagrees"], failed, len(paper.conditions)]
        assert [int(n) for n in re.findall(r"\d+", cells)] == [n for n in numbers if n or "–" not in cells], (
            name
        )


def test_editing_a_built_in_model_changes_the_report(tmp_path, claims, read):
    package = tmp_path / "site" / "bifsweep"
    shutil.copytree(ROOT / "sweep", package)
    for folder in ("kernels", "experiments"):
        shutil.copytree(ROOT / folder, package / folder)
    model = package / "experiments" / "models" / "harvest_chain.toml"
    model.write_text(
        model.read_text(encoding="utf-8").replace("\nalpha = 0.2\n", "\nalpha = 0.7\n"), encoding="utf-8"
    )
    subprocess.run(
        [
            sys.executable,
            "-m",
            "bifsweep",
            "reproduce",
            "harvest_chain",
            "--out",
            "out",
            "--no-figures",
            "--workers",
            "1",
        ],
        cwd=tmp_path,
        env=os.environ | {"PYTHONPATH": str(package.parent)},
        check=True,
    )
    edited = read(tmp_path / "out" / "claims.csv")
    # The top predator is lost beyond alpha = 0.4668, and at any harvest beyond 0.66.
    assert (claims["H01"]["verdict"], edited["H01"]["verdict"]) == ("partly", "disagrees")
    assert (claims["H04"]["verdict"], edited["H04"]["verdict"]) == ("agrees", "disagrees")
    assert all(key.startswith("H") for key in edited)
    assert "alpha = 0.7" in (tmp_path / "out" / "index.html").read_text(encoding="utf-8")


def test_only_the_public_interface_is_used():
    public = {*bifsweep.__all__, "__version__"}
    for path in (ROOT / "experiments").glob("*.py"):
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.ImportFrom) and node.module == "bifsweep":
                assert {alias.name for alias in node.names} <= public, path.name
            elif isinstance(node, ast.ImportFrom | ast.Import):
                modules = [node.module] if isinstance(node, ast.ImportFrom) else [a.name for a in node.names]
                assert not [m for m in modules if re.match(r"bifsweep\.(?!experiments)", m)], path.name
            elif isinstance(node, ast.Attribute) and re.match(r"_[a-z]", node.attr):
                assert ast.unparse(node.value) == "self", path.name


def test_the_summary_is_fair_and_each_paper_has_a_page(five_papers, claims):
    index = (five_papers / "index.html").read_text(encoding="utf-8")
    assert "Where every value is printed (2 papers): of 43 claims, 4 agree" in index
    assert "Where values had to be inferred (2 papers): of 77 claims, 53 agree" in index
    assert "The figures were not available" in index
    assert "Hopf bifurcation at v5 = 2.99591" in claims["L16"]["detail"]
    pages = set(re.findall(r'href="(paper-[^#"]*)', index))
    assert len(pages) == 5
    assert all("Model and base values" in (five_papers / name).read_text(encoding="utf-8") for name in pages)
