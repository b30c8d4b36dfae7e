"""A user's own claims file, from the command line to the files."""

import re
from html.parser import HTMLParser
from pathlib import Path

import pytest
from matplotlib.image import imread

from bifsweep._cli.main import main

ROOT = Path(__file__).parents[2]
EXAMPLE = re.search(r"```toml\n(.*?)```", (ROOT / "docs" / "claims.md").read_text("utf-8"), re.DOTALL)[1]
POINT = '[[claims]]\nid = "a"\ntype = "point"\nregime = "equilibrium"\n'
RANGE = '[[claims]]\nid = "a"\ntype = "range"\nregime = "periodic"\nparameter = "K"\n'
STATEMENT = '[[conditions]]\nid = "a"\nsays = "So."\n'


class Page(HTMLParser):
    def __init__(self, folder):
        super().__init__()
        self.tags, self.words = [], ""
        self.feed((folder / "index.html").read_text("utf-8"))

    def handle_starttag(self, tag, attrs):
        self.tags.append({"tag": tag, **dict(attrs)})

    def handle_data(self, data):
        self.words += data

    def all(self, attribute):
        return [tag[attribute] for tag in self.tags if attribute in tag]


def test_the_example_in_the_docs_gives_a_whole_offline_report(check, tmp_path):
    rows = check(EXAMPLE + '[[stopped_runs]]\nclaim = "fig1"\nt = 1\n', figures=True)
    verdicts = {key: row["verdict"] for key, row in rows.items()}
    assert verdicts == {"fig1": "agrees", "cycles": "partly", "hopf": "agrees", "theorem2": "agrees"}
    out = tmp_path / "report"
    page = Page(out)
    # A time series, a diagram, a map and the stopped run.
    assert len(page.all("src")) == 4
    assert {out / name for name in page.all("src")} == set((out / "figures").iterdir())
    assert all(imread(out / name).std() > 0.02 for name in page.all("src"))
    for link in page.all("href"):
        assert (
            link[1:] in page.all("id")
            if link.startswith("#")
            else link == "data:," or (out / link.partition("#")[0]).is_file()
        )
    assert "does not match the printed digits" in page.words

    (out / "figures" / "mine.png").write_text("kept")
    check(POINT)
    assert [path.name for path in (out / "figures").iterdir()] == ["mine.png"]


def test_editing_a_users_model_changes_the_report(check, tmp_path):
    model = (ROOT / "examples" / "predator_prey.toml").read_text("utf-8")
    assert check(POINT, model)["a"]["verdict"] == "disagrees"
    assert "no equilibrium is stable" in Page(tmp_path / "report").words
    assert check(POINT, model.replace("K = 4", "K = 1"))["a"]["verdict"] == "agrees"
    assert "the one stable equilibrium is (0.47059, 0.24913)" in Page(tmp_path / "report").words


def test_further_sets_repeat_the_claims(check):
    rows = check('sets = { printed = {}, poor = { values = { K = 1 }, inferred = ["K"] } }\n' + POINT)
    assert [(k, r["verdict"], r["inferred"]) for k, r in rows.items()] == [
        ("a", "disagrees", ""),
        ("a-poor", "agrees", "K"),
    ]


def test_text_stays_text(check, tmp_path):
    text = "=1+1 <script>alert(1)</script> {{ 7*7 }} $x"
    keys = "".join(f'{key} = "{text}"\n' for key in ("paper", "title", "about"))
    row = check(f'{keys}errata = ["{text}"]\n{POINT}where = "{text}"\nnote = "{text}"\n')["a"]
    assert row["paper"] == row["where"] == row["note"] == f"'{text}"
    page = Page(tmp_path / "report")
    assert "script" not in page.all("tag")
    assert page.words.count(text) >= 6


@pytest.mark.parametrize("name", ["index.html", "claims.csv", "figures"])
def test_other_files_are_not_overwritten(name, tmp_path, capsys):
    (tmp_path / name).write_text("mine")
    assert main(["reproduce", "--out", str(tmp_path)]) == 2
    assert "not part of an earlier report" in capsys.readouterr().err
    assert [(path.name, path.read_text()) for path in tmp_path.iterdir()] == [(name, "mine")]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "nothing to check"),
        ("starts = [", "not valid TOML"),
        ("a = " + "[" * 5000, "not valid TOML"),
        ("a." * 5000 + "a = 1", "nested too deeply"),
        ("format = 2\nnovelty = 1", "Upgrade bifsweep"),
        ("[equations]", "this is a model file"),
        ('model = "missing.toml"', "claims.toml, model: "),
        ("tolerence = 1", "Did you mean 'tolerance'?"),
        ("tolerance = nan", "expected a positive number"),
        ("starts = [1, 1]", "a list of 2 numbers for each start"),
        ("claims = [1]", "claims 1: expected keys"),
        ("scans = { K = [2, 1] }", "lo below hi"),
        ('definitions = { B = "2*Q" }', "unknown name 'Q'"),
        ('definitions = { eaten = "1" }', "defines this name already"),
        ('sets.a.inferred = ["KK"]', "Did you mean 'K'?"),
        (POINT + POINT, "the id 'a' is used twice"),
        (POINT.replace('"a"', '"../a"'), "letters, digits"),
        (POINT.replace("equilibrium", "stable"), "claims a, regime: unknown name"),
        (POINT + 'survivors = "N+Q"', "unknown state 'Q'"),
        (POINT + "state = [0.3, 0.1]", "which keep the printed digits"),
        (POINT + 'state = "0.3"', "2 numbers"),
        (POINT + "at = { KK = 1 }", "Did you mean 'K'?"),
        (POINT + '[[stopped_runs]]\nclaim = "a"\nt = 1', "stopped_runs 1, claim"),
        (RANGE, "'range' is missing"),
        (RANGE + 'range = "[2, 1]"', "an interval such as"),
        (RANGE + 'range = "[1, inf)"', "Add K = [lo, hi] under [scans]"),
        (RANGE + 'range = "[5, 6]"\n[scans]\nK = [1, 2]', "outside the scan"),
        (STATEMENT + 'then = "stabel"', "Did you mean 'stable'?"),
        (STATEMENT + 'then = "stable"', "'equilibrium' is missing"),
        (STATEMENT + "then = \"__import__('os').getcwd()\"", "conditions a, then: "),
        (STATEMENT + 'then = "exists"\nequilibrium = "N"\ncondition = "N > 1"', "in parameters alone"),
        (STATEMENT + 'then = "resists"\nequilibrium = "N"\nspecies = "N"', "an invader is absent"),
        (STATEMENT + 'then = "N > 0"\n[draws]\nlimits = { K = [-2, -1] }', "Widen its limits"),
        ("[[figures]]\ntitle = 'x'", "one or two parameters"),
        ('[scaling]\nmodel = "predator_prey.toml"\ntime = "r"', "scaling, states: 'N' is missing"),
    ],
    ids=lambda value: value[-30:],
)
def test_a_bad_file_gets_one_line_and_no_report(text, message, claims_file, tmp_path, capsys):
    assert main(["reproduce", claims_file(text), "--out", str(tmp_path / "out"), "--workers", "1"]) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert message in line
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["refuge_chian", "--out", "out"], "Did you mean 'refuge_chain'?"),
        (["--show", "lemur"], "unknown paper"),
        (["--out", "out", "--workers", "0"], "1 or more"),
        (["--out", __file__], "not a folder"),
        ([], "--out"),
    ],
)
def test_bad_arguments(words, message, capsys):
    assert main(["reproduce", *words]) == 2
    assert message in capsys.readouterr().err


def test_each_listed_paper_can_be_shown_and_holds_no_verdict(capsys):
    main(["reproduce", "--list"])
    names = [line.split()[0] for line in capsys.readouterr().out.splitlines()]
    assert len(names) == 5
    for name in names:
        main(["reproduce", "--show", name])
        text = capsys.readouterr().out
        assert "model = " in text
        assert not re.search("agrees|partly|verdict", text)
