"""A model and its settings, as the kernels want them."""

import functools
import threading
from concurrent.futures import CancelledError

import numpy as np

from bifsweep._engine.lowering import lower
from bifsweep._engine.settings import Settings
from bifsweep._model.model import Model
from bifsweep.kernels.integrate.controls import Controls
from bifsweep.kernels.systems.flow import Flow
from bifsweep.kernels.systems.system import System

_lock = threading.Lock()


def system_of(model: Model, settings: Settings | None = None) -> System:
    # To a fixed time, RK4 is the textbook method on the states as they are written.
    plain = settings is not None and settings.method == "rk4" and settings.t_end is not None
    with _lock:
        return _system(model, not plain)


@functools.lru_cache(maxsize=64)
def _system(model: Model, logarithms: bool) -> System:
    return Flow(lower(model._symbolic, [state in model.angles for state in model.states], logarithms))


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
    system.address("field")
    system.address("term_size")
    if settings.t_end is None:
        system.address("linearisation")
