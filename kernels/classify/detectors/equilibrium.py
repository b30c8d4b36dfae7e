"""Evidence that a run comes to rest.

Newton's method must find an equilibrium with no unstable eigenvalue, and the run must be shown to go there:
it is inside a trap, or it has arrived, or it closes in by the law of a point on a bifurcation.
"""

import numpy as np

from bifsweep.kernels.arrays import Bools, Complex, Floats, Ints, descending
from bifsweep.kernels.classify.detectors.power_law import NEUTRAL, Approach
from bifsweep.kernels.classify.detectors.trapping_region import captured
from bifsweep.kernels.classify.findings import Findings
from bifsweep.kernels.integrate.controls import Controls
from bifsweep.kernels.integrate.runs import Runs
from bifsweep.kernels.integrate.statistics import Statistics
from bifsweep.kernels.linalg.matrices import eigenvalues
from bifsweep.kernels.outcomes import Reason, Regime
from bifsweep.kernels.solvers.newton import Roots, find_roots
from bifsweep.kernels.systems.system import System

# A run has arrived once a whole stretch stays this close, relatively.
ARRIVED = 1e-7
# Eigenvectors are costly, so young runs get them only where the equations look linear.
_NEARLY_LINEAR = 0.1
# A multiple root takes Newton's method many steps, and only mature runs get them.
_FEW_ITERATIONS, _MANY_ITERATIONS = 4.0, 90.0
# Shares of a state's peak: where it is taken for vanishing as a first guess, and where it is mere rounding.
_FADED, _NOISE = 1e-6, 1e-13
# After so many e-foldings, any disturbance of an unstable equilibrium would have shown.
_PATIENCE = 1000.0


def at_the_start(system: System, runs: Runs, controls: Controls, autonomous: Bools) -> tuple[Ints, Findings]:
    """Runs that start on an equilibrium stay there, stable or not."""
    x, n = runs.states(system), system.states
    rates, term_size = system.velocity(x, runs.constants)
    still = (rates == 0) | ((abs(rates) <= 4e-16 * term_size) & (term_size < np.inf))
    which = np.flatnonzero(autonomous & still[:n].all(axis=0))
    x = x[:, which]
    jacobian = system.jacobian(x, runs.constants[:, which])[:n, :n]
    no = np.zeros(len(which), bool)
    return which, describe(system, controls, x, x[:n] == 0, jacobian, eigenvalues(jacobian), no)


def search(system: System, runs: Runs, stats: Statistics, autonomous: Bools, mature: Bools) -> Roots:
    scale = np.where(system.linear[:, None], np.maximum(stats.size, 1e-4 * stats.peak), stats.size)
    fading = (stats.size < _FADED * stats.peak) & (stats.shrinkage < 0.5) & mature
    iterations = np.where(mature, _MANY_ITERATIONS, _FEW_ITERATIONS)
    roots = find_roots(system, np.where(fading, 0.0, stats.x), scale, runs.constants, iterations)
    # A logarithmic state never changes sign.
    roots.found &= autonomous & ~(system.logarithmic[:, None] & (roots.x * stats.x < 0)).any(axis=0)
    return roots


def examine(
    system: System,
    runs: Runs,
    stats: Statistics,
    roots: Roots,
    known: Approach,
    controls: Controls,
    mature: Bools,
) -> tuple[Ints, Findings]:
    n, near = system.states, np.flatnonzero(roots.found & (mature | (roots.miss < _NEARLY_LINEAR)))
    if not len(near):
        return near, Findings.of(system, Regime.EQUILIBRIUM, roots.x[:, near])
    roots, stats, approach, t = roots.take(near), stats.take(near), known.take(near), runs.t[near]
    root, absent = roots.x[:n], stats.absent[:n]
    approach.compare_with(roots, absent)
    growth, tiny = approach.values.real.max(axis=0), approach.tiny()

    zero, peak, angles = root == 0, stats.peak[:n] + 1e-300, system.angles[:n, None]
    deviation = np.maximum(stats.x_high[:n] - root, root - stats.x_low[:n])
    in_noise = system.linear[:n, None] & (stats.size[:n] < _NOISE * peak)
    receding = (~zero | absent | in_noise | (stats.shrinkage[:n] < 1)).all(axis=0)
    reference = np.where(angles, 1.0, np.where(zero, peak, abs(root)))
    arrived = receding & ((deviation <= ARRIVED * reference) | in_noise).all(axis=0)
    # A spiral is lopsided in the second order, which half its range is free of.
    spirals = approach.leading().imag != 0
    distance = np.where(spirals, (stats.x_high - stats.x_low)[:n] / 2, deviation) / np.where(
        spirals, reference, peak
    )
    circling = (stats.x_low[:n] <= root) & (root <= stats.x_high[:n]) | ~spirals
    distance = np.where(circling, distance, 0.0).max(axis=0)
    aside = ~circling & ~in_noise & (deviation > distance * reference)
    creeping = approach.follow(distance, t - stats.duration, t, receding & ~aside.any(axis=0))
    known.put(near, approach)

    caught, tried = np.zeros(len(near), bool), np.flatnonzero((growth < -tiny) & ~arrived)
    if len(tried):
        here = stats.x[:, tried], runs.constants.take(near[tried], axis=1)
        caught[tried] = captured(system, *here, roots.take(tried), approach.take(tried))
    stuck = arrived & (growth > tiny) & (growth * stats.duration > _PATIENCE)
    stuck &= (~zero | absent | in_noise).all(axis=0)
    done = np.flatnonzero(stuck | ((growth <= tiny) & (caught | arrived | creeping)))
    critical = (creeping & ~caught & (-growth * approach.time[0] < 0.1))[done]
    roots, values = roots.take(done), approach.values[:, done]
    found = describe(system, controls, roots.x, absent[:, done], roots.jacobian, values, critical)
    if stuck.any():
        saddles = np.flatnonzero(stuck[done])
        found.put(saddles, Findings.of(system, Regime.UNDECIDED, roots.x[:, saddles], Reason.SADDLE))
    return near[done], found


def describe(
    system: System,
    controls: Controls,
    root: Floats,
    absent: Bools,
    jacobian: Floats,
    values: Complex,
    critical: Bools,
) -> Findings:
    """`values` are the eigenvalues; they are found anew where a state is absent."""
    found = Findings.of(system, Regime.EQUILIBRIUM, root)
    found.set_ranges(system, root, root, root, root == 0)
    # With nothing present, the absent populations are all there is to report.
    left_out = absent & controls.populations[:, None]
    left_out &= ~left_out.all(axis=0)
    again = np.flatnonzero(absent.any(axis=0))
    for pattern in np.unique(left_out[:, again], axis=1).T if len(again) else ():
        runs, kept = again[(left_out[:, again] == pattern[:, None]).all(axis=0)], np.flatnonzero(~pattern)
        values[:, runs] = np.nan
        values[: len(kept), runs] = eigenvalues(jacobian[np.ix_(kept, kept, runs)])
    size = abs(values)
    tiny = NEUTRAL * np.fmax.reduce(size, axis=0)
    conserved = (size <= tiny) & ~critical
    if controls.spectrum:
        found.spectrum = descending(np.where(conserved, 0.0, values.real))
    found.exponent = np.fmax.reduce(np.where(conserved, np.nan, values.real), axis=0)
    found.exponent[(conserved | np.isnan(size)).all(axis=0) & conserved.any(axis=0)] = 0.0
    kinds = [found.exponent > tiny, critical, conserved.any(axis=0)]
    found.reason = np.select(kinds, [Reason.UNSTABLE, Reason.CRITICAL, Reason.NEUTRAL], Reason.NONE)
    return found
