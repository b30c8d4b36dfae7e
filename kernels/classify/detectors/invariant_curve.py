"""Whether a run's returns to its section lie on closed curves that neither shrink nor swell.

A torus very near a resonance fills its curves too slowly to show, and one that decays by less than the drift
allowed here passes.
"""

from typing import NamedTuple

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
# It must then leave no gap over this share of its interval, and run across it so many times, or there and
# back if it is slow.
_WIDEST_GAP, _SWEEPS, _FEWEST_SWEEPS = 0.1, 4, 2
# Over so many segments, which hold most of a run, a slow torus keeps its spread to this share, and no more
# than the last share of that is a trend.
SEGMENTS, _WAVERING, _TREND = 5, 0.05, 0.5


class Curves(NamedTuple):
    # Whether the returns fill curves of a steady spread, and whether that is nearly steady.
    shown: Bools
    quiet: Bools
    # The two signs of a slow torus.
    wavering: Bools
    filled: Bools
    # Whether some state's spread has kept steadier than chaos would leave it, so more returns may tell.
    calm: Bools


def traced(
    system: System, runs: Runs, stats: Statistics, returns: Floats, spreads: Floats, late: Bools
) -> Curves:
    """A slow torus is looked for only in the `late` runs.

    `spreads` are those of earlier segments, newest first, and are brought up to date.
    """
    spreads[:] = np.concatenate([_spread(system, runs, returns)[None], spreads[:-1]])
    own, noise = spreads[:, : system.states], _NOISE * stats.peak[: system.states]
    drift = ((abs(own[0] - own[1]) - noise) / (own[0] + TINY)).max(axis=0)
    steady = drift <= _DRIFT
    # Near a resonance the averages converge late. Until then they waver, where those of a spiral would move
    # one way.
    span, trend = np.ptp(own, axis=0), abs(own[0] + own[1] - own[-2] - own[-1]) / 2
    wavering = (span < _WAVERING * own[0] + noise) & (trend < _TREND * span + _DRIFT * own[0] + noise)

    which, filled = np.flatnonzero(steady | late & wavering.all(axis=0)), np.zeros(len(steady), bool)
    sweeps = _sweeps(scaled(system, runs.take(which), stats.take(which), returns[..., which]))
    steady[which], filled[which] = steady[which] & (sweeps > _SWEEPS), sweeps > _FEWEST_SWEEPS
    calm = (np.ptp(own[:3], axis=0) < _NEARLY * _DRIFT * own[0]) & (own[0] * _DRIFT > noise)
    return Curves(steady, drift <= _NEARLY * _DRIFT, wavering.all(axis=0), filled, calm.any(axis=0))


def _spread(system: System, runs: Runs, returns: Floats) -> Floats:
    """Each state's deviation over the returns.

    These are weighted Birkhoff averages. On a torus they converge faster than any power of the count, and in
    chaos slowly: Das, Saiki, Sander and Yorke, "Quantitative quasiperiodicity" (2017).
    """
    x = system.coordinates.to_states(returns[:, : system.n], runs.constants)
    x[:, system.angles] = np.sin(x[:, system.angles] + 1.0)
    # Runs with equally many returns share a window.
    counts, group = np.unique((~np.isnan(returns[:, -1])).sum(axis=0), return_inverse=True)
    place = (np.arange(len(x))[:, None] + 0.5) / counts
    window = np.where(place < 1, np.exp(-1 / (place * (1 - place))), 0.0)
    window = (window / np.cumsum(window, axis=0)[-1])[:, None, group]
    np.copyto(x, 0.0, where=window == 0)
    x -= (window * x).sum(axis=0)
    x *= x
    x *= window
    return np.sqrt(x.sum(axis=0))


def _sweeps(returns: Floats) -> Floats:
    """How often every q-th return, for the best small q, runs across an interval without gaps.

    A long cycle does not, nor does the Cantor set at the end of period doubling, where the exponent is 0 too.
    """
    sweeps = np.zeros(returns.shape[-1])
    for q in range(1, _MOST_CURVES + 1):
        ordered = np.sort(returns[::q], axis=0)
        gaps = np.fmax.reduce(np.diff(ordered, axis=0), axis=0, initial=0.0)
        widths = np.fmax.reduce(ordered, axis=0) - ordered[0]
        travelled = np.nansum(abs(np.diff(returns[::q], axis=0)), axis=0)
        wide = (widths >= _WIDE * widths.max(axis=0)) & (widths > _RESOLVED)
        sweeps = np.maximum(
            sweeps, np.where(wide & (gaps < _WIDEST_GAP * widths), travelled / widths, 0.0).max(axis=0)
        )
    return sweeps
