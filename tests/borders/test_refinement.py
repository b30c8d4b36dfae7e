"""Refined sweeps, against closed forms and against running every cell."""

import numpy as np
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st

import bifsweep
from bifsweep import BifsweepError, Model
from bifsweep._cli.main import main

# x survives inside a disc.
DISC = Model(
    {"x": "x*(r^2 - (a - p)^2 - (b - q)^2 - x)"},
    parameters={"a": 0, "b": 0, "p": 0.0123, "q": 0.0456, "r": 0.5},
    initial={"x": 1},
)


def square(rows, columns):
    return {"a": np.linspace(-1, 1, rows), "b": np.linspace(1, -1, columns)}


def inside(ds, p=0.0123, q=0.0456, r=0.5):
    return ((ds["a"] - p) ** 2 + (ds["b"] - q) ** 2 < r**2).values


@settings(max_examples=15, deadline=None, derandomize=True, database=None)
@given(st.integers(1, 300), st.integers(1, 300), st.integers(-900, 900), st.integers(300, 1000))
def test_a_border_is_exact_on_any_grid(rows, columns, centre, radius):
    values = {"p": centre / 1001, "r": radius / 1003}
    ds = bifsweep.sweep(DISC, square(rows, columns), params=values, refine=True)
    # Only the tip of a cap that pokes between two cells of the first grid can be lost.
    assert (ds["survives"].values[..., 0] != inside(ds, **values)).mean() < 1e-3


def test_computed_cells_are_those_of_the_full_map_and_few():
    axes = {"v5": np.linspace(0.5, 4, 130), "v11": np.linspace(0.1, 2.5, 130)}
    full, ds = (bifsweep.sweep("lemur_web", axes, refine=refine) for refine in (False, True))
    computed = ds["computed"].values
    assert computed.mean() < 0.2
    assert (
        (ds["regime"] == full["regime"]) & (ds["survives"] == full["survives"]).all("state")
    ).mean() > 0.999
    for name in full.data_vars:
        np.testing.assert_array_equal(ds[name].values[computed], full[name].values[computed])
    assert not ds["steps"].values[~computed].any()
    assert "computed" not in full


def test_an_island_smaller_than_the_first_grid_is_missed():
    ds = bifsweep.sweep(DISC, square(256, 256), params={"r": 0.02, "p": 0.06, "q": 0.06}, refine=True)
    island = inside(ds, 0.06, 0.06, 0.02)
    assert island.any()
    assert not ds["computed"].values[island].any()
    assert not ds["survives"].any()


def test_a_jump_between_equilibria_is_a_border():
    model = Model({"x": "(x - a*b)*(4 - x^2)"}, parameters={"a": 0, "b": 0}, initial={"x": 0.2001})
    ds = bifsweep.sweep(model, square(150, 150), refine=True)
    np.testing.assert_allclose(ds["final"][..., 0], 2 * np.sign(0.2001 - ds["a"] * ds["b"]))
    assert ds["computed"].mean() < 0.2


def test_three_axes_and_starts_that_are_not_neighbours():
    axes = square(70, 70) | {"r": np.linspace(0.4, 0.8, 20)}
    ds = bifsweep.sweep(DISC, axes, starts=[{"x": 1}, {"x": 0}, {"x": 2}], refine=True)
    expected = inside(ds, r=ds["r"])[..., None] & [True, False, True]
    assert (ds["survives"].values[..., 0] != expected).mean() < 1e-4
    assert ds["computed"].mean() < 0.5


def test_a_store_resumes_and_refuses_the_other_kind(tmp_path, capsys):
    (tmp_path / "disc.toml").write_text(DISC.to_toml())
    words = ["run", str(tmp_path / "disc.toml"), "--vary", "a=-1:1:300", "--vary", "b=1:-1:300", "--quiet"]
    words += ["--out", str(tmp_path / "map.zarr")]
    assert main([*words, "--refine"]) == main([*words, "--refine"]) == 0
    in_memory = bifsweep.sweep(DISC, square(300, 300), refine=True, workers=1)
    xr.testing.assert_equal(xr.open_zarr(tmp_path / "map.zarr").load(), in_memory)
    assert main(words) == 2
    assert "refine" in capsys.readouterr().err


def test_a_table_of_a_refined_line_is_exact():
    rows = bifsweep.table(bifsweep.sweep(DISC, {"a": np.linspace(-1, 1, 400)}, params={"q": 0}, refine=True))
    assert list(rows["hi"]) == pytest.approx([-0.4877, 0.5123, 1], rel=1e-7)


@pytest.mark.parametrize(
    ("keywords", "words"),
    [({"samples": {"a": [0, 1]}}, "needs a grid"), ({"axes": {"a": [0, 2, 1]}}, "not in order")],
)
def test_what_cannot_be_refined(keywords, words):
    with pytest.raises(BifsweepError, match=words):
        bifsweep.sweep(DISC, refine=True, **keywords)
