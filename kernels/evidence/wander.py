"""Evidence for chaos and for tori, from the leading Lyapunov exponent across the flow.

Both need a run that keeps to the same range, with every population either staying or vanishing.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

from bifsweep.kernels.advance import Tangents, advance
from bifsweep.kernels.batch import Batch
from bifsweep.kernels.controls import Controls
from bifsweep.kernels.evidence.findings import Findings, descending
from bifsweep.kernels.evidence.laps import OUT_OF_SIGHT, generic_vectors
from bifsweep.kernels.evidence.look import Look, state_range
from bifsweep.kernels.evidence.returns import no_section
from bifsweep.kernels.evidence.timing import Timing
from bifsweep.kernels.outcomes import Regime
from bifsweep.kernels.records import Bools, Floats, Ints
from bifsweep.kernels.runs import Runs
from bifsweep.kernels.system import System
from bifsweep.kernels.work import Status

# Shares of the budget: no label before the first, and from the second on a rough exponent will do.
_EARLIEST, _PATIENCE = 1 / 8, 1 / 3
_PRECISE, _SIGNIFICANT = 0.035, 4.0
# Total logarithmic growth that chaos must show, and that one stretch on a torus may show.
_STRETCHING, _BOUNDED = 20.0, 2.5
_FEWEST_STRETCHES = 5
# A population this far under its peak, in logarithms, no longer touches the others.
_NEGLIGIBLE = 14.0
_PROBE_BLOCKS = 4


@dataclass
class Wander(Batch):
    """Kept for runs that carry a tangent vector."""

    tangents: Tangents
    # Over the stretches counted so far; -1 while the vector is still turning into place.
    stretches: Floats
    growth: Floats
    time: Floats
    squares: Floats
    # The range of y in the first stretch counted and when it ended, and the range in the one before the last.
    first_low: Floats
    first_high: Floats
    first_time: Floats
    low: Floats
    high: Floats
    # The width of the returns in the last stretch, and how many stretches in a row have looked like a torus.
    width: Floats
    streak: Floats
    # Populations that were suspected of vanishing and can invade.
    cleared: Bools

    @classmethod
    def begin(cls, system: System, runs: Runs, autonomous: Bools) -> Self:
        count, peak = len(runs), runs.peak_size(system)
        scale = np.where(system.linear[:, None], peak, 1.0)
        weight = np.where((peak == 0) | (np.arange(system.n) >= system.states)[:, None], 0.0, 1 / scale)
        return cls(
            tangents=Tangents(generic_vectors(1, scale, weight), weight, autonomous),
            stretches=np.full(count, -1.0),
            cleared=np.zeros(peak.shape, bool),
            **{
                name: np.zeros(count)
                for name in ("growth", "time", "squares", "first_time", "width", "streak")
            },
            **{name: np.zeros(peak.shape) for name in ("first_low", "first_high", "low", "high")},
        )

    def count(self, growth: Floats, look: Look, t: Floats) -> None:
        counted, first = self.stretches >= 0, self.stretches == 0
        self.stretches += 1
        self.growth += np.where(counted, growth, 0.0)
        self.time += np.where(counted, look.duration, 0.0)
        self.squares += np.where(counted, growth**2 / look.duration, 0.0)
        self.first_low = np.where(first, look.low, self.first_low)
        self.first_high = np.where(first, look.high, self.first_high)
        self.first_time = np.where(first, t, self.first_time)

    def exponent(self) -> tuple[Floats, Floats]:
        """The mean rate, and its standard error from the scatter between stretches."""
        rate = self.growth / self.time
        variance = np.maximum(self.squares - rate * self.growth, 0.0) / (self.stretches - 1)
        return rate, np.sqrt(variance / self.time)


class Sighting(NamedTuple):
    look: Look
    timing: Timing
    # Of the tangent vector in this stretch.
    growth: Floats
    # Scaled, newest first.
    returns: Floats
    rival: Bools


def examine(
    system: System, runs: Runs, seen: Sighting, wander: Wander, controls: Controls
) -> tuple[Ints, Findings]:
    look, timing, growth, returns, rival = seen
    wander.count(growth, look, runs.t)
    rate, error = wander.exponent()
    spent = runs.steps / controls.max_steps
    # Beside a stable equilibrium, chaos is often a long transient, so it must last the whole budget.
    ripe = (wander.stretches >= _FEWEST_STRETCHES) & (spent >= np.where(rival, 1.0, _EARLIEST))
    chaotic = (
        (wander.growth > _STRETCHING) & (rate > _SIGNIFICANT * error) & (growth > 0.4 * rate * look.duration)
    )
    chaotic &= (error < _PRECISE * rate) | (spent >= _PATIENCE)

    width = np.fmax.reduce(np.fmax.reduce(returns, axis=0) - np.fmin.reduce(returns, axis=0), axis=0)
    flat = (abs(growth) < _BOUNDED) & (abs(width - wander.width) < 0.02 * width) & (width > 1e-3)
    asked = np.flatnonzero(flat)
    flat[asked] = _fills_curves(returns[..., asked])
    # Under forcing with unrelated periods, a run that contracts follows the forcing.
    flat = np.where(timing.mixed, growth < _BOUNDED, flat)
    wander.width, wander.streak = width, (wander.streak + 1) * flat
    toroidal = (wander.streak >= 2) & (wander.stretches >= _FEWEST_STRETCHES) & (spent >= _EARLIEST)

    staying, suspects, faded = _trends(system, look, wander)
    wander.low, wander.high = look.low, look.high
    settled = (staying | suspects | faded).all(axis=0) & (timing.steady | timing.forced | timing.mixed)
    which = np.flatnonzero(settled & ((ripe & chaotic) | toroidal))
    if not len(which):
        return which, Findings.of(system, Regime.CHAOTIC, runs.y[:, which])
    some = wander.take(which)
    found, confirmed = _probe(
        system,
        runs.take(which),
        look.take(which),
        some,
        suspects[:, which],
        faded[:, which],
        toroidal[which],
        controls,
    )
    wander.cleared[:, which] = some.cleared & staying[:, which]
    return which[confirmed], found.take(np.flatnonzero(confirmed))


def _fills_curves(returns: Floats) -> Bools:
    """Whether every q-th return, for a small q, covers an interval without gaps.

    A long cycle does not, nor does the Cantor set at the end of period doubling, where the exponent is 0 too.
    """
    fills = np.zeros(returns.shape[-1], bool)
    for q in range(1, 13):
        ordered = np.sort(returns[::q], axis=0)
        gaps = np.fmax.reduce(np.diff(ordered, axis=0), axis=0, initial=0.0)
        widths = np.fmax.reduce(ordered, axis=0) - ordered[0]
        wide = widths >= 0.3 * widths.max(axis=0)
        # A slow spiral covers an interval too, but only once.
        travelled = np.nansum(abs(np.diff(returns[::q], axis=0)), axis=0)
        fills |= (wide & (widths > 1e-3) & (gaps < 0.1 * widths) & (travelled > 4 * widths)).any(axis=0)
    return fills


def _trends(system: System, look: Look, wander: Wander) -> tuple[Bools, Bools, Bools]:
    """States that keep their range, logarithms that may be vanishing, and linear states that have."""
    span = look.high - look.low + 1e-6 * look.y_size
    staying = (abs(look.high - wander.high) < 0.3 * span) & (abs(look.low - wander.low) < 0.5 * span)
    # A slow drift or a slow swelling shows only against the beginning.
    staying &= span < 3 * (wander.first_high - wander.first_low) + 1e-5 * look.y_size
    staying |= look.absent | ~(system.linear | system.logarithmic)[:, None]
    sunk = (look.high < wander.first_high - 0.1 * span) & (look.low < wander.first_low - 0.1 * span)
    suspects = system.logarithmic[:, None] & ~look.absent & sunk & ~(wander.cleared & staying)
    faded = (
        system.linear[:, None]
        & (look.size < 1e-20 * look.peak)
        & (look.size <= np.maximum(-wander.low, wander.high))
    )
    return staying, suspects, faded


def _probe(
    system: System,
    runs: Runs,
    look: Look,
    wander: Wander,
    suspects: Bools,
    faded: Bools,
    toroidal: Bools,
    controls: Controls,
) -> tuple[Findings, Bools]:
    """Go on without the suspects: measure the attractor, and the rate at which each could invade it."""
    controls = replace(controls, method="rk45")
    drift = (look.high - wander.first_high) / (runs.t - look.duration - wander.first_time)
    negligible = look.size < np.exp(-_NEGLIGIBLE) * look.peak
    runs.y = np.where(suspects, OUT_OF_SIGHT, runs.y)
    tangents, count, steps = wander.tangents, len(runs), runs.steps / (8 * _PROBE_BLOCKS)
    tangents.weight = np.where(suspects, 0.0, tangents.weight)
    low, high, integral, growth, time, invasion = look.low, look.high, 0.0, 0.0, 0.0, []
    sound = np.ones(count, bool)
    for _ in range(_PROBE_BLOCKS):
        before = runs.y
        watching = {"section": no_section(count), "prominence": np.ones_like(before)}
        stretch = advance(
            system, runs, controls, steps=steps, tangents=tangents, renormalise=True, **watching
        )
        sound &= stretch.status == Status.OUT_OF_STEPS
        low, high = np.minimum(low, stretch.low), np.maximum(high, stretch.high)
        integral, growth, time = (
            integral + stretch.integral,
            growth + stretch.growth[0],
            time + stretch.duration,
        )
        invasion.append((runs.y - before) / stretch.duration)
    mean_invasion = sum(invasion) / _PROBE_BLOCKS
    scatter = np.sqrt(
        sum((rate - mean_invasion) ** 2 for rate in invasion) / (_PROBE_BLOCKS * (_PROBE_BLOCKS - 1))
    )
    declines = (mean_invasion < -_SIGNIFICANT * scatter) & (drift < 0.5 * mean_invasion)
    vanishes = suspects & (declines | (negligible & (mean_invasion < 2 * scatter) & (look.change < 0)))
    wander.cleared |= suspects & ~vanishes & (abs(mean_invasion) > _SIGNIFICANT * scatter)

    rate, error = wander.exponent()
    sound &= (vanishes == suspects).all(axis=0) & np.where(
        toroidal, growth < 2 * _BOUNDED, growth > 0.3 * rate * time
    )
    found = Findings.of(system, np.where(toroidal, Regime.QUASIPERIODIC, Regime.CHAOTIC), runs.states(system))
    found.set_ranges(
        system,
        *state_range(system, low, high, runs.constants),
        integral / time,
        suspects | faded | look.absent,
    )
    # A torus may have been reached through a chaotic transient, so only its last stretches count.
    found.exponent = np.where(toroidal, growth / time, (wander.growth + growth) / (wander.time + time))
    found.exponent_error = np.where(toroidal, _BOUNDED / time, error)
    if controls.spectrum:
        found.spectrum = _spectrum(system, runs, tangents, np.where(suspects, drift, np.nan), controls)
    return found, sound


def _spectrum(system: System, runs: Runs, tangents: Tangents, invasion: Floats, controls: Controls) -> Floats:
    n, weight = system.states, tangents.weight
    tangents = Tangents(generic_vectors(n, 1 / weight, weight), weight, tangents.deflate)
    steps = runs.steps
    advance(system, runs, controls, steps=steps / 16, tangents=tangents, renormalise=True)
    stretch = advance(system, runs, controls, steps=steps, tangents=tangents, renormalise=True)
    across = np.arange(n)[:, None] < (weight > 0).sum(axis=0) - tangents.deflate
    rates = np.where(across, stretch.growth / stretch.duration, np.nan)
    return descending(np.vstack([rates, invasion, np.where(tangents.deflate, 0.0, np.nan)]))[:n]
