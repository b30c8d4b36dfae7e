"""Runs that spiral slowly, as they do all along a Hopf border, where waiting takes thousands of laps.

Copies of the run, scaled about the focus, each go a few laps. That samples the growth of the radius in a lap,
which is a smooth function of the squared radius, and is known at the focus from the eigenvalue. As far as
it clearly keeps its sign, the run will follow: into the focus, or to a cycle, which has its own tests.
"""

from dataclasses import dataclass, replace

import numpy as np

from bifsweep.kernels.arrays import Bools, Floats, Ints
from bifsweep.kernels.batch import Batch
from bifsweep.kernels.classify.detectors.power_law import Approach, coordinates, scaled_about
from bifsweep.kernels.integrate.advance import Section, advance
from bifsweep.kernels.integrate.controls import Controls
from bifsweep.kernels.integrate.runs import Runs
from bifsweep.kernels.integrate.statistics import Statistics
from bifsweep.kernels.solvers.newton import Roots, find_roots
from bifsweep.kernels.systems.system import System

# The sizes of the copies of a run that goes inward, and of one that goes outward. One lies behind the run.
_SHELLS = np.array([[0.3, 0.55, 0.72, 0.87, 1.0, 1.1], [0.87, 1.0, 1.17, 1.38, 1.62, 1.9]])
# The last three crossings of a copy give its growth twice.
_CROSSINGS = 4
# Growth in a lap at the focus: too little to resolve, the most for any other mode, and enough to wait for.
# An outward run has less far to go.
_CRITICAL, _FAST, _SLOW_INWARD, _SLOW_OUTWARD = 1e-7, -1.0, 0.1, 0.02
# A run is not slow if its returns creep further than this in a lap, or if its speed there rises by more.
_CREEP, _RISE = 0.03, 1.01
# The share of that growth that the integration may get wrong.
_RESOLUTION = 1e-3
# A sample must be this many times its scatter, and the curve may bend this many times more than it seems to.
_SIGNIFICANT, _BEND = 4.0, 4.0


@dataclass
class Focus(Batch):
    roots: Roots
    modes: Approach
    # The radius's growth in a lap there, in logarithms.
    growth: Floats
    outward: Bools


def suspected(
    system: System, runs: Runs, section: Section, creep: Floats, stuck: Bools, returns: Floats, turn: int
) -> tuple[Ints, Bools]:
    """Runs whose returns creep slowly, and whether they go outward: they then cross faster each time.

    Returns that are `stuck` move too little to show their direction, so each is tried in turn.
    """
    which = np.flatnonzero((stuck | (creep > 0) & (creep < _CREEP)) & (section.wrap == 0))
    if not len(which):
        return which, which > 0
    at, constants = (section.state[which], np.arange(len(which))), runs.constants[:, which]
    now, before = (system.slopes(y[: system.n, which], constants)[at] for y in returns[:2])
    slow, outward = now < _RISE * before, np.where(creep[which] > 0, now > before, turn % 2 == 1)
    return which[slow], outward[slow]


def find_focus(system: System, runs: Runs, stats: Statistics, outward: Bools) -> tuple[Ints, Focus]:
    """The runs that circle a slow focus whose other modes are all fast."""
    n, middle = system.states, system.as_seen((stats.low + stats.high) / 2, runs.constants)
    scale = np.where(system.linear[:, None], np.maximum(stats.size, 1e-4 * stats.peak), stats.size)
    roots = find_roots(system, middle, scale, runs.constants, np.full(len(runs), 12.0))
    inside = ((stats.x_low <= roots.x) & (roots.x <= stats.x_high) | (roots.x == 0))[:n]
    which = np.flatnonzero(roots.found & inside.all(axis=0))
    roots, modes = roots.take(which), Approach.none(system, len(which))
    modes.compare_with(roots, stats.absent[:n, which])
    growths = modes.values.real * (2 * np.pi / abs(modes.leading().imag))
    growth = growths.max(axis=0)
    slow = (abs(growth) > _CRITICAL) & (abs(growth) < np.where(outward[which], _SLOW_OUTWARD, _SLOW_INWARD))
    slow = np.flatnonzero(slow & ((growths > _FAST).sum(axis=0) == 2))
    return which[slow], Focus(roots, modes, growth, outward[which]).take(slow)


def examine(
    system: System, runs: Runs, stats: Statistics, focus: Focus, controls: Controls
) -> tuple[Bools, Floats, Floats]:
    """Which runs go into the focus, the factor by which others may move (or NaN), and the steps spent."""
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
    caught = passed == len(drive) - 2
    return caught, np.where(~caught & (abs(factor - 1) > 0.03), factor, np.nan), steps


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
    system: System, runs: Runs, stats: Statistics, focus: Focus, shells: Floats, controls: Controls
) -> tuple[Floats, Floats, Floats, Floats]:
    """Each copy's squared radius, growth (or NaN) and scatter of that, as [shell, run]; and the steps."""
    n, count = system.states, len(runs)
    of, shell = np.tile(np.arange(count), len(shells)), shells.ravel()
    copies, modes, every = runs.take(of), focus.modes.take(of), np.arange(len(of))
    pair = modes.values.real.argmax(axis=0)
    # The state whose swing is most the spiral's own crosses its centre once a lap.
    own = np.hypot(modes.basis[:, pair, every], modes.basis[:, pair + 1, every])
    state = (own / (stats.x_high - stats.x_low + 1e-3 * stats.size + 1e-300)[:n, of]).argmax(axis=0)
    centre = coordinates(system, modes.root, copies.constants)
    copies.y[:n] = scaled_about(copies.y[:n], centre, shell)
    amplitude = np.minimum(shell * stats.swing[state, of], 1.0)
    copies.rtol = np.clip(_RESOLUTION * abs(focus.growth[of]) * amplitude, 1e-12, 10 * controls.rtol)
    start = copies.y
    segment = advance(
        system,
        copies,
        # Crossings are read from cubics, which suit steps of this order.
        replace(controls, method="rk45"),
        steps=(8 * _CROSSINGS * stats.steps / stats.crossings)[of],
        section=Section(state, np.ones(len(of)), centre[state, every], np.zeros(len(of))),
        ring=3,
        last_crossing=np.full(len(of), _CROSSINGS),
    )
    offset = system.to_states(segment.returns(every, 3)[:, : system.n], copies.constants)[:, :n] - modes.root
    a, b = (sum(modes.inverse[k, i, every] * offset[:, i] for i in range(n)) for k in (pair, pair + 1))
    square = np.square(a) + np.square(b)
    later, earlier = np.log(square[:2] / square[1:]) / 2
    vanishing = system.logarithmic[:n, None] & (modes.root == 0) & ~stats.absent[:n, of]
    sound = (segment.crossings == _CROSSINGS) & ~(vanishing & (copies.y >= start)[:n]).any(axis=0)
    growth = np.where(sound, (later + earlier) / 2, np.nan)
    square, growth, scatter = (part.reshape(-1, count) for part in (square[1], growth, abs(later - earlier)))
    return square, growth, scatter, (copies.steps - runs.steps[of]).reshape(-1, count).sum(axis=0)
