"""Parts of a Jacobian or monodromy matrix: its invading groups, and its action beside trivial directions."""

import numpy as np
from scipy.sparse.csgraph import connected_components

from bifsweep._engine.arrays import Bools, Floats

# Constraints of unit length are independent if they leave a singular value over this.
_INDEPENDENT = 1e-9


def blocks(matrix: Floats, absent: Bools) -> list[Bools]:
    """The absent states in groups that can only invade together, as the stages of one species do."""
    places = np.flatnonzero(absent)
    count, group = connected_components(matrix[np.ix_(places, places)] != 0, connection="strong")
    return [np.isin(np.arange(len(absent)), places[group == k]) for k in range(count)]


def restricted(matrix: Floats, constraints: Floats) -> Floats:
    """The matrix on the directions at right angles to the rows of `constraints`."""
    if not len(constraints):
        return matrix
    _, strengths, directions = np.linalg.svd(constraints)
    basis = directions[np.count_nonzero(strengths > _INDEPENDENT) :]
    return basis @ matrix @ basis.T


def with_dependants(matrix: Floats, absent: Bools, coming: Bools) -> Bools:
    """An invader brings along the absent states that it feeds."""
    for _ in range(absent.sum()):
        coming = coming | (absent & (matrix[:, coming] > 0).any(axis=1))
    return coming
