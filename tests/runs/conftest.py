import subprocess

import pytest
from runs.support import GRID, GRID_FLAGS, PREY, Gate

import bifsweep
from bifsweep._cli.main import main


@pytest.fixture
def small_tiles(monkeypatch):
    """Tiles of 2 x 3 cells, so that a small grid has several, and some at its edges are cut short."""
    monkeypatch.setattr(
        "bifsweep._run.machines.choose_tile_shape", lambda plan, *_: (2, 3, 1, 1)[: len(plan.shape)]
    )


@pytest.fixture(scope="session")
def unbroken():
    return bifsweep.sweep(PREY, GRID, workers=1)


@pytest.fixture
def store(tmp_path, small_tiles):
    """A finished store of 4 x 2 tiles."""
    bifsweep.sweep(PREY, GRID, store=tmp_path / "map.zarr")
    return tmp_path / "map.zarr"


@pytest.fixture(scope="session")
def prey_file(tmp_path_factory):
    path = tmp_path_factory.mktemp("models") / "prey.toml"
    path.write_text(PREY.to_toml(), encoding="utf-8")
    return path


@pytest.fixture
def gate(tmp_path):
    return Gate(tmp_path)


@pytest.fixture
def run_arguments(prey_file, tmp_path):
    """The sweep of `unbroken`, into map.zarr."""
    return ["run", prey_file, *GRID_FLAGS, "--out", tmp_path / "map.zarr"]


@pytest.fixture
def cli(capsys, tmp_path, monkeypatch):
    """Runs a command in this process, in an empty folder, and returns its status, stdout and stderr."""
    monkeypatch.chdir(tmp_path)

    def call(*arguments):
        capsys.readouterr()
        return main([str(argument) for argument in arguments]), *capsys.readouterr()

    return call


@pytest.fixture
def spawn():
    """Starts processes that end with the test."""
    started = []

    def start(arguments, **options):
        options = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True} | options
        started.append(subprocess.Popen(arguments, **options))
        return started[-1]

    yield start
    for process in started:
        with process:
            process.kill()
