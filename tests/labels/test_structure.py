"""Labels that rest on what is read from the equations: edges, totals, sinks and counters."""

import numpy as np
import pytest
from labels.verdicts import LORENZ, ROSSLER, check, polar, run
from scipy.optimize import brentq

import bifsweep
from bifsweep.kernels.outcomes import Evidence, Reason, Regime

SIR = {"S": "0.1 - b*S*I - 0.1*S", "I": "b*S*I - 0.5*I", "C": "b*S*I"}
SIR_START = {"S": 0.9, "I": 0.1, "C": 3}


@pytest.mark.parametrize("share", ["x*(1 - x)", "(x - x^2)", "x*(2 - 2*x)/2"])
def test_a_share_comes_back_from_closer_to_one_than_a_float_can_tell(share):
    model = bifsweep.Model({"x": f"{share}*100*cos(t)"}, initial={"x": 0.5})
    ds = bifsweep.simulate(model, t_end=2 * np.pi, points=5)
    assert ds.x.values == pytest.approx([0.5, 1, 0.5, 0, 0.5], abs=1e-5)
    assert ds.x.max() <= 1


def test_an_edge_at_a_parameter_holds_for_the_starts_within_it():
    ds = run(
        {"x": "x*(K - x)*y", "y": "1 - y"},
        {"x": 1, "y": 0},
        {"K": 2},
        axes={"K": [2, 5], "x": [1, 3, 8]},
        spectrum=True,
    )
    capacity = np.array([[2], [5]]).repeat(3, axis=1)
    assert ds.final.sel(state="x").values == pytest.approx(capacity)
    assert ds.spectrum.values == pytest.approx(np.dstack([-np.ones((2, 3)), -capacity]))
    assert (ds.reason == Reason.NONE).all()


def test_rock_paper_scissors_stays_on_a_simplex_that_repels():
    # With all payoffs negative, the sum of the shares runs away from 1 at the least rounding error.
    payoffs = {f"f{a}": f"-2 - lose*{b} + {c}" for a, b, c in ("xyz", "yzx", "zxy")}
    model = bifsweep.Model(
        {a: f"{a}*(f{a} - mean)" for a in "xyz"},
        definitions=payoffs | {"mean": "x*fx + y*fy + z*fz"},
        parameters={"lose": 1},
        initial={"x": 0.6, "y": 0.3, "z": 0.1},
    )
    ds = bifsweep.sweep(model, {"lose": [0.5, 1, 2]})
    assert ds.regime.values.tolist() == [Regime.EQUILIBRIUM, Regime.PERIODIC, Regime.HETEROCLINIC]
    check(ds.isel(lose=0), "equilibrium", reason="none", final={"x": 1 / 3}, exponent=(0.5 - 1) / 6)


def test_a_total_whose_weights_are_parameters_lets_the_bound_catch_the_run():
    equations = {"a": "(b^2 - a)/V", "b": "(a - b^2)/W"}
    ds = run(equations, {"a": 1, "b": 0}, {"V": 1, "W": 2}, axes={"V": [0.1, 1, 7]})
    b = [brentq(lambda b, V=V: V * b * b + 2 * b - V, 0, 1) for V in ds.V.values]
    assert ds.final.sel(state="b").values == pytest.approx(b, rel=1e-10)
    assert (ds.evidence == Evidence.TRAPPING_REGION).all() and (ds.reason == Reason.NEUTRAL).all()
    assert ds.exponent.values == pytest.approx(-1 / ds.V.values - b)


def test_a_tiny_member_of_a_total_keeps_its_digits():
    ds = run({"a": "1e-14*b - a", "b": "a - 1e-14*b"}, {"a": 1, "b": 0})
    check(ds, "equilibrium", final={"a": 1e-14, "b": 1}, tolerance=1e-8)


def test_a_cycle_with_a_total_is_that_of_the_model_without_one_state():
    flows = {"P": "2*N*P/(0.1 + N) - 1.5*P*Z/(0.3 + P) - 0.1*P", "Z": "0.6*P*Z/(0.3 + P) - 0.2*Z"}
    whole = run(
        {"N": f"-({flows['P']}) - ({flows['Z']})"} | flows, {"N": 1, "P": 0.5, "Z": 0.5}, spectrum=True
    )
    reduced = run({k: v.replace("N", "(2 - P - Z)") for k, v in flows.items()}, {"P": 0.5, "Z": 0.5})
    check(
        whole,
        "periodic",
        reason="neutral",
        period=float(reduced.period),
        exponent=float(reduced.exponent),
        tolerance=1e-3,
    )
    assert whole.spectrum.values[:2].tolist() == [0, 0]
    assert whole.steps < 3 * reduced.steps


def test_two_stable_states_with_one_total_are_two_attractors():
    flux = "(0.01 + a^2/(0.25 + a^2))*b - 0.5*a"
    model = bifsweep.Model({"a": flux, "b": f"-({flux})"}, initial={"a": 0.5, "b": 0.5})
    ds = bifsweep.sweep(model, starts={"a": [0, 0.01, 0.6, 0.9], "b": [0.93, 0.92, 0.33, 0.03]})
    assert bifsweep.attractors(ds).sizes["attractor"] == 2


def test_a_sink_diverges_only_where_it_is_fed_for_ever(capsys):
    ds = run(SIR, SIR_START, {"b": 1}, axes={"b": [0.3, 1]}, progress=True)
    check(ds.isel(b=0), "equilibrium", ["S", "C"])
    check(ds.isel(b=1), "diverged", reason="unbounded")
    assert ds.evidence[1] == Evidence.SINK and ds.steps.max() < 5000
    assert 'add `counters = ["C"]`' in capsys.readouterr().err


@pytest.mark.parametrize(
    ("source", "feed", "regime"),
    [
        (polar("1 - s"), "x", "periodic"),
        (polar("1 - s"), "x^2", "diverged"),
        (polar("1 - s"), "x - 0.01", "diverged"),
        (polar("1 - s"), "x^2*heav(40 - t)", "periodic"),
        (LORENZ, "z", "diverged"),
    ],
)
def test_a_sink_beside_an_attractor_that_moves(source, feed, regime):
    check(run(source | {"w": feed}, dict.fromkeys([*source, "w"], 1), {"rho": 28}, max_steps=60_000), regime)


def test_a_sink_is_fed_by_the_switch_that_holds_a_run():
    equations = {"x": "1 - x - 2*(x > level)", "used": "2*(x > level)"}
    ds = run(equations, {"x": 0.1, "used": 0}, {"level": 1}, axes={"level": np.linspace(0.2, 1.6, 13)})
    assert (ds.regime == np.where(ds.level < 1, Regime.DIVERGED, Regime.EQUILIBRIUM)).all()


def test_a_counter_is_left_out_of_labels_and_diagrams_but_is_integrated():
    model = bifsweep.Model(SIR, parameters={"b": 1}, initial=SIR_START, counters=["C"])
    ds = bifsweep.sweep(model, {"b": np.linspace(0.2, 1, 12)})
    check(ds.isel(b=-1), "equilibrium", ["S", "I", "C"], "none", final={"S": 0.5, "I": 0.1})
    assert ds.final.sel(state="C").isnull().all() and model.populations == ("S", "I")
    assert (bifsweep.attractors(ds).basin >= 0).all()
    for found in (bifsweep.table(ds), bifsweep.diagram(model, {"b": (0.2, 1)}).borders):
        assert found.boundary.dropna().tolist()[0] == "transcritical"
    assert bifsweep.equilibria(ds.isel(b=[-1]))["S"].tolist() == pytest.approx([1, 0.5])
    assert bifsweep.equilibria(model).present.tolist() == ["S", "S+I"]
    late = bifsweep.simulate(model, t_end=400, points=3).C.values
    assert late[2] - late[1] == pytest.approx(200 * 0.5 * 0.1, rel=1e-4)
    assert 'counters = ["C"]' in model.to_toml()


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"counters": ["I"]}, "the counter I is in the equation for S.*Remove it"),
        ({"counters": ["D"]}, "unknown state 'D'"),
        ({"counters": ["C"], "populations": ["C"]}, "'C' is a counter, which cannot go extinct"),
        ({"counters": ["S", "I", "C"]}, "nothing to label"),
    ],
)
def test_a_wrong_counter(keys, message):
    with pytest.raises(bifsweep.BifsweepError, match=message):
        bifsweep.Model(SIR, parameters={"b": 1}, initial=SIR_START, **keys)


def test_a_stage_pair_beside_chaos_dies_out_where_its_mean_growth_is_negative():
    pair = {"J": "(1 + 0.05*x)*0.1*A - (0.2 + m)*J - J^2", "A": "0.2*J - m*A"}
    ds = run(
        ROSSLER | pair,
        dict.fromkeys("xyzJA", 1),
        {"a": 0.2, "c": 5.7, "m": 1},
        populations=["J", "A"],
        axes={"m": [0.02, 0.05, 0.1, 0.2, 0.5, 2]},
    )
    # With x at its mean of about 0.17, the pair's determinant changes sign at m = 0.074.
    assert (ds.regime == Regime.CHAOTIC).all()
    assert ds.survives.sel(state=["J", "A"]).values.tolist() == [[True] * 2] * 2 + [[False] * 2] * 4


def test_ratios_are_kept_where_only_some_of_the_populations_vanish():
    equations = {"x": "x*(1 - x)", "y": "y*(0.2*x - z/(y + z))", "z": "z*(0.5*y/(y + z) - 0.6)"}
    # The ratio u = y/(y + z) obeys u' = u (1 - u) (0.5 u - 0.2), so from under 0.4 both die, at 0.8 and 0.6.
    check(run(equations, {"x": 1, "y": 0.1, "z": 1}), "equilibrium", ["x"], exponent=-0.6, tolerance=0.02)
