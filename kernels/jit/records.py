"""How Python hands memory to a kernel: one record of named blocks, matrices and numbers.

`lanes` gives kernels the same fields under the same names.
"""

import ctypes
import functools
from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Any, get_type_hints

import numpy as np

from bifsweep.kernels.arrays import Floats
from bifsweep.kernels.jit import cache
from bifsweep.kernels.jit.codegen.vector import WIDTH

# Numba's calling convention: (result, exception, record, count). Kernels raise nothing.
_KERNEL = ctypes.CFUNCTYPE(ctypes.c_int, ctypes.c_void_p, ctypes.c_void_p, ctypes.c_void_p, ctypes.c_int64)


class _Indexed:
    if TYPE_CHECKING:

        def __getitem__(self, index: Any) -> Any: ...
        def __setitem__(self, index: Any, value: Any) -> None: ...


class Block(_Indexed):
    """Rows with a float for each lane: `block[row, pack]` is a vector and `block[row, slot]` a float.

    The row may be left out if it is 0. All rows of one pack of WIDTH lanes lie together in memory.
    """


class Matrix(_Indexed):
    """A C-contiguous float array, as `matrix[row, column]`, or flat as `matrix[index]`."""


def workspace(packs: int, rows: int) -> Floats:
    """Zeroed memory for blocks, aligned to cache lines."""
    size = packs * rows * WIDTH
    memory = np.zeros(size + WIDTH)
    skip = -memory.ctypes.data % 64 // 8
    return memory[skip : skip + size].reshape(packs, rows, WIDTH)


def stack_rows(heights: Mapping[str, int]) -> dict[str, slice]:
    """Give each name its rows, one after the other."""
    rows, first = {}, 0
    for name, height in heights.items():
        rows[name] = slice(first, first + height)
        first += height
    return rows


@functools.cache
def fields(record: Any) -> dict[str, tuple[int, type]]:
    """Each field's place in the header, and its kind. A field has two words: a value and a stride."""
    return {name: (2 * i, kind) for i, (name, kind) in enumerate(get_type_hints(record).items())}


class Record:
    """Subclasses annotate their fields as `Block`, `Matrix`, `int` or `float`.

    Blocks are given by their heights and share one workspace. Matrices that a call does not use and
    numbers that are zero may be left out.
    """

    # The workspace's address, and the way from one pack of a block to the next, in floats.
    base: int
    pitch: int
    packs: int

    def __init__(self, packs: int, heights: Mapping[str, int], **values: Floats | float) -> None:
        self._layout = fields(self.__class__)  # type: ignore[arg-type]
        self._header = np.zeros(2 * len(self._layout), np.int64)
        self._values: dict[str, Floats | float] = {}
        height = 0
        for name, rows in heights.items():
            self._header[self._layout[name][0]] = height * WIDTH
            height += rows
        self._memory = workspace(packs, height)
        self.set(base=self._memory.ctypes.data, pitch=height * WIDTH, packs=packs, **values)

    def set(self, **values: Floats | float) -> None:
        self._values |= values
        for name, value in values.items():
            place, kind = self._layout[name]
            if isinstance(value, np.ndarray):
                assert kind is Matrix and value.dtype == np.float64 and value.flags.c_contiguous, name
                self._header[place : place + 2] = value.ctypes.data, value.shape[-1]
            else:
                (self._header.view(np.float64) if kind is float else self._header)[place] = value

    def fit(self, kernels: Mapping[str, str], fixed: Iterable[str]) -> None:
        """Set fields to the addresses of kernels that are compiled for the present values of others."""
        words, constants = self._header.tolist(), []
        for name in fixed:
            (place, kind), value = self._layout[name], self._values.get(name, 0)
            constants.append((place, tuple(np.ravel(value).tolist()) if kind is Matrix else words[place]))
        self.set(**{field: cache.kernel(path, tuple(constants)) for field, path in kernels.items()})

    def run(self, path: str, count: int) -> None:
        """Call a kernel on this record, without the GIL."""
        scratch = (ctypes.c_int64 * 2)()
        _KERNEL(cache.kernel(path))(scratch, scratch, self._header.ctypes.data, count)
