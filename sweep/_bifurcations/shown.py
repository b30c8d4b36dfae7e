"""What the two results of `diagram` share."""

from importlib import import_module
from typing import TYPE_CHECKING, Any


class Shown:
    def _repr_png_(self) -> bytes:
        # Figures are a later layer, and slow to import.
        return import_module("bifsweep._plot.diagrams").picture_of(self)

    if TYPE_CHECKING:
        # Which of the two a call returns depends on the length of a dict, which no type checker knows.
        def __getattr__(self, name: str) -> Any: ...
