"""Blocks of cells to results. Parameters and starts have a cell in each column, results in each row.

Runs begin at `t_start`, which only matters to equations that depend on t.
"""

import threading
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bifsweep._engine import outputs
from bifsweep._engine.compiled import controls_of, forms_of
from bifsweep._engine.forms import Form
from bifsweep._engine.labels import labelled
from bifsweep._engine.settings import Settings
from bifsweep._model.model import Model
from bifsweep.kernels.arrays import Floats, Ints
from bifsweep.kernels.integrate.advance import advance
from bifsweep.kernels.integrate.fixed_time import integrate
from bifsweep.kernels.integrate.runs import Runs
from bifsweep.kernels.jit.codegen.vector import WIDTH

# Floats that a block's Jacobians and constants may take; the rest of its memory is a multiple of that.
_BLOCK_FLOATS = 2_500_000
# A run to a given time is given up after so many budgets.
_BUDGETS = 4.0


def compute(
    model: Model,
    settings: Settings,
    parameters: Floats,
    starts: Floats,
    cancel: threading.Event | None = None,
    t_start: Floats | float = 0.0,
) -> dict[str, NDArray[Any]]:
    """All that is known of each run, by the names of a result's variables."""
    controls, count = controls_of(model, settings, cancel), starts.shape[1]
    levels = np.array([(settings.extinction_level or {}).get(state, -np.inf) for state in model.states])
    results: dict[str, NDArray[Any]] = {}
    for form, block in _blocks(model, settings, parameters, starts):
        values, times = parameters[:, block], _each(t_start, block)
        if settings.t_end is None:
            found = labelled(form, values, starts[:, block], controls, times)
            restart = found.pop("restart")
            found["below_level"] = found["lowest"] < levels[:, None]
            if settings.outputs:
                found |= outputs.on_attractors(model, settings.outputs, values, restart, found, controls)
        else:
            own = form.starts(values, starts[:, block])
            found = vars(integrate(form.system, values, own, controls, settings.t_end, t_start=times))
            found["final"] = form.own_states(values, found["final"])
            del found["samples"]
            found |= outputs.at_points(
                model, settings.outputs or {}, values, found["final"], times + settings.t_end
            )
        for name, rows in found.items():
            if name not in results:
                results[name] = np.empty((count, *rows.T.shape[1:]), rows.dtype)
            results[name][block] = rows.T
    return results


def trajectories(
    model: Model,
    settings: Settings,
    parameters: Floats,
    starts: Floats,
    times: Floats,
    cancel: threading.Event | None = None,
    t_start: Floats | float = 0.0,
) -> tuple[Floats, NDArray[np.int8]]:
    """The states at rising `times` after the start, and each cell's reason.

    The states are [cell, time, state], and NaN after a failure.
    """
    times, controls = np.ascontiguousarray(times, dtype=float), controls_of(model, settings, cancel)
    states, reason = np.empty((starts.shape[1], len(times), len(starts))), np.empty(starts.shape[1], np.int8)
    for form, block in _blocks(model, settings, parameters, starts):
        values = parameters[:, block]
        inputs = form.system, values, form.starts(values, starts[:, block]), controls
        ends = integrate(*inputs, times[-1], times, _each(t_start, block))
        states[block], reason[block] = form.own_states(values, ends.samples).transpose(2, 0, 1), ends.reason
    return states, reason


def states_at(
    model: Model,
    settings: Settings,
    parameters: Floats,
    starts: Floats,
    until: Floats,
    t_start: Floats | float = 0.0,
) -> Floats:
    """Where each run is at its own time, as a start for another: no population is lost to underflow."""
    controls, later = controls_of(model, settings), np.empty_like(starts)
    for form, block in _blocks(model, settings, parameters, starts):
        system, values = form.system, parameters[:, block]
        runs = Runs.start(
            system, values, form.starts(values, starts[:, block]), controls, _each(t_start, block)
        )
        advance(system, runs, controls, steps=_BUDGETS * controls.max_steps, until=until[block])
        x = system.coordinates.kept_present(runs.states(system)[: system.states], runs.constants)
        later[:, block] = form.own_states(values, x, restart=True)
    return later


def _each(time: Floats | float, block: Ints | slice) -> Floats | float:
    return time[block] if isinstance(time, np.ndarray) else time


def _blocks(
    model: Model, settings: Settings, parameters: Floats, starts: Floats
) -> Iterator[tuple[Form, Ints | slice]]:
    for plain, cells in forms_of(model, settings, parameters):
        own = slice(None) if len(cells) == starts.shape[1] else cells
        for form, which in plain.by_edges(parameters[:, own], starts[:, own]):
            most = max(WIDTH, _BLOCK_FLOATS // (form.system.n**2 + len(parameters) + 16))
            for block in np.array_split(cells[which], max(1, -(-len(which) // most))):
                # A slice spares a copy of the inputs and of each result.
                whole = len(block) and block[-1] - block[0] + 1 == len(block)
                yield form, slice(block[0], block[-1] + 1) if whole else block
