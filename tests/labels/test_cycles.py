"""Cycles: free, forced, stiff and neutral."""

import numpy as np
import pytest
from labels.verdicts import PREY, ROSSLER, check, polar, run
from scipy.integrate import solve_ivp
from scipy.special import ellipk

import bifsweep
from bifsweep.kernels.outcomes import Regime

DUFFING = {"x": "v", "v": "x - x^3 - 0.3*v + g*cos(1.2*t)"}


@pytest.mark.parametrize("mu", [1e-6, 1e-3, 1, 30])
def test_a_limit_cycle_of_any_size_and_strength(mu):
    ds = run(polar(f"{mu} - s"), {"x": 1.1, "y": 0})
    radius = mu**0.5
    check(ds, "periodic", period=2 * np.pi, minimum=-radius, maximum=radius, exponent=-2 * mu, peaks=1)
    assert abs(ds["mean"]).max() < 1e-4 * radius


def test_means_and_the_invasion_rate_beside_a_cycle():
    """The mean of N/(N + 1) over any lap is 0.4/1.25, so W's mean growth is 0.32 - 0.33."""
    ds = run(PREY | {"W": "W*(N/(N + 1) - 0.33)", "q": "N/(N + 1) - q"}, dict.fromkeys("NPWq", 1), {"K": 4})
    check(ds, "periodic", "NPq", exponent=-0.01, mean={"q": 0.32, "W": 0})


def test_a_rare_invader_is_waited_for_beside_a_cycle():
    ds = run(PREY | {"W": "W*(N/(N + 1) - 0.31 - W)"}, {"N": 1, "P": 1, "W": 1e-60}, {"K": 4})
    check(ds, "periodic", "NPW", mean={"W": 0.01})


def test_a_stage_pair_lost_beside_a_cycle():
    ds = run(PREY | {"J": "0.1*N*A - J", "A": "0.5*J - 0.3*A"}, dict.fromkeys("NPJA", 1), {"K": 4})
    check(ds, "periodic", "NP", period=25.26909, maximum={"J": 0, "A": 0})


def test_neutral_cycles():
    check(run({"x": "v", "v": "-4*x"}, {"x": 1, "v": 0}), "periodic", reason="neutral", period=np.pi)
    pendulum = run({"a": "w", "w": "-sin(a)"}, {"a": 2, "w": 0}, angles=["a"])
    check(pendulum, "periodic", reason="neutral", period=4 * ellipk(np.sin(1) ** 2), maximum={"a": 2})


def test_a_limit_cycle_with_a_conserved_total():
    equations = polar("z - s") | {"z": "w - z", "w": "z - w"}
    ds = run(equations, {"x": 0.1, "y": 0, "z": 0.1, "w": 0.4})
    check(ds, "periodic", reason="neutral", maximum={"x": 0.5}, exponent=-0.5, tolerance=1e-3)


@pytest.mark.parametrize(("rate", "period"), [("1.5 - sin(a)", 2 * np.pi / 1.25**0.5), ("-2", np.pi)])
def test_a_turning_angle(rate, period):
    check(run({"a": rate}, {"a": 0}, angles=["a"]), "periodic", period=period, minimum=-np.pi, maximum=np.pi)


def test_a_very_stiff_relaxation_cycle():
    """In the limit the period is 3 - 2 ln 2, and the divergence averages -(3/2 + 2 ln 2) over it."""
    ds = run({"x": "y", "y": "1e8*((1 - x^2)*y - x)"}, {"x": 2, "y": 0})
    period = 3 - 2 * np.log(2)
    check(
        ds, "periodic", period=period, exponent=-1e8 * (1.5 + 2 * np.log(2)) / period, stiff=1, tolerance=1e-3
    )


def test_the_oregonator():
    """The exponent is from products of matrix exponentials along an LSODA solution."""
    equations = {
        "x": "77.27*(y + x*(1 - 8.375e-6*x - y))",
        "y": "(z - (1 + x)*y)/77.27",
        "z": "0.161*(x - z)",
    }
    check(
        run(equations, {"x": 1, "y": 2, "z": 3}),
        "periodic",
        period=302.858,
        exponent=-0.50198,
        tolerance=2e-4,
    )


def test_a_burst_is_one_lap_with_all_its_spikes():
    equations = {"x": "y - x^3 + 3*x^2 - z + 2", "y": "1 - 5*x^2 - y", "z": "0.001*(4*(x + 1.6) - z)"}
    ds = run(equations, {"x": -1, "y": 0, "z": 2})

    def neuron(t, s):
        x, y, z = s
        return [y - x**3 + 3 * x**2 - z + 2, 1 - 5 * x**2 - y, 0.001 * (4 * (x + 1.6) - z)]

    lap = solve_ivp(neuron, (0, float(ds.period)), ds.final.values, "DOP853", rtol=1e-10, atol=1e-12)
    np.testing.assert_allclose(lap.y[:, -1], ds.final, atol=2e-3)
    x = lap.y[0]
    check(ds, "periodic", peaks={"x": ((x[1:-1] > x[:-2]) & (x[1:-1] > x[2:])).sum()})
    assert ds.peaks.sel(state="x") > 5


def test_a_relay_whose_rate_jumps():
    ds = run({"x": "heav(0.5 - z) - x", "y": "x - y", "z": "y - z"}, dict.fromkeys("xyz", 0))
    # Between two switches x relaxes for half a lap.
    check(ds, "periodic", maximum={"x": 1 / (1 + np.exp(-float(ds.period) / 2))})


@pytest.mark.parametrize(("g", "laps"), [(0.2, 1), (0.28, 2), (0.29, 4), (0.37, 5)])
def test_subharmonics_of_duffings_oscillator(g, laps):
    """As in Jordan and Smith, "Nonlinear Ordinary Differential Equations" (2007)."""
    check(run(DUFFING, {"x": 1, "v": 0}, {"g": g}), "periodic", locking=laps, period=laps * 2 * np.pi / 1.2)


def test_forcing_that_is_switched_off():
    check(run(DUFFING, {"x": 1.2, "v": 0}, {"g": 0}), "equilibrium", final={"x": 1}, exponent=-0.15)
    equations = polar("1 - s")
    equations["x"] += " + g*cos(1.7*t)"
    check(run(equations, {"x": 2, "y": 0}, {"g": 0}), "periodic", period=2 * np.pi, locking=0)


def test_two_forcings_with_a_common_period():
    check(run({"x": "sin(t) + sin(1.5*t) - x"}, {"x": 0}), "periodic", period=4 * np.pi, exponent=-1)


def test_a_train_of_short_pulses():
    top = 100 * -np.expm1(-0.01) / -np.expm1(-10)
    ds = run({"x": "100*heav(0.01 - mod(t, 10)) - x"}, {"x": 0})
    check(ds, "periodic", period=10, maximum=top, minimum=top * np.exp(-9.99), mean=0.1)


def test_a_forced_model_can_rest():
    ds = run({"S": "1 - S - (1 + cos(t))*S*I", "I": "(1 + cos(t))*S*I - 1.2*I"}, {"S": 0.5, "I": 0.5})
    check(ds, "equilibrium", "S", final={"S": 1, "I": 0}, exponent=-0.2)
    check(run({"x": "x*(sin(t) - 0.01 - x)"}, {"x": 1}), "extinction", exponent=-0.01)


@pytest.mark.parametrize(
    ("push", "final"),
    [("300*exp(-((t - 700)/0.01)^2)", 1), ("6*(1 - exp(-t/1000))", 2), ("6*heav(t - 1e7)", 2)],
)
def test_no_label_before_the_equations_stop_changing(push, final):
    check(run({"u": f"u - u^3 + {push}"}, {"u": -1}), "equilibrium", final={"u": final})


def test_equations_that_never_stop_changing():
    check(
        run({"u": "sin(sqrt(t + 1)) - u"}, {"u": 0}, max_steps=10_000), "undecided", reason="time_dependent"
    )


def test_a_doubled_cycle_whose_halves_nearly_meet():
    """SciPy at rtol 1e-13 closes these laps only after the longer period; the doubling is at c = 4.38973."""
    ds = run(ROSSLER, dict.fromkeys("xyz", 1), {"a": 0.2, "c": 4}, axes={"c": [4.3895, 4.3905]})
    np.testing.assert_allclose(ds.period, [34.9033, 69.8073], rtol=1e-5)
    narrow = run(ROSSLER, dict.fromkeys("xyz", 1), {"a": 0.27897946173137356, "c": 4.9680220055650945})
    check(narrow, "periodic", period=98.458, peaks=18)


def test_a_weak_focus_is_never_a_cycle():
    """The Hopf point of the state without panthers is at v6 = 0.56246639."""
    start = {"x": 0.05855265708929365, "y": 0.12178039059011128, "z": 0.44190436630148977, "w": 0.16371078846}
    ds = bifsweep.sweep("lemur_web", {"v6": 0.56246639 - np.geomspace(2e-5, 1e-2, 12)}, initial=start)
    assert ds.regime.isin([Regime.EQUILIBRIUM, Regime.UNDECIDED]).all()
    assert (ds.regime[-6:] == Regime.EQUILIBRIUM).all()


def test_just_before_a_doubling_the_period_is_still_single():
    """The multiplier crosses -1 at g = 0.2655818."""
    g = np.r_[np.linspace(0.2653, 0.26557, 136), np.linspace(0.26562, 0.2657, 9)]
    ds = run(DUFFING, {"x": 1, "v": 0}, {"g": 0.2}, axes={"g": g})
    np.testing.assert_array_equal(ds.locking, np.where(g < 0.2655818, 1, 2))


def test_forcing_that_vanishes_at_rest_leaves_an_equilibrium():
    """Seasons change the prey's rate but not its capacity, and the predator cannot live on it."""
    generator = np.random.default_rng(0)
    ranges = {"r": (0.5, 2), "e": (0, 1), "w": (0.25, 0.5), "d": (0.6, 0.9)}
    equations = {"N": "r*(1 + e*sin(w*t))*N*(1 - N) - N*P/(1 + N)", "P": "P*(N/(1 + N) - d)"}
    samples = {name: generator.uniform(*limits, 400) for name, limits in ranges.items()}
    ds = run(equations, {"N": 0.5, "P": 0.5}, dict.fromkeys(ranges, 1), samples=samples)
    assert (ds.regime == Regime.EQUILIBRIUM).all()
    np.testing.assert_allclose(ds.final, [[1, 0]] * 400, atol=1e-6)


def test_forcing_that_barely_moves_a_state_is_still_forcing():
    check(run({"x": "1 - x + 1e-6*sin(t)"}, {"x": 2}), "periodic", period=2 * np.pi)


@pytest.mark.parametrize(("coupling", "leading"), [(-0.7, -2.0), (0.01, -2 + 0.07**0.5)])
def test_strong_contraction_by_a_complex_or_a_close_pair(coupling, leading):
    """Across the unit circle, u and v have the eigenvalues -2 +- sqrt(7*coupling), and the radius has -6."""
    equations = polar("3*(1 - s)") | {"u": "x - 2*u + 7*v", "v": f"y - 2*v + ({coupling})*u"}
    ds = run(equations, {"x": 1, "y": 0, "u": 0, "v": 0}, spectrum=True)
    check(ds, "periodic", exponent=leading, spectrum=[0, leading, -4 - leading, -6], tolerance=2e-3)


def test_an_absent_invader_leaves_a_cycle_of_saddles_alone():
    """May and Leonard's three competitors, whose cycle attracts since 0.8 + 1.4 > 2."""
    equations = {a: f"{a}*(1 - {a} - 0.8*{b} - 1.4*{c})" for a, b, c in ("xyz", "yzx", "zxy")}
    ds = run(equations | {"p": "p*(0.5*(x + y + z) - p)"}, {"x": 0.5, "y": 0.3, "z": 0.1, "p": 0})
    check(ds, "heteroclinic", survivors="xyz")
