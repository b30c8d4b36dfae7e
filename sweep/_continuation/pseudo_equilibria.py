"""Equilibria on a switching surface, where the two sides cancel. Those on several at once are missed."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from bifsweep._continuation.search import Points, search
from bifsweep._engine.arrays import Bools
from bifsweep._plan.parameter_sets import ParameterSets

# The share by which an eigenvalue may miss the pull.
_SAME = 1e-4


def pseudo_equilibria(
    sets: ParameterSets, seeds: Points, absent: Bools | None
) -> Iterator[tuple[ParameterSets, Points, Bools]]:
    """For each surface that has any: the sets with its sliding flow, and what `search` gives."""
    count = sets.field(np.zeros(1, np.int64)).surfaces
    for surface in range(count):
        sliding = replace(sets, surface=surface)
        roots, continua = search(sliding, seeds, 1 / count, absent)
        field = sliding.field(roots.which)
        # Where no blend of the sides holds a point, it feels no pull.
        values = np.linalg.eigvals(
            np.nan_to_num(field.jacobian(roots.x).transpose(2, 0, 1), posinf=0.0, neginf=0.0)
        )
        if (held := (abs(values.T + field.pull) < _SAME * field.pull).any(axis=0)).any():
            yield sliding, roots.take(held), continua[held]
