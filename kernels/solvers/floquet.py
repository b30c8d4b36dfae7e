"""Floquet multipliers and exponents, and the other measures of a cycle.

Multipliers are the eigenvalues of the return map's derivative. Those too small for it to resolve come from
Liouville's formula in the plane, and otherwise from renormalised tangent vectors. If the vectors need far
more steps than the orbit, such an exponent is only an upper bound.
"""

from dataclasses import dataclass

import numpy as np

from bifsweep.kernels.arrays import TINY, Bools, Complex, Floats, descending
from bifsweep.kernels.integrate.controls import Controls
from bifsweep.kernels.integrate.observers.extrema import Extrema, Turns
from bifsweep.kernels.integrate.observers.integrals import Contraction, StateIntegrals
from bifsweep.kernels.integrate.observers.tangents import Renormalisation, Tangents
from bifsweep.kernels.solvers.return_map import Orbits, Period, generic_tangents, run_period
from bifsweep.kernels.systems.system import System

# The derivative cannot resolve a multiplier smaller than this.
_RESOLVED = 1e-3
# A doubtful divergence is integrated at this share of the tolerance, but at no less than the second number.
_TIGHTER, _TIGHTEST = 1e-2, 1e-13
# A vector that a period turns by less than this angle is in place.
_ALIGNED = 1e-3
# Tangent vectors may need this many times the steps that the orbit is allowed.
_MORE_STEPS = 8
# E-foldings in a period beyond which products of multipliers would overflow.
_MOST_GROWTH = 300


@dataclass
class Cycle:
    """One period, with all that is reported about it."""

    period: Period
    # In y.
    extrema: Extrema
    turns: Turns
    # In x.
    minimum: Floats
    maximum: Floats
    mean: Floats
    # The leading exponent across the flow, and all exponents.
    exponent: Floats
    spectrum: Floats


def measure(
    system: System,
    orbits: Orbits,
    multipliers: Complex,
    conserved: Bools,
    prominence: Floats,
    controls: Controls,
) -> Cycle:
    """`conserved` marks the multipliers that are 1 because of a conserved quantity."""
    extrema, turns, integrals = Extrema(), Turns(prominence), StateIntegrals()
    planar = _planar(system, orbits, conserved)
    contraction = [Contraction()] * bool(planar.any())
    remember = int(orbits.crossings.max(initial=1))
    period = run_period(
        system, orbits, controls, [extrema, turns, integrals, *contraction], remember=remember
    )
    divergence = None
    if contraction:
        e_foldings = _confirmed(system, orbits, contraction[0].e_foldings, planar, multipliers, controls)
        divergence = np.where(planar, -e_foldings / period.time, np.nan)
    return Cycle(
        period,
        extrema,
        turns,
        *system.coordinates.state_range(extrema.low, extrema.high, orbits.runs.constants),
        integrals.integral / period.segment.duration,
        *_exponents(system, orbits, period, multipliers, conserved, divergence, controls),
    )


def _confirmed(
    system: System,
    orbits: Orbits,
    e_foldings: Floats,
    planar: Bools,
    multipliers: Complex,
    controls: Controls,
) -> Floats:
    """No error control sees the divergence, so it is integrated anew where the multiplier disagrees."""
    largest = abs(multipliers).max(axis=0, initial=0.0)
    if len(which := np.flatnonzero(planar & (abs(np.exp(-e_foldings) - largest) > _RESOLVED))):
        some, again = orbits.take(which), Contraction()
        some.runs.rtol = np.maximum(some.runs.rtol * _TIGHTER, _TIGHTEST)
        complete = run_period(system, some, controls, [again]).complete
        e_foldings[which[complete]] = again.e_foldings[complete]
    return e_foldings


def with_invaders(system: System, orbits: Orbits, period: Period, vectors: Floats) -> Floats:
    """The whole monodromy matrix in units of the scale, from the vectors of `monodromy` for all states.

    The multiplier of a rare per-capita state is its own growth, and what it does to the others changes none.
    """
    count = len(vectors)
    rare = orbits.invaders(system)[:count]
    matrix = vectors[:, :count].transpose(1, 0, 2) / orbits.scale[:count, None]
    growth = np.eye(count)[..., None] * np.exp(period.change[:count].clip(-_MOST_GROWTH, _MOST_GROWTH))
    return np.where(rare[:, None] | rare, growth, matrix)


def _planar(system: System, orbits: Orbits, conserved: Bools) -> Bools:
    """Where the one exponent across the flow that no conserved quantity explains is the mean divergence."""
    hidden = (orbits.idle & system.additive[:, None]).any(axis=0)
    return (orbits.directions(system) == 1 + conserved.sum(axis=0)) & ~hidden & system.smooth


def _exponents(
    system: System,
    orbits: Orbits,
    period: Period,
    multipliers: Complex,
    conserved: Bools,
    divergence: Floats | None,
    controls: Controls,
) -> tuple[Floats, Floats]:
    n, forced = system.states, orbits.forced(system)
    invasion = np.where(orbits.invaders(system), period.change / period.time, np.nan)[:n]
    directions, zeros = orbits.directions(system), conserved.sum(axis=0)
    rates = descending(np.where(conserved, 0.0, np.log(abs(multipliers) + TINY) / period.time))
    exact, places = _planar(system, orbits, conserved), np.arange(len(rates))[:, None]
    if divergence is not None:
        rates = np.where(exact & (places == zeros), divergence, rates)
    wanted = (places >= zeros) & (places < directions) & (controls.spectrum | (places == zeros)) & ~exact
    outranked = (np.fmax.reduce(invasion, axis=0) * period.time > np.log(_RESOLVED)) & (not controls.spectrum)
    blurred = wanted & (rates * period.time < np.log(_RESOLVED)) & ~outranked
    needed = np.where(blurred, places + 1, 0).max(axis=0, initial=0)
    for columns in np.unique(needed[needed > 0]):
        which = np.flatnonzero(needed == columns)
        sharp = _renormalised(system, orbits.take(which), columns, controls) / period.time[which]
        rough = rates[:columns, which]
        rates[:columns, which] = np.where(blurred[:columns, which] & np.isfinite(sharp), sharp, rough)

    rates = np.where(places < directions, rates, np.nan)
    exponent = np.fmax.reduce(np.vstack([np.where(places == zeros, rates, np.nan), invasion]), axis=0)
    spectrum = descending(np.vstack([rates, invasion, np.where(forced, np.nan, 0.0)]))[:n]
    return np.where(np.isnan(exponent), 0.0, exponent), spectrum


def _renormalised(system: System, orbits: Orbits, columns: int, controls: Controls) -> Floats:
    """The growth in a period of tangent vectors that are renormalised on the way, so any contraction shows.

    The first period turns the vectors into place and the second one counts, unless the first vector still
    turns.
    """
    tangents = generic_tangents(columns, orbits.scale, orbits.weight(system))
    orbits.most_steps = _MORE_STEPS * orbits.most_steps
    _, first = _one_period(system, orbits, tangents, controls)
    growth, second = _one_period(system, orbits, tangents, controls)
    turning = np.flatnonzero(1 - sum(first * second) ** 2 > _ALIGNED**2)
    if len(turning):
        later, third = _one_period(system, orbits.take(turning), tangents.take(turning), controls)
        pair = _leading(first[:, turning], second[:, turning], third, growth[0, turning], later[0])
        growth[:, turning] = later
        growth[0, turning] = pair
        if columns > 1:
            # Together they stretch an area as the first two vectors do.
            growth[1, turning] += later[0] - pair
    return growth


def _one_period(
    system: System, orbits: Orbits, tangents: Tangents, controls: Controls
) -> tuple[Floats, Floats]:
    """Each vector's growth in logarithms, or NaN; and the first vector, weighted."""
    renormalisation = Renormalisation(tangents, deflate=~orbits.forced(system))
    complete = run_period(system, orbits, controls, [renormalisation], tangents).complete
    orbits.most_steps = np.where(complete, orbits.most_steps, 0.0)
    return np.where(complete, renormalisation.growth, np.nan), tangents.vectors[0] * tangents.weight


def _leading(u: Floats, v: Floats, w: Floats, growth: Floats, later: Floats) -> Floats:
    """The growth of the larger of two multipliers that send the unit vector u along v, and v along w."""
    uv, uw, vw, gain = sum(u * v), sum(u * w), sum(v * w), np.exp(later - growth)
    # In units of the first growth, they are the roots of x^2 = a x + b, where gain w = a v + b u.
    a, b = gain * (vw - uv * uw) / (1 - uv * uv), gain * (uw - uv * vw) / (1 - uv * uv)
    square = a * a / 4 + b
    return growth + np.log(np.where(square < 0, np.sqrt(abs(b)), abs(a) / 2 + np.sqrt(abs(square))))
