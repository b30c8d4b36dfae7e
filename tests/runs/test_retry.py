import json

import numpy as np
import pytest
from runs.support import GRID, PREY, assert_same_values, load, stamps, words
from zarr.storage import LocalStore

import bifsweep
from bifsweep._engine import cells
from bifsweep._store.location import Location
from bifsweep._store.store import Store

LARGE = 500_000


@pytest.fixture
def starved(tmp_path, small_tiles):
    """A store whose budget was enough for its equilibria but not for a few laps, and that budget."""
    budget = 200
    ds = bifsweep.sweep(PREY, GRID, store=tmp_path / "map.zarr", max_steps=budget)
    assert 0 < (words(ds.regime) == "undecided").sum() < ds.regime.size
    return tmp_path / "map.zarr", budget


def merged(first):
    second = bifsweep.sweep(PREY, GRID, max_steps=LARGE)
    undecided = first.regime.copy(data=words(first.regime) == "undecided")
    return second.where(undecided, first.drop_vars("state"))


def test_only_undecided_cells_are_run_again(starved, monkeypatch):
    store, _ = starved
    first, compute, counts = load(store), cells.compute, []
    expected = merged(first)
    monkeypatch.setattr(cells, "compute", lambda *a: counts.append(a[2].shape[1]) or compute(*a))
    ds = bifsweep.retry(store, max_steps=LARGE)
    assert sum(counts) == (words(first.regime) == "undecided").sum()
    assert "undecided" not in words(ds.regime)
    assert json.loads(load(store).attrs["retries"]) == [LARGE]
    assert_same_values(store, expected)


def test_a_finished_retry_is_not_repeated(tmp_path):
    bifsweep.sweep(PREY, GRID, store=tmp_path, max_steps=1)
    ds = bifsweep.retry(tmp_path)
    assert ds.attrs["retries"] == "[10]" and "undecided" in words(ds.regime)
    before = stamps(tmp_path)
    bifsweep.retry(tmp_path)
    bifsweep.sweep(PREY, GRID, store=tmp_path, max_steps=1)
    assert stamps(tmp_path) == before
    assert bifsweep.retry(tmp_path, max_steps=LARGE).attrs["retries"] == f"[10, {LARGE}]"


@pytest.mark.parametrize("fatal", ["period/", "regime/", "tile-ledger/"])
def test_the_first_command_finishes_a_retry_that_died(starved, monkeypatch, fatal):
    store, budget = starved
    expected, write = merged(load(store)), LocalStore.set

    async def dying(self, key, value):
        if key.startswith(fatal):
            raise OSError("power cut")
        await write(self, key, value)

    with monkeypatch.context() as patch, pytest.raises(bifsweep.BifsweepError, match="power cut"):
        patch.setattr(LocalStore, "set", dying)
        bifsweep.retry(store, max_steps=LARGE)
    assert "pending" not in words(load(store).regime)
    bifsweep.sweep(PREY, GRID, store=store, max_steps=budget)
    assert_same_values(store, expected)


def test_info_tells_of_an_unfinished_retry(starved, cli):
    store, _ = starved
    Store.open(Location.of(store)).add_retry(LARGE)
    _, out, _ = cli("info", store)
    assert f"To finish the retry: bifsweep retry {store} --max-steps {LARGE}" in out and "pending" not in out


def test_a_repaired_tile_gets_its_retry_too(starved):
    store, budget = starved
    expected = bifsweep.retry(store, max_steps=LARGE).load()
    for chunk in (store / "period" / "c").glob("*/*"):
        chunk.write_bytes(b"damage")
    bifsweep.sweep(PREY, GRID, store=store, max_steps=budget)
    assert_same_values(store, expected)


def test_a_retry_is_refused_while_another_run_writes(starved):
    store, _ = starved
    with (
        Location.of(store).locked(exclusive=False),
        pytest.raises(bifsweep.BifsweepError, match="another run"),
    ):
        bifsweep.retry(store)


def test_pointless_retries_are_refused(starved, tmp_path):
    store, budget = starved
    with pytest.raises(bifsweep.BifsweepError, match="Choose more"):
        bifsweep.retry(store, max_steps=budget)
    bifsweep.integrate(PREY, {"K": np.arange(1, 3)}, t_end=1, store=tmp_path / "end.zarr")
    with pytest.raises(bifsweep.BifsweepError, match="no cell is undecided"):
        bifsweep.retry(tmp_path / "end.zarr")


def test_the_summary_gives_a_command_that_works(cli, prey_file):
    _, out, _ = cli("run", prey_file, "--vary", "K=1,4", "--max-steps", "20", "--out", "map.zarr")
    assert out.splitlines()[-1].endswith("bifsweep retry map.zarr --max-steps 200")
    status, out, _ = cli("retry", "map.zarr", "--max-steps", "1e6")
    assert status == 0 and "undecided" not in out and "periodic" in out
