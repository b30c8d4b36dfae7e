"""Draw the cells of a grid as one image, which stays small and sharp inside a PDF or an SVG."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import to_rgba_array
from matplotlib.image import AxesImage

from bifsweep._plot import palette
from bifsweep._plot.axis import FromEven
from bifsweep._plot.layers import Categories
from bifsweep._plot.legend import MOST_STRIPES, NUMBER_OF
from bifsweep._plot.view import View

# Stripes, dots and outlines need pixels smaller than the cells of a coarse grid.
FINE = 1200
STRIPES_ACROSS = 110
DOTS_ACROSS = 55
# A region gets its number if a disc of this share of the picture's width fits in it.
SMALLEST_NUMBERED = 0.012


def pixels(view: View, cells: np.ndarray, fewest: int = 1) -> np.ndarray:
    """Values of the cells (x, y) as the rows and columns of an image."""
    x, y = view.axes
    return cells.T[np.ix_(y.pixels(fewest), x.pixels(fewest))]


def show(ax: Axes, view: View, image: np.ndarray, **options: Any) -> AxesImage:
    """Lay an image over the cells of the view, without moving the limits of the axes."""
    x, y = view.axes
    left, right, bottom, top = (end for axis in (x, y) for end in axis.forward(axis.edges[[0, -1]]))
    # Vector files keep the pixels as they are with "none", but only on linear axes.
    interpolation = "nearest" if x.log or y.log else "none"
    artist = AxesImage(
        ax, origin="lower", extent=(left, right, bottom, top), interpolation=interpolation, **options
    )
    if x.log or y.log:
        artist.set_transform(FromEven(x, y) + ax.transData)
    artist.set_data(image)
    # A toolbar would show the bytes of the colour under the pointer.
    artist.set_mouseover(image.ndim == 2)
    artist.set_clip_path(ax.patch)
    return ax.add_image(artist)


def paint(layer: Categories, *, outlined: bool = False, fine: int = FINE) -> np.ndarray:
    """The layer as RGBA bytes."""
    striped = any(len(entry.colours) > 1 for entry in layer.entries)
    fewest = fine if striped or outlined or layer.marked is not None else 1
    index = pixels(layer.view, layer.index, fewest)
    counts = np.array([min(len(entry.colours), MOST_STRIPES) for entry in layer.entries], np.int32)
    colours = to_rgba_array([colour for entry in layer.entries for colour in entry.colours[:MOST_STRIPES]])
    choice = (np.cumsum(counts, dtype=np.int32) - counts)[index]
    if striped:
        choice += stripes(index.shape) % counts[index]
    image = (255 * colours).round().astype(np.uint8)[choice]
    if outlined:
        # Two pixels wide, or it would break up when the picture is made smaller.
        border = np.zeros(index.shape, bool)
        border[1:-1] |= index[2:] != index[:-2]
        border[:, 1:-1] |= index[:, 2:] != index[:, :-2]
        image[border, :3] //= 2
    if layer.marked is not None:
        dots = pixels(layer.view, layer.marked, fewest) & _dots(index.shape)
        image[dots, :3] = np.where(palette.is_dark(colours), 255, 26)[choice[dots], None]
    return image


def stripes(shape: tuple[int, ...]) -> np.ndarray:
    """The number of the diagonal stripe that each pixel is in."""
    up, along = (np.linspace(0, STRIPES_ACROSS, size, dtype=np.float32) for size in shape)
    return (STRIPES_ACROSS + along[None] - 0.8 * up[:, None]).astype(np.int32)


def _dots(shape: tuple[int, ...]) -> np.ndarray:
    up, along = (np.linspace(0, DOTS_ACROSS, size, dtype=np.float32) for size in shape)
    return ((0.8 * up[:, None]) % 1 - 0.5) ** 2 + (along[None] % 1 - 0.5) ** 2 < 0.17**2


def number_regions(ax: Axes, layer: Categories, listed: list[int]) -> None:
    """Write the number of each listed entry at the roomiest place in its region."""
    from scipy.ndimage import distance_transform_edt

    size = 300
    index = pixels(layer.view, layer.index, size)
    index = index[np.ix_(*(((np.arange(size) + 0.5) * n / size).astype(int) for n in index.shape))]
    for number, entry in enumerate(listed, 1):
        room = distance_transform_edt(np.pad(index == entry, 1))[1:-1, 1:-1]
        if room.max() < SMALLEST_NUMBERED * size:
            continue
        # Of equally roomy places, such as along a band, take the middle one.
        best = np.argwhere(room >= room.max() - 0.5)
        row, column = best[len(best) // 2]
        x, y = (
            float(axis.back(np.interp(pixel + 0.5, [0, size], axis.forward(axis.edges[[0, -1]]))))
            for axis, pixel in zip(layer.view.axes, (column, row), strict=True)
        )
        ink = "white" if palette.is_dark(layer.entries[entry].colours[:1])[0] else palette.INK
        style: dict[str, Any] = {"ha": "center", "va": "center_baseline", "size": "x-small", "clip_on": True}
        ax.text(x, y, str(number), color=ink, gid=NUMBER_OF + layer.entries[entry].label, **style)
