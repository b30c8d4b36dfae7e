"""The last check, the budget, and the mark of a chaotic transient."""

import numpy as np
import pytest
from labels.verdicts import LORENZ, check, polar, run

import bifsweep
from bifsweep._engine.compiled import system_of
from bifsweep.kernels.classify.findings import Findings
from bifsweep.kernels.classify.last_check import passes
from bifsweep.kernels.classify.scheduler import label
from bifsweep.kernels.outcomes import Evidence, Reason, Regime

EXCHANGE = {"a": "b - 2*a", "b": "2*a - b"}


def checked(equations, regime, final, low=None, high=None, start=1.0):
    n = len(equations)
    system = system_of(bifsweep.Model(equations, initial=dict.fromkeys(equations, start)))
    x, low, high = (np.array(v or final, float)[:, None] for v in (final, low, high))
    found = Findings.of(system, regime, Evidence.ARRIVAL, x)
    found.minimum, found.maximum = low, high
    constants = system.constants(np.empty((0, 1)), np.full((n, 1), start))
    with np.errstate(all="ignore"):
        return passes(system, found, constants, np.full((n, 1), 2.0), np.ones(1, bool), np.ones(n, bool))[0]


def test_a_root_must_be_a_root_on_the_total_of_its_start():
    assert checked(EXCHANGE, Regime.EQUILIBRIUM, [2 / 3, 4 / 3])
    assert not checked(EXCHANGE, Regime.EQUILIBRIUM, [0.7, 1.3])
    assert not checked(EXCHANGE, Regime.EQUILIBRIUM, [1, 2])


def test_no_survivor_is_zero():
    three = polar("1 - s") | {"z": "-z"}
    assert checked(three, Regime.PERIODIC, [1, 0, 1e-9], [-1, -1, 1e-9], [1, 1, 2e-9])
    assert not checked(three, Regime.PERIODIC, [1, 0, 1e-202], [-1, -1, 0], [1, 1, 1e-200])


@pytest.mark.parametrize("regime", [Regime.CHAOTIC, Regime.QUASIPERIODIC])
def test_nothing_wanders_in_a_plane_even_if_a_total_makes_it_one(regime):
    ranges = [1, 1, 1], [0.5, 0.5, 0.5], [2, 2, 2]
    assert checked({k: v.replace("rho", "28") for k, v in LORENZ.items()}, regime, *ranges)
    assert not checked({a: f"{a}*({b} - {c})" for a, b, c in ("xyz", "yzx", "zxy")}, regime, *ranges)


def test_a_label_beyond_an_edge_that_the_equations_keep_is_withdrawn(monkeypatch):
    model = bifsweep.Model({"x": "1 - x"}, initial={"x": 3})

    def mirrored(*arguments):
        found = label(*arguments)
        found.final, found.minimum, found.maximum = -found.final, -found.maximum, -found.minimum
        return found

    check(bifsweep.sweep(model), "equilibrium")
    monkeypatch.setattr("bifsweep._engine.labels.label", mirrored)
    check(bifsweep.sweep(model), "undecided", reason="inaccurate")


def test_only_a_run_that_settles_after_chaos_is_marked():
    ds = run(
        LORENZ,
        {"x": 1, "y": 1, "z": 40},
        {"rho": 28},
        axes={"rho": [5, 12, 22.8], "x": np.linspace(1, 30, 24)},
    )
    assert (ds.regime == Regime.EQUILIBRIUM).all()
    marked = (ds.reason == Reason.CHAOTIC_TRANSIENT).values
    assert not marked[:2].any()
    # The marked runs are those whose end a nudge of the start can change.
    nudged = run(LORENZ, {"x": 1, "y": 1 + 1e-5, "z": 40}, {"rho": 22.8}, axes={"x": np.linspace(1, 30, 24)})
    changed = np.sign(nudged.final.values[:, 0]) != np.sign(ds.final.values[2, :, 0])
    assert changed.any() and marked[2][changed].all() and not marked[2].all()


def test_a_transient_that_stretches_errors_only_after_it_has_shrunk_them_is_marked():
    equations = {
        "w": "w*(1 - w - s*(1.09*x + 1.52*y))",
        "x": "0.609*x*(1 - x - s*(0.44*y + 1.36*z))",
        "y": "1.53*y*(1 - y - s*(2.239*w + 0.47*z))",
        "z": "1.27*z*(1 - z - s*(1.21*w + 0.51*x + 0.35*y))",
    }
    ds = run(equations, {"w": 0.2775, "x": 0.1047, "y": 0.4745, "z": 0.1689}, {"s": 1.119})
    # In SciPy's DOP853 at 1e-13 all four persist, and a nudge of the start grows a millionfold on the way.
    assert ds.survives.all() or ds.regime == Regime.UNDECIDED or ds.reason == Reason.CHAOTIC_TRANSIENT


@pytest.mark.parametrize("budget", [3000, 30_000, 100_000])
def test_all_work_counts_against_the_budget(budget):
    burster = {"x": "y - x^3 + 3*x^2 - z + I", "y": "1 - 5*x^2 - y", "z": "r*(4*(x + 1.6) - z)"}
    axes = {"I": [1.5, 2.5, 3.25], "r": [1e-4, 1e-3, 6e-3]}
    ds = run(burster, {"x": -1.5, "y": -10, "z": 2}, {"I": 2, "r": 1e-3}, axes=axes, max_steps=budget)
    assert ds.steps.max() <= 1.5 * budget + 200
    assert (ds.steps.values[ds.regime == Regime.UNDECIDED] >= budget).all()


def test_a_steep_but_finite_peak_is_no_blow_up():
    assert run({"x": "x^2*(1 - x/1e20)"}, {"x": 1}).regime != Regime.DIVERGED
    check(run({"x": "x^2"}, {"x": 1}), "diverged", reason="blow_up")


def test_a_limit_far_out_ends_widening_swings():
    equations = {"x": "x*(1 - y - x/1e4)", "y": "y*(x - 1) + 0.1*y*(y - 1)/(1 + y)"}
    check(run(equations, {"x": 2, "y": 1}), "periodic")


def test_a_slow_passage_through_a_hopf_point_is_not_taken_for_a_dead_transient():
    ds = run(polar("z - s") | {"z": "2e-3*(1 - z)"}, {"x": 1, "y": 0, "z": -1})
    check(ds, "periodic", period=2 * np.pi, maximum={"x": 1}, tolerance=1e-3)


def test_the_integrations_error_does_not_close_a_homoclinic_loop():
    # The energy H obeys H' = -H y^2, so the run tends to the loop H = 0, and its period grows without limit.
    ds = run({"x": "y", "y": "x - x^3 - y*(y^2/2 - x^2/2 + x^4/4)"}, {"x": 0.5, "y": 0.1}, max_steps=30_000)
    assert ds.regime == Regime.UNDECIDED
