import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from runs.support import PREY, stamps

import bifsweep
from bifsweep._cli import options
from bifsweep._plan.request import make_plan

MANY = np.arange(1.0, 100_001)


@pytest.fixture(autouse=True)
def no_long_work(monkeypatch):
    monkeypatch.setattr("bifsweep._run.machines.Machines.prepare", lambda *_: pytest.fail("it began to work"))


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"axes": {"k": [1]}}, "unknown parameter or state 'k'. Did you mean 'K'"),
        ({"axes": {"K": []}}, "axis K: it is empty"),
        ({"axes": {"K": [1, np.nan]}}, "axis K: value 2 is nan"),
        ({"axes": {"K": [1, np.inf]}}, "value 2 is inf"),
        ({"axes": {"K": [1, None]}}, "value 2 is nan"),
        ({"axes": {"K": 3}}, "Put it in a list"),
        ({"axes": {"K": [[1, 2]]}}, r"shape \(1, 2\)"),
        ({"axes": {"K": [1, 2, 1]}}, "1 comes twice"),
        ({"axes": {"K": ["1"]}}, "real numbers"),
        ({"axes": {"K": [1j]}}, "real numbers"),
        ({"axes": {"K": range(10**12)}}, "too many"),
        ({"axes": ["K"]}, "expected a dict"),
        ({"axes": {"K": [1]}, "params": {"K": 2}}, "'K' is both set to one value and an axis"),
        ({"axes": {"N": [1]}, "starts": [{"N": 2}]}, "'N' is both an axis and in the starts"),
        ({"axes": {"K": MANY, "d": MANY}}, "too large: 100000 x 100000"),
        ({"axes": {"K": MANY, "d": MANY[:39_000]}}, "too large for memory"),
        ({"params": {"N": 1}}, "'N' is a state"),
        ({"initial": {"K": 1}}, "'K' is a parameter"),
        ({"params": {"K": [1, 2]}}, "make it an axis"),
        ({"params": {"K": np.nan}}, "params, K: the value is nan"),
        ({"samples": {"K": [1, 2], "d": [1]}}, "K has 2 but d has 1"),
        ({"samples": {}}, "nothing in it"),
        ({"samples": [{"K": 1}, {"d": 1}]}, "some rows lack 'K'"),
        ({"starts": []}, "nothing in it"),
        ({"starts": [{"K": 1}]}, "'K' is a parameter"),
        ({"starts": {"N": (2, 1)}}, "lower end first"),
        ({"workers": 0}, "workers"),
        ({"workers": 1.5}, "workers"),
        ({"client": "localhost"}, "expected a blocking dask.distributed.Client"),
        ({"store": ""}, "expected a path or a URL"),
        ({"store": "nowhere://a/b"}, "nowhere"),
    ],
)
def test_python_calls(keywords, message):
    with pytest.raises(bifsweep.BifsweepError, match=message) as caught:
        bifsweep.sweep(PREY, **keywords)
    assert "\n" not in str(caught.value)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("--vary K", "expected a name, then '='"),
        ("--vary K=", "not a finite number"),
        ("--vary K=1:2", "two ends and a count"),
        ("--vary K=1:2:0", "whole number"),
        ("--vary K=1:2:0.1", "counts the values"),
        ("--vary K=1:2:1e12", "whole number"),
        ("--vary K=1:1:5", "two different ends"),
        ("--vary K=nan:2:5", "'nan' is not a finite number"),
        ("--vary K=0:2:5:log", "cannot reach zero"),
        ("--vary K=1,2 --vary K=3,4", "given twice"),
        ("--vary K=1:2:1e6 --vary d=1:2:1e6", "too large"),
        ("--vary K=1:2:1e7 --vary d=1:2:1e7 --vary a=1:2:1e7", "too large"),
        ("--set K=0,5", "'0,5' is not a finite number"),
        ("--set k=1", "Did you mean 'K'"),
        ("--samples absent.csv", "absent.csv"),
        ("--samples K=1:2:3", "two ends"),
        ("--samples K=1:2 --sample-count 0", "cannot draw 0"),
        ("--samples K=1:2 --design sobel", "Did you mean 'sobol'"),
        ("--start-count 5", "no box"),
        ("--seed 5", "no box"),
        ("--t-end 5 --spectrum", "no labels"),
        ("--rtol tight", "--rtol"),
        ("--workers 2 --scheduler a:1", "not allowed"),
        ("--vray K=1,2", "Did you mean '--vary'"),
        ("stray", "unexpected argument 'stray'"),
        ("--vary K=1,2 --plot map.docx", "map.docx"),
        ("--vary K=1,2 --plot out.zarr", "out.zarr"),
    ],
)
def test_command_line(cli, prey_file, tmp_path, arguments, message):
    status, out, err = cli("run", prey_file, "--out", "out.zarr", *arguments.split())
    assert (status, out, err.count("\n")) == (2, "", 1)
    assert message in err
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("out", ["notes.txt", "notes.txt/map.zarr", ".", "foreign.zarr", "broken.zarr"])
def test_an_out_that_holds_something_else_is_left_alone(cli, prey_file, tmp_path, out):
    (tmp_path / "notes.txt").write_text("mine")
    for name, text in (("foreign.zarr", '{"zarr_format": 3, "node_type": "group"}'), ("broken.zarr", "[1")):
        (tmp_path / name).mkdir()
        (tmp_path / name / "zarr.json").write_text(text)
    before = stamps(tmp_path)
    status, _, err = cli("run", prey_file, "--out", out)
    assert (status, err.count("\n")) == (2, 1)
    assert f"error: {out}: " in err
    assert stamps(tmp_path) == before


@pytest.mark.parametrize("arguments", ["info", "retry", "export --out a.csv"])
def test_a_missing_store_is_not_made_by_looking_for_it(cli, tmp_path, arguments):
    status, _, err = cli(*arguments.split(), "absent.zarr")
    assert status == 2 and "absent.zarr: there is no store here" in err
    assert not list(tmp_path.iterdir())


@settings(derandomize=True, deadline=None, max_examples=300, database=None)
@given(st.lists(st.sampled_from([*"0123:,-.=K ", "log", "1e308", "-1e308", "nan", "1e-320"]), max_size=8))
def test_any_axis_text_gives_finite_values_or_a_clear_error(parts):
    try:
        ((name, text),) = list(options.pairs("--vary", ["K=" + "".join(parts)]).items())[:1]
        plan = make_plan(PREY, {name: options.axis("--vary", text)})
    except bifsweep.BifsweepError:
        return
    assert np.isfinite(plan.dimensions[0].coordinates["K"]).all()
