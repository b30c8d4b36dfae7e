"""What a user's type checker sees of the installed package."""

import shutil
from pathlib import Path

from mypy import api

ROOT = Path(__file__).parents[1]
SCRIPT = """import bifsweep
model = bifsweep.Model({"x": "-k*x"}, parameters={"k": 1}, initial={"x": 1}).replace(parameters={"k": 2})
ds = bifsweep.sweep(model, {"k": "1:2:5"}, outputs={"y": "2*x"})
print(bifsweep.diagram(ds).borders)
bifsweep.sweep(model, parameters={"k": 1})
bifsweep.plot_map(ds, titel="")
bifsweep.swep(model)
"""


def test_mypy_rejects_wrong_keywords_and_names(tmp_path, monkeypatch):
    shutil.copytree(ROOT / "sweep", tmp_path / "bifsweep")
    monkeypatch.chdir(tmp_path)
    Path("script.py").write_text(SCRIPT)
    # Without the libraries' own types it takes seconds.
    report = api.run(
        ["script.py", "--no-site-packages", "--ignore-missing-imports", "--follow-imports=silent"]
    )[0]
    errors = [line for line in report.splitlines() if ": error:" in line]
    assert [line.split(":")[1] for line in errors] == ["5", "6", "7"]
    assert 'Unexpected keyword argument "parameters"' in errors[0]
