"""Blocks of cells to results. Parameters and starts have a cell in each column, results in each row."""

import functools
import threading
from collections.abc import Iterator
from concurrent.futures import CancelledError
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bifsweep._engine.lowering import lower
from bifsweep._engine.settings import Settings
from bifsweep._model.model import Model
from bifsweep.kernels.arrays import Floats
from bifsweep.kernels.classify.scheduler import label
from bifsweep.kernels.integrate.controls import Controls
from bifsweep.kernels.integrate.fixed_time import integrate
from bifsweep.kernels.systems.system import System

# Floats that a block's Jacobians and constants may take; the rest of its memory is a multiple of that.
_BLOCK_FLOATS = 2_500_000

_lock = threading.Lock()


def system_of(model: Model, settings: Settings | None = None) -> System:
    # To a fixed time, RK4 is the textbook method on the states as they are written.
    plain = settings is not None and settings.method == "rk4" and settings.t_end is not None
    with _lock:
        return _system(model, not plain)


@functools.lru_cache(maxsize=64)
def _system(model: Model, logarithms: bool) -> System:
    return System(lower(model._symbolic, [state in model.angles for state in model.states], logarithms))


def controls_of(model: Model, settings: Settings, cancel: threading.Event | None = None) -> Controls:
    def checkpoint() -> None:
        if cancel and cancel.is_set():
            raise CancelledError

    return Controls(
        method=settings.method,
        rtol=settings.rtol,
        dt=settings.dt or np.inf,
        max_steps=settings.max_steps,
        populations=np.array([state in settings.populations for state in model.states]),
        spectrum=settings.spectrum,
        checkpoint=checkpoint,
    )


def prepare(model: Model, settings: Settings) -> None:
    """Compile what every run needs. Stages that only some runs need compile when one does."""
    system = system_of(model, settings)
    for program in ("field", "term_size") + ("linear",) * (settings.t_end is None):
        system.address(program)


def compute(
    model: Model,
    settings: Settings,
    parameters: Floats,
    starts: Floats,
    cancel: threading.Event | None = None,
) -> dict[str, NDArray[Any]]:
    """An array for each of `settings.variables`."""
    system, controls, count = (
        system_of(model, settings),
        controls_of(model, settings, cancel),
        starts.shape[1],
    )
    results = {
        v.name: np.empty((count, system.states) if v.dimension else count, v.dtype)
        for v in settings.variables
    }
    levels = np.array([(settings.extinction_level or {}).get(state, -np.inf) for state in model.states])
    for block in _blocks(system, parameters):
        if settings.t_end is None:
            found = vars(label(system, parameters[:, block], starts[:, block], controls))
            found["below_level"] = found["lowest"] < levels[:, None]
        else:
            found = vars(integrate(system, parameters[:, block], starts[:, block], controls, settings.t_end))
        for name, array in results.items():
            array[block] = found[name].T
    return results


def trajectories(
    model: Model,
    settings: Settings,
    parameters: Floats,
    starts: Floats,
    times: Floats,
    cancel: threading.Event | None = None,
) -> tuple[Floats, NDArray[np.int8]]:
    """The states at rising `times` as [cell, time, state], NaN after a failure, and each cell's reason."""
    times = np.ascontiguousarray(times, dtype=float)
    controls = controls_of(model, settings, cancel)
    ends = integrate(system_of(model, settings), parameters, starts, controls, times[-1], times)
    return ends.samples.transpose(2, 0, 1), ends.reason.astype(np.int8)


def _blocks(system: System, parameters: Floats) -> Iterator[slice]:
    count = parameters.shape[1]
    most = max(8, _BLOCK_FLOATS // (system.n**2 + len(parameters) + 16))
    pieces = -(-count // most)
    for i in range(pieces):
        yield slice(i * count // pieces, (i + 1) * count // pieces)
