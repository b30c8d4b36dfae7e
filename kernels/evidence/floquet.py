"""A cycle's exponents: from its multipliers where a lap can resolve them, and otherwise as it goes."""

import numpy as np

from bifsweep.kernels.advance import Tangents
from bifsweep.kernels.controls import Controls
from bifsweep.kernels.evidence.findings import descending
from bifsweep.kernels.evidence.laps import Lap, Orbits, generic_vectors, run_lap
from bifsweep.kernels.matrices import Complex
from bifsweep.kernels.records import Bools, Floats
from bifsweep.kernels.system import System

# A lap's derivative cannot resolve a multiplier smaller than this.
_RESOLVED = 1e-3


def planar(system: System, orbits: Orbits) -> Bools:
    """Where the one exponent across the flow is the mean divergence, by Liouville's formula."""
    hidden = (orbits.idle & system.linear[:, None]).any(axis=0)
    return (orbits.directions(system) == 1) & ~hidden & (not system.equations.jumps)


def exponents(
    system: System, orbits: Orbits, lap: Lap, multipliers: Complex, conserved: Bools, controls: Controls
) -> tuple[Floats, Floats]:
    """The leading non-trivial exponent, and all of them. `lap` has the contraction of planar orbits."""
    n, forced = system.states, orbits.section.state >= system.states
    invasion = np.where(orbits.gone & system.logarithmic[:, None], lap.change / lap.period, np.nan)[:n]
    directions, zeros = orbits.directions(system), conserved.sum(axis=0)
    rates = descending(np.where(conserved, 0.0, np.log(abs(multipliers) + 1e-300) / lap.period))
    exact = planar(system, orbits) & (zeros == 0)
    if exact.any():
        rates[0] = np.where(exact, -lap.stretch.contraction / lap.period, rates[0])

    places = np.arange(len(rates))[:, None]
    wanted = (places >= zeros) & (places < directions) & (controls.spectrum | (places == zeros)) & ~exact
    outranked = (np.fmax.reduce(invasion, axis=0) * lap.period > np.log(_RESOLVED)) & (not controls.spectrum)
    blurred = wanted & (rates * lap.period < np.log(_RESOLVED)) & ~outranked
    needed = np.where(blurred, places + 1, 0).max(axis=0, initial=0)
    for columns in np.unique(needed[needed > 0]):
        which = np.flatnonzero(needed == columns)
        sharp, rough = _renormalised(system, orbits.take(which), columns, controls), rates[:columns, which]
        rates[:columns, which] = np.where(blurred[:columns, which] & np.isfinite(sharp), sharp, rough)

    rates = np.where(places < directions, rates, np.nan)
    exponent = np.fmax.reduce(np.vstack([np.where(places == zeros, rates, np.nan), invasion]), axis=0)
    spectrum = descending(np.vstack([rates, invasion, np.where(forced, np.nan, 0.0)]))[:n]
    return np.where(np.isnan(exponent), 0.0, exponent), spectrum


def _renormalised(system: System, orbits: Orbits, columns: int, controls: Controls) -> Floats:
    """Exponents from tangent vectors that are renormalised on the way, so that any contraction shows.

    The first lap turns the vectors into place and the second one counts.
    """
    weight = orbits.weight(system)
    vectors = generic_vectors(columns, orbits.scale, weight)
    tangents = Tangents(vectors, weight, orbits.section.state < system.states)
    # The vectors may need shorter steps than the run does.
    orbits.most_steps = 8 * orbits.most_steps
    first = run_lap(system, orbits, controls, tangents, renormalise=True)
    orbits.most_steps = np.where(first.closed, orbits.most_steps, 0.0)
    lap = run_lap(system, orbits, controls, tangents, renormalise=True)
    return np.where(first.closed & lap.closed, lap.stretch.growth / lap.period, np.nan)
