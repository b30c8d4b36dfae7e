"""A cycle's exponents: from its multipliers where a lap can resolve them, and otherwise as it goes."""

import numpy as np

from bifsweep.kernels.arrays import Bools, Complex, Floats, descending
from bifsweep.kernels.integrate.advance import Tangents
from bifsweep.kernels.integrate.controls import Controls
from bifsweep.kernels.solvers.return_map import Lap, Orbits, generic_vectors, run_lap
from bifsweep.kernels.systems.system import System

# A lap's derivative cannot resolve a multiplier smaller than this.
_RESOLVED = 1e-3
# A vector that a lap turns by less than this angle is in place.
_ALIGNED = 1e-3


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
        rates[0] = np.where(exact, -lap.segment.contraction / lap.period, rates[0])

    places = np.arange(len(rates))[:, None]
    wanted = (places >= zeros) & (places < directions) & (controls.spectrum | (places == zeros)) & ~exact
    outranked = (np.fmax.reduce(invasion, axis=0) * lap.period > np.log(_RESOLVED)) & (not controls.spectrum)
    blurred = wanted & (rates * lap.period < np.log(_RESOLVED)) & ~outranked
    needed = np.where(blurred, places + 1, 0).max(axis=0, initial=0)
    for columns in np.unique(needed[needed > 0]):
        which = np.flatnonzero(needed == columns)
        sharp = _renormalised(system, orbits.take(which), columns, controls) / lap.period[which]
        rough = rates[:columns, which]
        rates[:columns, which] = np.where(blurred[:columns, which] & np.isfinite(sharp), sharp, rough)

    rates = np.where(places < directions, rates, np.nan)
    exponent = np.fmax.reduce(np.vstack([np.where(places == zeros, rates, np.nan), invasion]), axis=0)
    spectrum = descending(np.vstack([rates, invasion, np.where(forced, np.nan, 0.0)]))[:n]
    return np.where(np.isnan(exponent), 0.0, exponent), spectrum


def _renormalised(system: System, orbits: Orbits, columns: int, controls: Controls) -> Floats:
    """The growth in a lap of tangent vectors that are renormalised on the way, so any contraction shows.

    The first lap turns the vectors into place and the second one counts, unless the first vector still turns.
    """
    weight = orbits.weight(system)
    tangents = Tangents(
        generic_vectors(columns, orbits.scale, weight), weight, orbits.section.state < system.states
    )
    # The vectors may need shorter steps than the run does.
    orbits.most_steps = 8 * orbits.most_steps
    _, first = _one_lap(system, orbits, tangents, controls)
    growth, second = _one_lap(system, orbits, tangents, controls)
    turning = np.flatnonzero(1 - sum(first * second) ** 2 > _ALIGNED**2)
    if len(turning):
        later, third = _one_lap(system, orbits.take(turning), tangents.take(turning), controls)
        pair = _leading(first[:, turning], second[:, turning], third, growth[0, turning], later[0])
        growth[:, turning] = later
        growth[0, turning] = pair
        if columns > 1:
            # Together they stretch an area as the first two vectors do.
            growth[1, turning] += later[0] - pair
    return growth


def _one_lap(system: System, orbits: Orbits, tangents: Tangents, controls: Controls) -> tuple[Floats, Floats]:
    """Each vector's growth in logarithms, or NaN; and the first vector, weighted."""
    lap = run_lap(system, orbits, controls, tangents, renormalise=True)
    orbits.most_steps = np.where(lap.closed, orbits.most_steps, 0.0)
    return np.where(lap.closed, lap.segment.growth, np.nan), tangents.vectors[0] * tangents.weight


def _leading(u: Floats, v: Floats, w: Floats, growth: Floats, later: Floats) -> Floats:
    """The growth of the larger of two multipliers that send the unit vector u along v, and v along w."""
    uv, uw, vw, gain = sum(u * v), sum(u * w), sum(v * w), np.exp(later - growth)
    # In units of the first growth, they are the roots of x^2 = a x + b, where gain w = a v + b u.
    a, b = gain * (vw - uv * uw) / (1 - uv * uv), gain * (uw - uv * vw) / (1 - uv * uv)
    square = a * a / 4 + b
    return growth + np.log(np.where(square < 0, np.sqrt(abs(b)), abs(a) / 2 + np.sqrt(abs(square))))
