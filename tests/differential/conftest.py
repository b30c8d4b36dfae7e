"""The tester is imported from benchmarks/, whose other modules would hide the tests' own folders."""

import sys
from importlib.machinery import PathFinder
from importlib.util import module_from_spec
from pathlib import Path

_spec = PathFinder.find_spec("differential", [str(Path(__file__).parents[2] / "benchmarks")])
sys.modules["differential"] = module_from_spec(_spec)
_spec.loader.exec_module(sys.modules["differential"])
