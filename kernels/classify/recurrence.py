"""Whether a run's returns to its section are closing.

This is the method of close returns; see Lathrop and Kostelich, "Characterization of an experimental strange
attractor by periodic orbits" (1989). It gives no label, only the runs that are worth shooting at.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from bifsweep.kernels.arrays import TINY, Bools, Floats, Ints, wrap
from bifsweep.kernels.batch import Batch
from bifsweep.kernels.integrate.observers.crossings import Section
from bifsweep.kernels.integrate.runs import Runs
from bifsweep.kernels.integrate.statistics import Statistics
from bifsweep.kernels.jit.codegen.vector import WIDTH
from bifsweep.kernels.jit.records import Block, Indices, Matrix, Record
from bifsweep.kernels.systems.system import System

# The longest period that is looked for.
MOST_CROSSINGS = 256
# Distances are relative to the run's range. Under this one, a return is as closed as it can be seen to be.
CLOSED = 1e-4
# A range counts as at least this share of the state's peak, so that dying states fade.
_LEAST_RANGE = 1e-3
# Shooting converges once a run seems to have no further than this to go.
_WITHIN_REACH = 0.16
# A period of fewer crossings is preferred unless a longer one closes this many times better. A gap under this
# many tolerances is the integration's own.
_PREFERENCE, _NOISE = 30.0, 100.0
# A doubled cycle can pass one place twice almost exactly, so long records are compared at so many.
PHASES = 6
# A spiral closes in as well, but on a point where the flow stops: its speed changes by over this share.
_SLOWING = 0.25
# Returns jump about if the last two are this far apart, and an earlier one is nearer.
_APART = 10 * CLOSED
# Returns creep along a line if two gaps in a row differ by under this share.
_STRAIGHT = 0.3
# Bands this narrow could be a cycle that is blurred by the integration's error.
_NARROW = 2e-3
# A swing under this share of a state's size is the integration's own.
_SMALLEST = 1e-6
# Gaps that fall to this share in a period are closing, and not just close by chance.
_CLOSING = 0.9


@dataclass
class Recurrence(Batch):
    # Whether the run has come back to a fitting section often enough to tell. If not, all else is 0.
    measured: Bools
    # Whether to shoot, with a period of so many crossings, and whether that is as good as closed.
    promising: Bools
    crossings: Ints
    closed: Bools
    # Whether the returns jump about, and whether they then keep to narrow bands.
    irregular: Bools
    banded: Bools
    # The gap, if the last three returns follow one another along a line; otherwise 0.
    creep: Floats

    @classmethod
    def none(cls, count: int) -> Self:
        flags = {
            name: np.zeros(count, bool) for name in ("measured", "promising", "closed", "irregular", "banded")
        }
        return cls(crossings=np.zeros(count, np.int64), creep=np.zeros(count), **flags)


class Comparison(Record):
    # Returns as [age and state, run], and the two results as [period, run]. Runs fill whole packs.
    x: Matrix
    gaps: Matrix
    widest: Matrix
    states: int
    ages: int
    periods: int
    # Its height makes the way from one pack to the next that of a row of those matrices.
    unused: Block


class Closing(Record):
    x: Matrix
    states: int
    ages: int
    # For each column of the result: its run, and its period.
    which: Indices
    crossings: Indices
    halves: Matrix


def scaled(system: System, runs: Runs, stats: Statistics, returns: Floats) -> Floats:
    """Returns as [age, state, run], relative to the newest and to each state's range."""
    x = system.coordinates.to_states(returns[:, : system.states], runs.constants)
    x -= x[0].copy()
    span = np.maximum(stats.x_high - stats.x_low, _LEAST_RANGE * stats.peak)[: system.states] + TINY
    for i in np.flatnonzero(system.angles):
        x[:, i], span[i] = wrap(x[:, i]), np.minimum(span[i], 2 * np.pi)
    x /= span
    return x


def measure(system: System, runs: Runs, stats: Statistics, section: Section, returns: Floats) -> Recurrence:
    """`returns` holds the last crossings, newest first, and at least three for each run."""
    x, every = scaled(system, runs, stats, returns), np.arange(len(runs))
    most = (len(x) - 1) // 2
    gaps, widest = _gaps(x, most)
    crossings = 1 + (widest <= np.maximum(_PREFERENCE * widest.min(axis=0), _NOISE * runs.rtol)).argmax(
        axis=0
    )
    last = -x[crossings, :, every].T
    previous = -last - x[2 * crossings, :, every].T
    gap = abs(last).max(axis=0)
    ratio = gap / abs(previous).max(axis=0)
    # If the returns close in geometrically from one side, this many gaps remain.
    aligned = sum(last * previous) > 0
    remaining = np.where(aligned, ratio / (1 - ratio), 1.0)
    promising = (ratio < 1) & (gap * remaining < _WITHIN_REACH) & (gap < _WITHIN_REACH)

    y, earlier = returns[0, : system.n], returns[crossings, : system.n, every].T
    limit = y + np.where(promising & aligned & (section.wrap == 0), remaining, 0.0) * (y - earlier)
    speeds = system.slopes(np.hstack([y, limit]), np.hstack([runs.constants] * 2))
    now, later = speeds[np.tile(section.state, 2), np.arange(2 * len(runs))].reshape(2, -1)
    promising &= abs(later - now) < _SLOWING * abs(now)
    irregular = (gaps[0] > _APART) & (gaps[1:].min(axis=0, initial=np.inf) < gaps[0])
    promising = (promising | (gap < CLOSED)) & (stats.swing[section.state, every] + section.wrap > _SMALLEST)
    # Chaos comes near an earlier return by chance, but not time after time, and a long period is costly.
    asked = np.flatnonzero(
        promising & irregular & ~np.isnan(x[min(2 * PHASES, len(x) - 1), 0]) & (len(x) > 2 * PHASES)
    )
    promising[asked] = _keeps_closing(x, asked, crossings[asked])
    straight = (crossings == 1) & ~irregular & (abs(last - previous).max(axis=0) < _STRAIGHT * gap)
    banded = irregular & (widest.min(axis=0) < _NARROW) & (stats.crossings > 2 * PHASES)
    measured, closed = np.ones(len(runs), bool), promising & (gap < CLOSED)
    return Recurrence(measured, promising, crossings, closed, irregular, banded, np.where(straight, gap, 0.0))


def _gaps(x: Floats, most: int) -> tuple[Floats, Floats]:
    """For periods of 1 to `most` crossings: the gap at the newest return, and the widest at several."""
    ages, states, count = x.shape
    padded = np.empty((ages * states, -(-count // WIDTH) * WIDTH))
    padded[:, :count], padded[:, count:] = x.reshape(ages * states, count), 0.0
    gaps, widest = np.empty((2, most, padded.shape[1]))
    comparison = Comparison(
        1, {"unused": 1}, x=padded, gaps=gaps, widest=widest, states=states, ages=ages, periods=most
    )
    comparison.run("classify.recurrence_kernel.compare", padded.shape[1] // WIDTH)
    return gaps[:, :count], widest[:, :count]


def _keeps_closing(x: Floats, which: Ints, crossings: Ints) -> Bools:
    """Whether the gaps over the last two periods, and some more crossings, are small and not growing."""
    halves = np.zeros((2, len(which)))
    Closing(
        1,
        {},
        x=x.reshape(-1, x.shape[2]),
        states=x.shape[1],
        ages=len(x),
        which=which,
        crossings=crossings,
        halves=halves,
    ).run("classify.recurrence_kernel.widest_in_halves", len(which))
    new, old = halves
    return (new < CLOSED) | ((new < _CLOSING * old) & (old < _WITHIN_REACH / crossings))
