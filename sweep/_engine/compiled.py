"""A model and its settings, as the kernels want them."""

import functools
import threading
from concurrent.futures import CancelledError

import numpy as np

from bifsweep._engine.lowering import lower
from bifsweep._engine.settings import Settings
from bifsweep._model.model import Model
from bifsweep._model.structure.growth import Rates
from bifsweep.kernels.arrays import Floats, Ints
from bifsweep.kernels.integrate.controls import Controls
from bifsweep.kernels.systems.flow import Flow
from bifsweep.kernels.systems.system import System

_lock = threading.Lock()


def systems_of(model: Model, settings: Settings, parameters: Floats) -> list[tuple[System, Ints]]:
    """Each system that the parameter sets in these columns need, with its columns. Mostly there is one."""
    # To a fixed time, RK4 is the textbook method on the states as they are written.
    if settings.method == "rk4" and settings.t_end is not None:
        return [(_system(model, None), np.arange(parameters.shape[1]))]
    return [(_system(model, rates), which) for rates, which in model._analysis.growth.at(parameters).items()]


def system_of(model: Model, parameters: Floats | None = None) -> System:
    """One that serves all these parameter sets, or the model's own."""
    kinds = list(model._analysis.growth.at(model._defaults if parameters is None else parameters))
    return _system(model, kinds[0] if len(kinds) == 1 else None)


def _system(model: Model, rates: Rates | None) -> System:
    with _lock:
        return _lowered(model, rates)


@functools.lru_cache(maxsize=64)
def _lowered(model: Model, rates: Rates | None) -> System:
    per_capita = rates.per_capita if rates else [None] * len(model.states)
    return Flow(lower(model._symbolic, per_capita, [state in model.angles for state in model.states]))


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


def prepare(model: Model, settings: Settings, parameters: Floats) -> None:
    """Compile what every run needs. Stages that only some runs need compile when one does."""
    for system, _ in systems_of(model, settings, parameters):
        system.address("field")
        system.address("term_size")
        if settings.t_end is None:
            system.address("linearisation")
