import os

from hypothesis import settings

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")


def pytest_configure(config):
    """All tests and their subprocesses share one compile cache, apart from the user's own."""
    os.environ.setdefault("BIFSWEEP_CACHE", str(config.rootpath / ".pytest_cache" / "kernels"))
