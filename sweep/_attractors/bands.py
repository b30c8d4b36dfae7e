"""Read a result of any size a part at a time."""

from collections.abc import Iterator, Sequence
from math import prod

import xarray as xr

VALUES_AT_ONCE = 2**20


def bands(ds: xr.Dataset, dims: Sequence[str]) -> Iterator[xr.Dataset]:
    """Loaded parts that cover `dims` in C order. Each holds all of the other dimensions."""
    if not dims:
        yield ds.compute()
        return
    row = prod(size for dim, size in ds.sizes.items() if dim != dims[0])
    step = max(1, VALUES_AT_ONCE // row)
    for first in range(0, ds.sizes[dims[0]], step):
        band = ds.isel({dims[0]: slice(first, first + step)})
        yield from bands(band, dims[1:] if row > VALUES_AT_ONCE else ())
