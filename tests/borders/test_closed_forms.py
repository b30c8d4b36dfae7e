"""Each kind of border, in a model where its place is known exactly."""

from math import pi, sqrt

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import bifsweep
from bifsweep import Model

PREDATION = Model(
    {"N": "r*N*(1 - N/K) - a*N*P/(h + N)", "P": "e*a*N*P/(h + N) - d*P"},
    parameters={"r": 0.8, "K": 4, "a": 2.5, "e": 0.5, "d": 0.4, "h": 1},
    initial={"N": 1, "P": 1},
)
# r' = r (mu + b r^2 + c r^4), turning at rate 1.
RADIAL = Model(
    {"x": "g*x - y", "y": "g*y + x"},
    definitions={"g": "mu - 0.3 + b*s + c*s^2", "s": "x^2 + y^2"},
    parameters={"mu": 0, "b": -1, "c": 0},
    initial={"x": 0.1, "y": 0},
)
CUBIC = Model(
    {"x": "h + r*(x - m) + q*(x - m)^2 + c*(x - m)^3"},
    parameters={"h": 0, "r": 1, "q": 0, "c": -1, "m": 0},
    initial={"x": 0.5},
)
# A cycle of radius 1 and period 2 pi, which drives the states that are added to it.
CLOCK = {"x": "x*(1 - x^2 - y^2) - y", "y": "y*(1 - x^2 - y^2) + x"}


def table(model, name, lo, hi, count=40, **keywords):
    return bifsweep.table(bifsweep.sweep(model, {name: np.linspace(lo, hi, count)}, **keywords))


def check(rows, *expected, rel=1e-7):
    assert list(rows["boundary"]) == [kind for kind, _ in expected] + [""]
    assert list(rows["hi"][:-1]) == pytest.approx([value for _, value in expected], rel=rel, abs=1e-10)
    assert list(rows["lo"][1:]) == list(rows["hi"][:-1])


def driven(equations, populations=()):
    initial = {"x": 1, "y": 0} | dict.fromkeys(equations, 0.2)
    return Model(CLOCK | equations, parameters={"mu": 0}, initial=initial, populations=list(populations))


@pytest.mark.parametrize("count", [2, 200])
def test_rosenzweig_macarthur_has_both_borders_even_between_one_pair_of_cells(count):
    rows = table(PREDATION, "K", 0.1, 6, count)
    prey = 0.4 / (1.25 - 0.4)
    check(rows, ("transcritical", prey), ("hopf", 1 + 2 * prey))
    assert list(rows["regime"]) == ["equilibrium", "equilibrium", "periodic"]
    assert list(rows["survivors"]) == ["N", "N+P", "N+P"]
    assert (rows["invader"][0], rows["criticality"][1]) == ("P", "supercritical")


@settings(max_examples=8, deadline=None, derandomize=True, database=None)
@given(st.integers(-6, 6), st.integers(-5, 5), st.floats(0.2, 0.9), st.integers(5, 40))
def test_units_and_grid_do_not_move_a_border(size, speed, death, count):
    unit, rate = 10.0**size, 10.0**speed
    rows = table(
        PREDATION,
        "K",
        0.1 * unit,
        9 * unit,
        count,
        params={"h": unit, "r": 0.8 * rate, "a": 2.5 * rate, "d": death * rate},
        initial={"N": unit, "P": unit},
    )
    prey = death / (1.25 - death)
    check(
        rows.assign(lo=rows["lo"] / unit, hi=rows["hi"] / unit),
        ("transcritical", prey),
        ("hopf", 1 + 2 * prey),
    )
    assert list(rows["criticality"][:2]) == ["supercritical"] * 2


def test_a_cell_on_the_hopf_point():
    rows = table(RADIAL, "mu", 0.1, 0.5, 41)
    check(rows, ("hopf", 0.3))
    assert rows["criticality"][0] == "supercritical"


def test_subcritical_hopf_after_the_basin_has_shrunk_past_the_start():
    rows = table(RADIAL, "mu", 0.1, 0.6, params={"b": 1, "c": -1}, initial={"x": 0.02})
    check(rows, ("basin", 0.3 - 0.02**2 + 0.02**4), ("hopf", 0.3))
    assert list(rows["regime"]) == ["equilibrium", "periodic", "periodic"]
    assert rows["criticality"][1] == "subcritical"


def test_cycle_fold():
    check(table(RADIAL, "mu", -0.2, 0.2, params={"b": 1, "c": -1}, initial={"x": 2}), ("cycle_fold", 0.05))


def test_a_narrow_window_between_cells_that_look_alike():
    model = Model(
        {"x": "g*x - y", "y": "g*y + x"},
        definitions={"g": "0.01 - (mu - 1)^2 - x^2 - y^2"},
        parameters={"mu": 0},
        initial={"x": 0.1, "y": 0},
    )
    rows = table(model, "mu", 0.05, 2.15, 8)
    check(rows, ("hopf", 0.9), ("hopf", 1.1))
    assert list(rows["regime"]) == ["equilibrium", "periodic", "equilibrium"]


@pytest.mark.parametrize("side", [1, -1])
def test_fold_with_a_jump_to_another_equilibrium(side):
    check(table(CUBIC, "h", -1, 1, initial={"x": -2 * side}), ("fold", side * 2 / sqrt(27)))


def test_fold_with_nothing_beyond():
    rows = table(CUBIC, "h", 0, 1, params={"r": -1, "q": 1, "c": 0}, initial={"x": -1})
    check(rows, ("fold", 0.25))
    assert list(rows["regime"]) == ["equilibrium", "diverged"]


def test_basin_where_the_unstable_branch_passes_the_start():
    check(table(CUBIC, "h", -0.35, 0.35, initial={"x": 0.2}), ("basin", 0.2**3 - 0.2))


def test_basin_along_a_start():
    check(table(CUBIC, "x", 0, 2, params={"m": 0.7}), ("basin", 0.7))


@pytest.mark.parametrize(("middle", "count"), [(0, 40), (0, 41), (3, 40)])
def test_pitchfork(middle, count):
    rows = table(CUBIC, "r", -1, 1, count, params={"m": middle})
    check(rows, ("pitchfork", 0))
    assert rows["criticality"][0] == "supercritical"


def test_pitchfork_of_a_state_that_counts_as_a_population():
    model = Model({"x": "(r - 2)*x - x^3"}, parameters={"r": 0}, initial={"x": 0.5})
    check(table(model, "r", 1, 3), ("pitchfork", 2))


def test_an_imperfect_pitchfork_is_no_border():
    check(table(CUBIC, "r", -1, 1, params={"h": 1e-5}))


def test_transcritical_away_from_zero():
    check(table(CUBIC, "r", -1, 1, params={"m": 2, "q": -1, "c": 0}, initial={"x": 3}), ("transcritical", 0))


def test_lorenz_pitchfork():
    model = Model(
        {"x": "10*(y - x)", "y": "x*(rho - z) - y", "z": "x*y - 8/3*z"},
        parameters={"rho": 28},
        initial={"x": 1, "y": 1, "z": 1},
    )
    check(table(model, "rho", 0.1, 10), ("pitchfork", 1))


def test_epidemic_threshold_with_a_conserved_total():
    model = Model(
        {"S": "w*R - beta*S*I", "I": "beta*S*I - g*I", "R": "g*I - w*R"},
        parameters={"beta": 1, "g": 0.3, "w": 0.1},
        initial={"S": 1.9, "I": 0.1, "R": 0},
    )
    rows = table(model, "beta", 0.02, 1)
    check(rows, ("transcritical", 0.15))
    assert rows["invader"][0] == "I+R"


def test_epidemic_threshold_under_seasonal_forcing():
    model = Model(
        {"S": "m - b*S*I - m*S", "I": "b*S*I - (g + m)*I"},
        definitions={"b": "beta*(1 + 0.2*cos(t))"},
        parameters={"beta": 1, "g": 0.5, "m": 0.2},
        initial={"S": 0.9, "I": 0.1},
    )
    rows = table(model, "beta", 0.2, 1.5)
    check(rows, ("transcritical", 0.7))
    assert list(rows["regime"]) == ["equilibrium", "periodic"]


def test_fold_on_a_circle():
    model = Model({"theta": "w - sin(theta)"}, parameters={"w": 0}, initial={"theta": 0}, angles=["theta"])
    rows = table(model, "w", 0.1, 2)
    check(rows, ("fold", 1))
    assert list(rows["regime"]) == ["equilibrium", "periodic"]


def test_cycle_transcritical():
    rows = table(driven({"z": "z*(mu - x^2 - z)"}, ["z"]), "mu", 0.1, 1)
    check(rows, ("cycle_transcritical", 0.5))
    assert (rows["invader"][0], list(rows["survivors"])) == ("z", ["x+y", "x+y+z"])


def test_pitchfork_of_a_cycle():
    check(table(driven({"z": "(mu - x^2)*(z - 1) - (z - 1)^3"}), "mu", 0.1, 1), ("pitchfork", 0.5))


def test_period_doubling():
    # (u, v) turns half as fast as the cycle. In that frame its rates are mu - 1 + 0.6 and mu - 1 - 0.6.
    model = driven(
        {
            "u": "(mu - 1 - u^2 - v^2)*u - v/2 + 0.6*(x*u + y*v)",
            "v": "(mu - 1 - u^2 - v^2)*v + u/2 + 0.6*(y*u - x*v)",
        }
    )
    rows = table(model, "mu", 0.1, 0.9)
    check(rows, ("period_doubling", 0.4))
    assert f"period {2 * pi:.6g}" in rows["detail"][0]


def test_torus():
    model = driven({"u": "(mu - x^2 - u^2 - v^2)*u - v/sqrt(7)", "v": "(mu - x^2 - u^2 - v^2)*v + u/sqrt(7)"})
    rows = table(model, "mu", 0.2, 0.8, 8)
    check(rows, ("torus", 0.5))
    assert list(rows["regime"]) == ["periodic", "quasiperiodic"]


def test_a_homoclinic_orbit_of_a_pendulum():
    # Melnikov's method puts it at 4 damping/pi. The resting state is stable on both sides.
    model = Model(
        {"theta": "w", "w": "torque - 0.05*w - sin(theta)"},
        parameters={"torque": 0.5},
        initial={"theta": 0, "w": 5},
        angles=["theta"],
    )
    check(table(model, "torque", 0.02, 0.2, 10), ("homoclinic", 0.2 / pi), rel=2e-3)


def test_an_eigenvalue_that_jumps_gets_no_name():
    rows = table(
        Model({"x": "x*(2*heav(r - 0.37) - 1 - x)"}, parameters={"r": 0}, initial={"x": 2}), "r", 0, 1
    )
    check(rows, ("unknown", 0.37))


def test_neutral_families_have_no_borders():
    model = Model({"x": "x*(a - y)", "y": "y*(x - 1)"}, parameters={"a": 1}, initial={"x": 2, "y": 1})
    rows = table(model, "a", 0.5, 2)
    check(rows)
    assert (rows["regime"][0], rows["note"][0]) == ("periodic", "neutral")


def test_a_forced_oscillator_doubles_once_at_each_border():
    from scipy.integrate import solve_ivp

    model = Model(
        {"x": "v", "v": "x - x^3 - 0.3*v + g*cos(1.2*t)"}, parameters={"g": 0}, initial={"x": 1, "v": 0}
    )
    rows = table(model, "g", 0.25, 0.28, 10)
    assert list(rows["boundary"]) == ["period_doubling", ""]

    def lap(s):
        def rates(t, s):
            return [s[1], s[0] - s[0] ** 3 - 0.3 * s[1] + rows["hi"][0] * np.cos(1.2 * t)]

        return solve_ivp(rates, (0, 2 * pi / 1.2), s, "DOP853", rtol=1e-12, atol=1e-12).y[:, -1]

    s = lap(lap(lap([1, 0])))
    for _ in range(8):
        derivative = np.column_stack([(lap(s + h) - lap(s - h)) / 2e-5 for h in 1e-5 * np.eye(2)])
        s = s - np.linalg.solve(derivative - np.eye(2), lap(s) - s)
    assert np.linalg.eigvals(derivative).min() == pytest.approx(-1, abs=1e-5)
