"""Whether a run's returns to its section lie on closed curves that neither shrink nor swell.

A torus near a resonance fills its curves too slowly to show, and one that decays by less than the drift
allowed here passes.
"""

import numpy as np

from bifsweep.kernels.arrays import TINY, Bools, Floats
from bifsweep.kernels.classify.recurrence import scaled
from bifsweep.kernels.integrate.runs import Runs
from bifsweep.kernels.integrate.statistics import Statistics
from bifsweep.kernels.systems.system import System

# The change of spread that a torus may show from one segment to the next, and so many times that for
# a run that may soon be on one. A change under this share of a state's peak is the integration's.
_DRIFT, _NEARLY, _NOISE = 1e-3, 3, 1e-6
# A torus that has doubled, or lies about a long cycle, cuts the section in several curves.
_MOST_CURVES = 12
# A state shows a curve if it spans this share of the widest one's interval, and this much of its own range.
_WIDE, _RESOLVED = 0.3, 1e-3
# It must then leave no gap over this share of its interval, and run across it so many times.
_WIDEST_GAP, _SWEEPS = 0.1, 4


def traced(
    system: System, runs: Runs, stats: Statistics, returns: Floats, spread: Floats
) -> tuple[Bools, Bools]:
    """Which runs do, and which nearly keep their spread. `spread` is the last segment's, and is replaced."""
    before = spread.copy()
    spread[:] = _spread(system, runs, returns)
    drift = ((abs(spread - before) - _NOISE * stats.peak) / (spread + TINY))[: system.states].max(axis=0)
    steady = drift <= _DRIFT
    which = np.flatnonzero(steady)
    steady[which] = _fill_curves(scaled(system, runs.take(which), stats.take(which), returns[..., which]))
    return steady, drift <= _NEARLY * _DRIFT


def _spread(system: System, runs: Runs, returns: Floats) -> Floats:
    """Each state's deviation over the returns.

    On a torus, averages with this smooth window converge faster than any power of the count: Das, Saiki,
    Sander and Yorke, "Quantitative quasiperiodicity" (2017).
    """
    x = system.coordinates.to_states(returns[:, : system.n], runs.constants)
    x[:, system.angles] = np.sin(x[:, system.angles] + 1.0)
    known = ~np.isnan(x)
    place = (np.arange(len(x))[:, None, None] + 0.5) / known.sum(axis=0)
    window, x = np.where(known, np.exp(-1 / (place * (1 - place))), 0.0), np.where(known, x, 0.0)
    window /= window.sum(axis=0)
    return np.sqrt((window * (x - (window * x).sum(axis=0)) ** 2).sum(axis=0))


def _fill_curves(returns: Floats) -> Bools:
    """Whether every q-th return, for a small q, runs back and forth over an interval without gaps.

    A long cycle does not, nor does the Cantor set at the end of period doubling, where the exponent is 0 too.
    """
    fills = np.zeros(returns.shape[-1], bool)
    for q in range(1, _MOST_CURVES + 1):
        ordered = np.sort(returns[::q], axis=0)
        gaps = np.fmax.reduce(np.diff(ordered, axis=0), axis=0, initial=0.0)
        widths = np.fmax.reduce(ordered, axis=0) - ordered[0]
        travelled = np.nansum(abs(np.diff(returns[::q], axis=0)), axis=0)
        wide = (widths >= _WIDE * widths.max(axis=0)) & (widths > _RESOLVED)
        fills |= (wide & (gaps < _WIDEST_GAP * widths) & (travelled > _SWEEPS * widths)).any(axis=0)
    return fills
