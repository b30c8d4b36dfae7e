"""Chaos, tori and cycles of saddles."""

import numba
import numpy as np
import pytest
from labels.verdicts import LORENZ, ROSSLER, check, polar, run

import bifsweep
from bifsweep.kernels.outcomes import Regime

ONES = dict.fromkeys("xyz", 1)


def may_leonard(beta, immigration=""):
    return {a: f"{a}*(1 - {a} - 0.8*{b} - {beta}*{c}){immigration}" for a, b, c in ("xyz", "yzx", "zxy")}


def test_the_spectrum_of_the_lorenz_attractor():
    """Sprott, "Chaos and Time-Series Analysis" (2003); the sum is the constant divergence."""
    ds = run(LORENZ, ONES, {"rho": 28}, spectrum=True)
    np.testing.assert_allclose(ds.spectrum, [0.9056, 0, -14.5723], atol=0.03)
    assert ds.spectrum.sum() == pytest.approx(-41 / 3, rel=1e-3)
    assert abs(ds.exponent - 0.9056) < 4 * ds.exponent_error < 0.1


def test_spectra_of_a_cycle_and_an_equilibrium():
    ds = run(polar("m - s") | {"z": "1 - 7*z"}, ONES, {"m": 1}, axes={"m": [-0.5, 2]}, spectrum=True)
    np.testing.assert_allclose(ds.spectrum, [[-0.5, -0.5, -7], [0, -4, -7]], atol=1e-3)


@pytest.mark.parametrize("season", [0.37, 5.0, 2 * np.pi, 3 * np.pi, 83.0])
@pytest.mark.parametrize("form", ["p", "min(p, 9)"])
def test_forcing_that_dies_with_a_population_leaves_a_free_cycle(season, form):
    equations = {
        "x": "x*(1 - x^2 - y^2) - y + p",
        "y": "y*(1 - x^2 - y^2) + x",
        "p": f"{form}*(0.2*sin(2*pi*t/T) + x^2) - 0.6*p",
    }
    model = bifsweep.Model(
        equations, parameters={"T": season}, initial={"x": 0.5, "y": 0, "p": 0.01}, populations=["p"]
    )
    ds = bifsweep.sweep(model, {"T": [season]}).isel(T=0)
    assert ds.regime == Regime.PERIODIC and ds.survives.values.tolist() == [True, True, False]
    assert ds.period == pytest.approx(2 * np.pi, rel=1e-5) and ds.locking == 0
    if form == "p":
        assert ds.exponent == pytest.approx(0.5 - 0.6, abs=0.01)


def test_chaotic_transients_get_the_label_that_they_settle_on():
    ds = run(LORENZ, ONES, {"rho": 23.1}, axes={"z": np.linspace(15, 40, 24)})
    assert (ds.regime == Regime.EQUILIBRIUM).all()
    assert ds.decided_at.max() > 1000


@pytest.mark.parametrize(("death", "start", "survives"), [(24, 1, False), (23, 1e-10, True)])
def test_a_population_beside_chaos_is_judged_by_its_mean_growth(death, start, survives):
    """The mean of z on the Lorenz attractor is 23.55."""
    equations = LORENZ | {"w": f"w*(0.01*(z - {death}) - w)"}
    ds = run(equations, ONES | {"w": start}, {"rho": 28}, populations=["w"])
    check(ds, "chaotic", "xyzw" if survives else "xyz", mean={"z": 23.55}, tolerance=0.02)
    # Each start takes another path on the attractor.
    ds = run(
        equations, ONES | {"w": start}, {"rho": 28}, populations=["w"], axes={"x": np.linspace(1, 2, 24)}
    )
    assert (ds.regime == Regime.CHAOTIC).all()
    assert (ds.survives.sel(state="w") == survives).all()


def test_stiff_chaos():
    ds = run(LORENZ | {"w": "1e6*(x - w)"}, ONES | {"w": 0}, {"rho": 28})
    check(ds, "chaotic", exponent=0.9056, stiff=1, tolerance=0.05)


def test_forced_chaos():
    check(run({"x": "v", "v": "x - x^3 - 0.3*v + 0.5*cos(1.2*t)"}, {"x": 1, "v": 0}), "chaotic")


def test_tori():
    check(run({"x": "sin(t) + sin(sqrt(2)*t) - x"}, {"x": 0}), "quasiperiodic", exponent=-1)
    phases = {"a": "1 + 0.1*sin(b - a)", "b": "1.5 + 0.1*sin(a - b)"}
    check(run(phases, {"a": 0, "b": 1}, angles=["a", "b"]), "quasiperiodic")
    check(run({"x": "v", "v": "(1 - x^2)*v - x + 0.3*cos(1.5*t)"}, {"x": 1.5, "v": 0}), "quasiperiodic")


def test_a_slowly_dying_second_frequency_is_no_torus():
    second = {"u": "-1e-5*u - sqrt(2)*v", "v": "sqrt(2)*u - 1e-5*v"}
    ds = run(polar("1 - s") | second, dict.fromkeys("xyuv", 0.5), max_steps=200_000)
    assert ds.regime in (Regime.PERIODIC, Regime.UNDECIDED)


@pytest.mark.parametrize("beta", [1.205, 1.3, 3])
def test_cycles_of_saddles_attract_past_the_neutral_case(beta):
    """May and Leonard, "Nonlinear aspects of competition between three species" (1975)."""
    check(run(may_leonard(beta), {"x": 0.6, "y": 0.6, "z": 0.1}), "heteroclinic", "xyz", minimum=0, maximum=1)


@pytest.mark.parametrize(
    ("equations", "regime"),
    [
        (may_leonard(1.19), "equilibrium"),
        (may_leonard(1.2), "periodic"),
        (may_leonard(1.3, " + 1e-30"), "periodic"),
    ],
)
def test_near_misses_of_a_cycle_of_saddles(equations, regime):
    check(run(equations, {"x": 0.6, "y": 0.6, "z": 0.1}), regime, "xyz")


@numba.njit
def rossler_reference(a, c):
    """Plain RK4 with a second run alongside: the largest exponent and the last peaks of x."""

    def rates(x, y, z):
        return -y - z, x + a * y, 0.2 + z * (x - c)

    def step(x, y, z, h=0.01):
        p, q, r = rates(x, y, z)
        p2, q2, r2 = rates(x + h / 2 * p, y + h / 2 * q, z + h / 2 * r)
        p3, q3, r3 = rates(x + h / 2 * p2, y + h / 2 * q2, z + h / 2 * r2)
        p4, q4, r4 = rates(x + h * p3, y + h * q3, z + h * r3)
        return (
            x + h / 6 * (p + 2 * p2 + 2 * p3 + p4),
            y + h / 6 * (q + 2 * q2 + 2 * q3 + q4),
            z + h / 6 * (r + 2 * r2 + 2 * r3 + r4),
        )

    x, y, z, u, v, w = 1.0, 1.0, 1.0, 1.0 + 1e-8, 1.0, 1.0
    growth, peaks = 0.0, []
    for i in range(3_000_000):
        before, rising = x, -y - z
        (x, y, z), (u, v, w) = step(x, y, z), step(u, v, w)
        if rising > 0 >= -y - z:
            peaks.append(before + 0.005 * rising**2 / (rising + y + z))
        if i % 100 == 0:
            apart = ((u - x) ** 2 + (v - y) ** 2 + (w - z) ** 2) ** 0.5 / 1e-8
            u, v, w = x + (u - x) / apart, y + (v - y) / apart, z + (w - z) / apart
            growth += np.log(apart) * (i >= 1_000_000)
    return growth / 20_000, peaks[-400:]


def test_random_cells_of_the_rossler_map():
    rng = np.random.default_rng(0)
    samples = {"a": rng.uniform(0.1, 0.35, 80), "c": rng.uniform(2, 10, 80)}
    ds, missed_windows = run(ROSSLER, ONES, {"a": 0.2, "c": 5}, samples=samples), 0
    for i, (a, c) in enumerate(zip(*samples.values(), strict=True)):
        exponent, peaks = rossler_reference(a, c)
        cell, peaks = ds.isel(sample=i), np.array(peaks)
        if exponent > 1e-3:
            check(cell, "chaotic")
            assert abs(cell.exponent - exponent) < 4 * cell.exponent_error + 0.003
        elif cell.regime == Regime.PERIODIC:
            lap = next(p for p in range(1, 200) if abs(peaks[p:] - peaks[:-p]).max() < 2e-3)
            check(cell, "periodic", peaks={"x": lap}, maximum={"x": peaks.max()}, tolerance=2e-4)
        else:
            missed_windows += 1
    # One draw lies in a window whose chaotic transients last about twice the budget.
    assert missed_windows <= 1
    assert 20 < (ds.regime == Regime.CHAOTIC).sum() < 60


def test_a_dip_that_underflows_is_no_loss():
    equations = {
        "n": "0.8323*n*(1 - n/3.236) - 1.027*tanh(n/0.3475)*p - 1.753*min(n/0.1381, 1)*q",
        "p": "0.245*tanh(n/0.3475)*p - 0.1783*p - min(p, 1)*s + 0.3865*p*sin(2*pi*t/12.15)",
        "q": "0.858*min(n/0.1381, 1)*q - 0.03765*q",
    }
    ds = run(equations, {"n": 0.07214, "p": 0.2977, "q": 1.395}, {"s": 0.01})
    # The prey grows when everything is rare, so it cannot be lost.
    assert ds.regime == Regime.UNDECIDED or ds.survives.sel(state="n")


@pytest.mark.parametrize("form", ["p", "min(p, 9)"])
def test_a_crash_that_stops_short_of_the_allee_threshold_is_no_extinction(form):
    equations = {
        "n": "0.6099*n*(1 - n/0.9485)*(n - 0.002307) - 4.183*tanh(n/0.8709)*p",
        "p": f"{form}*(2.4977*tanh(n/0.8709) - d + 0.07634*sin(2*pi*t/7.652))",
    }
    # In DOP853 runs to t = 30,000, the prey stays above 0.0042.
    axes = {"d": 0.5616 + 1e-7 * np.arange(48)}
    ds = run(equations, {"n": 0.3, "p": 0.1}, {"d": 0.5616}, axes=axes, max_steps=100_000)
    assert (ds.lowest.sel(state="n") > 0.004).all()
    assert not (ds.regime == Regime.EXTINCTION).any()
