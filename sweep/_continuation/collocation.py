"""The linear equations of Newton's method for orthogonal collocation at Gauss's points.

The inner nodes of each interval are eliminated, as in Doedel, Keller and Kernévez, "Numerical analysis and
control of bifurcation problems II" (1991). Each interval's length is an unknown too. In place of one phase
condition, every step is at right angles to each slide of a mesh point along the orbit. So the mesh moves with
the orbit, and a jump that only comes later, or a longer wait beside a saddle, is a short step.
"""

from functools import lru_cache
from typing import Any

import numpy as np
from scipy.sparse import csc_matrix
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import splu

from bifsweep._continuation.curve import Linearised, unit_vector
from bifsweep._continuation.mesh import AT_GAUSS, DEGREE, NODES, SLOPE_AT_GAUSS, SLOPE_AT_NODES
from bifsweep._engine.arrays import Floats

# A pivot in the dense column of a place would fill the factors, so that column is made this small.
_LAST_RESORT = 1e-6


def interval_equations(
    jacobians: Floats, values: Floats = AT_GAUSS, slopes: Floats = SLOPE_AT_GAUSS
) -> Floats:
    """Of v' = J v at the points of each interval, as [interval, point and row, node and column].

    `jacobians` are [interval, point, row, column], each times its interval's length.
    """
    count, points, n, _ = jacobians.shape
    matrix = jacobians[:, :, :, None, :] * -values[:, None, :, None]
    np.einsum("kcaja->kcaj", matrix)[...] += slopes[:, None, :]
    return matrix.reshape(count, points * n, -1)


class Collocation(Linearised):
    """u holds the `weight` times each node but an interval's last, the `pace` times the logarithm of each
    length, and the places."""

    def __init__(
        self,
        y: Floats,
        h: Floats,
        field: tuple[Floats, Floats, Floats],
        weight: Floats,
        pace: float,
        sound: bool,
    ) -> None:
        """`field` is y' at Gauss's points, with its derivatives by y and by the places."""
        (count, _, n), (f, jacobians, by_places) = y.shape, field
        self.sound, self._weight, self._pace, self._n = sound, weight, pace, n
        self._count, self._places = count, by_places.shape[-1]
        equations, f = interval_equations(jacobians * h[:, None, None, None]), f * h[:, None, None]
        columns = [
            f[..., None],
            by_places * h[:, None, None, None],
            (f - SLOPE_AT_GAUSS @ (y - y[:, :1]))[..., None],
        ]
        right = np.concatenate(
            [-equations[..., :n], np.concatenate(columns, axis=3).reshape(count, DEGREE * n, -1)], 2
        )
        if not np.isfinite(right.sum() + jacobians.sum()):
            raise np.linalg.LinAlgError
        # Each node's move, by the move of the interval's first node, its length, the places, and 1.
        solved = np.linalg.solve(equations[..., n:], right)
        first = np.broadcast_to(np.eye(n, solved.shape[2]), (count, n, solved.shape[2]))
        self._moves = np.concatenate([first, solved[:, :-n]], axis=1)

        sliding = (SLOPE_AT_NODES[:-1] @ (y - y[:, :1])) * weight**2
        hats = np.array([1 - NODES[:-1], NODES[:-1]])[:, :, None]
        slides = (sliding[:, None] * hats).reshape(count, 2, -1) @ self._moves
        slides[:, :, n] += [-(pace**2), pace**2]
        slides /= h[:, None, None]
        # A row of blocks joins one interval to the next: their nodes meet, and that point does not slide.
        own, following = (
            np.concatenate([solved[:, -n:], slides[:, 1:]], axis=1),
            np.zeros((count, n + 1, n + 1)),
        )
        following[:, :n, :n], following[:, n] = -np.eye(n), np.roll(slides[:, 0, : n + 1], -1, axis=0)
        own[:, n, n + 1 :] += np.roll(slides[:, 0, n + 1 :], -1, axis=0)
        self._rows = np.concatenate([own[..., : n + 1], following, own[..., n + 1 : -1]], axis=2)
        size = abs(self._rows).max(axis=2, keepdims=True)
        self._rows, self._right = self._rows / size, -(own[..., -1:] / size).ravel()

    def solve(self, normals: Floats) -> tuple[Floats, Floats]:
        factors, constants = self._factorised(normals)
        count = len(normals)
        right = np.zeros((len(self._right) + count, 1 + count))
        right[:, 0], right[-count:, 1:] = np.append(self._right, -constants), np.eye(count)
        solutions = factors.solve(right, "T")
        solutions[-count:] *= _LAST_RESORT
        moves = self._expanded(solutions, np.eye(1, 1 + count))
        return moves[0], moves[1:]

    def orientation(self, normal: Floats) -> float:
        factors = self._factorised(normal[None])[0]
        order = factors.perm_r[factors.perm_c]
        links = csc_matrix((np.ones(len(order)), order, np.arange(len(order) + 1)))
        return float(
            np.sign(factors.U.diagonal()).prod() * (-1) ** (len(order) - connected_components(links)[0])
        )

    def null_direction(self, normal: Floats) -> Floats:
        # By inverse iteration.
        factors = self._factorised(normal[None], 1.0)[0]
        vector = np.random.default_rng(0).normal(size=(factors.shape[0], 1))
        for transposed in "TNT":
            vector = unit_vector(factors.solve(vector, transposed))
        return unit_vector(self._expanded(vector, np.zeros((1, 1)))[0])

    def _factorised(self, normals: Floats, scale: float = _LAST_RESORT) -> tuple[Any, Floats]:
        """Of the transposed matrix; and the normals' products with the step that moves no mesh point.

        The columns of the places are multiplied by `scale`.
        """
        count, n, nodes = self._count, self._n, self._weight.size
        by_nodes = (normals[:, :nodes] * self._weight.ravel()).reshape(len(normals), count, 1, -1)
        rows = (by_nodes @ self._moves)[:, :, 0]
        rows[..., n] += self._pace * normals[:, nodes : nodes + count]
        shared = rows[..., n + 1 :].sum(axis=1)
        last = np.hstack(
            [rows[..., : n + 1].reshape(len(normals), -1), shared[:, :-1] + normals[:, nodes + count :]]
        )
        entries = np.append(self._rows, last)
        if not np.isfinite(entries).all():
            raise np.linalg.LinAlgError
        order, columns, starts = _pattern(count, n + 1, self._places)
        entries = entries[order] * np.where(columns < count * (n + 1), 1.0, scale)
        try:
            return splu(csc_matrix((entries, columns, starts)), permc_spec="NATURAL"), shared[:, -1]
        except RuntimeError:
            raise np.linalg.LinAlgError from None

    def _expanded(self, solutions: Floats, ones: Floats) -> Floats:
        """Moves of u in rows, from those of the mesh points in columns. A step has a 1 in `ones`."""
        count, n, places = self._count, self._n, solutions[-self._places :]
        own = solutions[: -self._places].reshape(count, n + 1, -1)
        shared = np.broadcast_to(np.vstack([places, ones]), (count, len(places) + 1, own.shape[2]))
        nodes = (self._moves @ np.concatenate([own, shared], axis=1)).reshape(-1, own.shape[2])
        return np.vstack([nodes * self._weight.reshape(-1, 1), self._pace * own[:, n], places]).T


@lru_cache(maxsize=64)
def _pattern(count: int, block: int, places: int) -> tuple[Floats, Floats, Floats]:
    """The order of the entries, their columns, and where each row starts."""
    size, first = count * block + places, block * np.arange(count)[:, None] + np.arange(block)
    columns = np.hstack(
        [first, np.roll(first, -1, axis=0), np.tile(np.arange(size - places, size), (count, 1))]
    )
    columns = np.append(columns.repeat(block, axis=0), np.tile(np.arange(size), places))
    lengths = np.append(np.full(count * block, 2 * block + places), np.full(places, size))
    order = np.lexsort([columns, np.arange(size).repeat(lengths)])
    return order, columns[order].astype(np.int32), np.append(0, lengths.cumsum()).astype(np.int32)
