import json
import pickle

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from runs.support import DIGITS, GRID, PREY, load, prey_at_rest, words

import bifsweep
from bifsweep._plan.recipe import Recipe


def test_grid_matches_the_closed_form_thresholds(unbroken):
    K, rest = GRID["K"][:, None], prey_at_rest(GRID["d"])
    assert unbroken.regime.dims == ("K", "d")
    assert (words(unbroken.regime) == np.where(1 + 2 * rest < K, "periodic", "equilibrium")).all()
    assert (unbroken.survives.sel(state="P").values == (rest < K)).all()


@pytest.mark.parametrize("workers", [1, 3])
def test_result_does_not_depend_on_tiles_or_workers(unbroken, small_tiles, workers):
    xr.testing.assert_identical(bifsweep.sweep(PREY, GRID, workers=workers), unbroken)


def test_every_cell_of_a_three_dimensional_grid_is_in_its_place(small_tiles):
    ds = bifsweep.sweep(DIGITS, {"b": [3, 1, 2], "a": range(1, 6), "final": [-2, 0.1]}, params={"mean": 7})
    assert ds.final.dims == ("b", "a", "final_", "state")
    np.testing.assert_allclose(ds.final.sel(state="x"), 700 + 10 * ds.b + ds.a + 0 * ds.final_)
    np.testing.assert_allclose(ds.final.sel(state="final"), np.broadcast_to([-1, 1], (3, 5, 2)))


def test_one_run_has_no_cell_dimension(tmp_path):
    for store in (None, tmp_path / "one.zarr"):
        ds = bifsweep.sweep(DIGITS, params={"a": 2}, initial={"final": -0.1}, store=store)
        assert ds.regime.dims == ()
        np.testing.assert_allclose(ds.final, [2, -1])


@pytest.mark.parametrize("form", [dict, pd.DataFrame, lambda table: pd.DataFrame(table).to_dict("records")])
def test_samples_give_one_run_a_row(form):
    ds = bifsweep.sweep(DIGITS, samples=form({"a": [1, 1, 3], "final": [1.5, -1.5, 0.2]}))
    assert ds.a.dims == ds.regime.dims == ("sample",)
    np.testing.assert_allclose(ds.final, [[1, 1], [1, -1], [3, 1]])


def test_starts_add_a_last_dimension_and_fall_back_on_initial():
    ds = bifsweep.sweep(DIGITS, {"a": [1, 2]}, starts=[{"final": 3}, {"x": 5}, {}], initial={"final": -3})
    assert ds.final.dims == ("a", "start", "state")
    assert ds.x.values.tolist() == [1, 5, 1]
    np.testing.assert_allclose(ds.final.sel(state="final"), [[1, -1, -1]] * 2)


def test_a_box_of_starts_splits_evenly_between_symmetric_basins():
    ds = bifsweep.sweep(DIGITS, params={"a": 1}, starts={"final": (-2, 2)})
    assert ds.sizes["start"] == 64
    assert (ds.final.sel(state="final") > 0).sum() == 32


@pytest.mark.parametrize("name", ["mean", "state", "start", "sample"])
def test_an_axis_may_have_a_name_that_results_use(name, tmp_path):
    ds = bifsweep.sweep(DIGITS, {name: [1, 2]}, samples={"a": [3]}, starts=[{"x": 0}], store=tmp_path / "s")
    for result in (ds, load(tmp_path / "s")):
        assert result.final.dims == (f"{name}_", "sample", "start", "state")
        np.testing.assert_allclose(result.final.sel(state="x").squeeze(), [103, 203])
    assert Recipe.from_dataset(ds).axes == {f"{name}_": name}


def test_a_renamed_axis_avoids_declared_names():
    ds = bifsweep.sweep(DIGITS, {"period": [1], "period_": [2]})
    assert Recipe.from_dataset(ds).axes == {"period__": "period", "period_": "period_"}
    assert ds.final.sel(state="x").item() == pytest.approx(300)


@pytest.mark.parametrize(
    ("keywords", "populations"),
    [
        ({}, ["N", "P"]),
        ({"initial": {"P": -1}}, []),
        ({"axes": {"P": [1, -1]}}, []),
        ({"samples": {"P": [1, -1]}}, []),
        ({"starts": [{"P": 1}, {"P": -1}]}, []),
        ({"starts": [{"P": 1}], "initial": {"P": -1}}, ["N", "P"]),
    ],
)
def test_any_negative_start_switches_default_populations_off(keywords, populations):
    ds = bifsweep.integrate(PREY, t_end=0.01, **keywords)
    assert json.loads(ds.attrs["settings"])["populations"] == populations


def test_recipe_gives_the_inputs_of_any_selection():
    ds = bifsweep.sweep(
        DIGITS, {"a": [1, 2, 3], "b": [4, 5]}, starts=[{"x": 7}, {"x": 8}], params={"mean": 9}
    )
    recipe = pickle.loads(pickle.dumps(Recipe.from_dataset(ds)))
    parameters, starts = recipe.inputs(ds.sel(b=5).isel(a=[2, 0]))
    assert parameters[:4].tolist() == [[3, 3, 1, 1], [5] * 4, [0] * 4, [9] * 4]
    assert starts.tolist() == [[7, 8, 7, 8], [0.5] * 4]
    assert recipe.inputs(ds.final.isel(a=0, b=0, start=1))[1].tolist() == [[8], [0.5]]
    with pytest.raises(bifsweep.BifsweepError, match="lost 'b'"):
        recipe.inputs(ds.sel(b=5, drop=True))


def test_the_result_does_not_share_the_callers_array():
    values = np.array([1.0, 2.0])
    ds = bifsweep.sweep(DIGITS, samples={"a": values})
    values[:] = 0
    assert ds.a.values.tolist() == [1, 2]


def test_integrate_matches_the_closed_form(tmp_path, small_tiles):
    a = np.arange(5.0)
    for store in (None, tmp_path / "end.zarr"):
        ds = bifsweep.integrate(DIGITS, {"a": a}, t_end=2, store=store)
        assert "regime" not in ds
        np.testing.assert_allclose(ds.final.sel(state="x"), a + (1 - a) * np.exp(-2), rtol=1e-6)


def test_summary_counts_regimes_and_survivors(capsys, small_tiles):
    bifsweep.sweep(PREY, GRID, progress=True)
    out, err = capsys.readouterr()
    K, rest = GRID["K"][:, None], prey_at_rest(GRID["d"])
    rows = {" ".join(line.split()[:-2]): line.split()[-2] for line in err.splitlines() if line[:2] == "  "}
    assert rows == {
        "equilibrium, N survives": str((rest > K).sum()),
        "equilibrium, all survive": str(((rest < K) & (1 + 2 * rest > K)).sum()),
        "periodic, all survive": str((1 + 2 * rest < K).sum()),
    }
    assert "cells/s" in err and "left" in err and out == ""


def test_nothing_is_printed_outside_a_terminal(capsys):
    bifsweep.sweep(PREY)
    assert capsys.readouterr() == ("", "")


def test_summary_advises_on_undecided_cells(capsys):
    bifsweep.sweep(PREY, GRID, max_steps=5, progress=True)
    assert "raise max_steps" in capsys.readouterr().err


def test_summary_notes_negative_populations(capsys):
    model = bifsweep.Model({"x": "a - x"}, parameters={"a": 1}, initial={"x": 1}, populations="all")
    bifsweep.sweep(model, {"a": [-1, 0, 1]}, progress=True)
    assert "went negative: x in 1 cell." in capsys.readouterr().err
