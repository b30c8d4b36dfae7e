"""Runs that start where another one ended: sweeps up and down, and the peaks of an attractor."""

from collections.abc import Sequence

import numpy as np

from bifsweep._borders.cells import APERIODIC, AT_REST, ATTRACTING, Cell, distance, moved_on, run
from bifsweep._borders.cycle import Cycle
from bifsweep._borders.line import Line, generic_points
from bifsweep._engine.cells import trajectories
from bifsweep.kernels.evidence.findings import wrap
from bifsweep.kernels.outcomes import Reason, Regime
from bifsweep.kernels.records import Floats

# As a share of each state's size: enough to leave an unstable state, and to let an extinct population return.
NUDGE = 1e-4
# Two runs have reached one attractor if they agree to this share of the sizes.
SAME, SAME_IF_APERIODIC = 2e-3, 0.35
_WINDOW = 24
# Samples of a lap for each of its steps or peaks, and of an aperiodic run; the most peaks kept of one run.
_LAP_SAMPLES, _APERIODIC_SAMPLES, _MOST_PEAKS = 4096, 20_000, 150
_VALUES_AT_ONCE = 2**21


def alike(line: Line, a: Cell, b: Cell, sizes: Floats) -> bool:
    if a.reason == b.reason == Reason.NEUTRAL:
        return a.kind == b.kind
    return distance(line, a, b, sizes) < (SAME_IF_APERIODIC if a.regime in APERIODIC else SAME)


def ends(line: Line, cells: Sequence[Cell], sizes: Floats) -> Floats:
    """States from which runs that begin at t = 0 stay on the cells' attractors, one in each column."""
    x = np.array([cell.final for cell in cells]).T
    moving = [i for i, cell in enumerate(cells) if cell.regime in (Regime.PERIODIC, *APERIODIC)]
    if not (line.system.clock and moving):
        return x
    values, times = np.array([(cells[i].value, cells[i].decided_at) for i in moving]).T
    timing = line.timing(values, sizes, times)
    again = []
    for k in np.flatnonzero(~timing.steady & (timing.period > 0)):
        cell = cells[moving[k]]
        if cell.regime == Regime.PERIODIC and timing.forced[k]:
            x[:, moving[k]] = Cycle(line, cell, sizes, abs(cell.value) or 1.0, forced=True).anchor
        else:
            again.append(k)
    if again:
        starts = np.array([cells[moving[k]].start for k in again]).T
        until = (timing.period * np.ceil(times / timing.period))[again]
        x[:, np.array(moving)[again]] = moved_on(line, values[again], starts, until)
    return x


def nudged(line: Line, values: Floats, x: Floats, sizes: Floats, share: float = NUDGE) -> Floats:
    """Starts next to the columns of x, with every population that the model's own start allows."""
    push = share * generic_points(np.ones(line.n), 1)
    present = line.populations[:, None] & (x != 0)
    return admissible(line, values, x + push * np.where(present, x, sizes[:, None]), sizes)


def admissible(line: Line, values: Floats, x: Floats, sizes: Floats) -> Floats:
    """With the absent populations and the conserved totals of the model's own start."""
    own, both = line.inputs(values)[1], np.array([values.min(), values.max() * 1.001 + 1e-9])
    never = line.faces(own[:, :1] == 0, sizes, both) & line.populations[:, None]
    x, laws = np.where(never, 0.0, x), line.laws(sizes, both) / sizes
    for i in range(x.shape[1] * bool(len(laws))):
        # Populations give way in proportion, so that a rare one is not pushed through zero.
        give = np.where(line.populations, abs(x[:, i]), sizes) * sizes
        excess = np.nan_to_num(laws @ (x[:, i] - own[:, i]))
        x[:, i] -= give * (laws.T @ np.linalg.lstsq(np.nan_to_num(laws * give) @ laws.T, excess)[0])
    return x


def carried(line: Line, values: Floats, start: Floats, sizes: Floats) -> list[Cell]:
    """A run for each value in turn, from where the one before it ended.

    One call for each would be slow. So a window of cells is guessed from the last known state and then run
    again, each from the guess before it. The second runs hold for as long as they confirm the guesses.
    """
    done = run(line, values[:1], start[:, None])
    state = passed_on(line, done, start[:, None], sizes)
    while len(done) < len(values):
        window = values[len(done) : len(done) + _WINDOW]
        guesses = run(line, window, state.repeat(len(window), axis=1))
        starts = passed_on(line, guesses, state, sizes)
        cells = guesses[:1] + (run(line, window[1:], starts[:, :-1]) if len(window) > 1 else [])
        agreed = next(
            (i for i, pair in enumerate(zip(cells, guesses, strict=True)) if not alike(line, *pair, sizes)),
            len(cells) - 1,
        )
        done += cells[: agreed + 1]
        state = passed_on(line, done[-1:], state, sizes)
    return done


def passed_on(line: Line, cells: Sequence[Cell], fallback: Floats, sizes: Floats) -> Floats:
    x = nudged(line, np.array([cell.value for cell in cells]), ends(line, cells, sizes), sizes)
    sound = np.array([cell.regime in (*ATTRACTING, Regime.UNDECIDED) for cell in cells])
    return np.where(sound & np.isfinite(x).all(axis=0), x, fallback)


def peaks(line: Line, cells: Sequence[Cell], sizes: Floats) -> list[list[Floats]]:
    """The local maxima of each state on each cell's attractor. A state at rest has its value."""
    found = [list(cell.maximum[:, None]) for cell in cells]
    moving = [i for i, cell in enumerate(cells) if cell.regime not in AT_REST]
    if not moving:
        return found
    x = ends(line, [cells[i] for i in moving], sizes)
    spans = np.array([_span(cells[i]) for i in moving])
    periodic = np.array([cells[i].regime == Regime.PERIODIC for i in moving])
    # The runs of one call share their output times, so they need similar spans.
    groups = np.column_stack([np.ceil(2 * np.log2(spans)), periodic])
    for key in np.unique(groups, axis=0):
        times = np.linspace(0, 2 ** (key[0] / 2), _LAP_SAMPLES if key[1] else _APERIODIC_SAMPLES)
        members = np.flatnonzero((groups == key).all(axis=1))
        for part in np.array_split(members, 1 + len(members) * len(times) * line.n // _VALUES_AT_ONCE):
            if not len(part):
                continue
            parameters = line.inputs(np.array([cells[moving[k]].value for k in part]))[0]
            paths, _ = trajectories(line.model, line.settings, parameters, x[:, part], times)
            for k, path in zip(part, paths, strict=True):
                cell = cells[moving[k]]
                last = np.searchsorted(times, cell.period) + 2 if key[1] else len(times)
                found[moving[k]] = [_maxima(line, cell, path[:last, i], i) for i in range(line.n)]
    return found


def _span(cell: Cell) -> float:
    """A little over a lap, or else as long as the samples allow at two for each of the run's steps."""
    if cell.regime == Regime.PERIODIC:
        return 1.01 * cell.period
    return _APERIODIC_SAMPLES / 2 * cell.decided_at / max(cell.steps, 1)


def _maxima(line: Line, cell: Cell, series: Floats, state: int) -> Floats:
    if not cell.maximum[state] - cell.minimum[state] > 1e-9 * abs(cell.maximum[state]):
        return cell.maximum[state : state + 1]
    series = np.unwrap(series) if line.angles[state] else series
    a, b, c = series[:-2], series[1:-1], series[2:]
    # Rounding makes maxima of its own where a state is flat.
    top = (b > a) & (b >= c) & (2 * b - a - c > 1e-10 * (cell.maximum - cell.minimum)[state])
    heights = (b - (c - a) ** 2 / (8 * (a - 2 * b + c)))[top][:_MOST_PEAKS]
    return wrap(heights) if line.angles[state] else heights
