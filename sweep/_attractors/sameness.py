"""Which runs of a cell ended on the same attractor."""

from dataclasses import dataclass

import numpy as np

from bifsweep._attractors.mirror_images import Laps
from bifsweep._engine.outcomes import Reason, Regime
from bifsweep._errors import BifsweepError
from bifsweep._plan.recipe import Recipe

ATTRACTING = (
    Regime.EQUILIBRIUM,
    Regime.PERIODIC,
    Regime.EXTINCTION,
    Regime.QUASIPERIODIC,
    Regime.CHAOTIC,
    Regime.HETEROCLINIC,
)
# Every attractor of a cell costs a pass over its unplaced runs.
MOST_ATTRACTORS = 1000
MOST_COMPARISONS = 2**26
FEWEST_FOR_CLUSTERS = 5
# A value below this share of the sizes that a state passes through is zero but for rounding.
NOISE = 1e-6

# How far the extremes and the means of two runs on one attractor may differ, as shares of its range.
# A finite run only samples an aperiodic attractor, and on a heteroclinic cycle the mean has no limit.
_SCATTER = np.full((len(Regime), 2), 1e-3)
_SCATTER[Regime.QUASIPERIODIC] = 0.08, 0.05
_SCATTER[Regime.CHAOTIC] = 0.3, 0.15
_SCATTER[Regime.HETEROCLINIC] = 0.3, 1.0


class TooManyAttractors(BifsweepError):
    pass


@dataclass(frozen=True)
class Runs:
    """Results with one row a run. The `per_cell` runs of a cell are adjacent."""

    values: dict[str, np.ndarray]
    per_cell: int
    recipe: Recipe
    # (parameter, cell)
    parameters: np.ndarray
    # For each state, NOISE times the size of its starts.
    noise: np.ndarray

    @property
    def angles(self) -> np.ndarray:
        return np.isin(self.recipe.model.states, self.recipe.model.angles)


def group(runs: Runs) -> tuple[np.ndarray, np.ndarray]:
    """For each run, the first run on the same attractor (-1 for none) and, for those, `Laps.shape`.

    Each round takes the first unplaced run of every cell and places all that match it.
    """
    regime, reason = runs.values["regime"], runs.values["reason"]
    first = np.full(len(regime), -1)
    shape = np.full((len(regime), 2), np.nan)
    unplaced = np.flatnonzero(np.isin(regime, ATTRACTING) & (reason != Reason.UNSTABLE))
    rounds = comparisons = 0
    while unplaced.size:
        if rounds == MOST_ATTRACTORS or comparisons > max(MOST_COMPARISONS, 32 * len(regime)):
            raise TooManyAttractors(
                f"attractors: a cell has more than {rounds} different end states. "
                "List any angle under `angles` in the model, or use fewer starts."
            )
        rounds, comparisons = rounds + 1, comparisons + len(unplaced)
        leads = np.diff(unplaced // runs.per_cell, prepend=-1) != 0
        leader = unplaced[leads][np.cumsum(leads) - 1]
        same = leads.copy()
        same[~leads] = _agree(runs, leader[~leads], unplaced[~leads])
        if (check := same & _may_have_twin(runs, unplaced)).any():
            same[check], shape[unplaced[check & leads]] = _on_lap(runs, leader[check], unplaced[check])
        if (check := same & np.isin(regime[unplaced], (Regime.QUASIPERIODIC, Regime.CHAOTIC))).any():
            same[check] = ~_other_cluster(runs, leader[check], unplaced[check])
        first[unplaced[same]] = leader[same]
        unplaced = unplaced[~same]
    return first, shape


def _agree(runs: Runs, a: np.ndarray, b: np.ndarray) -> np.ndarray:
    """Whether the runs `a` and `b` have the same label and, within their accuracy, the same statistics."""
    v = runs.values
    same = (v["regime"][a] == v["regime"][b]) & (v["survives"][a] == v["survives"][b]).all(axis=1)
    # Every start in a neutral family finds another member of it, so the family counts once.
    family = (v["reason"][a] == Reason.NEUTRAL) & (v["reason"][b] == Reason.NEUTRAL)
    rest = same & ~family
    same[rest] = _statistics_agree(runs, a[rest], b[rest])
    return same


def _statistics_agree(runs: Runs, a: np.ndarray, b: np.ndarray) -> np.ndarray:
    v, angles = runs.values, runs.angles
    low, high, mean = (v[name][[a, b]] for name in ("minimum", "maximum", "mean"))
    size = np.fmax(abs(low), abs(high)).max(axis=0)
    size[:, angles] = np.pi
    extent = (high - low).max(axis=0)

    accuracy = min(max(2e-5, 200 * runs.recipe.settings.rtol), 1e-2)
    critical = (v["reason"][[a, b]] == Reason.CRITICAL).any(axis=0)[:, None]
    noise = np.fmax(runs.noise, NOISE * abs(v["lowest"][[a, b]]).max(axis=0))
    # A surviving population is never rounding noise, however rare it is.
    noise[:, np.isin(runs.recipe.model.states, runs.recipe.settings.populations)] = 0
    slack = np.where(critical, 1e-2 * size + 1e4 * noise, accuracy * size + noise)
    scatter = np.maximum(_SCATTER[v["regime"][a]], accuracy)

    differs = np.zeros(size.shape, bool)
    for pair, share in ((low, scatter[:, :1]), (high, scatter[:, :1]), (mean, scatter[:, 1:])):
        gap = pair[0] - pair[1]
        gap[:, angles] = (gap[:, angles] + np.pi) % (2 * np.pi) - np.pi
        differs |= abs(gap) > share * extent + slack
    # A full turn spans -pi to pi, which the wrapping above cannot tell from other ranges that end there.
    differs |= abs((high - low)[0] - (high - low)[1]) > 2 * (scatter[:, :1] * extent + slack)
    other_period = abs(v["period"][a] - v["period"][b]) > scatter[:, 0] * v["period"][a]
    return ~(differs & v["survives"][a]).any(axis=1) & ~other_period


def _other_cluster(runs: Runs, leader: np.ndarray, run: np.ndarray) -> np.ndarray:
    """Which runs lie in another camp than their leader, where aperiodic runs form two.

    Mirror images can overlap by more than `_SCATTER` allows for. But then both ends of a state's range are
    shifted, by far more than they scatter within a camp. A rare excursion would move only one end.
    """
    _, begin, team, size = np.unique(leader, return_index=True, return_inverse=True, return_counts=True)
    place = np.arange(len(run))
    other = np.zeros(len(run), bool)
    open_ = (size >= FEWEST_FOR_CLUSTERS) & (runs.values["reason"][leader[begin]] != Reason.NEUTRAL)
    for state in np.flatnonzero(~runs.angles):
        low, high = (np.nan_to_num(runs.values[name][run, state]) for name in ("minimum", "maximum"))
        # Cut each team at the widest gap between the middles of its ranges.
        order = np.lexsort((low + high, team))
        gap = np.diff((low + high)[order], prepend=0.0)
        gap[begin] = -1
        cut = np.lexsort((-gap, team))[begin]
        clusters = np.column_stack([begin, cut]).ravel()
        least = 0.02 * (high - low)[begin] + 1e-3 * abs(high[begin]) + runs.noise[state]
        split = open_.copy()
        for ends in (low[order], high[order]):
            bottom, top = (f.reduceat(ends, clusters).reshape(-1, 2) for f in (np.minimum, np.maximum))
            split &= bottom[:, 1] - top[:, 0] > np.maximum(2 * (top - bottom).sum(axis=1), least)
        upper = np.empty(len(run), bool)
        upper[order] = place >= cut[team]
        other |= split[team] & (upper != upper[begin][team])
        open_ &= ~split
    return other


def _may_have_twin(runs: Runs, which: np.ndarray) -> np.ndarray:
    """Symmetry can give two cycles the same statistics, but not in the plane, where they would cross."""
    v = runs.values
    planar = len(runs.angles) <= 2 and runs.angles.sum() < 2
    cycle = (v["regime"][which] == Regime.PERIODIC) & (v["reason"][which] != Reason.NEUTRAL)
    return cycle & ((v["locking"][which] > 0) | (not planar)) & (runs.per_cell > 1)


def _on_lap(runs: Runs, leader: np.ndarray, run: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Whether each run's final point lies on its leader's cycle, and the shape of each leader's cycle."""
    v = runs.values
    leaders, lap = np.unique(leader, return_inverse=True)
    laps = Laps(
        runs.recipe,
        runs.parameters[:, leaders // runs.per_cell],
        noise=runs.noise,
        **{name: v[name][leaders] for name in ("final", "period", "minimum", "maximum")},
    )
    off, shape = laps.compare(lap, v["final"][run])
    return ~off | (leader == run), shape
