"""Arrays as compressed text, which `page.js` unpacks."""

import zlib
from base64 import b64encode

import numpy as np

# Bits of a float32's fraction that are kept at least: four digits. A small range gets so many steps.
_FEWEST_BITS, _ALL_BITS, _STEPS = 14, 23, 2000


def deflated(data: bytes) -> str:
    return b64encode(zlib.compress(data)).decode()


def packed_codes(codes: np.ndarray) -> dict[str, object]:
    """Neighbours differ little, so their differences are stored, with the bytes of one rank together."""
    steps = np.diff(codes.ravel().astype(np.uint32), prepend=np.uint32(0)).view(np.int32)
    folded = ((steps << 1) ^ (steps >> 31)).astype("<i4")
    return {"data": deflated(folded.view(np.uint8).reshape(-1, 4).T.tobytes())}


def packed_numbers(values: np.ndarray) -> dict[str, object]:
    """Rounded to a float32 without its last `shift` bits. Sizes beyond its range become infinite or 0."""
    known = values[np.isfinite(values)]
    share = np.ptp(known) / abs(known).max() if known.size and known.any() else 1.0
    bits = int(np.clip(np.ceil(np.log2(_STEPS / max(share, 1e-30))), _FEWEST_BITS, _ALL_BITS))
    with np.errstate(over="ignore"):
        whole = np.where(np.isnan(values), np.nan, values).astype(np.float32).view(np.uint32)
    shift = _ALL_BITS - bits
    return packed_codes((whole + np.uint32((1 << shift) >> 1)) >> np.uint32(shift)) | {"shift": shift}
