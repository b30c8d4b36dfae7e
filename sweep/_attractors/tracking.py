"""The one tracker: it follows attractors from cell to cell, so that each keeps one number.

Attractors in neighbouring cells are paired by distance; see Datseris, Rossi and Wagemakers, "Framework for
global stability analysis of dynamical systems" (2023). The pairs are then joined into branches, the closest
first, and never so that a branch would hold two attractors of one cell. On a coarse grid, a steep branch can
pass for a jump, and a small jump for a branch.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.optimize import linear_sum_assignment
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree

from bifsweep._engine.arrays import TINY

# A step shorter than this share of the whole sweep's range is never a jump.
SMALL_STEP = 0.1
# A longer step is a jump if it is this many times steeper than the steps on both sides.
STEEPER = 6.0
# The most cells in a row in which the starts may miss an attractor without it losing its number.
LONGEST_GAP = 100
# The distance of attractors that must not be paired.
_APART = 1e6
# A pair is plain if every other candidate is this many times as far.
_PLAIN = 4
# A state's range over the sweep counts as at least so many of its errors, so that those stay a small step.
_ERRORS = 50
# The shape of a cycle only has to break ties between mirror images.
_WEIGHT_OF_SHAPE = 0.1
# Rows of a sample list that each is compared with, itself included.
_NEIGHBOURS = 7
_VALUES_AT_ONCE = 2**21

# Attractors a, attractors b, and the distances between them.
Links = tuple[np.ndarray, np.ndarray, np.ndarray]


@dataclass(frozen=True)
class Nodes:
    """The attractors of all cells, one a row, ordered by cell."""

    cell: np.ndarray
    cells: int
    # Equal for equal survivors.
    community: np.ndarray
    # Coordinates that span about 1 over the sweep; NaN where one does not apply.
    position: np.ndarray
    weight: np.ndarray

    @cached_property
    def table(self) -> np.ndarray:
        """The attractors of each cell, padded with -1."""
        rank = np.arange(len(self.cell)) - np.searchsorted(self.cell, self.cell)
        table = np.full((self.cells, rank.max() + 1), -1)
        table[self.cell, rank] = np.arange(len(self.cell))
        return table

    def distance(self, a: np.ndarray, b: np.ndarray) -> np.ndarray:
        length = np.sqrt(np.nansum((self.position[a] - self.position[b]) ** 2, axis=-1))
        return np.where((a >= 0) & (b >= 0) & (self.community[a] == self.community[b]), length, _APART)


def positions(
    values: Mapping[str, np.ndarray], error: np.ndarray, shape: np.ndarray, angles: np.ndarray
) -> np.ndarray:
    """Coordinates of attractors whose distances depend on neither the units nor the origin of a state."""
    ranges = np.stack([values[name] for name in ("minimum", "mean", "maximum")], axis=1)
    known = np.where(np.isfinite(ranges), ranges, ranges[:, :1])
    scale = np.ptp(np.nan_to_num(known, posinf=0, neginf=0), axis=(0, 1)) + _ERRORS * error.max(axis=0) + TINY
    turning = ranges[..., angles]
    parts = [(ranges / scale)[..., ~angles], np.cos(turning) / 2, np.sin(turning) / 2]
    position = np.concatenate(parts, axis=2).reshape(len(ranges), -1) / np.sqrt(3)
    return np.column_stack([position, _WEIGHT_OF_SHAPE * shape])


def grid_links(nodes: Nodes, axes: Sequence[np.ndarray]) -> Iterator[Links]:
    """Links along each axis of a grid whose cells are in C order."""
    grid = np.arange(nodes.cells).reshape([len(values) for values in axes])
    for number, values in enumerate(axes):
        order = np.argsort(values, kind="stable")
        lines = np.moveaxis(grid, number, -1)[..., order].reshape(-1, len(values))
        spacing = np.tile(np.diff(values[order]), len(lines))
        links = neighbour_links(nodes, lines[:, :-1].ravel(), lines[:, 1:].ravel(), spacing)
        yield links
        yield from _across_gaps(nodes, lines, links)


def scattered_links(nodes: Nodes, columns: Sequence[np.ndarray]) -> Iterator[Links]:
    """Links between each row of a sample list and the rows nearest to it."""
    ranks = np.column_stack([np.unique(column, return_inverse=True)[1] for column in columns])
    points = ranks / np.maximum(ranks.max(axis=0), 1)
    count = min(_NEIGHBOURS, nodes.cells)
    # In many dimensions an exact search is slow, and any near row will do.
    spacing, near = KDTree(points).query(points, k=list(range(1, count + 1)), eps=len(columns) // 3)
    here = np.arange(nodes.cells).repeat(count)
    other = here != near.ravel()
    yield neighbour_links(nodes, here[other], near.ravel()[other], spacing.ravel()[other])


def number(nodes: Nodes, links: Sequence[Links], own: int) -> np.ndarray:
    """A number for each attractor, from 0 for the branch with the most weight.

    The first `own` branches have numbers of their own. Later ones share numbers where they do not meet.
    """
    branch = _join(nodes, links)
    order = np.argsort(-np.bincount(branch, nodes.weight).round(9), kind="stable")
    numbers = np.argsort(order)[branch]
    members = np.split(np.argsort(numbers, kind="stable"), np.cumsum(np.bincount(numbers))[:-1])
    taken: list[np.ndarray] = []
    for member in members[own:]:
        cells = nodes.cell[member]
        free = next((k for k, used in enumerate(taken) if not used[cells].any()), len(taken))
        if free == len(taken):
            taken.append(np.zeros(nodes.cells, bool))
        taken[free][cells] = True
        numbers[member] = own + free
    return numbers


def neighbour_links(
    nodes: Nodes,
    here: np.ndarray,
    there: np.ndarray,
    spacing: np.ndarray,
    leads_to: Callable[[int, int], bool | None] | None = None,
) -> Links:
    """Pair the attractors of the cells `here` with those of the cells `there`, and leave out jumps.

    For a long step, `leads_to` may know whether the one attractor turns into the other.
    """
    step = max(1, _VALUES_AT_ONCE // (nodes.table.shape[1] ** 2 * nodes.position.shape[1]))
    found = [np.empty((3, 0), int)]
    for first in range(0, len(here), step):
        left, right = nodes.table[here[first : first + step]], nodes.table[there[first : first + step]]
        pair, i, j = np.nonzero(_pairing(nodes, left, right))
        found.append(np.stack([first + pair, left[pair, i], right[pair, j]]))
    pair, a, b = np.concatenate(found, axis=1)
    distance = nodes.distance(a, b)
    slope = distance / np.maximum(spacing[pair], TINY)
    gentlest = np.full(len(nodes.cell), np.inf)
    np.minimum.at(gentlest, np.concatenate([a, b]), np.tile(slope, 2))
    keep = (distance < SMALL_STEP) | (slope <= STEEPER * np.maximum(gentlest[a], gentlest[b]))
    for k in np.flatnonzero(distance >= SMALL_STEP):
        if leads_to and (known := leads_to(int(a[k]), int(b[k]))) is not None:
            keep[k] = known
    return a[keep], b[keep], distance[keep]


def _pairing(nodes: Nodes, left: np.ndarray, right: np.ndarray) -> np.ndarray:
    """Which attractor of `left` goes with which of `right`, as a mask (pair of cells, left, right)."""
    distance = nodes.distance(left[:, :, None], right[:, None, :])
    rivals = _PLAIN * distance >= _second_least(distance, 2)
    rivals |= _PLAIN * distance >= _second_least(distance, 1)
    paired = ~rivals & (distance < _APART)
    distance[paired.any(axis=2, keepdims=True) | paired.any(axis=1, keepdims=True)] = _APART
    # Squared distances keep the order of attractors that move together by more than their spacing.
    for pair in np.flatnonzero((distance < _APART).any(axis=(1, 2))):
        i, j = linear_sum_assignment(np.minimum(distance[pair] ** 2, _APART))
        paired[pair, i, j] |= distance[pair, i, j] < _APART
    return paired


def _second_least(distance: np.ndarray, axis: int) -> np.ndarray | float:
    return np.sort(distance, axis=axis).take([1], axis=axis) if distance.shape[axis] > 1 else _APART


def _across_gaps(nodes: Nodes, lines: np.ndarray, links: Links) -> Iterator[Links]:
    """Link a branch that ends to one that begins at about the same state further along the line."""
    line, place = np.divmod(np.argsort(lines.ravel())[nodes.cell], lines.shape[1])
    ends, begins = np.ones((2, len(nodes.cell)), bool)
    ends[links[0]] = begins[links[1]] = False
    a = np.flatnonzero(ends)
    for gap in range(2, LONGEST_GAP + 2):
        a = a[place[a] + gap < lines.shape[1]]
        if not a.size:
            return
        ahead = nodes.table[lines[line[a], place[a] + gap]]
        distance = np.where(begins[ahead], nodes.distance(a[:, None], ahead), _APART)
        b, distance = ahead[np.arange(len(a)), distance.argmin(axis=1)], distance.min(axis=1)
        near = distance < SMALL_STEP
        yield a[near], b[near], distance[near]
        a = a[~near]


def _join(nodes: Nodes, links: Sequence[Links]) -> np.ndarray:
    """The branch of each attractor."""
    count = len(nodes.cell)
    if not links:
        return np.arange(count)
    a, b, distance = (np.concatenate(part) for part in zip(*links, strict=True))
    _, branch = connected_components(coo_array((np.ones(len(a)), (a, b)), shape=(count, count)))
    # A branch meets itself where the grid surrounds a cusp. Only those need joining link by link.
    key = np.sort(branch.astype(np.int64) * nodes.cells + nodes.cell)
    tangled = np.isin(branch, key[1:][np.diff(key) == 0] // nodes.cells)
    cells = {node: {cell} for node, cell in zip(*_listed(tangled, nodes.cell), strict=True)}
    parent = {node: node for node in cells}

    def root(node: int) -> int:
        while parent[node] != node:
            node = parent[node]
        return node

    order = np.flatnonzero(tangled[a])
    order = order[np.argsort(distance[order], kind="stable")]
    for one, other in zip(a[order].tolist(), b[order].tolist(), strict=True):
        small, large = sorted((root(one), root(other)), key=lambda node: len(cells[node]))
        if small != large and cells[small].isdisjoint(cells[large]):
            cells[large] |= cells.pop(small)
            parent[small] = large
    branch[tangled] = [count + root(node) for node in parent]
    return np.unique(branch, return_inverse=True)[1]


def _listed(mask: np.ndarray, values: np.ndarray) -> tuple[list[int], list[int]]:
    return np.flatnonzero(mask).tolist(), values[mask].tolist()
