"""Diagrams as data and as pictures."""

from math import pi, sqrt

import numpy as np
import pytest
from matplotlib.figure import Figure

import bifsweep
from bifsweep import BifsweepError, Model

CUBIC = Model({"x": "h + r*x - x^3"}, parameters={"h": 0, "r": 1}, initial={"x": 0.5})
FOLD = 2 / sqrt(27)


def drawn(diagram, *arguments, **keywords):
    ax = Figure().subplots()
    assert bifsweep.plot_diagram(diagram, *arguments, ax=ax, **keywords) is ax
    ax.figure.draw_without_rendering()
    return ax


@pytest.fixture(scope="module")
def cubic():
    return bifsweep.diagram(CUBIC, {"h": np.linspace(-1, 1, 60)})


@pytest.mark.parametrize("ends", [(0.01, 0.5), (0.12, 0.15)])
def test_the_refuge_chain_is_bistable_between_its_fold_and_the_invasion(ends):
    diagram = bifsweep.diagram("refuge_chain", {"u7": ends})
    assert list(diagram.borders["boundary"]) == ["fold", "transcritical", "transcritical"]
    assert list(diagram.borders["value"]) == pytest.approx([0.13250399, 0.13306960, 0.13696838], rel=1e-7)
    np.testing.assert_allclose(diagram.coexisting, [[0.13250399, 0.13696838, 2]], rtol=1e-7)
    ax = drawn(diagram, "z")
    assert "fold\n0.132504" in [text.get_text() for text in ax.texts]
    (shade,) = ax.patches
    assert (shade.get_x(), shade.get_x() + shade.get_width()) == pytest.approx((0.13250399, 0.13696838))


def test_attractors_that_the_start_never_reaches():
    diagram = bifsweep.diagram("lemur_web", {"v6": np.linspace(0.01, 2, 120)})
    kinds = ["hopf", "cycle_transcritical", "torus", "hopf", "transcritical"]
    values = [0.56246639, 0.76147116, 0.83013226, 0.91017272, 1.0681713]
    assert list(diagram.borders["boundary"]) == kinds
    assert list(diagram.borders["value"]) == pytest.approx(values, rel=1e-6)
    assert list(diagram.borders["attracting"]) == [True, True, True, False, False]
    np.testing.assert_allclose(diagram.coexisting, [[0.01, 0.83013226, 2]], rtol=1e-6)


def test_an_s_shaped_branch(cubic):
    points = cubic.equilibria
    assert points["branch"].nunique() == 1
    np.testing.assert_allclose(points["value"], points["x"] ** 3 - points["x"], atol=1e-8)
    assert list(cubic.borders["value"]) == pytest.approx([-FOLD, FOLD], rel=1e-8)
    lines = [line for line in drawn(cubic).lines if len(line.get_xdata()) > 2]
    assert [line.is_dashed() for line in lines] == [False, True, False]
    assert abs(lines[1].get_ydata()).max() == pytest.approx(3**-0.5, rel=1e-6)


def test_hysteresis(cubic):
    up, down = (cubic.hysteresis.query("direction == @way") for way in ("up", "down"))
    assert list(up["maximum_x"] > 0) == list(up["value"] > FOLD)
    assert list(down["maximum_x"] > 0) == list(down["value"] > -FOLD)
    assert len(drawn(cubic, kind="hysteresis").get_legend().get_texts()) == 2


def test_an_extinct_population_can_return_when_the_state_is_carried_over():
    model = Model({"x": "x*(r - x)"}, parameters={"r": 1}, initial={"x": 1})
    rows = bifsweep.diagram(model, {"r": np.linspace(-1, 1, 20)}).hysteresis
    np.testing.assert_allclose(rows["maximum_x"], rows["value"].clip(lower=0))


def test_hysteresis_under_forcing_keeps_the_phase():
    model = Model(
        {"x": "-0.2*x - w*y + F*cos(3*t)", "y": "-0.2*y + w*x + F*sin(3*t)"},
        definitions={"w": "2 + x^2 + y^2"},
        parameters={"F": 0.3},
        initial={"x": 0, "y": 0},
    )
    diagram = bifsweep.diagram(model, {"F": np.linspace(0.1, 0.6, 40)})
    # In the frame that turns with the forcing, s = x^2 + y^2 obeys s (0.04 + (s - 1)^2) = F^2.
    lo, hi = sorted(sqrt(s * (0.04 + (s - 1) ** 2)) for s in np.roots([3, -4, 1.04]))
    assert list(diagram.borders["boundary"]) == ["cycle_fold"] * 2
    np.testing.assert_allclose(diagram.coexisting, [[lo, hi, 2]], rtol=1e-7)
    for way, jump in (("up", hi), ("down", lo)):
        rows = diagram.hysteresis[(diagram.hysteresis["direction"] == way)]
        rows = rows[abs(rows["value"] - jump) > 0.02]
        assert list(rows["maximum_x"] ** 2 > 2 / 3) == list(rows["value"] > jump)


def test_both_arms_of_a_pitchfork():
    diagram = bifsweep.diagram(CUBIC, {"r": np.linspace(-1, 1, 30)})
    assert list(diagram.borders["boundary"]) == ["pitchfork"]
    assert sorted(diagram.equilibria.query("value > 0.999999")["x"]) == pytest.approx([-1, 0, 1])
    np.testing.assert_allclose(diagram.coexisting, [[0, 1, 2]], atol=1e-7)


def test_a_closed_branch_that_no_run_from_the_start_finds():
    model = Model({"x": "-x*((x - 3)^2 + a^2 - 1)"}, parameters={"a": 0}, initial={"x": 0.5})
    diagram = bifsweep.diagram(model, {"a": np.linspace(-2, 2, 30)})
    assert list(diagram.borders["value"]) == pytest.approx([-1, 1])
    np.testing.assert_allclose(diagram.coexisting, [[-1, 1, 2]])


def test_angles_and_a_logarithmic_range():
    model = Model({"a": "w - sin(a)"}, parameters={"w": 0}, initial={"a": 0}, angles=["a"])
    diagram = bifsweep.diagram(model, {"w": np.geomspace(1e-3, 10, 40)})
    assert list(diagram.borders["value"]) == pytest.approx([1, 1], rel=1e-7)
    assert set(diagram.borders["boundary"]) == {"fold", "snic"}
    turning = diagram.attractors.query("regime == 'periodic'")
    np.testing.assert_allclose(turning["period"], 2 * pi / np.sqrt(turning["value"] ** 2 - 1), rtol=1e-4)
    assert drawn(diagram).get_xscale() == "log"


def test_the_envelope_of_a_cycle_from_a_sweep():
    model = Model(
        {"x": "(m - x^2 - y^2)*x - y", "y": "(m - x^2 - y^2)*y + x"},
        parameters={"m": 0},
        initial={"x": 1, "y": 0},
    )
    diagram = bifsweep.diagram(
        bifsweep.sweep(model, {"m": np.linspace(1, -1, 30)}, starts=[{"x": 1}, {"x": 2}])
    )
    (band,) = drawn(diagram).collections
    m, x = band.get_paths()[0].vertices[:-1].T
    assert m.min() == pytest.approx(0, abs=1e-9)
    np.testing.assert_allclose(x**2, np.minimum(m, 1), atol=1e-4)
    assert diagram.coexisting.empty


def test_peaks_show_period_doubling_and_chaos():
    from scipy.integrate import solve_ivp

    model = Model(
        {"x": "-y - z", "y": "x + 0.2*y", "z": "0.2 + z*(x - c)"},
        parameters={"c": 5.7},
        initial={"x": 1, "y": 1, "z": 1},
    )
    diagram = bifsweep.diagram(model, {"c": [2.5, 3.5, 4.0, 5.7]})
    peaks = diagram.peaks.query("state == 'x'").groupby("value")["peak"]
    counts = [values.round(2).nunique() for _, values in peaks]
    assert counts[:3] == [1, 2, 4]
    assert counts[3] > 16

    def top(t, s):
        return -s[1] - s[2]

    top.direction = -1
    run = solve_ivp(
        lambda t, s: [top(t, s), s[0] + 0.2 * s[1], 0.2 + s[2] * (s[0] - 3.5)],
        (0, 300),
        [1, 1, 1],
        "DOP853",
        rtol=1e-9,
        events=top,
    )
    np.testing.assert_allclose(
        peaks.get_group(3.5).agg(["min", "max"]), np.sort(run.y_events[0][-2:, 0]), rtol=1e-4
    )
    assert len(drawn(diagram, kind="peaks").lines[0].get_xdata()) == peaks.size().sum()
    assert drawn(diagram, kind="exponent").dataLim.y1 == pytest.approx(0.071, abs=0.015)


@pytest.mark.parametrize(
    ("axis", "words"),
    [
        (None, "one or two parameters"),
        ({"h": (0, 1), "r": (0, 1), "x": (0, 1)}, "one or two parameters"),
        ({"h": (0, 1), "x": (0, 1)}, "is a state"),
        ({"x": (0, 1)}, "is a state"),
        ({"h": [1]}, "2 to 5,000"),
        ({"k": (0, 1)}, "unknown"),
    ],
)
def test_bad_ranges(axis, words):
    with pytest.raises(BifsweepError, match=words):
        bifsweep.diagram(CUBIC, axis)


def test_bad_pictures(cubic):
    with pytest.raises(BifsweepError, match="Did you mean 'peaks'"):
        drawn(cubic, kind="peak")
    with pytest.raises(BifsweepError, match="unknown state"):
        drawn(cubic, "q")
    with pytest.raises(BifsweepError, match="result of diagram"):
        drawn(CUBIC)


@pytest.mark.parametrize(
    ("equations", "lo"),
    [({"x": "sqrt(a) - x", "y": "x - y"}, -1), ({"x": "x*(a - y)", "y": "y*(x - 1)"}, 0.5)],
)
def test_no_second_attractor_where_a_branch_ends_or_is_neutral(equations, lo):
    model = Model(equations, parameters={"a": 1}, initial={"x": 2, "y": 1})
    assert bifsweep.diagram(model, {"a": np.linspace(lo, 1, 21)}).coexisting.empty
