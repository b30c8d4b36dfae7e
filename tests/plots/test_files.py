"""Pictures as files, from Python and from the command line."""

import os
import subprocess
import sys
from pathlib import Path

import matplotlib
import numpy as np
import pytest
from matplotlib.colors import to_rgb
from matplotlib.image import imread
from plots.painted import community, paint, painted

import bifsweep
from bifsweep._cli.main import main
from bifsweep._plot import palette
from bifsweep._plot.auto import picture, save_default

MODEL = str(Path(__file__).parents[2] / "examples" / "predator_prey.toml")


@pytest.fixture(scope="module")
def store(tmp_path_factory):
    path = tmp_path_factory.mktemp("plots") / "cube.zarr"
    axes = {"K": np.linspace(0.2, 4, 6), "d": [0.3, 0.4, 0.5], "r": [0.8, 1]}
    bifsweep.sweep(MODEL, axes, store=path, progress=False)
    return str(path)


@pytest.mark.parametrize(("suffix", "signature"), [("png", b"\x89PNG"), ("PDF", b"%PDF"), ("svg", b"<?xml")])
def test_a_large_map_makes_a_small_file_and_changes_no_setting(tmp_path, suffix, signature):
    ds = painted(community(2), {"a": np.linspace(0, 1, 400), "b": np.linspace(0, 1, 400)})
    paint(ds, ds.a**2 > ds.b, survives=[1, 0])
    before = dict.copy(matplotlib.rcParams)
    save_default(ds, tmp_path / "new" / f"map.{suffix}")
    (file,) = (tmp_path / "new").iterdir()
    content = file.read_bytes()
    assert content.startswith(signature) and len(content) < 150_000 and b"/Type3" not in content
    assert dict.copy(matplotlib.rcParams) == before


@pytest.mark.parametrize(
    ("keywords", "labels"),
    [
        ({"axes": {"K": [1, 2], "d": [0.3, 0.4]}}, [("K", "d")]),
        ({"axes": {"d": [0.3], "K": [1, 2]}}, [("", "N"), ("K", "P")]),
        ({"axes": {"K": [1, 2]}, "starts": [{"N": 1}, {"N": 2}]}, [("", "N"), ("K", "P")]),
        ({"samples": {"K": [1, 2], "N": [1, 3]}}, [("K", "start of N")]),
        ({"starts": {"N": (1, 2), "P": (1, 2)}}, [("start of N", "start of P")]),
        ({}, [("", "N"), ("t", "P"), ("N", "P")]),
    ],
)
@pytest.mark.parametrize("labelled", [True, False])
def test_every_shape_of_result_has_a_natural_picture(keywords, labels, labelled):
    keywords = {"progress": False} | keywords | ({} if labelled else {"t_end": 5})
    ds = (bifsweep.sweep if labelled else bifsweep.integrate)(MODEL, keywords.pop("axes", None), **keywords)
    seen = [(ax.get_xlabel(), ax.get_ylabel().removeprefix("final of ")) for ax in picture(ds).axes]
    assert seen == labels * (2 if len(labels) == 1 and not labelled else 1)


def test_plot_needs_no_display_and_no_pyplot(store, tmp_path):
    script = "import sys, bifsweep._cli.main as m; sys.exit(m.main() or 'matplotlib.pyplot' in sys.modules)"
    command = [sys.executable, "-c", script, "plot", store, "--out", str(tmp_path / "map.png"), "--dpi", "60"]
    subprocess.run(command, check=True, env=os.environ | {"MPLBACKEND": "tkagg", "DISPLAY": ""})
    pixels = imread(tmp_path / "map.png")[..., :3]
    for colour in (*palette.PAIRS[0], palette.PAIRS[1][0]):
        assert (abs(pixels - to_rgb(colour)).max(axis=2) < 0.003).mean() > 0.02


def test_a_half_finished_store_shows_its_pending_cells(tmp_path):
    path, out = tmp_path / "half.zarr", tmp_path / "half.svg"
    bifsweep.sweep(
        MODEL, {"K": np.linspace(1, 4, 10), "d": np.linspace(0.2, 1, 10)}, store=path, progress=False
    )
    (path / "regime" / "c" / "0" / "0").unlink()
    assert main(["plot", str(path), "--out", str(out)]) == 0
    assert "<!-- pending (not computed yet) -->" in out.read_text()
    assert "<!-- periodic, all survive -->" in out.read_text()


def test_plot_options_reach_the_picture(store, tmp_path):
    out = tmp_path / "heat.svg"
    options = ["--variable", "amplitude", "--state", "P", "--x", "r", "--y", "K", "--at", "d=0.49"]
    assert main(["plot", store, "--out", str(out), *options]) == 0
    for text in ("amplitude of P", "predator_prey, d = 0.5", "r", "K"):
        assert f"<!-- {text} -->" in out.read_text()


def test_simulate_labels_the_run_when_it_has_no_end(tmp_path, capsys):
    out = tmp_path / "run.svg"
    assert main(["simulate", MODEL, "--set", "K=1", "--out", str(out)]) == 0
    assert "equilibrium, all survive" in capsys.readouterr().out
    assert "<!-- predator_prey, K = 1 -->" in out.read_text()


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("plot STORE --out notes.txt", "not the name of a picture"),
        ("plot STORE --out notes.txt/map.png", "cannot write"),
        ("plot STORE --out map.png --dpi 1e9", "out of range"),
        ("plot STORE --out map.png --variable nothing", "no 'nothing'"),
        ("plot STORE --out map.png --at d=0.4 --at r=1 --state Q", "unknown state 'Q'"),
        ("plot missing.zarr --out map.png", "missing.zarr"),
        ("simulate MODEL --out map.png --phase N", "two states"),
        ("simulate MODEL --out map.png --phase N,p", "Did you mean 'P'"),
    ],
)
def test_bad_input_is_one_line_and_overwrites_nothing(store, tmp_path, monkeypatch, capsys, words, message):
    monkeypatch.chdir(tmp_path)
    for name in ("notes.txt", "map.png"):
        Path(name).write_text("mine")
    assert main([{"STORE": store, "MODEL": MODEL}.get(word, word) for word in words.split()]) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert message in line
    assert [file.read_text() for file in tmp_path.iterdir()] == ["mine", "mine"]


def test_explore_without_a_display_points_to_plot(store):
    env = {k: v for k, v in os.environ.items() if "DISPLAY" not in k} | {"MPLBACKEND": "agg"}
    done = subprocess.run(
        [sys.executable, "-m", "bifsweep", "explore", store], env=env, capture_output=True, text=True
    )
    (line,) = done.stderr.splitlines()
    assert done.returncode == 2 and "display" in line and "bifsweep plot" in line
