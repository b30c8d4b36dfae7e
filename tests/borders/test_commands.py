"""The commands `table`, `equilibria` and `diagram`, and what `table` accepts."""

import csv
import io

import numpy as np
import pandas as pd
import pytest

import bifsweep
from bifsweep import BifsweepError, Model
from bifsweep._bifurcations.formats import render
from bifsweep._cli.main import main

LOGISTIC = Model({"σ_1": "σ_1*(r - k - σ_1)"}, parameters={"r": 1, "k": 1 / 3}, initial={"σ_1": 1})


@pytest.fixture(scope="module")
def store(tmp_path_factory):
    path = tmp_path_factory.mktemp("borders") / "line.zarr"
    bifsweep.sweep(LOGISTIC, {"r": np.linspace(1, 0, 20)}, store=path)
    return str(path)


def output(capsys, *words):
    assert main(list(words)) == 0
    return capsys.readouterr().out


def test_csv(store, capsys):
    head, first, last = csv.reader(io.StringIO(output(capsys, "table", store, "--csv")))
    assert head[:6] == ["parameter", "lo", "hi", "regime", "survivors", "boundary"]
    assert float(first[2]) == pytest.approx(1 / 3, rel=1e-9)
    assert first[:6] == ["r", "0.0", last[1], "extinction", "", "transcritical"]
    assert last[2:6] == ["1.0", "equilibrium", "σ_1", ""]


def test_forms_for_reading(store, capsys):
    first = ["r", "0", "0.33333333", "extinction", "none", "transcritical", "supercritical", "σ_1"]
    assert output(capsys, "table", store).splitlines()[1].split() == first
    markdown = output(capsys, "table", store, "--markdown").splitlines()
    assert set(markdown[1]) == set("|-: ")
    assert [word.strip() for word in markdown[2].strip("|").split("|")] == first
    latex = output(capsys, "table", store, "--latex").splitlines()
    assert latex[0] == r"\begin{tabular}{rrlllll}"
    assert latex[4].endswith(r"& $\sigma_{1}$ \\")


def test_text_stays_text():
    frame = pd.DataFrame({"name": ["=1+1", "a|b $%"], "value": [-2.5e-9, 1.0]})
    assert render(frame, "csv").splitlines()[1] == "'=1+1,-2.5e-09"
    assert r"a\|b \$%" in render(frame, "markdown")
    assert r"a$|$b \$\%" in render(frame, "latex")
    assert r"$-2.5\times 10^{-9}$" in render(frame, "latex")


def test_a_slice_of_a_map():
    ds = bifsweep.sweep(LOGISTIC, {"k": [0.2, 0.4, 0.6], "r": np.linspace(0, 1, 8)})
    assert bifsweep.table(ds, at={"k": 0.41})["hi"][0] == pytest.approx(0.41)
    assert bifsweep.table(ds.sel(k=0.6))["hi"][0] == pytest.approx(0.6)
    with pytest.raises(BifsweepError, match="k, r vary"):
        bifsweep.table(ds)


def test_samples_in_any_order_and_a_single_value():
    rows = bifsweep.table(bifsweep.sweep(LOGISTIC, samples={"r": [0.9, 0.1, 0.5, 0.1]}))
    assert list(rows["hi"]) == pytest.approx([1 / 3, 0.9])
    assert list(bifsweep.table(bifsweep.sweep(LOGISTIC, {"r": [0.9]}))["regime"]) == ["equilibrium"]


@pytest.mark.parametrize("regime", ["pending", "undecided"])
def test_cells_without_a_label_keep_their_row(regime):
    ds = bifsweep.sweep(LOGISTIC, {"r": np.linspace(0, 1, 21)})
    ds["regime"][12:17] = ds["regime"].flag_meanings.split().index(regime)
    rows = bifsweep.table(ds)
    assert list(rows["regime"]) == ["extinction", "equilibrium", regime, "equilibrium"]
    assert list(rows["boundary"]) == ["transcritical", "unknown", "unknown", ""]
    assert list(rows["hi"]) == pytest.approx([1 / 3, 0.575, 0.825, 1])


def test_a_bifurcation_among_undecided_cells_is_found():
    ds = bifsweep.sweep(LOGISTIC, {"r": np.linspace(0, 1, 21)})
    ds["regime"][6:8] = 9
    assert list(bifsweep.table(ds)["boundary"]) == ["transcritical", ""]
    ds["regime"][4:10] = 9
    rows = bifsweep.table(ds)
    assert list(rows["regime"]) == ["extinction", "undecided", "undecided", "equilibrium"]
    assert (rows["boundary"][1], rows["hi"][1]) == ("transcritical", pytest.approx(1 / 3))


def test_results_that_make_no_table():
    for result, words in (
        (bifsweep.sweep(LOGISTIC), "single run"),
        (bifsweep.integrate(LOGISTIC, {"r": [0, 1]}, t_end=1), "no labels"),
        ("line.zarr", "expected the Dataset"),
    ):
        with pytest.raises(BifsweepError, match=words):
            bifsweep.table(result)


def test_equilibria(capsys):
    text = output(capsys, "equilibria", "reserve_zone")
    assert [line.split()[0] for line in text.splitlines()[1:5]] == ["F0", "F1", "F2", "F3"]
    assert "numerical search" in text
    rows = pd.read_csv(io.StringIO(output(capsys, "equilibria", "reserve_zone", "--set", "b=6", "--csv")))
    assert rows.set_index("name")["z2"]["F2"] == pytest.approx(30 * (1 - 1.5 / 6))


def test_diagram(tmp_path, capsys):
    (tmp_path / "model.toml").write_text(LOGISTIC.to_toml(), encoding="utf-8")
    words = ["diagram", str(tmp_path / "model.toml"), "--vary", "r=0:1:30", "--title", "$5 or $6"]
    text = output(capsys, *words, "--branches", "--peaks", "--hysteresis", "--out", str(tmp_path / "d.svg"))
    assert text.splitlines()[1].split()[:2] == ["0.33333333", "transcritical"]
    picture = (tmp_path / "d.svg").read_text(encoding="utf-8")
    assert all(word in picture for word in ("transcritical", "peaks of", "exponent", "sweeping down"))
    assert main([*words, "--out", str(tmp_path / "d.txt")]) == 2
    assert main([*words, "--state", "y", "--out", str(tmp_path / "e.png")]) == 2
    assert sorted(path.name for path in tmp_path.iterdir()) == ["d.svg", "model.toml"]
