"""Newton's method on the return map."""

from dataclasses import dataclass

import numpy as np

from bifsweep.kernels.codegen.elementary import LOG_FLOOR
from bifsweep.kernels.controls import Controls
from bifsweep.kernels.evidence.laps import Orbits, across, return_map
from bifsweep.kernels.matrices import solve
from bifsweep.kernels.records import Bools, Floats
from bifsweep.kernels.runs import Batch
from bifsweep.kernels.system import System

TIGHTEST = 1e-12
_LOOSEST = 1e-7
_ITERATIONS = 9
# In units of the orbits' scale.
_CONVERGED, _TOO_FAR = 1e-4, 0.4
# A multiplier this close to 1 belongs to a conserved quantity, if the lap closes to the tightest tolerance.
NEUTRAL = 1e-6
_CLOSES = 3e-9
# A vanishing linear state is kept at this share of its size, and is not vanishing if it comes back to the root of it.
_TRACE = 1e-30


@dataclass
class Shots(Batch):
    orbits: Orbits
    converged: Bools
    neutral: Bools
    # The last lap: its period, the change of y, and the derivative of the return map.
    period: Floats
    change: Floats
    derivative: Floats
    # Where the run was, where the first step took it, and the change and the derivative's trace on that lap.
    start: Floats
    first_iterate: Floats
    first_change: Floats
    first_trace: Floats
    # Linear states that keep their sign, as a population does.
    one_signed: Bools


def shoot(system: System, orbits: Orbits, controls: Controls, one_signed: Bools, closed: Bools) -> Shots:
    """Move the orbits onto their cycles. Those not yet `closed` take their first lap at a loose tolerance."""
    (n, count), runs = orbits.scale.shape, orbits.runs
    runs.rtol = np.maximum(
        min(controls.rtol, _LOOSEST) * orbits.amplitude * np.where(closed, 1.0, 30.0), TIGHTEST
    )
    no, unknown = np.zeros((2, count), bool), np.full((3, n, count), np.nan)
    derivative = np.zeros((n - 1, n - 1, count))
    shots = Shots(
        orbits,
        *no,
        np.zeros(count),
        unknown[0],
        derivative,
        runs.y.copy(),
        unknown[1],
        unknown[2],
        np.full(count, np.nan),
        one_signed,
    )
    active = np.arange(count)
    for _ in range(_ITERATIONS):
        if not len(active):
            break
        some = shots.take(active)
        going = _iterate(system, some, controls)
        shots.put(active, some)
        active = active[going]
    return shots


def _iterate(system: System, shots: Shots, controls: Controls) -> Bools:
    """One lap and one step. Returns which shots go on."""
    orbits, runs, n = shots.orbits, shots.orbits.runs, system.n
    lap, shots.derivative = return_map(system, orbits, controls)
    shots.period, shots.change = lap.period, lap.change
    logarithmic, every, others = system.logarithmic[:, None], np.arange(len(runs)), across(orbits.section, n)
    revived = orbits.gone & ~logarithmic & (abs(lap.change) > np.sqrt(_TRACE) * abs(shots.start))

    # Newton's method in x even for logarithms, so that a vanishing population has a root to go to.
    solved = (~orbits.idle & ~orbits.gone)[others, every]
    rise = np.minimum(lap.change, 50.0)
    factor = np.where(logarithmic, np.exp(rise), 1.0)[others, every]
    residual = (np.where(logarithmic, np.expm1(rise), lap.change) / orbits.scale)[others, every]
    matrix = np.eye(n - 1)[..., None] - np.where(
        solved[:, None] & solved, factor[:, None] * shots.derivative, 0.0
    )
    solution, pivot, leftover = solve(matrix, np.where(solved, residual, 0.0), NEUTRAL)
    step = np.zeros_like(runs.y)
    step[others, every] = solution
    step *= orbits.scale

    relative = np.where(logarithmic, step, step / runs.y)
    falling = np.where(logarithmic, lap.change, lap.change / runs.y) < 0
    vanishing = (logarithmic | shots.one_signed) & falling & (abs(relative + 1) < 0.4)
    size = np.where(vanishing, 0.0, abs(step) / orbits.scale).max(axis=0)
    moved = runs.y + np.where(logarithmic, np.log1p(step), step)
    moved = np.where(vanishing, np.where(logarithmic, 2 * LOG_FLOOR, _TRACE * shots.start), moved)
    moved = np.where(revived, runs.y + lap.change, moved)

    # A weak attraction magnifies the lap's error; a step from too loose a lap is not taken.
    needed = np.maximum(
        min(controls.rtol, _LOOSEST) * orbits.amplitude * np.minimum(10 * pivot, 1.0), TIGHTEST
    )
    shots.neutral = pivot <= NEUTRAL
    needed[shots.neutral] = TIGHTEST
    taken = runs.rtol <= np.where(shots.neutral, 1, 200) * needed
    first = taken & np.isnan(shots.first_trace)
    shots.first_iterate = np.where(first, moved, shots.first_iterate)
    shots.first_change = np.where(first, lap.change, shots.first_change)
    shots.first_trace = np.where(
        first,
        sum(np.einsum("iir->ir", shots.derivative * (solved & ~vanishing[others, every])), 0.0),
        shots.first_trace,
    )
    runs.y = np.where(taken, moved, runs.y)
    orbits.gone = np.where(taken, (orbits.gone | vanishing) & ~revived, orbits.gone)

    unchanged = ~(vanishing & (abs(runs.y) > 0) | revived).any(axis=0)
    failed = ~lap.closed | (taken & ~((size < _TOO_FAR) & (leftover * orbits.amplitude < _CLOSES)))
    failed |= (orbits.gone & logarithmic & ~(lap.change < 0)).any(axis=0) | ~np.isfinite(runs.y).all(axis=0)
    shots.converged = ~failed & taken & unchanged & (size < _CONVERGED) & (runs.rtol <= 3 * needed)
    runs.rtol = needed
    return ~failed & ~shots.converged
