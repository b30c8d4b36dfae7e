"""Making and saving figures, with no display and no change to Matplotlib's settings."""

import os
from io import BytesIO
from pathlib import Path
from typing import Any

from matplotlib import rc_context
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from bifsweep._errors import BifsweepError

FORMATS = ("png", "pdf", "svg", "eps", "jpg", "jpeg", "tif", "tiff")
DPI = 300
# Journals refuse Type 3 fonts. The salt and the missing dates make the same picture give the same file.
_SETTINGS: Any = {"pdf.fonttype": 42, "ps.fonttype": 42, "svg.hashsalt": "bifsweep"}
_METADATA: dict[str, Any] = {"pdf": {"CreationDate": None}, "svg": {"Date": None}}


def given_or_new(ax: Axes | None, size: tuple[float, float] = (8.0, 4.5)) -> Axes:
    """The caller's axes, or those of a new pyplot figure, so that `plt.show()` and notebooks show it."""
    if ax is None:
        import matplotlib.pyplot as plt

        return plt.subplots(figsize=size, layout="constrained")[1]
    if not isinstance(ax, Axes):
        raise BifsweepError(f"ax: expected one Matplotlib Axes but got {type(ax).__name__}.")
    return ax


def new_figure(width: float, height: float) -> Figure:
    """A figure that pyplot does not know. `save` crops or widens it to fit its labels and legends."""
    return Figure(figsize=(width, height))


def check_target(path: str | os.PathLike[str], dpi: float = DPI) -> Path:
    """Refuse a file that `save` could not write. Call it before long work."""
    target = Path(path).expanduser()
    if target.suffix.lower()[1:] not in FORMATS:
        raise BifsweepError(f"{path}: this is not the name of a picture. End it in .png, .pdf or .svg.")
    if target.is_dir():
        raise BifsweepError(f"{path}: this is a folder. Choose another name for the picture.")
    folder = next(parent for parent in target.absolute().parents if parent.exists())
    if not folder.is_dir() or not os.access(folder, os.W_OK):
        raise BifsweepError(f"{path}: cannot write in {folder}. Choose another place for the picture.")
    if not 20 <= dpi <= 1200:
        raise BifsweepError(f"--dpi: {dpi:g} is out of range. Choose a value from 20 to 1200.")
    return target


def save(figure: Figure, path: str | os.PathLike[str], dpi: float = DPI) -> None:
    """Write a figure in the format of the file's suffix. An older file stays until the new one is whole."""
    target = check_target(path, dpi).resolve()
    suffix = Path(path).suffix.lower()[1:]
    options = {"metadata": _METADATA[suffix]} if suffix in _METADATA else {}
    picture = BytesIO()
    with rc_context(_SETTINGS):
        figure.savefig(picture, format=suffix, dpi=dpi, bbox_inches="tight", pad_inches=0.06, **options)
    target.parent.mkdir(parents=True, exist_ok=True)
    partial = target.with_name(f".{os.getpid()}-{id(figure)}.part")
    try:
        partial.write_bytes(picture.getvalue())
        partial.replace(target)
    finally:
        partial.unlink(missing_ok=True)
