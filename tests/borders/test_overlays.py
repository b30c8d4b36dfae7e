"""Named curves and zero lines on maps, against closed forms."""

import numpy as np
import pytest
from matplotlib.figure import Figure

import bifsweep
from bifsweep import BifsweepError, Model
from bifsweep._cli.main import main

PREDATION = Model(
    {"N": "N*(1 - N/K) - 2*N*P/(1 + N)", "P": "e*N*P/(1 + N) - d*P"},
    definitions={"prey": "d/(e - d)", "eaten": "N/(1 + N)"},
    parameters={"K": 4, "d": 0.4, "e": 1},
    initial={"N": 1, "P": 1},
)


@pytest.fixture(scope="module")
def predation():
    axes = {"K": np.geomspace(0.2, 8, 9), "d": np.linspace(0.9, 0.15, 8), "e": [1, 1.25]}
    return bifsweep.sweep(PREDATION, axes)


def lines(ds, **keywords):
    ax = bifsweep.plot_map(ds, ax=Figure().subplots(), **keywords)
    ax.figure.draw_without_rendering()
    return [(line.get_label(), *line.get_xydata().T) for line in ax.lines], [
        t.get_text().strip() for t in ax.texts
    ]


def test_curves_are_exact_on_a_coarse_map(predation):
    curves, names = lines(predation, borders=True, at={"e": 1.25})
    assert sorted(names) == ["Hopf", "transcritical"]
    assert sorted(kind for kind, _, _ in curves) == ["hopf", "transcritical"]
    for kind, k, d in curves:
        prey = d / (1.25 - d)
        np.testing.assert_allclose(k, prey if kind == "transcritical" else 1 + 2 * prey, rtol=1e-6)
        assert np.ptp(d) > 0.5


def test_a_fold_gives_way_to_a_basin_where_no_label_changes():
    model = Model({"x": "h + r*x - x^3"}, parameters={"h": 0, "r": 1}, initial={"x": 0.5})
    ds = bifsweep.sweep(model, {"r": np.linspace(0.2, 2, 20), "h": np.linspace(-1, 1, 20)})
    (_, r, h), (_, fold_r, fold_h) = curves = sorted(lines(ds, borders=True)[0], key=lambda curve: curve[0])
    assert [curve[0] for curve in curves] == ["basin", "fold"]
    np.testing.assert_allclose(fold_h, -2 * (fold_r / 3) ** 1.5, rtol=1e-6)
    np.testing.assert_allclose(h, 0.125 - r / 2, atol=0.01)
    assert fold_r.max() < 0.8 < np.median(r)


def test_a_closed_border():
    model = Model({"x": "x*(1 - a^2 - b^2 - x)"}, parameters={"a": 0, "b": 0}, initial={"x": 1})
    ds = bifsweep.sweep(model, {"a": np.linspace(-2, 2, 12), "b": np.linspace(-2, 2, 14)})
    ((kind, a, b),), _ = lines(ds, borders=True)
    assert (kind, a[0], b[0]) == ("transcritical", a[-1], b[-1])
    np.testing.assert_allclose(np.hypot(a, b), 1, rtol=1e-7)


@pytest.mark.parametrize("text", ["K - 1 - 2*d/(e - d)", "K < 1 + 2*prey", "max(K, 0) == 1 + 2*prey"])
def test_zero_line(predation, text):
    ((_, k, d),), (name,) = lines(predation, zero=text, at={"e": 1.25})
    np.testing.assert_allclose(k, 1 + 2 * d / (1.25 - d), rtol=1e-4)
    assert name.startswith(text)


def test_a_pole_is_no_zero(predation):
    ((_, _, d),), _ = lines(predation, zero=["1/(d - 0.5) - 4"])
    np.testing.assert_allclose(d, 0.75, rtol=1e-4)
    with pytest.warns(UserWarning, match="does not pass through zero"):
        assert lines(predation, zero="1/(K - 2)") == ([], [])


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("K - eaten", "depends on 'N'"),
        ("k - 1", "Did you mean 'K'"),
        ("0 < d < K", "several comparisons"),
        ("__import__('os')", "zero: "),
        ("K -", "zero: "),
        (3, "as text"),
    ],
)
def test_bad_expressions(predation, text, words):
    with pytest.raises(BifsweepError, match=words):
        lines(predation, zero=text)


def test_samples_have_zero_lines_but_no_curves():
    ds = bifsweep.sweep(PREDATION, samples={"K": [1, 3, 2], "d": [0.2, 0.4, 0.8]})
    ((_, k, d),), _ = lines(ds, zero="K = 4*d")
    np.testing.assert_allclose(k, 4 * d)
    with pytest.raises(BifsweepError, match="grid of two axes"):
        lines(ds, borders=True)


def test_command(tmp_path):
    store, out = str(tmp_path / "map.zarr"), tmp_path / "map.svg"
    bifsweep.sweep(PREDATION, {"K": np.linspace(0.2, 1, 4), "d": np.linspace(0.1, 0.6, 4)}, store=store)
    assert main(["plot", store, "--borders", "--zero", "K > 3*d", "--out", str(out)]) == 0
    picture = out.read_text(encoding="utf-8")
    assert all(line in picture for line in ("stroke: #1a1a1a; stroke-width: 1.2", "stroke: #c1121f"))
    assert main(["plot", store, "--borders", "--at", "d=0.1", "--out", str(out)]) == 2
