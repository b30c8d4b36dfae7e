"""Diagrams at default settings against AUTO-07p and closed forms. benchmarks/diagrams has the slow cases."""

from functools import cache
from itertools import combinations

import numpy as np
import pytest
from diagrams.scoring import CASES, compute, score
from matplotlib.figure import Figure
from matplotlib.text import Text

import bifsweep

SLOW = ("tor_circuit", "lorenz84", "hidden_torus", "lorenz84_plane", "lorenz84_extended_plane")
ENDS = {"hopf", "edge", "homoclinic", "heteroclinic", "snic", "period_doubling", "cycle_transcritical"}


@cache
def diagram_of(name):
    return compute(CASES[name], workers=1)


def drawn(name, size=(8, 4.5), **keywords):
    ax = bifsweep.plot_diagram(diagram_of(name), ax=Figure(size).subplots(), **keywords)
    ax.figure.draw_without_rendering()
    return ax


def legend_of(ax):
    return {text.get_text() for text in ax.get_legend().get_texts()}


@pytest.mark.parametrize("name", [name for name in CASES if name not in SLOW])
def test_every_point_is_found_and_none_is_false(name):
    found = score(CASES[name], diagram_of(name))
    assert (found.missed, found.off_curves) == ([], [])
    if CASES[name]["complete"]:
        assert found.further == []


@pytest.mark.parametrize("name", ["ab", "ml_hopf", "hodgkin_huxley", "allee", "pp3", "lorenz", "snic_circle"])
def test_every_branch_of_cycles_has_two_ends(name):
    diagram = diagram_of(name)
    ends = diagram.cycles[diagram.cycles["end"] != ""]
    assert (ends.groupby("branch").size() == 2).all() and set(ends["end"]) <= ENDS
    ((lo, hi),) = CASES[name]["vary"].values()
    for end, value in ends[["end", "value"]].itertuples(index=False):
        rows = [lo, hi] if end == "edge" else diagram.borders.query("boundary == @end")["value"]
        assert np.min(abs(np.array(rows) - value)) < 1e-5 * (hi - lo)
    assert diagram.unfinished == []


def test_the_doubled_branch_of_hodgkin_huxley_joins_its_two_doublings():
    doubled = diagram_of("hodgkin_huxley").cycles.query("period > 30")
    assert sorted(doubled["value"].iloc[[0, -1]]) == pytest.approx([7.8492374, 7.9216777])


@pytest.mark.parametrize(
    ("name", "boundary", "words"),
    [
        ("allee", "heteroclinic", "2 saddles"),
        ("ab", "homoclinic", "a saddle"),
        ("snic_circle", "fold", "SNIC"),
    ],
)
def test_tables_name_the_ends_of_cycles(name, boundary, words):
    case = CASES[name]
    ((parameter, ends),) = case["vary"].items()
    rows = bifsweep.table(
        bifsweep.sweep(bifsweep.Model(**case["model"]), {parameter: np.linspace(*ends, 200)})
    )
    assert set(rows["boundary"]) <= {point["boundary"] for point in case["points"]} | {"fold", ""}
    (row,) = rows[rows["detail"].str.contains(words)].itertuples()
    wanted = next(p[parameter] for p in case["points"] if p["boundary"] in (boundary, "snic"))
    assert (row.boundary, row.hi) == (boundary, pytest.approx(wanted, rel=1e-6))


def test_a_fractal_basin_is_one_row():
    model = bifsweep.Model(**CASES["lorenz84"]["model"])
    rows = bifsweep.table(bifsweep.sweep(model, {"F": np.linspace(2.62, 2.665, 3)}))
    assert list(rows["regime"]) == ["periodic", "undecided", *rows["regime"][2:3]]
    assert rows["note"][1] == "fractal basin" and "equilibrium and periodic" in rows["detail"][1]


def test_mirror_images_are_told_apart():
    diagram = diagram_of("lorenz")
    hopf = diagram.borders.query("boundary == 'hopf'")
    assert sorted(hopf["x"]) == pytest.approx(np.array([-1, 1]) * np.sqrt(8 / 3 * (470 / 19 - 1)))
    assert not diagram.borders._for_reading().duplicated().any()


def test_a_loop_that_only_passes_near_other_saddles_is_homoclinic():
    kinds = set(diagram_of("bazykin_plane").curves["boundary"])
    assert "homoclinic" in kinds and "heteroclinic" not in kinds


def test_curves_of_the_bautin_normal_form():
    curves = diagram_of("bautin_plane").curves
    fold, hopf = (curves[curves["boundary"] == kind] for kind in ("cycle_fold", "hopf"))
    np.testing.assert_allclose(fold["mu"], -(fold["nu"] ** 2) / 4, atol=1e-7)
    assert np.ptp(fold["nu"]) == pytest.approx(1.2) and len(fold) + len(hopf) == len(curves)
    hopf = hopf[abs(hopf["nu"]) > 1e-6]
    assert ((hopf["criticality"] == "subcritical") == (hopf["nu"] > 0)).all()
    assert (np.sign(hopf["lyapunov_coefficient"]) == np.sign(hopf["nu"])).all()


def test_pictures_of_cycles():
    assert {"unstable cycles", "homoclinic", "fold of cycles"} <= legend_of(drawn("ml_homoclinic"))
    ax = drawn("ml_homoclinic", kind="period")
    assert ax.get_ylabel() == "period" and 40 < ax.get_ylim()[1] < ax.dataLim.y1


@pytest.mark.parametrize("name", ["ml_homoclinic", "rossler", "bazykin_plane", "morris_lecar_plane"])
def test_labels_do_not_overprint(name):
    boxes = [Text.get_window_extent(text) for text in drawn(name, (3.4, 3)).texts]
    assert len(boxes) >= 3 and not any(a.overlaps(b) for a, b in combinations(boxes, 2))


def test_picture_of_a_bifurcation_set():
    ax = drawn("morris_lecar_plane")
    assert {"periodic", "subcritical Hopf", "supercritical Hopf", "SNIC", "GH: Bautin"} <= legend_of(ax)
    assert sorted(text.get_text() for text in ax.texts) == ["BT", "CP", "GH"]
    with pytest.raises(bifsweep.BifsweepError, match="one parameter"):
        drawn("morris_lecar_plane", kind="peaks")
