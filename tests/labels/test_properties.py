"""What must hold for any model."""

import itertools

import numpy as np
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st
from labels.verdicts import check, run

import bifsweep
from bifsweep._engine.cells import compute
from bifsweep._plan.choices import make_settings
from bifsweep.kernels.outcomes import Regime

# Rest, cycles, chaos, stiffness, divergence and failure in one model.
ZOO = bifsweep.Model(
    equations={"x": "-y - z", "y": "x + a*y", "z": "0.2 + z*(x - c)", "w": "k*w*(sqrt(c) + x/20 - 2 - w)"},
    parameters={"a": 0.2, "c": 5, "k": 1},
    initial=dict.fromkeys("xyzw", 1),
)


@pytest.mark.parametrize("options", [{}, {"t_end": 50.0}, {"spectrum": True}], ids=str)
def test_a_result_does_not_depend_on_its_lane_or_its_neighbours(options):
    rng = np.random.default_rng(0)
    parameters = np.array([rng.uniform(-0.1, 0.45, 70), rng.uniform(-1, 9, 70), 10 ** rng.uniform(-1, 4, 70)])
    starts = rng.uniform(0, 2, (4, 70))
    chosen = make_settings(ZOO.states, ("w",), max_steps=40_000, **options)
    whole = compute(ZOO, chosen, parameters, starts)
    assert whole["stiff"].any()
    assert "t_end" in options or len(set(whole["regime"])) >= 5
    for part in np.split(rng.permutation(70), [1, 2, 3, 4, 5, 8, 17, 37]):
        for name, values in compute(ZOO, chosen, parameters[:, part], starts[:, part]).items():
            np.testing.assert_array_equal(values, whole[name][part], err_msg=name)


def test_nor_on_the_number_of_workers():
    axes = {"v5": np.linspace(0.5, 4, 15), "v11": np.linspace(0.1, 2.5, 15)}
    xr.testing.assert_equal(*(bifsweep.sweep("lemur_web", axes, workers=workers) for workers in (1, 3)))


SCALED = {
    "N": "f*(0.8*N*(1 - N/(K*n)) - 2.5*N*(P/p)/(N/n + 1))",
    "J": "f*(1.25*(N/n)*P*(j/p)/(N/n + 1) - 5*J)",
    "P": "f*(5*J*(p/j) - 0.4*P)",
}
DECADES = st.integers(-25, 25).map(lambda power: 10.0**power)


@settings(max_examples=20)
@given(f=DECADES, n=DECADES, j=DECADES, p=DECADES)
def test_units_change_no_label(f, n, j, p):
    def swept(f, n, j, p):
        parameters = {"K": 1, "f": 1, "n": 1, "j": 1, "p": 1}
        options = {"params": {"f": f, "n": n, "j": j, "p": p}, "axes": {"K": [0.3, 0.48, 1.5, 2.6, 9]}}
        model = bifsweep.Model(equations=SCALED, parameters=parameters, initial=dict.fromkeys(SCALED, 1))
        return bifsweep.sweep(model, initial={"N": n, "J": 0, "P": p}, **options)

    plain, scaled = swept(1, 1, 1, 1), swept(f, n, j, p)
    assert plain.regime.values.tolist() == scaled.regime.values.tolist() == [1, 1, 1, 2, 2]
    np.testing.assert_array_equal(scaled.survives, plain.survives)
    np.testing.assert_allclose(scaled.maximum / [n, j, p], plain.maximum, rtol=1e-4)
    np.testing.assert_allclose(scaled.period * f, plain.period, rtol=1e-4)
    np.testing.assert_allclose(scaled.exponent / f, plain.exponent, rtol=2e-3)


def saturated_equilibrium(r, a):
    """The one equilibrium that nobody can invade; it attracts everything when a + a' is positive definite."""
    for present in map(list, itertools.product([True, False], repeat=len(r))):
        x = np.zeros(len(r))
        x[present] = np.linalg.solve(a[np.ix_(present, present)], r[present])
        if (x[present] > 0).all() and (r - a @ x < 1e-12).all():
            return x
    raise AssertionError


def test_random_communities_reach_their_known_equilibrium():
    rng, n, count = np.random.default_rng(0), 4, 400
    root, skew = rng.normal(size=(2, count, n, n))
    a = root @ root.transpose(0, 2, 1) / n + 0.05 * np.eye(n) + skew - skew.transpose(0, 2, 1)
    r = rng.normal(size=(count, n))
    equations = {
        f"x{i}": f"x{i}*(r{i}" + "".join(f" - a{i}{j}*x{j}" for j in range(n)) + ")" for i in range(n)
    }
    samples = {f"r{i}": r[:, i] for i in range(n)} | {
        f"a{i}{j}": a[:, i, j] for i in range(n) for j in range(n)
    }
    ds = run(equations, dict.fromkeys(equations, 0.3), dict.fromkeys(samples, 1), samples=samples)
    expected = np.array([saturated_equilibrium(*pair) for pair in zip(r, a, strict=True)])
    np.testing.assert_allclose(ds.final, expected, rtol=1e-8)
    np.testing.assert_array_equal(ds.survives, expected > 0)
    np.testing.assert_array_equal(
        ds.regime, np.where(expected.any(axis=1), Regime.EQUILIBRIUM, Regime.EXTINCTION)
    )


def test_a_hundred_states():
    n = 100
    equations = {f"x{i}": f"x{i}*({1 if i % 7 else -1} - x{i} - 0.3*x{(i + 1) % n})" for i in range(n)}
    expected = np.zeros(n)
    for i in [*range(n - 1, -1, -1)] * 2:
        expected[i] = (i % 7 > 0) * (1 - 0.3 * expected[(i + 1) % n])
    check(run(equations, dict.fromkeys(equations, 0.5)), "equilibrium", final=expected)


def test_a_practical_level_marks_dips_and_leaves_the_label_alone():
    ds = run(
        {"x": "x*c", "c": "1 - x - c/10"},
        {"x": 1, "c": 0},
        axes={"c": [-1, -8]},
        extinction_level={"x": 1e-6},
    )
    assert (ds.regime == Regime.EQUILIBRIUM).all()
    assert ds.below_level.sel(state="x").values.tolist() == [False, True]


def test_the_lemur_web_stays_positive_at_any_parameters():
    """Its prey are two linear states, and some of these draws take them far below 1e-308."""
    model, rng = bifsweep.load_model("lemur_web"), np.random.default_rng(0)
    ds = bifsweep.sweep(model, samples={k: v * rng.lognormal(size=400) for k, v in model.parameters.items()})
    assert (ds.lowest >= 0).all()
    assert not ds.regime.isin([Regime.FAILED, Regime.DIVERGED]).any()
    assert (ds.regime == Regime.UNDECIDED).sum() <= 2
