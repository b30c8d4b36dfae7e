import errno
import json
import re
import shutil
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from runs.support import GRID, GRID_FLAGS, PREY, assert_same_values, load, rewritten, stamps, words
from zarr.storage import LocalStore

import bifsweep
from bifsweep._plan import schema
from bifsweep._plan.recipe import Recipe
from bifsweep._store.location import Location
from bifsweep._store.open import open_result

HERE = Path(__file__).parent


def test_a_store_holds_what_memory_does(store, unbroken):
    xr.testing.assert_identical(open_result(store), unbroken)
    xr.testing.assert_identical(xr.open_zarr(store), unbroken)
    assert list(open_result(store).data_vars) == list(unbroken.data_vars)
    assert_same_values(store, unbroken)


def test_paths_may_be_urls_or_hold_odd_characters(tmp_path, unbroken):
    path = tmp_path / "new folder" / "σ #1 [a].zarr"
    bifsweep.sweep(PREY, GRID, store=path.as_uri())
    xr.testing.assert_identical(open_result(path), unbroken)


def test_a_finished_store_is_not_written_again(store):
    before = stamps(store)
    bifsweep.sweep(PREY, GRID, store=store, workers=3)
    assert stamps(store) == before


def test_a_half_finished_store_opens_and_resumes(store, unbroken, monkeypatch):
    (store / "regime/c/3/1").unlink()
    assert np.argwhere(words(open_result(store).regime) == "pending").tolist() == [[6, 3], [6, 4]]
    before = stamps(store)
    monkeypatch.undo()
    bifsweep.sweep(PREY, GRID, store=store, workers=1)
    assert {tuple(name.split("/")[2:4]) for name in rewritten(before, store)} == {("3", "1")}
    assert_same_values(store, unbroken)


def test_the_disk_may_fill_at_any_write(tmp_path, small_tiles, monkeypatch):
    axes, write = {"K": [1, 3, 4]}, LocalStore.set
    expected = bifsweep.sweep(PREY, axes)
    room = 0

    async def limited(self, key, value):
        nonlocal room
        room -= 1
        if room < 0:
            raise OSError(errno.ENOSPC, "No space left on device")
        await write(self, key, value)

    for writes in (0, 3, 15, 23, 30, 36, 37, 38, 45):
        path, room = tmp_path / f"{writes}.zarr", writes
        with monkeypatch.context() as patch, pytest.raises(bifsweep.BifsweepError, match="make room"):
            patch.setattr(LocalStore, "set", limited)
            bifsweep.sweep(PREY, axes, store=path, workers=1)
        bifsweep.sweep(PREY, axes, store=path)
        assert_same_values(path, expected)


def flip(path):
    content = bytearray(path.read_bytes())
    content[len(content) // 2] ^= 1
    path.write_bytes(content)


HARMS = {
    "flipped": flip,
    "cut": lambda path: path.write_bytes(path.read_bytes()[:-5]),
    "emptied": lambda path: path.write_bytes(b""),
    "lost": Path.unlink,
}


@pytest.mark.parametrize(
    ("chunk", "harm"), [*(("final/c/3/1/0", harm) for harm in HARMS), ("regime/c/3/1", "cut")]
)
def test_a_damaged_chunk_is_reported_and_recomputed(store, unbroken, cli, prey_file, chunk, harm):
    HARMS[harm](store / chunk)
    with pytest.raises(bifsweep.BifsweepError, match=f"damage in a chunk of {chunk.split('/')[0]}"):
        open_result(store).load()
    status, out, _ = cli("info", store)
    assert status == 1 and chunk in out

    before = stamps(store)
    status, out, _ = cli("run", prey_file, *GRID_FLAGS, "--out", store)
    assert status == 0 and chunk in out
    assert {tuple(name.split("/")[2:4]) for name in rewritten(before, store)} == {("3", "1")}
    assert_same_values(store, unbroken)


@pytest.mark.parametrize("harm", ["flipped", "lost"])
def test_a_damaged_coordinate_is_reported_and_restored(store, unbroken, cli, harm):
    HARMS[harm](store / "K/c/0")
    with pytest.raises(bifsweep.BifsweepError, match="damage"):
        open_result(store)
    assert "coordinate K is damaged" in cli("info", store)[2]
    xr.testing.assert_identical(bifsweep.sweep(PREY, GRID, store=store), unbroken)


def variant(**changes):
    keys = {"equations": PREY.equations, "parameters": PREY.parameters, "initial": PREY.initial}
    return bifsweep.Model(**keys | changes)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"model": variant(equations={**PREY.equations, "P": "-d*P"})}, "equation for P"),
        ({"model": variant(equations=dict(reversed(PREY.equations.items())))}, "N, P there and P, N here"),
        ({"model": variant(parameters={**PREY.parameters, "r": 1})}, "parameter r is 0.8 there and 1.0 here"),
        ({"model": variant(populations=["N"])}, "populations"),
        ({"params": {"a": 2.5000000001}}, "parameter a"),
        ({"initial": {"N": 2}}, "start of N is 1.0 there and 2.0 here"),
        ({"axes": GRID | {"d": [0.3, 0.5]}}, "d has 5 values from 0.3 to 0.5 there and 2 values"),
        ({"axes": GRID | {"d": np.geomspace(0.3, 0.5, 5)}}, "d has other values"),
        ({"axes": dict(reversed(GRID.items()))}, "K by d there and d by K here"),
        ({"starts": [{"N": 1}]}, r"start \(N\)"),
        ({"rtol": 3e-6}, "setting rtol"),
        ({"max_steps": 10**8}, "setting max_steps .* `bifsweep retry`"),
        ({"spectrum": True}, "setting spectrum"),
    ],
)
def test_another_sweep_is_refused_by_name(store, changes, message):
    before = stamps(store)
    with pytest.raises(bifsweep.BifsweepError, match=message):
        bifsweep.sweep(**{"model": PREY, "axes": GRID, "store": store} | changes)
    assert stamps(store) == before


def test_what_cannot_change_a_result_may_differ(store):
    model = variant(name="renamed", description="new", parameters={**PREY.parameters, "K": 9, "r": 9})
    before = stamps(store)
    bifsweep.sweep(model, GRID, params={"r": 0.8}, store=store)
    assert stamps(store) == before


def test_the_loser_of_a_race_to_create_changes_nothing(store, monkeypatch):
    answers = iter([True, False])
    monkeypatch.setattr(Location, "is_empty", lambda _: next(answers))
    before = stamps(store)
    with pytest.raises(bifsweep.BifsweepError, match="another sweep"):
        bifsweep.sweep(PREY, GRID, params={"r": 1}, store=store)
    assert stamps(store) == before


def test_names_that_differ_by_case_are_refused_where_they_would_collide(tmp_path, monkeypatch):
    monkeypatch.setattr("bifsweep._store.location._ignores_case", lambda _: True)
    with pytest.raises(bifsweep.BifsweepError, match="takes K and k for one name"):
        model = variant(parameters={**PREY.parameters, "k": 1})
        bifsweep.sweep(model, {"K": [1], "k": [1]}, store=tmp_path / "s")


def test_a_newer_format_is_refused(store, cli, prey_file):
    root = json.loads((store / "zarr.json").read_text())
    root["attributes"] = {"format_version": 2}
    (store / "zarr.json").write_text(json.dumps(root))
    for arguments in (
        ["info"],
        ["retry"],
        ["export", "--out", "-"],
        ["run", prey_file, *GRID_FLAGS, "--out"],
    ):
        status, _, err = cli(*arguments, store)
        assert status == 2 and "format 2 is newer" in err


def test_a_copy_saved_by_xarray_opens(unbroken, tmp_path):
    unbroken.isel(d=0).to_zarr(tmp_path / "copy.zarr", consolidated=False)
    xr.testing.assert_identical(open_result(tmp_path / "copy.zarr"), unbroken.isel(d=0))


def test_a_store_of_format_1_opens_and_resumes(tmp_path):
    """Never make this fixture again: it stands for the stores that users already have."""
    shutil.unpack_archive(HERE / "format1.zip", tmp_path)
    store = tmp_path / "format1.zarr"
    old = open_result(store).load()
    assert words(old.regime).tolist() == ["equilibrium", "equilibrium", "pending"]
    np.testing.assert_allclose(old.final[:2], [[0.25, 0], [8 / 17, 72 / 289]], atol=1e-9)
    assert old.survives[:2].values.tolist() == [[True, False], [True, True]]
    recipe = Recipe.from_dataset(old)
    assert recipe.model.equations == PREY.equations

    settings = {name: getattr(recipe.settings, name) for name in ("method", "rtol", "max_steps")}
    bifsweep.sweep(PREY, {"K": [0.25, 1, 4]}, store=store, **settings)
    assert words(load(store).regime).tolist() == ["equilibrium", "equilibrium", "periodic"]


def test_the_manual_lists_the_schema():
    text = (HERE.parents[1] / "docs" / "results.md").read_text(encoding="utf-8")
    rows = re.findall(r"^\| `(\w+)` \| (\w+) \| (?:`(\w+)` )?\| ([^|]+) \|$", text, re.MULTILINE)
    declared = [v for v in vars(schema).values() if isinstance(v, schema.Variable)]
    variables = {*declared, *schema.LABELLED, *schema.INTEGRATED}
    assert set(rows) == {(v.name, v.dtype, v.dimension or "", v.meaning) for v in variables}
    for flags in (schema.Regime, schema.Reason, schema.Evidence):
        assert all(re.search(rf"\b{flag.value}\W+{flag.name.lower()}\b", text) for flag in flags)
