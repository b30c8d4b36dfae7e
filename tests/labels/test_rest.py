"""Equilibria, and the runs that look like one and are not."""

import numpy as np
import pytest
from labels.verdicts import LORENZ, PREY, check, polar, run

ORIGIN = {"x": 0, "y": 0}
# Cycles at s = (3 -+ sqrt(5))/2; the inner one is unstable.
TWO_CYCLES = polar("-0.001 + 0.003*s - 0.001*s^2")
GOLDEN = (1 + 5**0.5) / 2


@pytest.mark.parametrize("radius", [0.62, 1, 3**0.5, 2.5])
def test_a_stable_point_nearby_is_not_enough(radius):
    check(run(TWO_CYCLES, {"x": radius, "y": 0}), "periodic", maximum={"x": GOLDEN}, period=2 * np.pi)


def test_just_inside_an_unstable_cycle():
    check(run(TWO_CYCLES, {"x": 0.615, "y": 0}), "equilibrium", final=ORIGIN, exponent=-0.001)


def test_damping_too_weak_to_see_is_still_rest():
    check(run({"x": "v", "v": "-x - 1e-7*v"}, {"x": 1, "v": 0}), "equilibrium", exponent=-5e-8)


def test_growth_too_weak_to_see_gets_no_label():
    check(run({"x": "v", "v": "-x + 1e-6*v"}, {"x": 1, "v": 0}, max_steps=30_000), "undecided")


def test_the_ghost_of_a_fold_is_passed():
    ds = run({"x": "h + x - x^3"}, {"x": -1}, {"h": 2 / 27**0.5 + 1e-8})
    check(ds, "equilibrium", final={"x": 2 / 3**0.5})


def test_an_allee_threshold_far_below_the_capacity():
    equations = {"x": "x*(1 - x)*(x - 1e-12)/(x + 1e-12)"}
    check(run(equations, {"x": 2e-12}), "equilibrium", final={"x": 1})
    check(run(equations, {"x": 0.5e-12}), "extinction")


def test_a_trickle_of_immigrants_is_survival():
    ds = run({"x": "1e-20 - x*y", "y": "y*(1 - y)"}, {"x": 1, "y": 0.5})
    check(ds, "equilibrium", "xy", final={"x": 1e-20})


def test_a_chain_whose_eigenvectors_all_coincide():
    equations = {f"x{i}": f"x{i - 1} - x{i}" if i else "1 - x0" for i in range(12)}
    check(run(equations, dict.fromkeys(equations, 0)), "equilibrium", final={"x11": 1}, exponent=-1)


@pytest.mark.parametrize(
    ("equations", "initial", "regime", "expected"),
    [
        ({"x": "-x^2"}, {"x": 1}, "extinction", {}),
        ({"x": "x*(1 - x) - 0.25"}, {"x": 1}, "equilibrium", {"final": {"x": 0.5}}),
        ({"x": "-x^3", "y": "x - y"}, {"x": -1, "y": 0}, "equilibrium", {"final": ORIGIN}),
        (polar("-s"), {"x": 1, "y": 0}, "equilibrium", {"final": ORIGIN}),
    ],
    ids=["transcritical", "fold", "pitchfork", "hopf"],
)
def test_exactly_on_a_bifurcation(equations, initial, regime, expected):
    ds = run(equations, initial)
    check(ds, regime, reason="critical", **expected)
    assert abs(ds.exponent) < 1e-6


def test_round_grid_values_on_the_borders_of_a_predator():
    ds = run(PREY, {"N": 1, "P": 1}, {"K": 1}, axes={"K": [8 / 17, 33 / 17]})
    check(ds.isel(K=0), "equilibrium", "N", "critical", final={"N": 8 / 17})
    check(ds.isel(K=1), "equilibrium", "NP", "critical", final={"N": 8 / 17})


def test_exactly_on_a_subcritical_hopf_point_the_run_leaves():
    check(run(polar("s - s^2"), {"x": 0.05, "y": 0}), "periodic", maximum={"x": 1})


def test_an_epidemic_at_its_threshold():
    ds = run({"S": "0.3*I - 0.3*S*I", "I": "0.3*S*I - 0.3*I"}, {"S": 0.9, "I": 0.1})
    check(ds, "equilibrium", "S", final={"S": 1})


def test_a_line_of_equilibria_keeps_its_smallest_survivor():
    ds = run({"S": "-3*S*I", "I": "3*S*I - 0.1*I", "R": "0.1*I"}, {"S": 0.99, "I": 0.01, "R": 0})
    check(ds, "equilibrium", "SR", "neutral", final={"S": 0.99 * np.exp(-30)}, exponent=-0.1)


def test_equal_competitors_keep_their_ratio():
    ds = run({"a": "a*(1 - a - b)", "b": "b*(1 - a - b)"}, {"a": 0.1, "b": 0.3})
    check(ds, "equilibrium", "ab", "neutral", final={"a": 0.25, "b": 0.75}, exponent=-1)


def test_a_start_on_an_unstable_equilibrium_says_so():
    check(run({"x": "x*(x - 0.3)*(1 - x)"}, {"x": 0.3}), "equilibrium", reason="unstable", exponent=0.21)
    for z in (0, 5):
        ds = run(LORENZ, ORIGIN | {"z": z}, {"rho": 28})
        check(ds, "equilibrium", reason="unstable", exponent=(1201**0.5 - 11) / 2)


def test_a_symmetric_start_that_ends_on_a_saddle_gets_no_label():
    ds = run({"a": "a*(1 - a - 2*b)", "b": "b*(1 - b - 2*a)"}, {"a": 0.1, "b": 0.1})
    check(ds, "undecided", reason="saddle", final={"a": 1 / 3})


def test_ratio_dependent_predation_can_end_with_nobody():
    equations = {"N": "N*(1 - N) - 2*N*P/(N + P)", "P": "1.5*N*P/(N + P) - 0.2*P"}
    check(run(equations, {"N": 0.5, "P": 0.5}), "extinction", [], exponent=-0.2)


@pytest.mark.parametrize("rtol", [1e-6, 1e-9])
def test_newtons_method_does_not_stop_beside_a_singular_origin(rtol):
    equations = {"x": "x*(1 - x) - 1.6956*x*y/(x + y)", "y": "y*(x/(x + y) - 0.5)"}
    check(run(equations, {"x": 0.5, "y": 0.2}, rtol=rtol), "extinction", [])


def test_a_stage_pair_vanishes_at_the_rate_of_its_block():
    ds = run({"J": "A - 3*J", "A": "J - A - A^2"}, {"J": 1, "A": 1}, populations="all")
    check(ds, "extinction", [], exponent=2**0.5 - 2)


def test_an_equation_printed_with_a_quotient_starts_at_zero():
    check(
        run({"x": "x*(y*(1 - y)/x - 2)", "y": "0.5 - y"}, {"x": 0, "y": 0.2}),
        "equilibrium",
        final={"x": 0.125},
    )


@pytest.mark.parametrize(
    ("rate", "start", "regime", "reason"),
    [
        ("x^2", 1, "diverged", "blow_up"),
        ("exp(x)", 0, "diverged", "blow_up"),
        ("0.1*x", 1, "diverged", "unbounded"),
        ("1", 0, "diverged", "unbounded"),
        ("x*(1 - x) - 0.250000001", 1, "diverged", "blow_up"),
        ("1/(1 - x)", 0, "failed", "step_too_small"),
        ("-sqrt(x) - 0.1", 1, "failed", "not_finite"),
        ("log(x)", -1, "failed", "not_finite"),
        ("1.5 - sin(x)", 0, "undecided", "drifting"),
    ],
)
def test_runs_without_an_attractor_say_why(rate, start, regime, reason):
    check(run({"x": rate}, {"x": start}, max_steps=20_000), regime, reason=reason)


@pytest.mark.parametrize("start", [1e-120, 1e-250, 1e-300])
def test_a_fed_state_that_starts_next_to_zero(start):
    check(run({"x": "2 - x"}, {"x": start}), "equilibrium", final=[2])
