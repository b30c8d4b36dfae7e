"""The equilibria, runs or draws that a statement speaks of, and whether its conclusion is true of each."""

from dataclasses import dataclass, replace

import numpy as np

from bifsweep.experiments._draws import Roots, Sample
from bifsweep.experiments._paper import PROPERTIES, Statement

# A comparison that flips when a state moves by this share of itself is an equality.
_ROUNDING = 1e-8
# A real part under this share of the largest eigenvalue has no sign.
_FLAT = 1e-6
# An attractor within this share of an equilibrium's size is that equilibrium.
_NEAR = 1e-3
_MOST_CONFIRMED = 10


@dataclass(frozen=True)
class Cases:
    """Equilibria, runs or draws, one a row. `truth` is 1, 0, or NaN where it is not known."""

    draw: np.ndarray
    x: np.ndarray
    truth: np.ndarray

    def where(self, keep: np.ndarray) -> "Cases":
        return Cases(self.draw[keep], self.x[keep], self.truth[keep])


def cases_of(sample: Sample, statement: Statement) -> Cases:
    if statement.equilibrium is None:
        cases = _on_runs(sample, statement)
    elif statement.then == "exists":
        roots = sample.roots(statement.equilibrium)
        draws, x = np.arange(sample.size), np.full((sample.size, len(sample.model.states)), np.nan)
        cases = Cases(draws, x, np.isin(draws, roots.draw).astype(float))
    else:
        cases = _on_equilibria(sample, statement, statement.equilibrium)
    chosen = [True, *(any(e is own for own in statement.examples) for e in sample.examples)]
    chosen += [statement.random] * (sample.size - len(chosen))
    cases = cases.where(np.array(chosen)[cases.draw] & ~np.isnan(cases.truth))
    return cases.where(truth_of(sample, statement.given, cases.draw, cases.x) == 1)


def _on_runs(sample: Sample, statement: Statement) -> Cases:
    runs, usable = sample.runs, sample.usable
    diverged = sample.regimes == "diverged"
    if statement.then == "survives":
        alive = runs["survives"].sel(state=list(statement.species)).values.all(axis=-1) & usable & ~diverged
        truth = np.where(alive.any(axis=1), 1.0, np.where((usable & ~diverged).all(axis=1), 0.0, np.nan))
        return Cases(np.arange(sample.size), np.full((sample.size, runs.sizes["state"]), np.nan), truth)
    draws, x = np.nonzero(usable)[0], runs["final"].values[usable]
    return Cases(draws, x, np.where(diverged[usable], 0.0, truth_of(sample, statement.then, draws, x)))


def _on_equilibria(sample: Sample, statement: Statement, present: tuple[str, ...]) -> Cases:
    roots, states = sample.roots(present), sample.model.states
    if statement.then not in PROPERTIES:
        return Cases(roots.draw, roots.x, truth_of(sample, statement.then, roots.draw, roots.x))
    block = np.isin(states, statement.species if statement.then == "resists" else states)
    eigenvalues = np.linalg.eigvals(roots.jacobian[:, block][:, :, block])
    leading = eigenvalues.real.max(axis=1) if statement.then == "resists" else roots.exponent
    truth = np.where(abs(leading) > _FLAT * abs(eigenvalues).max(axis=1), leading < 0, np.nan)
    if statement.then == "attracts":
        usable = sample.usable[roots.draw]
        missed = (truth == 0) | (usable & ~_reached(sample, roots)).any(axis=1)
        truth = np.where(missed, 0.0, np.where(usable.any(axis=1), truth, np.nan))
    return Cases(roots.draw, roots.x, truth)


def _reached(sample: Sample, roots: Roots) -> np.ndarray:
    """For each equilibrium and start, whether the whole attractor lies at the equilibrium."""
    gaps = np.array(
        [sample.runs[end].values[roots.draw] - roots.x[:, None] for end in ("minimum", "maximum")]
    )
    gaps = np.where(np.isin(sample.model.states, sample.model.angles), 2 * np.sin(gaps / 2), gaps)
    size = np.maximum(abs(roots.x), _NEAR * sample.sizes)[:, None]
    return (abs(gaps) <= _NEAR * size).all(axis=(0, 3))


def confirmed(sample: Sample, present: tuple[str, ...], cases: Cases, met: np.ndarray) -> Cases:
    """Not finding an equilibrium refutes a statement only if the thorough search misses it too."""
    suspects, truth = np.flatnonzero((met == 1) & (cases.truth == 0)), cases.truth.copy()
    checked, rest = suspects[:_MOST_CONFIRMED], suspects[_MOST_CONFIRMED:]
    truth[checked] = [
        "+".join(present) in set(sample.search(draw)["present"]) for draw in cases.draw[checked]
    ]
    if truth[checked].any():
        truth[rest] = np.nan
    return replace(cases, truth=truth)


def truth_of(sample: Sample, expression: str, draws: np.ndarray, x: np.ndarray) -> np.ndarray:
    """1 or 0, or NaN where rounding would decide. An empty expression is true."""
    if not expression:
        return np.ones(len(draws))
    nudges = _ROUNDING * np.eye(x.shape[1])
    results = np.array(
        [sample.model.evaluate(expression, sample.values(draws, x * (1 + n))) for n in (*nudges, *-nudges)]
    )
    true = np.nan_to_num(results) != 0
    return np.where(true.all(axis=0), 1.0, np.where(true.any(axis=0), np.nan, 0.0))
