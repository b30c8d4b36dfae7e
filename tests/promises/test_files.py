"""Stores, model files and claims files of a release open whole, and its stores plot and resume."""

import json
import shutil
import tomllib

import matplotlib.pyplot as plt
import numpy as np
import pytest
import xarray as xr
from promises.record import SWEEPS, sweep_into
from runs.support import finished_stamps, load, prey_at_rest, stamps, words

import bifsweep
from bifsweep._cli.main import main
from bifsweep._store.open import open_result
from bifsweep.experiments._read import read_paper


@pytest.fixture
def copy_of(release, tmp_path):
    return lambda name: shutil.copytree(release / f"{name}.zarr", tmp_path / f"{name}.zarr")


def assert_right_labels(ds):
    at_rest = prey_at_rest(ds.d if "d" in ds.coords else 0.4)
    cycles = (1 + 2 * at_rest < ds.K).broadcast_like(ds.regime)
    np.testing.assert_array_equal(words(ds.regime), np.where(cycles, "periodic", "equilibrium"))
    assert (ds.survives.sel(state="P") == (at_rest < ds.K)).all()


@pytest.mark.parametrize("name", SWEEPS)
def test_a_store_opens_whole_and_plots(release, name, tmp_path):
    store = release / f"{name}.zarr"
    ds, plain = open_result(store), load(store)
    assert set(ds.data_vars) == set(plain.data_vars)
    for variable in plain.data_vars:
        np.testing.assert_array_equal(ds[variable].values, plain[variable].values, strict=True)
    assert not main(["info", str(store)])
    assert not main(["plot", str(store), "--out", str(tmp_path / "map.png")])
    assert plt.imread(tmp_path / "map.png").std() > 0.05


@pytest.mark.parametrize("name", [name for name in SWEEPS if name != "half"])
def test_a_finished_store_is_left_as_it_is(copy_of, name):
    store = copy_of(name)
    before = stamps(store)
    sweep_into(name, store)
    assert stamps(store) == before


def test_a_half_finished_store_resumes_and_names_both_versions(copy_of, capsys):
    store = copy_of("half")
    old, before = load(store), finished_stamps(store)
    assert 0.3 < (old.regime == 0).mean() < 0.7
    ds = sweep_into("half", store)
    assert_right_labels(ds)
    assert before.items() <= finished_stamps(store).items()
    assert set(ds.data_vars) == set(old.data_vars)
    assert json.loads(ds.attrs["writers"]) == [
        json.loads(old.attrs["versions"])["bifsweep"],
        bifsweep.__version__,
    ]
    assert not main(["info", str(store)])
    assert "several versions" in capsys.readouterr().out


@pytest.mark.parametrize("name", [name for name in SWEEPS if name not in ("half", "undecided")])
def test_a_lost_tile_is_computed_again_with_the_same_labels(copy_of, name):
    store = copy_of(name)
    old = load(store)
    marker = "regime" if "regime" in old else "reason"
    next(path for path in (store / marker / "c").rglob("*") if path.is_file()).unlink()
    ds = sweep_into(name, store)
    assert ds.attrs["settings"] == old.attrs["settings"]
    for variable in {marker, "survives"} & set(old):
        np.testing.assert_array_equal(ds[variable].values, old[variable].values)
    np.testing.assert_allclose(
        *(d["maximum" if "regime" in d else "final"] for d in (ds, old)),
        atol=0.05 if name == "refined" else 1e-3,
    )


def test_a_retry(copy_of):
    store = copy_of("undecided")
    assert "undecided" in words(load(store).regime)
    assert_right_labels(bifsweep.retry(store, max_steps=300_000))


def test_a_parameter_keeps_its_name_when_a_variable_takes_it():
    model = bifsweep.Model({"x": "evidence - x"}, parameters={"evidence": 1}, initial={"x": 0})
    assert bifsweep.sweep(model, {"evidence": [2, 3]}).final.sel(evidence=3).item() == pytest.approx(3)


def test_a_store_goes_on_without_a_variable_that_came_later(copy_of, tmp_path):
    assert "evidence" in sweep_into("half", tmp_path / "new.zarr")
    for ds in (sweep_into("half", copy_of("half")), bifsweep.retry(copy_of("undecided"), max_steps=300_000)):
        assert "evidence" not in ds
        assert_right_labels(ds)
    assert not list(tmp_path.glob("[hu]*.zarr/evidence"))


def test_tables_and_attractors_of_old_stores(release):
    rows = bifsweep.table(xr.open_zarr(release / "whole.zarr"), at={"d": 0.3})
    np.testing.assert_allclose(rows["hi"][:2], [prey_at_rest(0.3), 1 + 2 * prey_at_rest(0.3)], rtol=1e-6)
    assert (bifsweep.attractors(xr.open_zarr(release / "starts.zarr")).coexisting == 1).all()
    assert_right_labels(open_result(release / "whole.nc"))


def test_model_files(release):
    files = list(release.glob("model *.toml"))
    assert files
    for file in files:
        assert tomllib.loads(bifsweep.load_model(file).to_toml()) == tomllib.loads(
            file.read_text(encoding="utf-8")
        )


def test_claims_files(release):
    files = list(release.glob("claims *.toml"))
    assert files
    for file in files:
        written = tomllib.loads(file.read_text(encoding="utf-8"))
        ids = {row["id"] for key in ("claims", "conditions") for row in written.get(key, [])}
        assert ids
        paper = read_paper(str(file))
        assert ids == {claim.id for claim in (*paper.claims, *paper.conditions)}
