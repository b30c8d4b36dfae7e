"""What the import linter cannot see."""

import re
import tomllib
from pathlib import Path

ROOT = Path(__file__).parents[1]


def test_the_wheel_lists_every_package():
    setup = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["tool"]["setuptools"]
    found = {
        ".".join([package, *path.parent.relative_to(ROOT / folder).parts])
        for package, folder in setup["package-dir"].items()
        for path in (ROOT / folder).rglob("*.py")
    }
    assert set(setup["packages"]) == found


def test_only_systems_the_driver_and_collocation_know_the_coordinates():
    files = [path for folder in ("kernels", "sweep") for path in (ROOT / folder).rglob("*.py")]
    knowing = [
        f for f in files if re.search(r"\.logarithmic|\.linear\b|LOG_FLOOR", f.read_text(encoding="utf-8"))
    ]
    assert {path.relative_to(ROOT).parts[1] for path in knowing} == {
        "jit",
        "systems",
        "integrate",
        "_engine",
        "_continuation",
    }
