"""Runs that spiral slowly about a weak focus, as all along a Hopf curve, for thousands of turns.

Copies of the run, scaled about the focus, each go a few turns. That samples the growth of the radius in a
turn, which by the Hopf normal form (Kuznetsov, "Elements of Applied Bifurcation Theory", section 3.5) is a
smooth function of the squared radius, and is known at the focus from the eigenvalue. As far as it clearly
keeps its sign, the run will follow: into the focus, or to a cycle, which has its own detector. Two cycles
that lie closer together than the samples, and leave no bend in them, are missed.
"""

from dataclasses import dataclass

import numpy as np

from bifsweep.kernels.arrays import TINY, Bools, Floats, Ints
from bifsweep.kernels.batch import Batch
from bifsweep.kernels.classify.detector import Move, Request, Response, Verdict
from bifsweep.kernels.classify.detectors.resting import describe
from bifsweep.kernels.classify.observation import Observation
from bifsweep.kernels.integrate.advance import advance
from bifsweep.kernels.integrate.controls import Controls
from bifsweep.kernels.integrate.observers.crossings import Crossings, Section
from bifsweep.kernels.integrate.runs import Runs
from bifsweep.kernels.integrate.statistics import Statistics
from bifsweep.kernels.outcomes import Evidence
from bifsweep.kernels.solvers import totals
from bifsweep.kernels.solvers.modes import Modes
from bifsweep.kernels.solvers.newton import Roots, roots_of_runs
from bifsweep.kernels.systems.system import System

# The sizes of the copies of a run that goes inward, and of one that goes outward. One lies behind the run.
_SHELLS = np.array([[0.3, 0.55, 0.72, 0.87, 1.0, 1.1], [0.87, 1.0, 1.17, 1.38, 1.62, 1.9]])
# The last three crossings of a copy give its growth twice. A turn may take this many times the run's steps.
_CROSSINGS, _MORE_STEPS = 4, 8
# Growth in a turn at the focus: too little to resolve, the most for any other mode, and enough to wait for.
# An outward run has less far to go.
_CRITICAL, _FAST, _SLOW_INWARD, _SLOW_OUTWARD = 1e-7, -1.0, 0.1, 0.02
# A run is not slow if its returns creep further than this in a turn, or if its speed there rises by more.
_CREEP, _RISE = 0.03, 1.01
# From the middle of a spiral, Newton's method needs no more.
_ITERATIONS = 12.0
# The share of the growth that the integration may get wrong, and the bounds of the tolerance for that: the
# tightest, and the loosest as a multiple of the user's.
_RESOLUTION, _TIGHTEST, _LOOSEST = 1e-3, 1e-12, 10
# A state's range counts as at least this share of its size, so that one at rest is not chosen for the
# section.
_LEAST_RANGE = 1e-3
# A sample must be this many times its scatter, and the curve may bend this many times more than it seems to.
_SIGNIFICANT, _BEND = 4.0, 4.0
# A move by a smaller share of the radius is not worth the crossings that are lost with it.
_WORTH_MOVING = 0.03


@dataclass
class _Focus(Batch):
    roots: Roots
    modes: Modes
    # The radius's growth in a turn there, in e-foldings.
    growth: Floats
    outward: Bools


def examine(seen: Observation, _: None = None) -> Response:
    system, n = seen.system, seen.system.states
    which, outward = _suspected(seen)
    if not len(which):
        return Response()
    slow, focus = _find_focus(system, seen.runs.take(which), seen.stats.take(which), outward)
    if not len(which := which[slow]):
        return Response()
    runs, stats = seen.runs.take(which), seen.stats.take(which)
    caught, factor, steps = _forecast(system, runs, stats, focus, seen.controls)
    y = system.coordinates.scaled_about(runs.y[:n], focus.modes.root, factor, runs.constants)
    moved = ~caught & (abs(factor - 1) > _WORTH_MOVING)

    done = np.flatnonzero(caught)
    roots, values = focus.roots.take(done), focus.modes.values[:, done]
    found = describe(
        system,
        seen.controls,
        runs.constants[:, done],
        roots.x,
        stats.absent[:n, done],
        values,
        Evidence.WEAK_FOCUS,
    )
    return Response(
        Verdict(which[done], found), Request(moves=(Move(which[moved], y[:, moved]),)), (which, steps)
    )


def _suspected(seen: Observation) -> tuple[Ints, Bools]:
    """Runs whose returns creep slowly, and whether they go outward: they then cross faster each time.

    Returns that have closed without a cycle move too little to show their direction, so each is tried in
    turn.
    """
    creep, stuck = seen.recurrence.creep, seen.recurrence.closed & seen.mature
    slow = stuck | (creep > 0) & (creep < _CREEP)
    which = np.flatnonzero(seen.open & seen.forcing.autonomous & slow & (seen.section.wrap == 0))
    if not len(which):
        return which, which > 0
    at, constants = (seen.section.state[which], np.arange(len(which))), seen.runs.constants[:, which]
    now, before = (seen.system.slopes(y[:-1], constants)[at] for y in seen.returns(which, 2))
    slow, outward = now < _RISE * before, np.where(creep[which] > 0, now > before, seen.number % 2 == 1)
    return which[slow], outward[slow]


def _find_focus(system: System, runs: Runs, stats: Statistics, outward: Bools) -> tuple[Ints, _Focus]:
    """The runs that circle a slow focus whose other modes are all fast."""
    n, middle = system.states, system.coordinates.as_seen((stats.low + stats.high) / 2, runs.constants)
    roots = roots_of_runs(
        system, middle, stats.newton_scale(system), runs.constants, np.full(len(runs), _ITERATIONS)
    )
    inside = ((stats.x_low <= roots.x) & (roots.x <= stats.x_high) | (roots.x == 0))[:n]
    which = np.flatnonzero(roots.found & inside.all(axis=0))
    roots, modes = roots.take(which), Modes.none(system, len(which))
    modes.update(system, roots, runs.constants[:, which], stats.absent[:n, which])
    growths = modes.values.real * (2 * np.pi / abs(modes.leading().imag))
    growth = growths.max(axis=0)
    slow = (abs(growth) > _CRITICAL) & (abs(growth) < np.where(outward[which], _SLOW_OUTWARD, _SLOW_INWARD))
    slow = np.flatnonzero(slow & ((growths > _FAST).sum(axis=0) == 2))
    return which[slow], _Focus(roots, modes, growth, outward[which]).take(slow)


def _forecast(
    system: System, runs: Runs, stats: Statistics, focus: _Focus, controls: Controls
) -> tuple[Bools, Floats, Floats]:
    """Which runs go into the focus, the factor by which others may move, and the steps spent."""
    shells, origin = _SHELLS[focus.outward.astype(int)].T, np.zeros(len(runs))
    square, growth, scatter, steps = _sample(system, runs, stats, focus, shells, controls)

    def along_the_way(rows: Floats, at_the_focus: Floats) -> Floats:
        return np.where(
            focus.outward, np.vstack([rows, origin + np.nan]), np.vstack([rows[::-1], at_the_focus])
        )

    sign = np.where(focus.outward, 1.0, -1.0)
    drive, place = sign * along_the_way(growth, focus.growth), along_the_way(shells**2, origin)
    entered, passed = _follow(sign * along_the_way(square, origin), drive, along_the_way(scatter, origin))
    # The run may go as far as it has passed, and to the zero of an interval that it has only entered.
    last, every = np.minimum(passed + 1, len(drive) - 2), np.arange(len(runs))
    near, far = drive[last, every], drive[last + 1, every]
    share = np.where(entered > passed, near / (near - far), 0.0)
    factor = np.sqrt(
        place[last, every] + np.nan_to_num(share * (place[last + 1, every] - place[last, every]))
    )
    return passed == len(drive) - 2, factor, steps


def _follow(way: Floats, drive: Floats, scatter: Floats) -> tuple[Ints, Ints]:
    """How many intervals a run enters and passes from the second sample on, if it moves on while driven."""
    width = np.diff(way, axis=0)
    bend = abs(np.diff(np.diff(drive, axis=0) / width, axis=0)) / (width[1:] + width[:-1])
    # Beyond the last sample the bend is unknown, and it is taken to change as it did.
    beyond = np.vstack([bend[1:], np.full(bend.shape[1], np.nan)])
    beyond = np.where(np.isnan(beyond), bend + abs(np.diff(bend, axis=0, prepend=np.nan)), beyond)
    # How far the curve may sag under its chord, and how far the samples may be off.
    sag = _BEND * np.maximum(bend, beyond) * width[1:] ** 2 / 4
    near, far, doubt = drive[1:-1], drive[2:], _SIGNIFICANT * np.maximum(scatter[1:-1], scatter[2:])
    sound = (width[1:] > 0) & (near > doubt)
    passed = np.logical_and.accumulate(
        sound & (np.minimum(near, far) > sag + _SIGNIFICANT * scatter[2:]), axis=0
    )
    reached = np.vstack([np.ones(way.shape[1], bool), passed[:-1]])
    # Steep enough to have one zero only.
    stops = reached & sound & (far < 0) & (near - far > 4 * sag + doubt)
    return (passed | stops).sum(axis=0), passed.sum(axis=0)


def _sample(
    system: System, runs: Runs, stats: Statistics, focus: _Focus, shells: Floats, controls: Controls
) -> tuple[Floats, Floats, Floats, Floats]:
    """Each copy's squared radius, growth (or NaN) and scatter of that, as [shell, run]; and the steps."""
    n, count = system.states, len(runs)
    of, shell = np.tile(np.arange(count), len(shells)), shells.ravel()
    copies, modes, every = runs.take(of), focus.modes.take(of), np.arange(len(of))
    pair = modes.values.real.argmax(axis=0)
    # The state whose swing is most the spiral's own crosses its centre once a turn.
    own = np.hypot(modes.basis[:, pair, every], modes.basis[:, pair + 1, every])
    state = (own / (stats.x_high - stats.x_low + _LEAST_RANGE * stats.size + TINY)[:n, of]).argmax(axis=0)
    centre = system.coordinates.from_states(modes.root, copies.constants)
    copies.y[:n] = system.coordinates.scaled_about(copies.y[:n], modes.root, shell, copies.constants)
    totals.restore(system, copies)
    amplitude = np.minimum(shell * stats.swing[state, of], 1.0)
    copies.rtol = np.clip(
        _RESOLUTION * abs(focus.growth[of]) * amplitude, _TIGHTEST, _LOOSEST * controls.rtol
    )
    section = Section(state, np.ones(len(of)), centre[state, every], np.zeros(len(of)))
    crossings = Crossings(section, memory=3, stop_at=np.full(len(of), _CROSSINGS))
    steps = (_MORE_STEPS * _CROSSINGS * stats.steps / stats.crossings)[of]
    segment = advance(system, copies, controls.interpolating(), steps=steps, observers=[crossings])
    offset = (
        system.coordinates.to_states(crossings.latest(every, 3)[:, :-1], copies.constants)[:, :n] - modes.root
    )
    a, b = (sum(modes.inverse[k, i, every] * offset[:, i] for i in range(n)) for k in (pair, pair + 1))
    square = np.square(a) + np.square(b)
    later, earlier = np.log(square[:2] / square[1:]) / 2
    vanishing = system.per_capita[:n, None] & (modes.root == 0) & ~stats.absent[:n, of]
    sound = (crossings.count == _CROSSINGS) & ~(vanishing & (copies.y >= segment.before)[:n]).any(axis=0)
    growth = np.where(sound, (later + earlier) / 2, np.nan)
    square, growth, scatter = (part.reshape(-1, count) for part in (square[1], growth, abs(later - earlier)))
    return square, growth, scatter, segment.steps.reshape(-1, count).sum(axis=0)
