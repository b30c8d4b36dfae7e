"""The colour of each combination of regime and survivors.

It depends on the model and on nothing else, so it is the same in every map and slice. The likely combinations
come from a table in which the hue says who survives, equilibria are light and cycles are dark. The table was
tuned on `vision.contrast`. No palette can keep hundreds of colours apart, so the others are drawn from a
hash, and a map whose colours come close also numbers its regions.
"""

from __future__ import annotations

import colorsys
from collections.abc import Sequence
from functools import lru_cache
from hashlib import sha256
from itertools import combinations
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from matplotlib.colors import to_hex, to_rgb

from bifsweep._engine.outcomes import Regime
from bifsweep._plot.vision import appearance, contrast

if TYPE_CHECKING:
    from bifsweep._model.model import Model

# Colours closer than this, in CIELAB units and for any of the visions, need further help.
CLEAR = 12.0
INK = "#1a1a1a"
PENDING_STRIPES = ("#ffffff", "#c8c8c8")
# Lines of states, from Okabe and Ito's palette.
LINES = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#000000")

WITHOUT_SURVIVORS = {
    Regime.PENDING: "#ffffff",
    Regime.EXTINCTION: "#e2e2e2",
    Regime.UNDECIDED: "#8c8c8c",
    Regime.DIVERGED: "#4a4a4a",
    Regime.FAILED: "#000000",
}
# Equilibrium and cycle, for the sets of survivors in the order of `_likely_losses`.
PAIRS = (
    ("#96bbf4", "#414d89"),
    ("#f3d976", "#ae7c08"),
    ("#66d99a", "#007963"),
    ("#e6a0bf", "#e62d73"),
    ("#f38e4c", "#9e3905"),
    ("#a097f2", "#5934af"),
    ("#a4e9fd", "#0093ac"),
    ("#ae9665", "#651c0f"),
    ("#baf7a2", "#964c34"),
    ("#bac628", "#7d65d3"),
    ("#a2c671", "#654065"),
    ("#65ba96", "#c66540"),
    ("#5989f7", "#4c1c7d"),
    ("#d365d3", "#964cae"),
    ("#89f7c6", "#714034"),
    ("#dfeb59", "#d34ca2"),
)
ALL_SURVIVE = {Regime.CHAOTIC: "#9957ff", Regime.QUASIPERIODIC: "#e76ec8", Regime.HETEROCLINIC: "#3939e0"}
_LIGHTNESS = {Regime.EQUILIBRIUM: (0.52, 0.85), Regime.PERIODIC: (0.25, 0.5), Regime.CHAOTIC: (0.5, 0.62)}


class Kind(NamedTuple):
    """A regime, and the states that die out. It names none where the regime has no survivors."""

    regime: Regime
    lost: tuple[str, ...] = ()
    # The run stays there only because it starts exactly on it.
    unstable: bool = False


def colour(model: Model, kind: Kind) -> str:
    if kind.regime in WITHOUT_SURVIVORS:
        return WITHOUT_SURVIVORS[kind.regime]
    if kind.regime in ALL_SURVIVE and not kind.lost:
        return ALL_SURVIVE[kind.regime]
    rank = _likely_losses(model.to_toml()).get(kind.lost)
    if rank is not None and kind.regime in (Regime.EQUILIBRIUM, Regime.PERIODIC):
        return PAIRS[rank][kind.regime == Regime.PERIODIC]
    digest = sha256(" ".join([kind.regime.name, *kind.lost]).encode()).digest()
    hue, light, strong = np.frombuffer(digest, "<u2", 3) / 2**16
    darkest, lightest = _LIGHTNESS.get(kind.regime, (0.12, 0.3))
    return to_hex(colorsys.hls_to_rgb(hue, darkest + (lightest - darkest) * light, 0.35 + 0.5 * strong))


def colours(model: Model, kinds: Sequence[Kind]) -> list[str]:
    """A colour for each of these different kinds. Should two hashes agree, one moves by an unseen step."""
    taken: dict[str, None] = {}
    for kind in kinds:
        value = int(colour(model, kind)[1:], 16)
        while f"#{value:06x}" in taken:
            value = (value + 1) % 2**24
        taken[f"#{value:06x}"] = None
    return list(taken)


def spare(taken: Sequence[str], count: int, populations: int = 0) -> list[str]:
    """Further colours, each as unlike the taken ones and the earlier ones as can be.

    With `populations`, they are not those of the likeliest sets of survivors, which other maps will show.
    """
    if not count:
        return []
    table = [pair[dark] for dark in (0, 1) for pair in PAIRS[min(2**populations - 1, 4) :]]
    grid = np.stack(np.meshgrid(*[np.linspace(0.15, 0.95, 11)] * 3), axis=-1).reshape(-1, 3)
    candidates = table + [to_hex(tuple(rgb)) for rgb in grid if np.ptp(rgb) > 0.1]
    looks = appearance(candidates)
    distance = contrast(looks, appearance([*taken, *WITHOUT_SURVIVORS.values()])).min(axis=1)
    chosen = []
    for _ in range(count):
        # The table's colours are the calmer ones, so the first that is plainly different wins.
        best = int(np.argmax(np.minimum(distance, 2 * CLEAR)))
        chosen.append(candidates[best])
        distance = np.minimum(distance, contrast(looks, looks[[best]])[:, 0])
    return chosen


def too_close(shown: Sequence[str]) -> bool:
    """Whether someone could confuse two of these colours."""
    different = list(set(shown) - set(PENDING_STRIPES))
    if not 2 <= len(different) <= 2 * len(PAIRS):
        return len(different) >= 2
    looks = appearance(different)
    return bool(contrast(looks, looks)[np.triu_indices(len(different), 1)].min() < CLEAR)


def paler(colour: str, strength: float) -> str:
    return to_hex(tuple(1 - strength * (1 - np.array(to_rgb(colour)))))


def is_dark(shown: Sequence[str] | np.ndarray) -> np.ndarray:
    return appearance(shown)[:, 0, 0] < 55


@lru_cache(maxsize=16)
def _likely_losses(text: str) -> dict[tuple[str, ...], int]:
    """The rank of the sets of lost states that the table has colours for."""
    from bifsweep._model.model import model_from_text

    model = model_from_text(text)
    states = model.states
    # A state that does not divide its own equation seldom dies out alone.
    bound = {name for name, rate in zip(states, model._growth_rates, strict=True) if rate is None}
    sizes = range(len(states) if len(states) <= 10 else 2)
    # Food chains are written from the bottom up, and lose their top first.
    losses = [lost[::-1] for size in sizes for lost in combinations(states[::-1], size)]

    def unlikely(lost: tuple[str, ...]) -> tuple[bool, ...]:
        unnamed = model._equilibrium_name(frozenset(states) - frozenset(lost)) is None
        return bool(lost), unnamed, not bound.isdisjoint(lost)

    return {lost: rank for rank, lost in enumerate(sorted(losses, key=unlikely)[: len(PAIRS)])}
