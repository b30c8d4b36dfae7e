"""The lines on a map across which the attractor changes, as chains of the grid's edges."""

from collections import defaultdict
from collections.abc import Mapping, Sequence

import numpy as np
import xarray as xr
from scipy.ndimage import distance_transform_edt

from bifsweep._attractors.sameness import ATTRACTING, REGULAR
from bifsweep._engine.arrays import Bools, Floats, Ints
from bifsweep._engine.outcomes import Reason, Regime
from bifsweep._plan.spread import spread_over

_NEEDED = ("computed", "regime", "reason", "survives", "minimum", "maximum", "period")
# Within one label, a jump is this share of a state's spread and this many times the steps beside it.
_JUMP, _STEEPER = 0.05, 3.0
# A doubling then counts as three jumps.
_WEIGHT_OF_PERIOD = 0.25
# Undecided cells this near to a labelled one are put down to the border.
_REACH = 1.5
_ON_A_BORDER = (Reason.CRITICAL, Reason.UNSTABLE)

# The cell (i, j), and the axis along which its neighbour lies.
Edge = tuple[int, int, int]


def cells_of(ds: xr.Dataset, dims: Sequence[str]) -> dict[str, np.ndarray]:
    """What `chains` reads of a map."""
    return {name: ds[name].transpose(*dims, ...).values for name in _NEEDED if name in ds}


def chains(cells: Mapping[str, np.ndarray]) -> list[Ints]:
    """Each has an edge in every row, in order. They end where three regions meet. The longest comes first."""
    cuts = _cuts(cells)
    # The four sides of each square between cells. A border that enters by one side leaves by another.
    sides = np.stack([cuts[0][:, :-1], cuts[0][:, 1:], cuts[1][:-1], cuts[1][1:]])
    links: dict[Edge, list[Edge]] = defaultdict(list)
    for i, j in np.argwhere(sides.sum(axis=0) == 2).tolist():
        edges = ((i, j, 0), (i, j + 1, 0), (i, j, 1), (i + 1, j, 1))
        a, b = (edge for edge, cut in zip(edges, sides[:, i, j], strict=True) if cut)
        links[a].append(b)
        links[b].append(a)
    found = []
    # Open chains start from an end; what is left are loops.
    for first in sorted(links, key=lambda edge: len(links[edge])):
        chain = [first]
        while links[chain[-1]]:
            chain.append(links[chain[-1]].pop())
            links[chain[-1]].remove(chain[-2])
        if len(chain) > 1:
            found.append(np.array(chain))
    return sorted(found, key=len, reverse=True)


def _cuts(cells: Mapping[str, np.ndarray]) -> list[Bools]:
    """For each axis, whether the attractor differs between a cell and the next."""
    doubtful = (cells["regime"] == Regime.UNDECIDED) | np.isin(cells["reason"], _ON_A_BORDER)
    if doubtful.any() and not doubtful.all():
        far, nearest = distance_transform_edt(doubtful, return_indices=True)
        source = tuple(np.where(far <= _REACH, nearest, np.indices(doubtful.shape)))
        cells = {name: values[source] for name, values in cells.items()}
    regime, maximum = cells["regime"], np.nan_to_num(cells["maximum"], posinf=0.0, neginf=0.0)
    known = ~np.isin(regime, (Regime.UNDECIDED, Regime.PENDING))
    attracting, regular = np.isin(regime, ATTRACTING)[..., None], np.isin(regime, REGULAR)[..., None]
    # A state that leaves zero marks a pitchfork, though no label changes.
    label = np.dstack([regime, cells["survives"] & attracting, (maximum == 0) & regular])
    period = np.log(np.where(cells["period"] > 0, cells["period"], 1.0))
    spread = spread_over(cells["minimum"], cells["maximum"])
    place = np.dstack([maximum / spread, period * _WEIGHT_OF_PERIOD]) * regular
    # Refinement fills boxes with copies, which jump at the boxes' edges.
    computed = cells.get("computed", known)
    cuts = []
    for axis in (0, 1):
        a, here, sure, run = (np.moveaxis(values, axis, 0) for values in (label, place, known, computed))
        cut = (a[1:] != a[:-1]).any(axis=-1)
        step: Floats = np.pad(abs(np.diff(here, axis=0)).max(axis=-1), ((1, 1), (0, 0)))
        cut |= (
            (step[1:-1] > _JUMP)
            & (step[1:-1] > _STEEPER * np.maximum(step[:-2], step[2:]))
            & run[1:]
            & run[:-1]
        )
        cuts.append(np.moveaxis(cut & sure[1:] & sure[:-1], 0, axis))
    return cuts
