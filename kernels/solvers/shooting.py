"""Newton's method on the return map.

It works in x even for logarithmic states, so that a vanishing population has a root to go to.
"""

from dataclasses import dataclass

import numpy as np

from bifsweep.kernels.arrays import Bools, Floats
from bifsweep.kernels.batch import Batch
from bifsweep.kernels.integrate.controls import Controls
from bifsweep.kernels.linalg.matrices import solve
from bifsweep.kernels.solvers.return_map import OUT_OF_SIGHT, Lap, Orbits, across, return_map
from bifsweep.kernels.systems.system import System

TIGHTEST, _LOOSEST = 1e-12, 3e-7
# A lap's tolerance may be this many times too loose while the orbit is far off, and when it is nearer.
_SLACK_FAR, _SLACK_NEAR = 30.0, 4.0
_ITERATIONS = 9
# Sizes of a step, in units of the orbits' scale.
_CONVERGED, _LAST_BUT_ONE, _TOO_FAR = 2e-4, 0.06, 0.4
# A larger step is the last one if Newton's quadratic rate leaves no more than this.
_LEFT = 3e-6
# With a multiplier nearer to 1 than this, long steps alternate with short ones, so the last must be shorter.
_FIRM = 0.05
# The derivative is carried no further than this share of the way between the last two laps.
_SHORT_STEP = 0.2
# The error allowed in the multipliers, and a change of them with place that calls for tighter laps.
_BLUR, _STEEP = 3e-4, 300.0
# A multiplier this close to 1 belongs to a conserved quantity, if the lap closes to the tightest tolerance.
NEUTRAL = 1e-6
_CLOSES = 3e-9
# A vanishing linear state is kept at this share of its size. If it comes back to the root of that, it is fed.
_TRACE = 1e-30


@dataclass
class Shots(Batch):
    orbits: Orbits
    # Linear states that keep their sign, as a population does.
    one_signed: Bools
    converged: Bools
    neutral: Bools
    # The last lap: its change of y, and the derivative of the return map.
    change: Floats
    derivative: Floats
    # Where the run was, where the first step took it, and the change and the derivative's trace on that lap.
    start: Floats
    first_iterate: Floats
    first_change: Floats
    first_trace: Floats
    # The last step that was taken, in units of the scale, and the derivative and its trace on the lap before.
    step: Floats
    earlier: Floats
    trace: Floats


def lap_tolerance(orbits: Orbits, controls: Controls, room: Floats | float = 1.0) -> Floats:
    """Tighter for a small cycle, for a long one, and for little `room` between a multiplier and 1."""
    share = orbits.amplitude * np.minimum(10 * room, 1.0) / orbits.crossings**2
    return np.maximum(min(controls.rtol, _LOOSEST) * share, TIGHTEST)


def shoot(system: System, orbits: Orbits, controls: Controls, one_signed: Bools, closed: Bools) -> Shots:
    """Move the orbits onto their cycles. Those not yet `closed` take their first lap at a loose tolerance."""
    (n, count), runs = orbits.scale.shape, orbits.runs
    runs.rtol = lap_tolerance(orbits, controls) * np.where(closed, 1.0, _SLACK_FAR)
    shots = Shots(
        orbits=orbits,
        one_signed=one_signed,
        start=runs.y.copy(),
        **{name: np.zeros((n - 1, n - 1, count)) for name in ("derivative", "earlier")},
        **{name: np.zeros(count, bool) for name in ("converged", "neutral")},
        **{name: np.full(count, np.nan) for name in ("first_trace", "trace")},
        **{name: np.full((n, count), np.nan) for name in ("change", "first_iterate", "first_change", "step")},
    )
    going = np.ones(count, bool)
    for _ in range(_ITERATIONS):
        directions = orbits.directions(system)
        for number in np.unique(directions[going]):
            which = np.flatnonzero(going & (directions == number))
            some = shots if len(which) == count else shots.take(which)
            going[which] = _iterate(system, some, controls)
            if some is not shots:
                shots.put(which, some)
        if not going.any():
            break
    return shots


def _trace(system: System, shots: Shots) -> Floats:
    """Of the last derivative, over the states that take part."""
    orbits = shots.orbits
    live = np.take_along_axis(~orbits.gone & ~orbits.idle, across(orbits.section, system.n), axis=0)
    return sum((shots.derivative[i, i] * live[i] for i in range(system.n - 1)), np.zeros(len(shots.trace)))


def _newton_step(
    system: System, orbits: Orbits, lap: Lap, derivative: Floats
) -> tuple[Floats, Floats, Floats]:
    """The step in x, relative for a logarithmic state; the smallest pivot; and the residual left over."""
    n, logarithmic = system.n, system.logarithmic[:, None]
    others = across(orbits.section, n), np.arange(len(lap.period))
    solved, rise = (~orbits.idle & ~orbits.gone)[others], np.minimum(lap.change, 50.0)
    factor = np.where(logarithmic, np.exp(rise), 1.0)[others]
    residual = (np.where(logarithmic, np.expm1(rise), lap.change) / orbits.scale)[others]
    matrix = np.eye(n - 1)[..., None] - np.where(solved[:, None] & solved, factor[:, None] * derivative, 0.0)
    step = np.zeros_like(lap.change)
    step[others], pivot, leftover = solve(matrix, np.where(solved, residual, 0.0), NEUTRAL)
    return step * orbits.scale, pivot, leftover


def _iterate(system: System, shots: Shots, controls: Controls) -> Bools:
    """One lap and one step. Returns which shots go on."""
    orbits, runs, logarithmic = shots.orbits, shots.orbits.runs, system.logarithmic[:, None]
    lap, shots.derivative = return_map(system, orbits, controls)
    shots.change = lap.change
    step, pivot, leftover = _newton_step(system, orbits, lap, shots.derivative)

    unit = np.where(logarithmic, 1.0, runs.y)
    vanishing = (logarithmic | shots.one_signed) & (lap.change / unit < 0) & (abs(step / unit + 1) < 0.4)
    revived = orbits.gone & ~logarithmic & (abs(lap.change) > np.sqrt(_TRACE) * abs(shots.start))
    moved = runs.y + np.where(revived, lap.change, np.where(logarithmic, np.log1p(step), step))
    moved = np.where(vanishing, np.where(logarithmic, OUT_OF_SIGHT, _TRACE * shots.start), moved)
    step = np.where(vanishing, 0.0, step / orbits.scale)
    size = abs(step).max(axis=0)

    # A step from too loose a lap is not taken.
    shots.neutral = pivot <= NEUTRAL
    needed = np.where(shots.neutral, TIGHTEST, lap_tolerance(orbits, controls, pivot))
    taken = runs.rtol <= np.where(shots.neutral, 1, 5 * _SLACK_FAR) * needed
    runs.y = np.where(taken, moved, runs.y)
    orbits.gone = np.where(taken, (orbits.gone | vanishing) & ~revived, orbits.gone)
    trace = _trace(system, shots)
    first = taken & np.isnan(shots.first_trace)
    if first.any():
        shots.first_iterate = np.where(first, moved, shots.first_iterate)
        shots.first_change = np.where(first, lap.change, shots.first_change)
        shots.first_trace = np.where(first, trace, shots.first_trace)

    failed = ~lap.closed | (taken & ~((size < _TOO_FAR) & (leftover * orbits.amplitude < _CLOSES)))
    failed |= (orbits.gone & logarithmic & ~(lap.change < 0)).any(axis=0) | ~np.isfinite(runs.y).all(axis=0)
    settled, slope = _settle(shots, step, trace, taken, pivot)
    settled &= (runs.rtol <= 2 * needed) & ~(vanishing | revived).any(axis=0)
    shots.converged = ~failed & taken & settled
    needed = np.maximum(needed / np.fmax(slope / _STEEP, 1.0), TIGHTEST)
    runs.rtol = needed * np.where((size > _LAST_BUT_ONE) & ~shots.neutral, _SLACK_NEAR, 1.0)
    return ~failed & ~shots.converged


def _settle(shots: Shots, step: Floats, trace: Floats, taken: Bools, pivot: Floats) -> tuple[Bools, Floats]:
    """Note a step. Returns where it can be the last, and how fast the trace changes with place.

    The multipliers come from the lap before that step. As far as it follows the line of the step before, the
    derivative is carried along; the rest of it must not change them.
    """
    size, before, crossings = abs(step).max(axis=0), abs(shots.step).max(axis=0), shots.orbits.crossings
    share = sum(step * shots.step) / sum(shots.step**2)
    share = np.where(abs(share) < _SHORT_STEP, share, 0.0)
    aside = np.fmin(abs(step - share * shots.step).max(axis=0) + size * before, size)
    slope = abs(trace - shots.trace) / np.maximum(before, 10 * shots.orbits.runs.rtol)
    blur = np.where(np.isnan(slope), _STEEP * crossings**3, slope) * aside
    quadratic = size**3 * crossings**2 < _LEFT * np.minimum(before, _LAST_BUT_ONE) ** 2
    near = np.where(
        pivot > _FIRM, (size < _CONVERGED) | quadratic, size < _CONVERGED * np.maximum(pivot / _FIRM, _FIRM)
    )

    latest = shots.derivative
    shots.derivative = latest + share * (latest != 0) * (latest - shots.earlier)
    shots.earlier = np.where(taken, latest, shots.earlier)
    shots.step, shots.trace = np.where(taken, step, shots.step), np.where(taken, trace, shots.trace)
    return near & (blur < np.minimum(_BLUR * crossings, 0.02 * np.maximum(pivot, 100 * NEUTRAL))), slope
