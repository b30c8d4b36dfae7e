"""The rules, on models with closed forms.

In Rosenzweig and MacArthur's model the predator invades at K = N = d/(e*a - d), and cycles begin at
K = 2*N + 1.
"""

from decimal import Decimal

import numpy as np
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st

from bifsweep.experiments._cases import Cases, confirmed
from bifsweep.experiments._draws import Sample, draw
from bifsweep.experiments._paper import Behaviour, Draws, Range, Threshold
from bifsweep.experiments._points import within_digits
from bifsweep.experiments._read import read_paper
from bifsweep.experiments._scans import Stretch, grid, judge_range, judge_threshold

INVASION = 0.4 / 0.85
HOPF = 2 * INVASION + 1
# At the Hopf point: 2 pi over the root of the determinant.
PERIOD = 2 * np.pi / np.sqrt(0.8 * 0.4 * (1 - INVASION / HOPF) / (1 + INVASION))
PREY, BOTH, CYCLE = (
    f'{{ regime = "{regime}", survivors = "{survivors}" }}'
    for regime, survivors in [("equilibrium", "N"), ("equilibrium", "N+P"), ("periodic", "all")]
)
BISTABLE = """
equations = { x = "x*(x/A - 1)*(1 - x/K)" }
parameters = { A = 1, K = 10 }
initial = { x = 2 }
"""


def listed(key, common, cases):
    """Each id starts with the verdict that it should get."""
    rows = [f'{{ id = "{verdict}-{i}", {common}, {keys} }},' for i, (verdict, keys) in enumerate(cases)]
    return f"{key} = [\n" + "\n".join(rows) + "\n]\n"


def assert_verdicts(rows, count):
    assert len(rows) == count
    assert {key: row["verdict"] for key, row in rows.items()} == {key: key.split("-")[0] for key in rows}


def test_points(check):
    cases = [
        ("agrees", 'at = { K = 1 }, regime = "equilibrium", state = "0.4705 0.25"'),
        ("agrees", 'at = { K = 1 }, regime = "equilibrium", state = "(?, 2.5e-1)"'),
        ("partly", 'at = { K = 1 }, regime = "equilibrium", state = "0.4700 0.25"'),
        ("agrees", 'at = { P = 0 }, regime = "equilibrium", survivors = "N", state = "4.00 0"'),
        ("agrees", 'at = { r = -1 }, regime = "extinction"'),
        ("agrees", 'regime = "periodic"'),
        ("partly", 'regime = "periodic", period = "3.0"'),
        (
            "agrees",
            f'at = {{ K = 1.945 }}, regime = "periodic", period = "{PERIOD:.1f}"',
        ),
        ("disagrees", 'regime = "equilibrium", survivors = "N+P"'),
        ("disagrees", 'at = { K = 1.9 }, regime = "periodic"'),
        ("partly", 'at = { K = 1 }, regime = "equilibrium", state = "0.47 0"'),
    ]
    rows = check(listed("claims", 'type = "point"', cases))
    assert_verdicts(rows, len(cases))
    assert "is unstable" in rows["disagrees-8"]["detail"]
    assert "damped spiral" in rows["disagrees-9"]["detail"]


def test_every_start_counts(check):
    cases = [
        ("partly", 'type = "point", survivors = "x"'),
        ("agrees", 'type = "point", survivors = "x", at = { A = 0.1 }'),
        ("partly", 'type = "range", survivors = "x", parameter = "A", range = "[0.1, 3]"'),
    ]
    rows = check(
        "starts = [[0.5], { x = 2 }]\n" + listed("claims", 'regime = "equilibrium"', cases), BISTABLE
    )
    assert_verdicts(rows, 3)
    shares = [float(rows["partly-2"][name]) for name in ("share_all_starts", "share_any_start")]
    assert shares == pytest.approx([0.4 / 2.9, 1.9 / 2.9], rel=1e-5)


def test_ranges_and_thresholds(check):
    steady, change = (
        'type = "range", regime = "equilibrium", survivors = "N+P", range =',
        'type = "threshold", value =',
    )
    cases = [
        ("agrees", f'{steady} "[0.465, 1.95)"'),
        ("partly", f'{steady} "[0.45, 1.95)"'),
        ("agrees", f'{steady} "[0.45, 1.95)", tolerance = 0.05'),
        ("partly", f'{steady} "[1.94, 1.95]"'),
        ("disagrees", f'{steady} "({HOPF}, inf)"'),
        ("agrees", f"{change} 0.475, below = {PREY}, above = {BOTH}"),
        ("partly", f"{change} 0.49, below = {PREY}, above = {BOTH}"),
        ("partly", f"{change} 0.47, below = {BOTH}, above = {PREY}"),
        ("disagrees", f"{change} 1, below = {PREY}, above = {CYCLE}"),
        ("agrees", f'{change} 1.94, boundary = "hopf", above = {CYCLE}'),
        ("disagrees", f'{change} 3, boundary = "fold"'),
    ]
    rows = check("scans = { K = [0.1, 4] }\n" + listed("claims", 'parameter = "K"', cases))
    assert_verdicts(rows, len(cases))
    assert [float(rows[key]["border"]) for key in ("partly-6", "agrees-9")] == pytest.approx([INVASION, HOPF])


def test_statements(check):
    both, prey = 'equilibrium = "N+P", then =', 'equilibrium = "N", then ='
    cases = [
        ("agrees", f'{both} "exists", logic = "iff", condition = "K*(e*a - d) > d"'),
        ("partly", f'{both} "exists", logic = "iff", condition = "e*a > d"'),
        ("disagrees", f'{both} "exists", condition = "e*a > d"'),
        ("agrees", f'{both} "exists", logic = "only if", condition = "e*a > d"'),
        ("agrees", f'{both} "attracts", logic = "iff", condition = "K < hump"'),
        ("disagrees", f'{both} "stable"'),
        ("agrees", f'{both} "stable", given = "K < hump"'),
        ("undecided", f'{both} "stable", condition = "K < 0"'),
        ("disagrees", f'{both} "stable", condition = "e*a*eaten > d"'),
        ("undecided", f'{both} "stable", condition = "e*a*eaten >= d"'),
        ("undecided", f'{both} "stable", logic = "part", condition = "K < 2"'),
        ("agrees", f'{prey} "resists", species = "P", logic = "iff", condition = "e*a*eaten < d"'),
        ("agrees", 'then = "survives", species = "P", logic = "iff", condition = "K*(e*a - d) > d"'),
        ("agrees", 'then = "N <= 1.001*K"'),
        ("disagrees", 'then = "N <= K/2", corrected = "N <= 1.001*K"'),
        ("agrees", f'{both} "N < 1", random = false'),
        ("disagrees", f'{both} "N < 1", random = false, examples = [{{ d = 0.9 }}]'),
    ]
    head = 'draws = { count = 200, sigma = 0.6 }\ndefinitions = { hump = "2*N + 1" }\n'
    rows = check(head + listed("conditions", 'says = "So."', cases))
    assert_verdicts(rows, len(cases))
    assert rows["agrees-15"]["computed"].endswith("0.4706 and 1")
    assert rows["disagrees-16"]["counterexample"] == "the base values with d = 0.9"

    p = draw({"r": 0.8, "K": 4, "a": 2.5, "e": 0.5, "d": 0.4}, Draws(200, 0.6, 0, {}))
    n = p["d"] / (p["e"] * p["a"] - p["d"])
    exists = (n > 0) & (n < p["K"])
    # The base values come on top of the draws, and they give a cycle.
    assert int(rows["disagrees-5"]["tested"]) == exists.sum() + 1
    assert int(rows["disagrees-5"]["failures"]) == (exists & (p["K"] > 2 * n + 1)).sum() + 1


def test_equilibria_keep_a_conserved_total(check):
    model = """
    equations = { S = "w*R - b*S*I", I = "b*S*I - g*I", R = "g*I - w*R" }
    parameters = { b = 2, g = 1, w = 0.1 }
    initial = { S = 0.99, I = 0.01, R = 0 }"""
    cases = [
        ("agrees", 'then = "exists", logic = "iff", condition = "b > g"'),
        ("agrees", 'then = "attracts"'),
        ("disagrees", 'then = "exists"'),
    ]
    text = "draws = { count = 12 }\n" + listed("conditions", 'says = "So.", equilibrium = "all"', cases)
    assert_verdicts(check(text, model), 3)


def test_the_quick_search_finds_what_the_thorough_one_does(claims_file):
    text = 'model = "refuge_chain"\nscans = { m = [0, 1] }\ndraws = { count = 12, limits = { m = [0, 1] } }'
    sample = Sample(read_paper(claims_file(text)), [{"u7": 0.135}], True)
    for i in range(sample.size):
        thorough = sample.search(i)
        for present in ("", "x+y", "x+y+z", "x+y+z+w"):
            roots = sample.roots(tuple(filter(None, present.split("+"))))
            leading = roots.exponent[roots.draw == i]
            expected = thorough["exponent"][thorough["present"] == present]
            assert sorted(leading) == pytest.approx(sorted(expected), abs=1e-5)
    assert (sample.roots(("x", "y", "z")).draw == 1).sum() == 2


def test_a_missed_equilibrium_is_no_counterexample(claims_file):
    sample = Sample(read_paper(claims_file("scans = { K = [1, 2] }")), [{"K": 0.3}], False)
    none_found = Cases(np.arange(2), np.full((2, 2), np.nan), np.zeros(2))
    assert confirmed(sample, ("N", "P"), none_found, np.ones(2)).truth.tolist() == [1, 0]


def test_a_slip_in_a_scaling_is_found_even_between_equal_values(check, tmp_path):
    (tmp_path / "original.toml").write_text(
        'equations = { X = "g*X*(X/a - 1)*(1 - X/b)" }\n'
        "parameters = { g = 2, a = 2, b = 9 }\ninitial = { X = 3 }"
    )
    check(
        """model = "predator_prey.toml"
        [scaling]
        model = "original.toml"
        time = "g"
        states = { x = "X/b" }
        parameters = { A = "g/b", K = "1" }
        corrected = { A = "a/b" }""",
        BISTABLE,
    )
    assert "fails as printed, and holds with A = a/b." in (tmp_path / "report" / "index.html").read_text(
        "utf-8"
    )


def test_runs_without_a_label_give_no_verdict_that_they_could_change(claims_file):
    paper = read_paper(claims_file("scans = { K = [0, 3] }"))
    rest, cycle, unknown = (
        Behaviour(regime, ("N", "P")) for regime in ("equilibrium", "periodic", "undecided")
    )
    stretches = [Stretch(i, i + 1, (found,), "", ("",)) for i, found in enumerate([rest, unknown, cycle])]

    def verdict(lo, hi):
        return judge_range(
            paper, paper.sets[0], Range("a", "", "", "K", "", (lo, hi), rest, 0.01), stretches
        ).verdict

    assert [verdict(0, 1), verdict(0, 2), verdict(0, 3), verdict(1, 3)] == [
        "agrees",
        "undecided",
        "partly",
        "undecided",
    ]
    claim = Threshold("a", "", "", "K", 1.5, rest, cycle, "", 0.01)
    assert judge_threshold(paper, paper.sets[0], claim, stretches).verdict == "undecided"


@given(st.floats(-1e4, 1e4), st.integers(0, 6), st.sampled_from(["ROUND_DOWN", "ROUND_HALF_EVEN"]))
def test_rounded_and_truncated_digits_pass_and_others_do_not(value, places, rounding):
    unit = Decimal(1).scaleb(-places)
    printed = Decimal(value).quantize(unit, rounding)
    # A bare 0 has a rule of its own.
    assume(str(printed) != "0")
    assert within_digits([printed], [value])
    assert not within_digits([printed + 3 * unit], [value])


@given(st.lists(st.tuples(st.floats(0, 0.9), st.floats(1e-6, 0.1)), min_size=1, max_size=4))
def test_a_scan_reaches_its_ends_and_into_every_claim(spans):
    claims = [Range("a", "", "", "K", "", (lo, lo + width), None, 0.01) for lo, width in spans]
    values = grid((0.0, 1.0), claims)
    assert (values[0], values[-1]) == (0, 1)
    assert (np.diff(values) > 0).all()
    assert all(((values >= c.interval[0]) & (values <= c.interval[1])).sum() >= 8 for c in claims)


def test_draws_are_log_normal_and_keep_signs_and_limits():
    columns = draw(
        {"a": 2.0, "b": -1.0, "m": 0.5, "z": 0.0}, Draws(4000, 0.5, 1, {"m": (0, 0.6), "b": (-2, 5)})
    )
    assert [np.log(columns["a"]).mean(), np.log(columns["a"]).std()] == pytest.approx(
        [np.log(2), 0.5], abs=0.03
    )
    assert 0 < columns["m"].min() < 0.2 and 0.59 < columns["m"].max() < 0.6
    assert columns["b"].min() > -2 and columns["b"].max() < 0
    assert not columns["z"].any()
