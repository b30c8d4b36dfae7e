import shutil
from pathlib import Path

import pytest

RELEASES = sorted(Path(__file__).parent.glob("*.zip"))


@pytest.fixture(scope="session", params=RELEASES, ids=lambda path: path.stem)
def release(request, tmp_path_factory):
    """What `record.py` wrote with a release. Copy a store before writing to it."""
    folder = tmp_path_factory.mktemp(request.param.stem)
    shutil.unpack_archive(request.param, folder)
    return folder
