import csv
from pathlib import Path

import pytest

from bifsweep._cli.main import main

ROOT = Path(__file__).parents[2]


def rows_by_id(path):
    with open(path, encoding="utf-8", newline="") as file:
        return {row["id"]: row for row in csv.DictReader(file)}


@pytest.fixture(scope="session")
def five_papers(tmp_path_factory):
    """The folder of the whole report, without figures."""
    out = tmp_path_factory.mktemp("five")
    assert main(["reproduce", "--out", str(out), "--no-figures", "--workers", "2"]) == 0
    return out


@pytest.fixture(scope="session")
def read():
    return rows_by_id


@pytest.fixture
def claims_file(tmp_path):
    """Writes a claims file beside a model file, by default that of Rosenzweig and MacArthur."""

    def write(text, model=None):
        model = model or (ROOT / "examples" / "predator_prey.toml").read_text(encoding="utf-8")
        (tmp_path / "predator_prey.toml").write_text(model, encoding="utf-8")
        text = text if "model =" in text.partition("[")[0] else f'model = "predator_prey.toml"\n{text}'
        (tmp_path / "claims.toml").write_text(text, encoding="utf-8")
        return str(tmp_path / "claims.toml")

    return write


@pytest.fixture
def check(claims_file, tmp_path):
    """Runs the command on a claims file, and gives its claims and conditions by id."""

    def run(text, model=None, *, figures=False):
        out = tmp_path / "report"
        words = ["reproduce", claims_file(text, model), "--out", str(out), "--workers", "1"]
        assert main(words + ["--no-figures"] * (not figures)) == 0
        return rows_by_id(out / "claims.csv") | rows_by_id(out / "conditions.csv")

    return run
