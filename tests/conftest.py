import os
import sys
from importlib.machinery import PathFinder
from importlib.util import module_from_spec
from pathlib import Path

from hypothesis import settings

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")

# These are imported from benchmarks/, whose other modules would hide the tests' own folders.
for _name in ("differential", "diagrams"):
    _spec = PathFinder.find_spec(_name, [str(Path(__file__).parents[1] / "benchmarks")])
    sys.modules[_name] = module_from_spec(_spec)
    _spec.loader.exec_module(sys.modules[_name])


def pytest_configure(config):
    """All tests and their subprocesses share one compile cache, apart from the user's own."""
    os.environ.setdefault("BIFSWEEP_CACHE", str(config.rootpath / ".pytest_cache" / "kernels"))
