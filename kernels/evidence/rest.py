"""Evidence that a run comes to rest.

Newton's method must find an equilibrium with no unstable eigenvalue, and the run must be shown to go there:
it is inside a trap, or it has arrived, or it closes in by the power law of a point on a bifurcation.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from bifsweep.kernels.controls import Controls
from bifsweep.kernels.evidence.capture import captured
from bifsweep.kernels.evidence.findings import Findings, descending
from bifsweep.kernels.evidence.look import Look
from bifsweep.kernels.evidence.roots import Roots, find_roots
from bifsweep.kernels.matrices import Complex, eigenvalues, modes
from bifsweep.kernels.outcomes import Reason, Regime
from bifsweep.kernels.records import Bools, Floats, Ints
from bifsweep.kernels.runs import Batch, Runs
from bifsweep.kernels.system import System

# A real part under this share of the largest eigenvalue counts as zero.
_NEUTRAL = 1e-12
# A run has arrived once a whole stretch stays this close, relatively.
_ARRIVED = 1e-7
# Eigenvectors are costly, so young runs get them only where the equations look linear.
_NEARLY_LINEAR = 0.1
_FADED = 1e-6


@dataclass
class Candidates(Batch):
    """The equilibrium that each run was last compared with, and how the run has approached it."""

    root: Floats
    values: Complex
    basis: Floats
    inverse: Floats
    # The run's greatest distance in each of the last three stretches, and when each began; oldest first.
    distance: Floats
    time: Floats
    # Whether any stable equilibrium has been seen.
    rival: Bools

    @classmethod
    def none(cls, system: System, count: int) -> Self:
        n = system.states
        root, distance, time = (np.full((rows, count), np.nan) for rows in (n, 3, 3))
        basis, inverse = np.zeros((2, n, n, count))
        return cls(root, np.zeros((n, count), complex), basis, inverse, distance, time, np.zeros(count, bool))


def at_the_start(system: System, runs: Runs, controls: Controls, steady: Bools) -> tuple[Ints, Findings]:
    """Runs that start on an equilibrium stay there, stable or not."""
    x = runs.states(system)
    rates, gross = system.velocity(x, runs.constants)
    still = (rates == 0) | ((abs(rates) <= 4e-16 * gross) & (gross < np.inf))
    which = np.flatnonzero(steady & still[: system.states].all(axis=0))
    x, n = x[:, which], system.states
    jacobian = system.jacobian(x, runs.constants[:, which])[:n, :n]
    return which, _describe(system, controls, x, x[:n] == 0, jacobian, None, np.zeros(len(which), bool))


def examine(
    system: System,
    runs: Runs,
    look: Look,
    known: Candidates,
    controls: Controls,
    steady: Bools,
    mature: Bools,
) -> tuple[Ints, Findings, Floats]:
    """The runs that are decided, their findings, and the frequency of any unstable focus that a run is near."""
    n = system.states
    scale = np.where(system.linear[:, None], np.maximum(look.size, 1e-4 * look.peak), look.size)
    fading = (look.size < _FADED * look.peak) & (look.shrinkage < 0.5) & mature
    iterations = np.where(mature, 90.0, 7.0) * steady
    roots = find_roots(system, np.where(fading, 0.0, look.x), scale, runs.constants, iterations)
    near = np.flatnonzero(steady & roots.found & (mature | (roots.miss < _NEARLY_LINEAR)))
    collapsed = np.flatnonzero(steady & mature & _collapses(system, runs, look, roots))

    roots, seen, candidate = roots.take(near), look.take(near), known.take(near)
    root, absent = roots.x[:n], seen.absent[:n]
    _update(candidate, roots, scale[:n, near], absent)
    real, tiny = candidate.values.real, _NEUTRAL * abs(candidate.values).max(axis=0)
    stable, unstable = (real < -tiny).all(axis=0), ~(real <= tiny).all(axis=0)
    candidate.rival |= stable

    deviation = np.maximum(abs(seen.x_high[:n] - root), abs(seen.x_low[:n] - root))
    zero, peak = root == 0, seen.peak[:n] + 1e-300
    in_noise = system.linear[:n, None] & (seen.size[:n] < 1e-13 * peak)
    receding = (~zero | absent | in_noise | (seen.shrinkage[:n] < 1)).all(axis=0)
    reference = np.where(system.angles[:n, None], 1.0, np.where(zero, peak, abs(root)))
    arrived = receding & ((deviation <= _ARRIVED * reference) | in_noise).all(axis=0)
    candidate.distance = np.vstack([candidate.distance[1:], (deviation / peak).max(axis=0)])
    candidate.time = np.vstack([candidate.time[1:], runs.t[near] - seen.duration])
    creeping = receding & _follows_power_law(candidate)
    known.put(near, candidate)

    caught = np.zeros(len(near), bool)
    tried = np.flatnonzero(stable & ~arrived)
    if len(tried):
        modal = candidate.values[:, tried], candidate.basis[..., tried], candidate.inverse[..., tried]
        here = seen.x[:, tried], runs.constants[:, near[tried]], roots.x[:, tried], roots.jacobian[..., tried]
        caught[tried] = captured(system, *here, *modal)
    growth = real.max(axis=0)
    stuck = unstable & arrived & (growth * seen.duration > 1000) & (~zero | absent | in_noise).all(axis=0)

    done = np.flatnonzero(stuck | (~unstable & (caught | arrived | creeping)))
    critical = creeping & ~caught & (-growth * runs.t[near] < 0.1)
    found = _describe(
        system,
        controls,
        roots.x[:, done],
        absent[:, done],
        roots.jacobian[..., done],
        candidate.values[:, done],
        critical[done],
    )
    found.put(
        np.flatnonzero(stuck[done]), Findings.of(system, Regime.UNDECIDED, roots.x[:, stuck], Reason.SADDLE)
    )

    frequency = np.zeros(len(runs))
    close = candidate.distance[-1] < 0.1
    frequency[near] = close * np.where(real > tiny, abs(candidate.values.imag), 0.0).max(axis=0)
    if len(collapsed):
        collapsed = np.setdiff1d(collapsed, near[done])
        found = found.join(_describe_collapse(system, runs.take(collapsed), look.take(collapsed)))
    return np.concatenate([near[done], collapsed]), found, frequency


def _update(candidate: Candidates, roots: Roots, scale: Floats, absent: Bools) -> None:
    """Find the modes of the equilibria that are new. An absent state gets a harmless mode of its own."""
    root = roots.x[: len(scale)]
    moved = np.flatnonzero(~(abs(root - candidate.root) <= 1e-6 * abs(root) + 1e-10 * scale).all(axis=0))
    scale, present = scale[:, moved], ~absent[:, moved]
    weight = np.where(present, 1 / scale, 0.0)
    matrix = np.where(present[:, None] & present, weight[:, None] * roots.jacobian[..., moved] * scale, 0.0)
    fastest = abs(np.einsum("iir->ir", matrix)).max(axis=0) + 1e-300
    matrix -= np.eye(len(scale))[..., None] * ~present * fastest
    values, basis, inverse = modes(matrix)
    candidate.root[:, moved], candidate.values[:, moved] = root[:, moved], values
    candidate.basis[..., moved], candidate.inverse[..., moved] = scale[:, None] * basis, inverse * weight
    candidate.distance[:, moved] = np.nan


def _follows_power_law(candidate: Candidates) -> Bools:
    """Whether the distance obeys d' = -a d - c d^(q + 1) with one c > 0, where -a is the leading real part.

    Then both terms point inward all the way. q is 2 for a spiral, and 1 or 2 otherwise.
    """
    leading = np.take_along_axis(candidate.values, candidate.values.real.argmax(axis=0)[None], axis=0)[0]
    d, span = candidate.distance, np.diff(candidate.time, axis=0)
    fits = np.zeros(len(leading), bool)
    for q in (1, 2):
        decay = q * np.maximum(-leading.real, 0.0) * span + 1e-300
        c = (d[1:] ** -q * np.exp(-decay) - d[:-1] ** -q) * decay / (-np.expm1(-decay) * span)
        fits |= (abs(c[1] - c[0]) < 0.08 * c[0]) & ((q == 2) | (leading.imag == 0))
    return fits & (d[0] > 1.25 * d[2]) & (d[2] < 0.2)


def _collapses(system: System, runs: Runs, look: Look, roots: Roots) -> Bools:
    """Populations that vanish into a point where the equations have no derivative, as N/(N + P) has none.

    There the invasion rate is the rate that the run itself has settled on.
    """
    n = system.states
    singular = ~roots.found | ~np.isfinite(roots.jacobian).all(axis=(0, 1))
    gone = (look.size < 1e-40 * look.peak)[:n]
    resting = (look.x_high - look.x_low <= _ARRIVED * look.size)[:n]
    collapses = singular & gone.any(axis=0) & (gone | resting).all(axis=0)
    which = np.flatnonzero(collapses)
    now, mean = _growth_rates(system, runs.take(which), look.take(which))
    collapses[which] = (~gone[:, which] | ((mean < 0) & (abs(now - mean) < -0.02 * mean))).all(axis=0)
    return collapses


def _growth_rates(system: System, runs: Runs, look: Look) -> tuple[Floats, Floats]:
    """Each state's rate per capita now, and over the last stretch."""
    slope, logarithmic = system.slopes(runs.y, runs.constants), system.logarithmic[:, None]
    now = np.where(logarithmic, slope, slope / runs.y)
    mean = np.where(logarithmic, look.change, np.log(look.shrinkage)) / look.duration
    return now[: system.states], mean[: system.states]


def _describe_collapse(system: System, runs: Runs, look: Look) -> Findings:
    gone = look.size < 1e-40 * look.peak
    found = Findings.of(system, Regime.EQUILIBRIUM, look.x)
    found.set_ranges(system, look.x, look.x, look.x, gone | look.absent)
    found.spectrum = descending(np.where(gone[: system.states], _growth_rates(system, runs, look)[0], np.nan))
    found.exponent = found.spectrum[0].copy()
    return found


def _describe(
    system: System,
    controls: Controls,
    root: Floats,
    absent: Bools,
    jacobian: Floats,
    values: Complex | None,
    critical: Bools,
) -> Findings:
    """`values` are the eigenvalues, where no state is absent."""
    n = system.states
    found = Findings.of(system, Regime.EQUILIBRIUM, root)
    found.set_ranges(system, root, root, root, root == 0)
    values = np.zeros(absent.shape, complex) if values is None else values
    # With nothing present, the absent populations are all there is to report.
    left_out = absent & controls.populations[:, None]
    left_out &= ~left_out.all(axis=0)
    again = np.flatnonzero(absent.any(axis=0) | ~values.any(axis=0))
    for pattern in np.unique(left_out[:, again], axis=1).T:
        runs, kept = again[(left_out[:, again] == pattern[:, None]).all(axis=0)], np.flatnonzero(~pattern)
        values[:, runs] = np.nan
        values[: len(kept), runs] = eigenvalues(jacobian[np.ix_(kept, kept, runs)])
    tiny = _NEUTRAL * np.fmax.reduce(abs(values), axis=0)
    conserved = (abs(values) <= tiny) & ~critical
    found.spectrum = descending(np.where(conserved, 0.0, values.real))
    found.exponent = np.fmax.reduce(np.where(conserved, np.nan, values.real), axis=0)
    found.exponent[conserved.sum(axis=0) == n - left_out.sum(axis=0)] = 0.0
    kinds = [found.exponent > tiny, critical, conserved.any(axis=0)]
    found.reason = np.select(kinds, [Reason.UNSTABLE, Reason.CRITICAL, Reason.NEUTRAL], Reason.NONE)
    return found
