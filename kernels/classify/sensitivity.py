"""Whether a run settled only after a chaotic transient, so that rounding may have decided where.

The transient is run again with a tangent vector. It is chaotic if that grows, over any stretch, by more than
the integration's error can afford. Only runs whose returns were seen to be irregular are tried.
"""

import numpy as np

from bifsweep.kernels.arrays import Bools
from bifsweep.kernels.classify.findings import Findings
from bifsweep.kernels.integrate.advance import advance
from bifsweep.kernels.integrate.controls import Controls
from bifsweep.kernels.integrate.observers.tangents import Renormalisation
from bifsweep.kernels.integrate.runs import Runs
from bifsweep.kernels.solvers.return_map import generic_tangents
from bifsweep.kernels.systems.system import System

# An error of the tolerance that has grown to this share of the states' sizes leaves no digit of them.
_LOST = 0.1
# Steps between two looks at the growth.
_BLOCK = 400


def is_sensitive(system: System, runs: Runs, found: Findings, controls: Controls) -> Bools:
    """Of runs at their starts, with what became of them."""
    x = abs(runs.states(system))
    size = np.fmax.reduce([x[: system.states], abs(found.lowest), abs(found.maximum)])
    scale = system.coordinates.unit(np.vstack([size, x[system.states :]]))
    weight = np.vstack([np.where(size > 0, 1 / scale[: system.states], 0.0), 0 * x[system.states :]])
    tangents, growth, steps = generic_tangents(1, scale, weight), np.zeros(len(runs)), found.irregular_steps
    going, needed = np.arange(len(runs)), np.log(_LOST / controls.rtol)
    runs.stiff = found.stiff
    while len(going):
        some, vectors = runs.take(going), tangents.take(going)
        renormalisation = Renormalisation(
            vectors, deflate=np.full(len(going), not system.clock), leading=True
        )
        block = np.maximum(_BLOCK, some.steps / 4)
        segment = advance(
            system, some, controls, steps=block, observers=[renormalisation], tangents=vectors, long=True
        )
        runs.put(going, some)
        tangents.put(going, vectors)
        # Every step adds an error, so earlier shrinking is no credit.
        growth[going] = np.maximum(growth[going], 0.0) + renormalisation.growth[0]
        going = going[(growth[going] < needed) & (some.steps < steps[going]) & (segment.steps >= block)]
    return growth >= needed
