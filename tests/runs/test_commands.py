import gzip
import os
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from runs.support import DIGITS, GRID_FLAGS, PREY, assert_same_values, load, run_command, words

import bifsweep
from bifsweep._cli.main import COMMANDS
from bifsweep._store.open import open_result


def imported_by(*arguments):
    code = "import sys, bifsweep._cli.main as m\ntry: m.main(sys.argv[1:])\nfinally: print(*sys.modules)"
    done = subprocess.run([sys.executable, "-c", code, *map(str, arguments)], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return set(done.stdout.splitlines()[-1].split())


def test_help_imports_nothing_heavy():
    assert not imported_by("--help") & {"numba", "numpy", "xarray", "zarr", "dask", "matplotlib", "sympy"}


def test_a_local_run_imports_only_what_it_needs(prey_file, tmp_path, unbroken):
    modules = imported_by("run", prey_file, *GRID_FLAGS, "--out", tmp_path)
    assert not modules & {"distributed", "dask.array", "scipy.stats", "matplotlib", "xarray"}
    assert_same_values(tmp_path, unbroken)
    modules = imported_by("run", prey_file, *GRID_FLAGS, "--out", tmp_path, "--plot", tmp_path / "map.png")
    assert not modules & {"distributed", "dask.array"}


@pytest.mark.parametrize("name", COMMANDS)
def test_every_command_has_help(cli, capsys, name):
    with pytest.raises(SystemExit, match="0"):
        cli(name, "--help")
    assert f"usage: bifsweep {name}" in capsys.readouterr().out


def test_an_unknown_command_gets_a_suggestion(cli):
    assert cli("rnu") == (2, "", "bifsweep: error: unknown command 'rnu'. Did you mean 'run'?\n")


def test_all_forms_of_axis(cli, prey_file):
    axes = ["--vary", "K=1:100:3:log", "--vary", "d=0.5,0.25", "--vary", "N=2:1:3"]
    assert (
        cli("run", prey_file, *axes, "--set", "r=1,a=2", "--initial", "P=3", "--t-end", "1", "--out", "s")[0]
        == 0
    )
    grid = {"K": [1, 10, 100], "d": [0.5, 0.25], "N": [2, 1.5, 1]}
    expected = bifsweep.integrate(PREY, grid, params={"r": 1, "a": 2}, initial={"P": 3}, t_end=1)
    xr.testing.assert_identical(open_result("s"), expected)


def test_samples_and_starts_from_files(cli, prey_file, tmp_path):
    (tmp_path / "rows.csv").write_text("K,d\n1,0.4\n4,0.4\n")
    (tmp_path / "starts.csv").write_text("P\n0\n1\n")
    cli("run", prey_file, "--samples", "rows.csv", "--starts", "starts.csv", "--out", "s")
    assert words(load("s").regime).tolist() == [["equilibrium", "equilibrium"], ["equilibrium", "periodic"]]


def test_samples_and_starts_from_boxes(cli, prey_file):
    boxes = "--samples K=1:4:log --samples d=0.3:0.5 --sample-count 5 --starts N=1:2,P=1:2 --start-count 3"
    cli("run", prey_file, *boxes.split(), "--design", "lhs", "--seed", "7", "--out", "s")
    ds = load("s")
    assert dict(ds.regime.sizes) == {"sample": 5, "start": 3}
    expected = bifsweep.sample_box({"K": (1, 4, "log"), "d": (0.3, 0.5)}, 5, design="lhs", seed=7)
    assert (expected["K"] == ds.K).all() and (ds.d == expected["d"]).all()


def test_one_run_prints_its_values(cli, prey_file):
    status, out, err = cli("run", prey_file, "--set", "K=1", "--quiet")
    assert (status, err) == (0, "")
    assert "equilibrium, all survive" in out and f"{8 / 17:.7g}" in out


def test_greek_names_survive_an_ascii_console(tmp_path):
    model = bifsweep.Model({"σ": "a - σ"}, parameters={"a": 1}, initial={"σ": 0})
    bifsweep.integrate(model, {"σ": [1, 2]}, t_end=1, store=tmp_path)
    ascii_only = {"env": os.environ | {"PYTHONIOENCODING": "ascii"}, "encoding": "utf-8"}
    assert r"\u03c3' = a - \u03c3" in run_command("info", tmp_path, **ascii_only).stdout
    assert run_command("export", tmp_path, "--out", "-", **ascii_only).stdout.startswith("σ,final_σ,")


def test_optional_variables(cli, prey_file):
    _, out, _ = cli(
        "run", prey_file, "--vary", "K=0.25,1", "--spectrum", "--extinction-level", "P=1e-9", "--out", "s"
    )
    ds = load("s")
    assert ds.spectrum.dims == ("K", "mode")
    assert ds.below_level.sel(state="P").values.tolist() == [True, False]
    assert "extinction level at some time: P in 1 cell" in out


def test_run_draws_a_picture(cli, prey_file, tmp_path):
    assert cli("run", prey_file, *GRID_FLAGS, "--plot", "map.png")[0] == 0
    assert (tmp_path / "map.png").read_bytes().startswith(b"\x89PNG")


def test_a_half_finished_store_is_described_and_drawn(cli, store, tmp_path):
    (store / "regime/c/0/0").unlink()
    status, out, _ = cli("info", store)
    assert status == 0
    for fact in ("prey", "P' = e*a*N*P/(1 + N) - d*P", "r=0.8", "rtol=", "29 of 35 cells, in 7 of 8 tiles"):
        assert fact in out
    assert ["pending", "6", "17.1%"] in [line.split() for line in out.splitlines()]
    assert "29 of 35" in cli("info", store, "--quick")[1]
    assert cli("plot", store, "--out", "half.svg")[0] == 0
    assert "pending" in (tmp_path / "half.svg").read_text(encoding="utf-8").lower()


def test_info_gives_the_model_file_back(cli, store):
    assert cli("info", store, "--model")[1] == PREY.to_toml()


@pytest.mark.parametrize("block", [40, 300, 10**6])
def test_csv_has_one_exact_row_a_cell(cli, store, unbroken, monkeypatch, block):
    monkeypatch.setattr("bifsweep._store.export.BLOCK_VALUES", block)
    assert cli("export", store, "--out", "map.csv")[0] == 0
    table = pd.read_csv(
        "map.csv", converters=dict.fromkeys(["K", "d", "period", "final_P"], lambda x: float(x or "nan"))
    )
    expected = unbroken.sel(state="P").to_dataframe(["K", "d"]).reset_index()
    for column, name in {
        "K": "K",
        "d": "d",
        "period": "period",
        "final_P": "final",
        "survives_P": "survives",
    }.items():
        np.testing.assert_array_equal(table[column], expected[name])
    assert table.regime.tolist() == words(unbroken.regime).ravel().tolist()


def test_csv_can_be_narrowed_printed_and_zipped(cli, store, tmp_path):
    _, out, _ = cli("export", store, "--out", "-", "--variables", "regime,survives")
    assert out.startswith("K,d,regime,survives_N,survives_P\n0.25,0.3,equilibrium,True,False\n")
    cli("export", store, "--out", "map.csv.gz", "--variables", "regime,survives")
    assert gzip.decompress((tmp_path / "map.csv.gz").read_bytes()).decode() == out


@pytest.mark.parametrize(
    "keywords", [{}, {"axes": {"period": [1, 2, 3]}, "starts": [{"x": 1}, {"x": 2}], "spectrum": True}]
)
def test_netcdf_round_trips(cli, keywords, monkeypatch):
    monkeypatch.setattr("bifsweep._store.export._NETCDF_CHUNK_CELLS", 4)
    ds = bifsweep.sweep(DIGITS, params={"a": 1}, store="s", **keywords)
    assert cli("export", "s", "--out", "s.nc")[0] == 0
    with open_result("s.nc") as copy:
        xr.testing.assert_equal(copy, ds)
        assert copy.attrs == ds.attrs and copy.survives.dtype == bool
    assert cli("export", "s", "--out", "-")[1].count("\n") == 1 + ds.regime.size


def test_export_overwrites_nothing_unasked_and_leaves_no_part(cli, store, tmp_path):
    (tmp_path / "map.csv").write_text("mine")
    assert "--force" in cli("export", store, "--out", "map.csv")[2]
    assert "cannot tell the format" in cli("export", store, "--out", "map.xls")[2]
    assert "Did you mean 'period'" in cli("export", store, "--out", "-", "--variables", "peroid")[2]
    (store / "mean/c/2/0/0").write_bytes(b"damage")
    assert "damage" in cli("export", store, "--out", "map.csv", "--force")[2]
    assert (tmp_path / "map.csv").read_text() == "mine"
    assert sorted(path.name for path in tmp_path.iterdir()) == ["map.csv", "map.zarr"]
