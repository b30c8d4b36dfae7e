"""The notebooks in examples/ run, and show what they should."""

import subprocess
import sys
from pathlib import Path

import nbformat
import pytest

EXAMPLES = Path(__file__).parents[1] / "examples"
# In a process of its own, since a kernel's client leaves event loops and sockets behind.
RUN = """import sys, nbclient, nbformat
book = nbformat.read(sys.argv[1], 4)
nbformat.write(nbclient.NotebookClient(book, timeout=600).execute(), "done.ipynb")"""


@pytest.mark.parametrize(
    ("name", "shown", "words", "file"),
    [
        (
            "from_function_to_figure",
            {"text/latex", "image/png"},
            ["<progress", "<iframe", "Hopf"],
            "harvest.pdf",
        ),
        ("from_samples_to_ranking", {"text/html", "image/png"}, ["importance"], "ranking.pdf"),
    ],
)
def test_notebook(name, shown, words, file, tmp_path):
    subprocess.run([sys.executable, "-c", RUN, EXAMPLES / f"{name}.ipynb"], cwd=tmp_path, check=True)
    outputs = [
        out for cell in nbformat.read(tmp_path / "done.ipynb", 4).cells for out in cell.get("outputs", [])
    ]
    assert not [out.text for out in outputs if out.get("name") == "stderr"]
    assert shown <= {kind for out in outputs for kind in out.get("data", ())}
    assert all(word in str(outputs) for word in words)
    assert b"/FontFile2" in (tmp_path / file).read_bytes()
