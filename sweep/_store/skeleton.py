"""A new store before its first tile: metadata and coordinates, built in memory."""

import hashlib
import warnings
from typing import Any

import numpy as np
import zarr
from zarr.codecs import ZstdCodec
from zarr.storage import MemoryStore

from bifsweep._plan import layout
from bifsweep._plan.plan import Plan

# A subgroup, which xarray passes over. The hyphen keeps it apart from every name that a model can declare.
LEDGER = "tile-ledger"
# For each tile, how many of the store's retries it has had.
RETRIED = f"{LEDGER}/retried"

_CODEC = ZstdCodec(level=1, checksum=True)
_COORDINATE_CHUNK = 1_000_000


def build(plan: Plan, tile_shape: tuple[int, ...], identity: str) -> dict[str, bytes]:
    """Key -> content."""
    contents: dict[str, Any] = {}
    root = zarr.create_group(MemoryStore(contents), attributes=layout.attributes(plan.recipe), zarr_format=3)
    for name, (dim, values, attrs) in layout.coordinates(plan).items():
        dtype = str if values.dtype == object else values.dtype
        edge = min(len(values), _COORDINATE_CHUNK)
        _add(root, name, (dim,), values.shape, (edge,), dtype, None, attrs)[:] = values
    columns = {"coordinates": " ".join(plan.recipe.columns)} if plan.recipe.columns else {}
    for v in plan.recipe.schema:
        shape, chunks = (plan.recipe.schema.shape(v, cells) for cells in (plan.shape, tile_shape))
        _add(root, v.name, layout.variable_dims(plan, v), shape, chunks, v.dtype, v.fill, v.attrs | columns)

    root.create_group(
        LEDGER, attributes={"id": identity, "tile": list(tile_shape), "grid": fingerprint(plan)}
    )
    _add(root, RETRIED, plan.dims, plan.tile_counts(tile_shape), (1,) * len(tile_shape), "int32", 0, {})
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Consolidated metadata is currently not part")
        zarr.consolidate_metadata(root.store)
    return {key: buffer.to_bytes() for key, buffer in contents.items()}


def fingerprint(plan: Plan) -> list[dict[str, Any]]:
    """Enough about each coordinate to tell whether another sweep has the same, and to say how it differs."""
    return [
        {
            "name": name,
            "dimension": dimension.name,
            "count": len(values),
            "first": float(values[0]),
            "last": float(values[-1]),
            "sha256": digest(values),
        }
        for dimension in plan.dimensions
        for name, values in dimension.coordinates.items()
    ]


def digest(values: np.ndarray) -> str:
    return hashlib.sha256(np.ascontiguousarray(values, "<f8").data).hexdigest()


def _add(
    root: zarr.Group,
    name: str,
    dims: tuple[str, ...],
    shape: tuple[int, ...],
    chunks: tuple[int, ...],
    dtype: Any,
    fill: Any,
    attrs: dict[str, Any],
) -> Any:
    return root.create_array(
        name,
        shape=shape,
        chunks=chunks,
        dtype=dtype,
        fill_value=fill,
        compressors=_CODEC,
        dimension_names=dims,
        attributes=attrs,
        config={"write_empty_chunks": True},
    )
