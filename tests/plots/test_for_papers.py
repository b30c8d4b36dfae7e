"""Figures and tables as they go into a paper."""

import pickle
import shutil
import subprocess
from itertools import combinations

import matplotlib.pyplot as plt
import numpy as np
import pytest
from matplotlib.colors import to_rgba
from matplotlib.image import imread

import bifsweep
from bifsweep import BifsweepError, plot_map
from bifsweep._cli.main import main
from bifsweep._engine.outcomes import Regime
from bifsweep._plot import palette
from bifsweep._plot.vision import appearance

PREY = bifsweep.Model(
    {"N": "N*(1 - N/K) - N*P/(1 + N)", "P": "P*(N/(1 + N) - mu)"},
    definitions={"R0": "K/(1 + K)/mu"},
    parameters={"K": 3, "mu": 0.3},
    initial={"N": 1, "P": 1},
    meanings={"K": "carrying capacity", "N": "hares", "P": "lynx", "mu": "cost in $ and $"},
    symbols={"mu": r"\mu_P"},
    name="prey",
)
LABELS = ["equilibrium, all survive", "periodic, all survive", "equilibrium, only hares"]


@pytest.fixture(scope="module")
def store(tmp_path_factory):
    return tmp_path_factory.mktemp("papers") / "map.zarr"


@pytest.fixture(scope="module")
def ds(store):
    return bifsweep.sweep(PREY, {"K": "0.2:6:24", "mu": "0.1:0.9:20"}, store=store).compute()


@pytest.fixture(scope="module")
def diagram():
    return bifsweep.diagram(PREY, {"K": "0.1:30:40"})


@pytest.fixture(autouse=True)
def closed():
    yield
    plt.close("all")


def texts(legend):
    return [text.get_text() for text in legend.get_texts()]


def test_the_words_of_a_map(ds):
    ax = plot_map(ds)
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("carrying capacity, $K$", r"cost in \$ and \$, $\mu_P$")
    assert texts(ax.get_legend()) == LABELS
    assert ax.get_legend().get_title().get_text() == "from the start N = 1, P = 1"


def test_matplotlibs_own_calls_still_work(ds):
    ax = plot_map(ds)
    assert texts(ax.legend(loc="upper left")) == LABELS
    ax.set(title="mine")
    assert "".join(ax.get_title(place) for place in ("left", "center", "right")) == "mine"


@pytest.mark.parametrize("own", [True, False])
def test_one_column(ds, own):
    ax = (
        plot_map(ds, ax=plt.subplots(figsize=(3.4, 3), layout="constrained")[1])
        if own
        else plot_map(ds, width=3.4)
    )
    figure = ax.figure
    figure.draw_without_rendering()
    assert figure.get_figwidth() == 3.4
    assert ax.bbox.width > 0.75 * figure.bbox.width
    box = ax.get_legend().get_window_extent()
    assert figure.bbox.count_contains(box.corners()) == 4
    assert box.y1 < ax.xaxis.label.get_window_extent().y0


def test_names_never_overprint(ds, diagram):
    for ax in (
        plot_map(ds, borders=True, zero="R0 < 1", width=3.4),
        bifsweep.plot_diagram(diagram, width=3.4),
    ):
        ax.set_title("a later title")
        ax.figure.draw_without_rendering()
        boxes = [plt.Text.get_window_extent(text) for text in (*ax.texts, ax.title) if text.get_visible()]
        assert len(boxes) >= 3
        assert not any(a.overlaps(b) for a, b in combinations(boxes, 2))


def test_panels_share_a_legend(ds):
    figure, axes = plt.subplots(1, 2, figsize=(7, 3))
    plot_map(ds.sel(K=slice(1.2)), ax=axes[0])
    plot_map(ds.sel(K=slice(4, None), mu=slice(0.7)), ax=axes[1])
    assert sorted(texts(bifsweep.share_legend(figure))) == sorted(LABELS)
    assert not any(ax.get_legend() for ax in axes)


def test_colours_and_limits(ds, diagram):
    ax = plot_map(
        ds, colors={"periodic": "red", "equilibrium N": "blue"}, xlim=(1, 2), legend=False, title=""
    )
    image = ax.images[0].get_array() / 255
    assert (tuple(image[0, -1]), tuple(image[-1, 0])) == (to_rgba("red"), to_rgba("blue"))
    assert (ax.get_xlim(), ax.get_legend(), ax.get_title()) == ((1, 2), None, "")
    heat = plot_map(ds, "R0", cmap="magma", vmax=2).images[0]
    assert (heat.get_cmap().name, heat.norm.vmax) == ("magma", 2)
    assert np.asarray(heat.get_array()) == pytest.approx((ds.K / (1 + ds.K) / ds.mu).values.T)
    lines = bifsweep.plot_diagram(diagram, colors={"periodic": "red"}).lines
    assert "#ff0000" in {line.get_color() for line in lines}


@pytest.mark.parametrize(
    "keywords",
    [
        {"legend": "middle"},
        {"colors": {"periodic": "reed"}},
        {"cmap": "magam"},
        {"xlim": 3},
        {"width": 0},
        {"variable": "N*P"},
    ],
    ids=str,
)
def test_bad_looks(ds, keywords):
    with pytest.raises(BifsweepError, match=next(iter(keywords))):
        plot_map(ds, **keywords)


def test_cycles_and_chaos_differ_in_grey():
    colours = [
        palette.colour(PREY, palette.Kind(r)) for r in (Regime.PERIODIC, Regime.CHAOTIC, Regime.EQUILIBRIUM)
    ]
    assert (np.diff(appearance(colours)[:, 0, 0]) > 15).all()


def test_fonts_are_true_type(ds, tmp_path):
    plot_map(ds).figure.savefig(tmp_path / "map.pdf")
    content = (tmp_path / "map.pdf").read_bytes()
    assert b"/FontFile2" in content
    assert b"/Type3" not in content
    assert plt.rcParams["pdf.fonttype"] == 3


@pytest.mark.parametrize("more", [[], ["--variable", "mean"], ["--at", "mu=0.3"]], ids=str)
def test_the_command_keeps_to_a_width(ds, store, more, tmp_path):
    out = tmp_path / "map.png"
    assert not main(["plot", str(store), "--width", "3.4", "--dpi", "100", "--out", str(out), *more])
    assert imread(out).shape[1] == 340


def test_a_diagram_is_kept_and_draws_itself(diagram):
    copy = pickle.loads(pickle.dumps(diagram))
    assert copy.borders["value"].tolist() == diagram.borders["value"].tolist()
    assert copy.hysteresis.equals(diagram.hysteresis)
    assert copy._repr_png_().startswith(b"\x89PNG")


def test_a_table_prints_whole_and_is_typeset(ds):
    rows = bifsweep.table(ds, at={"mu": 0.5})
    assert "hopf" in str(rows)
    assert "transcritical" in str(pickle.loads(pickle.dumps(rows)))
    head, _, _, middle, _ = (" ".join(line.split()) for line in rows.to_latex().splitlines()[2:7])
    assert head.startswith("$K$ from & To & Regime & Survivors & Ends in")
    assert middle.startswith("$1$ & $3$ & equilibrium & $N$, $P$ & Hopf & supercritical")


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdflatex")
def test_tables_compile(ds, diagram, tmp_path):
    odd = bifsweep.Model(
        {"σ_1": "1 - σ_1", "x[0]": "-x[0]"}, initial={"σ_1": 1, "x": [1]}, equilibria={"a&b_%": ["σ_1"]}
    )
    tables = [
        bifsweep.table(ds, at={"mu": 0.5}),
        bifsweep.summary(ds),
        diagram.borders,
        bifsweep.equilibria(odd),
    ]
    body = "\n\n".join(table.to_latex() for table in tables)
    (tmp_path / "a.tex").write_text(
        rf"\documentclass{{article}}\begin{{document}}{body}\end{{document}}", "utf-8"
    )
    done = subprocess.run(
        ["pdflatex", "-halt-on-error", "a.tex"], cwd=tmp_path, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stdout
