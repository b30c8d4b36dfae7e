"""A model and its settings, as the kernels want them."""

import threading
from concurrent.futures import CancelledError

import numpy as np

from bifsweep._engine.forms import Form
from bifsweep._engine.settings import Settings
from bifsweep._model.model import Model
from bifsweep.kernels.arrays import Floats, Ints
from bifsweep.kernels.integrate.controls import Controls
from bifsweep.kernels.systems.system import System


def forms_of(model: Model, settings: Settings, parameters: Floats) -> list[tuple[Form, Ints]]:
    """Each form that the parameter sets in these columns need, with its columns. Mostly there is one."""
    # To a fixed time, RK4 is the textbook method on the states as they are written.
    if settings.method == "rk4" and settings.t_end is not None:
        return [(Form(model, None, switching=False), np.arange(parameters.shape[1]))]
    still = _counters(model) if settings.t_end is None else ()
    return [
        (Form(model, rates, still=still), which)
        for rates, which in model._analysis.growth.at(parameters).items()
    ]


def system_of(model: Model, parameters: Floats | None = None) -> System:
    """One in the model's own states that serves all these parameter sets, or the model's own."""
    kinds = list(model._analysis.growth.at(model._defaults if parameters is None else parameters))
    return Form(model, kinds[0] if len(kinds) == 1 else None, still=_counters(model)).system


def _counters(model: Model) -> tuple[int, ...]:
    return tuple(map(model.states.index, model.counters))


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
    start = np.reshape([*model.initial.values()], (-1, 1))
    for plain, which in forms_of(model, settings, parameters):
        system = plain.by_edges(parameters[:, which[:1]], start)[0][0].system
        system.address("field")
        system.address("term_size")
        if settings.t_end is None:
            system.address("linearisation")
