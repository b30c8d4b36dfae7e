"""Single shooting: Newton's method on the return map.

See Parker and Chua, "Practical Numerical Algorithms for Chaotic Systems" (1989), chapter 5. It works in x, so
that a vanishing population has a root to go to. It fails far from the cycle, and on a cycle that stretches
errors a great deal on part of its way.
"""

from dataclasses import dataclass

import numpy as np

from bifsweep.kernels.arrays import Bools, Floats, Ints
from bifsweep.kernels.batch import Batch
from bifsweep.kernels.integrate.controls import Controls
from bifsweep.kernels.linalg.matrices import solve
from bifsweep.kernels.solvers import subspace, totals
from bifsweep.kernels.solvers.return_map import Orbits, Period, across, return_map
from bifsweep.kernels.systems.system import System

# The tolerance of a period lies between these. It tightens once a multiplier has less room than this from 1.
TIGHTEST, _LOOSEST, _AMPLE_ROOM = 1e-12, 3e-7, 0.1
# To save steps it may be this many times too loose while the orbit is far off, and when it is nearer.
_SLACK_FAR, _SLACK_NEAR = 30.0, 4.0
# No step is taken from a period that is this many times too loose, and no last step from this many.
_TOO_LOOSE, _TIGHT_ENOUGH = 5 * _SLACK_FAR, 2.0
# The error of a period is about this many times its tolerance.
_NOISE = 10.0
# The share of the period that its error may change. So may the last step, where a move by the scale would
# change it by more than so many periods.
_PERIOD_ERROR, _USUAL_DELAY = 1e-3, 100.0
# Where Newton's method converges at all, it needs fewer.
_ITERATIONS = 9
# Sizes of a step, in units of the orbits' scale: the last, the last but one, and one that has left the cycle.
_CONVERGED, _LAST_BUT_ONE, _TOO_FAR = 2e-4, 0.06, 0.4
# A larger step is the last one if Newton's quadratic rate leaves no more than this.
_LEFT = 3e-6
# With a multiplier nearer to 1 than this, long steps alternate with short ones, so the last must be shorter.
_FIRM = 0.05
# The derivative is carried no further than this share of the way between the last two periods.
_SHORT_STEP = 0.2
# The error allowed in the multipliers, and a change of them with place that calls for tighter periods.
_BLUR, _STEEP = 3e-4, 300.0
# A multiplier this close to 1 belongs to a conserved quantity, if the period closes this well.
NEUTRAL, _CLOSES = 1e-6, 3e-9
# Nor may their error be over this share of their distance from 1, down to the least that can be resolved.
_BLUR_OF_ROOM, _LEAST_ROOM = 0.02, 100 * NEUTRAL
# A falling population is vanishing if the step takes it to zero within this share of itself.
_AIMS_AT_ZERO = 0.4
# A vanishing additive state is kept at this share of its size. If it comes back to the root of that, it is
# fed.
_TRACE = 1e-30


@dataclass
class Shots(Batch):
    orbits: Orbits
    # See `keeps_sign`.
    one_signed: Bools
    converged: Bools
    # Whether the cycle is one of a family, beyond its known totals. Each of those has a multiplier of 0 for
    # its 1.
    neutral: Bools
    totals: Ints
    # The tolerance that the period needs.
    resolving: Floats
    # The last period: its change of y, and the derivative of the return map.
    change: Floats
    derivative: Floats
    # Where the run was, where the first step took it, and the change and the derivative's trace on that
    # period.
    start: Floats
    first_iterate: Floats
    first_change: Floats
    first_trace: Floats
    # The last step that was taken, in units of the scale, and the derivative and its trace on the period
    # before.
    step: Floats
    earlier: Floats
    trace: Floats
    # In a large system, the derivative is known on this `subspace` alone.
    basis: Floats | None

    def square(self) -> Floats:
        """The matrix whose eigenvalues are the multipliers, or the leading ones."""
        return self.derivative if self.basis is None else subspace.projected(self.basis, self.derivative)


def period_tolerance(orbits: Orbits, controls: Controls, room: Floats | float = 1.0) -> Floats:
    """Tighter for a small cycle, for a long one, and for little `room` between a multiplier and 1."""
    share = orbits.amplitude * np.minimum(room * (1 / _AMPLE_ROOM), 1.0) / orbits.crossings**2
    return np.maximum(min(controls.rtol, _LOOSEST) * share, TIGHTEST)


def shoot(
    system: System,
    orbits: Orbits,
    controls: Controls,
    one_signed: Bools,
    closed: Bools,
    left: Floats,
    columns: int = 0,
) -> Shots:
    """Move the orbits onto their cycles in the steps `left`. Those not yet `closed` start loosely.

    With so many `columns`, only the leading directions are followed.
    """
    (n, count), runs = orbits.scale.shape, orbits.runs
    runs.rtol = period_tolerance(orbits, controls) * np.where(closed, 1.0, _SLACK_FAR)
    shots = Shots(
        orbits=orbits,
        one_signed=one_signed,
        totals=np.zeros(count, np.int64),
        start=runs.y.copy(),
        **{name: np.zeros((n - 1, columns or n - 1, count)) for name in ("derivative", "earlier")},
        basis=subspace.generic_basis(n - 1, columns, count) if columns else None,
        **{name: np.zeros(count, bool) for name in ("converged", "neutral")},
        **{name: np.full(count, np.nan) for name in ("first_trace", "trace", "resolving")},
        **{name: np.full((n, count), np.nan) for name in ("change", "first_iterate", "first_change", "step")},
    )
    going, orbits.last_step = np.ones(count, bool), runs.steps + left
    if shots.basis is not None:
        shots.derivative = return_map(system, orbits, controls, shots.basis)[1]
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
    live = np.take_along_axis(orbits.live, across(orbits.section, system.n), axis=0)
    if shots.basis is not None:
        return np.asarray(
            sum(np.diagonal(subspace.projected(shots.basis * live[:, None], shots.derivative)).T)
        )
    return sum((shots.derivative[i, i] * live[i] for i in range(system.n - 1)), np.zeros(len(shots.trace)))


def _newton_step(system: System, shots: Shots, period: Period) -> tuple[Floats, Floats, Floats]:
    """The step in x, as `Coordinates.as_step` counts it; the smallest pivot; and the residual left over."""
    n, orbits, derivative = system.n, shots.orbits, shots.derivative
    others = across(orbits.section, n), np.arange(len(period.time))
    residual, factor = system.coordinates.as_step(period.change)
    solved, residual, factor = orbits.live[others], (residual / orbits.scale)[others], factor[others]
    step, residual = np.zeros_like(period.change), np.where(solved, residual, 0.0)
    if shots.basis is None:
        matrix = np.where(solved[:, None] & solved, factor[:, None] * derivative, 0.0)
        step[others], pivot, leftover = solve(np.eye(n - 1)[..., None] - matrix, residual, NEUTRAL)
    else:
        images = np.where(solved[:, None], factor[:, None] * derivative, 0.0)
        step[others], pivot, leftover = subspace.newton_step(
            shots.basis * solved[:, None], images, residual, NEUTRAL
        )
    return step * orbits.scale, pivot, leftover


def _keep_totals(system: System, shots: Shots, period: Period) -> None:
    """Take the totals' directions out of a period's derivative, and their drift out of its change."""
    orbits, n = shots.orbits, system.n
    weights, values = system.totals(orbits.runs.constants)
    if not len(weights):
        return
    others = across(orbits.section, n), np.arange(len(period.time))
    sizes = system.coordinates.gradient(orbits.runs.states(system)) * orbits.scale * orbits.live
    weights = (np.pad(weights, ((0, 0), (0, n - system.states), (0, 0))) * sizes)[:, *others]
    table = totals.eliminated(weights, values, np.ones(weights.shape[1:]))
    shots.totals, rows = np.asarray(totals.count(table)) * (shots.basis is None), table[:, :-1]
    change = np.where(orbits.live, period.change / orbits.scale, 0.0)[others]
    shots.derivative = shots.derivative - sum(rows[:, j, None] * shots.derivative[j] for j in range(n - 1))
    period.change[others] -= sum(rows[:, j] * change[j] for j in range(n - 1)) * orbits.scale[others]


def _iterate(system: System, shots: Shots, controls: Controls) -> Bools:
    """One period and one step. Returns which shots go on."""
    orbits, runs, coordinates = shots.orbits, shots.orbits.runs, system.coordinates
    if shots.basis is not None:
        shots.basis = subspace.orthonormal(shots.derivative)
    period, shots.derivative = return_map(system, orbits, controls, shots.basis)
    shots.change = period.change
    _keep_totals(system, shots, period)
    step, pivot, leftover = _newton_step(system, shots, period)

    falls = coordinates.relative(period.change, runs.y) < 0
    to_zero = abs(coordinates.relative(step, runs.y) + 1) < _AIMS_AT_ZERO
    vanishing = (system.per_capita[:, None] | shots.one_signed) & falls & to_zero
    fed = abs(period.change) > np.sqrt(_TRACE) * abs(shots.start)
    revived = orbits.gone & ~orbits.invaders(system) & fed
    moved = runs.y + np.where(revived, period.change, coordinates.from_step(step))
    moved = np.where(vanishing, coordinates.out_of_sight(_TRACE * shots.start), moved)
    step = np.where(vanishing, 0.0, step / orbits.scale)
    size = abs(step).max(axis=0)

    # A step from too loose a period is not taken.
    shots.neutral = pivot <= NEUTRAL
    needed = np.where(shots.neutral, TIGHTEST, period_tolerance(orbits, controls, pivot))
    # Close to a saddle, the integration's error decides the period, and can close an orbit that is no cycle.
    resolving = _PERIOD_ERROR * period.time * orbits.amplitude / (_NOISE * period.delay)
    shots.resolving = np.fmax(resolving, TIGHTEST)
    needed = np.minimum(needed, shots.resolving)
    taken = runs.rtol <= np.where(shots.neutral, 1, _TOO_LOOSE) * needed
    runs.y = np.where(taken, moved, runs.y)
    orbits.gone = np.where(taken, (orbits.gone | vanishing) & ~revived, orbits.gone)
    trace = _trace(system, shots)
    first = taken & np.isnan(shots.first_trace)
    if first.any():
        shots.first_iterate = np.where(first, moved, shots.first_iterate)
        shots.first_change = np.where(first, period.change, shots.first_change)
        shots.first_trace = np.where(first, trace, shots.first_trace)

    failed = ~period.complete | (taken & ~((size < _TOO_FAR) & (leftover * orbits.amplitude < _CLOSES)))
    failed |= resolving * _TOO_LOOSE < TIGHTEST
    failed |= (orbits.invaders(system) & ~(period.change < 0)).any(axis=0) | ~np.isfinite(runs.y).all(axis=0)
    if shots.basis is not None:
        failed |= subspace.is_too_small(shots.basis, shots.derivative) & (size > _CONVERGED)
    settled, slope = _settle(shots, step, trace, taken, pivot)
    settled &= (runs.rtol <= _TIGHT_ENOUGH * needed) & ~(vanishing | revived).any(axis=0)
    settled &= size * (period.delay - _USUAL_DELAY * period.time) < _PERIOD_ERROR * period.time
    shots.converged = ~failed & taken & settled
    needed = np.maximum(needed / np.fmax(slope / _STEEP, 1.0), TIGHTEST)
    runs.rtol = needed * np.where((size > _LAST_BUT_ONE) & ~shots.neutral, _SLACK_NEAR, 1.0)
    return ~failed & ~shots.converged


def _settle(shots: Shots, step: Floats, trace: Floats, taken: Bools, pivot: Floats) -> tuple[Bools, Floats]:
    """Note a step. Returns where it can be the last, and how fast the trace changes with place.

    The multipliers come from the period before that step. As far as it follows the line of the step before,
    the derivative is carried along; the rest of it must not change them.
    """
    size, before, crossings = abs(step).max(axis=0), abs(shots.step).max(axis=0), shots.orbits.crossings
    share = sum(step * shots.step) / sum(shots.step**2)
    whole = shots.basis is None
    share = np.where((abs(share) < _SHORT_STEP) & whole, share, 0.0)
    aside = np.fmin(abs(step - share * shots.step).max(axis=0) + size * before, size)
    slope = abs(trace - shots.trace) / np.maximum(before, _NOISE * shots.orbits.runs.rtol)
    blur = np.where(np.isnan(slope), _STEEP * crossings**3, slope) * aside
    quadratic = whole & (size**3 * crossings**2 < _LEFT * np.minimum(before, _LAST_BUT_ONE) ** 2)
    near = np.where(
        pivot > _FIRM, (size < _CONVERGED) | quadratic, size < _CONVERGED * np.maximum(pivot / _FIRM, _FIRM)
    )
    if shots.basis is not None:
        near &= subspace.holds_the_leading(shots.basis, shots.derivative, np.minimum(pivot, 1.0))

    latest = shots.derivative
    shots.derivative = latest + share * (latest != 0) * (latest - shots.earlier)
    shots.earlier = np.where(taken, latest, shots.earlier)
    shots.step, shots.trace = np.where(taken, step, shots.step), np.where(taken, trace, shots.trace)
    return near & (
        blur < np.minimum(_BLUR * crossings, _BLUR_OF_ROOM * np.maximum(pivot, _LEAST_ROOM))
    ), slope
