"""Poincaré sections, and whether a run's returns to one are closing."""

from dataclasses import dataclass

import numpy as np

from bifsweep.kernels.arrays import Bools, Floats, Ints
from bifsweep.kernels.batch import Batch
from bifsweep.kernels.integrate.advance import Section
from bifsweep.kernels.integrate.runs import Runs
from bifsweep.kernels.integrate.statistics import Statistics
from bifsweep.kernels.systems.coordinates import wrap
from bifsweep.kernels.systems.forcing import Forcing
from bifsweep.kernels.systems.system import System

MOST_CROSSINGS = 256
# Distances are relative to the run's range. Under this one, a return is as closed as it can be seen to be.
CLOSED = 1e-4
# A run is shot at once it seems to have no further than this to go.
_WITHIN_REACH = 0.16
# A lap of fewer crossings is preferred unless a longer one closes this many times better.
_PREFERENCE = 30.0
_PHASES = 6
_NARROW = 2e-3
# A swing under this share of a state's size is the integration's own.
_SMALLEST = 1e-6


@dataclass
class Closure(Batch):
    # Whether to shoot, with a lap of so many crossings.
    promising: Bools
    crossings: Ints
    # How far that lap is from closing.
    gap: Floats
    # Whether the returns jump about, rather than creep one way.
    irregular: Bools
    # The gap, if the last three returns follow one another along a line; otherwise 0.
    creep: Floats
    # Whether irregular returns keep to narrow bands, which the integration's own error could have made.
    banded: Bools


def _middle(system: System, stats: Statistics, state: Ints) -> tuple[Floats, Floats]:
    """The middle of a state's range in y, leaving out deep dips, and the reach from there to its top."""
    at = state, np.arange(len(state))
    reach = np.minimum((stats.high[at] - stats.low[at]) / 2, np.where(system.logarithmic[state], 2.0, np.inf))
    return stats.high[at] - reach, reach


def choose_section(system: System, runs: Runs, stats: Statistics, forcing: Forcing, turn: int) -> Section:
    """The forcing's phase, or a turning angle, or else the middle of a state that swings back and forth.

    The choice among states varies with `turn`, so that a poor one is not kept for ever.
    """
    n, every = system.n, np.arange(len(runs))
    swing = stats.swing
    returning = np.maximum(1 - abs(stats.change) / (stats.high - stats.low + 1e-300), 0.02)
    score = (
        (swing > 1e-5 if turn % 4 == 3 else swing)
        * returning
        * np.minimum(1e3 * stats.size / (stats.peak + 1e-300), 1.0)
    )
    score *= 1 - 0.5 * (turn > 2) * (0.618 * turn * np.arange(1, n + 1)[:, None] % 1)
    turning = system.angles[:, None] & (abs(stats.change) > 2 * np.pi)
    state = np.where(turning, 2.0, score).argmax(axis=0)
    turning = turning[state, every]
    direction = np.where(turning, np.sign(stats.change[state, every]), 1.0)
    level = _middle(system, stats, state)[0]
    if system.angles.any():
        here = runs.y[state, every]
        level = np.where(system.angles[state], level + wrap(here) - here, level)
        level = np.where(turning, direction * wrap(here) + 1.0, level)
    strobe = forcing.forced | forcing.quasiperiodic
    return Section(
        state=np.where(strobe, n - 1, state),
        direction=np.where(strobe, 1.0, direction),
        level=np.where(strobe, runs.t + 0.382 * forcing.period, level),
        wrap=np.where(strobe, forcing.period, 2 * np.pi * turning),
    )


def still_serves(
    system: System, old: Section, new: Section, stats: Statistics, turn: int, wandering: bool
) -> Bools:
    """A section that is kept keeps its earlier crossings too, and a torus is recognised by comparing them."""
    middle, reach = _middle(system, stats, old.state)
    central = (abs(old.level - middle) < 0.6 * reach) & (
        wandering | (turn % 4 != 3) | (new.state == old.state)
    )
    serves = np.where(old.wrap > 0, new.state == old.state, central) | (wandering & (stats.crossings >= 6))
    return serves & (stats.crossings >= 1) & (new.wrap == old.wrap)


def carried_on(system: System, runs: Runs, section: Section, crossings: Floats) -> Section:
    """The same section for the next stretch, before which angles are wrapped."""
    here = runs.y[section.state, np.arange(len(runs))]
    shift = np.where(system.angles[section.state], section.direction * (wrap(here) - here), 0.0)
    return Section(
        section.state, section.direction, section.level + section.wrap * crossings + shift, section.wrap
    )


def scaled(system: System, runs: Runs, stats: Statistics, returns: Floats) -> Floats:
    """Returns as [age, state, run], relative to the newest and to each state's range. Dying states fade."""
    x = system.to_states(returns[:, : system.n], runs.constants)[:, : system.states]
    x = x - x[0]
    span = np.maximum(stats.x_high - stats.x_low, 1e-3 * stats.peak)[: system.states] + 1e-300
    for i in np.flatnonzero(system.angles):
        x[:, i], span[i] = wrap(x[:, i]), np.minimum(span[i], 2 * np.pi)
    return x / span


def closure(system: System, runs: Runs, stats: Statistics, section: Section, returns: Floats) -> Closure:
    """`returns` holds the last crossings, newest first, and at least three for each run."""
    x, every = scaled(system, runs, stats, returns), np.arange(len(runs))
    most = (len(x) - 1) // 2
    # A lap must have been seen twice.
    gaps = np.where(np.isnan(x[2 : 2 * most + 1 : 2, 0]), np.inf, abs(x[1 : most + 1]).max(axis=1))
    widest = gaps
    if len(x) > 2 * _PHASES:
        # A doubled cycle can pass one place twice almost exactly, so long records are compared at several.
        others = [abs(x[age + 1 : age + most + 1] - x[age]).max(axis=1) for age in range(1, _PHASES)]
        widest = np.where(np.isnan(x[2 * _PHASES, 0]), gaps, np.fmax.reduce([gaps, *others]))
    crossings = 1 + (widest <= np.maximum(_PREFERENCE * widest.min(axis=0), 100 * runs.rtol)).argmax(axis=0)
    last = -x[crossings, :, every].T
    previous = -last - x[2 * crossings, :, every].T
    gap = abs(last).max(axis=0)
    ratio = gap / abs(previous).max(axis=0)
    # If the returns close in geometrically from one side, this many gaps remain.
    aligned = sum(last * previous) > 0
    remaining = np.where(aligned, ratio / (1 - ratio), 1.0)
    promising = (ratio < 1) & (gap * remaining < _WITHIN_REACH) & (gap < _WITHIN_REACH)

    # A spiral closes in as well, but on a point where the flow stops.
    y, earlier = returns[0, : system.n], returns[crossings, : system.n, every].T
    limit = y + np.where(promising & aligned & (section.wrap == 0), remaining, 0.0) * (y - earlier)
    speeds = system.slopes(np.hstack([y, limit]), np.hstack([runs.constants] * 2))
    now, later = speeds[np.tile(section.state, 2), np.arange(2 * len(runs))].reshape(2, -1)
    promising &= abs(later - now) < 0.25 * abs(now)
    irregular = (gaps[0] > 10 * CLOSED) & (gaps[1:].min(axis=0, initial=np.inf) < gaps[0])
    promising = (promising | (gap < CLOSED)) & (stats.swing[section.state, every] + section.wrap > _SMALLEST)
    # Chaos comes near an earlier return by chance, but not lap after lap, and such a lap is costly to try.
    asked = np.flatnonzero(
        promising & irregular & ~np.isnan(x[min(2 * _PHASES, len(x) - 1), 0]) & (len(x) > 2 * _PHASES)
    )
    promising[asked] = _keeps_closing(x[..., asked], crossings[asked])
    straight = (crossings == 1) & ~irregular & (abs(last - previous).max(axis=0) < 0.3 * gap)
    banded = irregular & (widest.min(axis=0) < _NARROW) & (stats.crossings > 2 * _PHASES)
    return Closure(promising, crossings, gap, irregular, np.where(straight, gap, 0.0), banded)


def _keeps_closing(x: Floats, crossings: Ints) -> Bools:
    """Whether the gaps over the last two laps, and some more crossings, are small and not growing."""
    ages, every = np.arange(len(x))[:, None], np.arange(len(crossings))
    gaps = abs(x[np.minimum(ages + crossings, len(x) - 1), :, every] - x.transpose(0, 2, 1)).max(axis=2)
    half = crossings + _PHASES
    seen = ages + crossings < len(x)
    new, old = (np.fmax.reduce(np.where(seen & (ages // half == k), gaps, 0.0), axis=0) for k in (0, 1))
    return (new < CLOSED) | ((new < 0.9 * old) & (old < _WITHIN_REACH / crossings))
