"""`regimes`, `summary` and `sensitivity`."""

import numpy as np
import pytest

import bifsweep
from bifsweep import BifsweepError, Model, regimes, sample_box, sensitivity, summary, sweep
from bifsweep._cli.main import main

PREY = Model(
    {"N": "r*N*(1 - N/K) - N*P/(1 + N)", "P": "P*(N/(1 + N) - d)"},
    parameters={"r": 1, "K": 3, "d": 0.3},
    initial={"N": 1, "P": 1},
)


@pytest.fixture(scope="module")
def samples(tmp_path_factory):
    store = tmp_path_factory.mktemp("questions") / "rows.zarr"
    return store, sweep(
        PREY, samples=sample_box({"r": (0.5, 2), "K": (0.5, 6), "d": (0.45, 0.55)}, 512), store=store
    )


def test_names_and_counts_follow_the_closed_forms(samples):
    _, ds = samples
    prey = (ds.d / (1 - ds.d)).compute()
    cycles, lost = 1 + 2 * prey < ds.K, prey > ds.K
    assert ((regimes(ds) == "periodic") == cycles).all()
    assert set(regimes(ds, "evidence").values[cycles]) == {"shooting"}
    rows = summary(ds).set_index(["regime", "survivors"])
    assert rows["cells"].to_dict() == {
        ("periodic", "N+P"): cycles.sum(),
        ("equilibrium", "N+P"): (~cycles & ~lost).sum(),
        ("equilibrium", "N"): lost.sum(),
    }
    assert rows["share"].is_monotonic_decreasing
    assert rows["share"].sum() == pytest.approx(1)
    assert summary(ds.where(cycles))[["regime", "share"]].values.tolist() == [["periodic", 1]]


def test_a_group_counts_under_its_name():
    assert summary(sweep(PREY.replace(groups={"web": ["N", "P"]})))["survivors"].tolist() == ["web"]


@pytest.mark.parametrize(
    ("variable", "sign"), [("regime", None), ("periodic", 1), ("P", 1), ("survivors", None)]
)
def test_what_decides_the_labels(samples, variable, sign):
    rows = sensitivity(samples[1], variable)
    # The prey's growth rate is in neither border's formula.
    assert rows["parameter"].tolist() == ["K", "d", "r"]
    assert rows["importance"][0] > 0.7
    assert abs(rows["importance"][2]) < 0.03
    assert sign is None or np.sign(rows["correlation"][0]) == sign


def test_the_indices_of_ishigamis_function():
    """Its total and first-order indices are known in closed form, and c acts only together with a."""
    model = Model(
        {"x": "sin(a) + 7*sin(b)^2 + 0.1*c^4*sin(a) - x"},
        parameters=dict.fromkeys("dcba", 0),
        initial={"x": 0},
    )
    ds = sweep(model, samples=sample_box(dict.fromkeys("dcba", (-np.pi, np.pi)), 2048))
    rows = sensitivity(ds, "final", state="x")
    assert rows["parameter"].tolist() == list("abcd")
    assert rows["importance"].tolist() == pytest.approx([0.558, 0.442, 0.244, 0], abs=0.06)
    assert rows["first_order"].tolist() == pytest.approx([0.314, 0.442, 0, 0], abs=0.03)
    assert (rows["error"] > 0).all() and (rows["error"] < 0.03).all()
    assert rows.attrs["explained"] > 0.9
    ax = bifsweep.plot_sensitivity(rows, width=3.4)
    assert [label.get_text() for label in ax.get_yticklabels()] == list("abcd")
    assert ax.patches[0].get_width() == rows["importance"][0]


def test_the_command(samples, tmp_path, capsys):
    assert not main(
        ["sensitivity", str(samples[0]), "--variable", "period", "--log", "--out", str(tmp_path / "a.pdf")]
    )
    # A small cycle's period goes with the inverse root of r.
    assert capsys.readouterr().out.splitlines()[1].startswith("r ")
    assert (tmp_path / "a.pdf").stat().st_size > 1000


@pytest.mark.parametrize(
    ("variable", "message"),
    [
        ("N", "the same in every run"),
        ("perod", "Did you mean 'period'"),
        ("mean", "a value for each state"),
        ("N*P", "outputs"),
    ],
)
def test_questions_without_an_answer(samples, variable, message):
    with pytest.raises(BifsweepError, match=message):
        sensitivity(samples[1], variable)


def test_a_tuple_of_three_is_still_three_values():
    with pytest.warns(UserWarning, match='write "1:5:50"') as caught:
        assert sweep(PREY, {"K": (1, 5, 50)}).K.values.tolist() == [1, 5, 50]
    assert caught[0].filename == __file__
