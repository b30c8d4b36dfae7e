"""How far apart colours look, with and without colour blindness."""

from collections.abc import Sequence

import numpy as np
from matplotlib.colors import to_rgba_array

# Normal vision, protanopia, deuteranopia and tritanopia, on linear RGB. From Machado, Oliveira and
# Fernandes, "A physiologically-based model for simulation of color vision deficiency", 2009.
VISIONS = np.array(
    [
        [[1, 0, 0], [0, 1, 0], [0, 0, 1]],
        [[0.152286, 1.052583, -0.204868], [0.114503, 0.786281, 0.099216], [-0.003882, -0.048116, 1.051998]],
        [[0.367322, 0.860646, -0.227968], [0.280085, 0.672501, 0.047413], [-0.011820, 0.042940, 0.968881]],
        [[1.255528, -0.076749, -0.178779], [-0.078411, 0.930809, 0.147602], [0.004733, 0.691367, 0.303900]],
    ]
)
# Linear sRGB to CIE XYZ, as shares of the white point.
_TO_XYZ = np.array([[0.4339, 0.3762, 0.1899], [0.2126, 0.7152, 0.0722], [0.0177, 0.1095, 0.8728]])


def appearance(colours: Sequence[str] | np.ndarray) -> np.ndarray:
    """CIELAB coordinates, shaped (colour, vision, 3)."""
    rgb = to_rgba_array(colours)[:, :3]  # type: ignore[arg-type]
    linear = np.where(rgb <= 0.04045, rgb / 12.92, ((rgb + 0.055) / 1.055) ** 2.4)
    xyz = np.einsum("vij,cj->cvi", VISIONS, linear).clip(0, 1) @ _TO_XYZ.T
    x, y, z = np.moveaxis(np.where(xyz > 0.008856, np.cbrt(xyz), 7.787 * xyz + 16 / 116), -1, 0)
    return np.stack([116 * y - 16, 500 * (x - y), 200 * (y - z)], axis=-1)


def contrast(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    """The distance of every appearance in `a` from every one in `b`, for the eye that sees it worst."""
    return np.linalg.norm(a[:, None] - b[None], axis=-1).min(axis=-1)
