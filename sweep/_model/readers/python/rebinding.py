"""A copy of a user's function, in which the names that want plain numbers stand for ones that take terms.

`np.zeros(3)` cannot hold a term, and `math.exp` and `max` refuse one. The copy has globals of its own, so
neither the user's module nor any library is changed.
"""

import builtins
import math
import sysconfig
from collections.abc import Callable, Iterator
from functools import partial, reduce
from types import CellType, CodeType, FunctionType, MethodType, ModuleType
from typing import Any

import numpy as np

from bifsweep._model.readers.python.arrays import Terms, by_function, by_ufunc, holds_terms, traced
from bifsweep._model.readers.python.terms import Term

_LIBRARIES = tuple(sysconfig.get_path(name) for name in ("stdlib", "purelib", "platlib"))
_FROM_MATH = {"pow": "power", "fabs": "absolute"}
_FROM_MATH |= {f"a{name}": f"arc{name}" for name in ("sin", "cos", "tan", "sinh", "cosh", "tanh", "tan2")}
# A larger array is data rather than a part of the equations.
_LARGEST_COPIED = 1_000_000


def is_users(code: CodeType) -> bool:
    return not code.co_filename.startswith((*_LIBRARIES, "<frozen", __file__.removesuffix("rebinding.py")))


class Rebinder:
    def __init__(self) -> None:
        # The original is kept too, so that its id stays its own.
        self._copies: dict[int, tuple[Any, Any]] = {}
        own = {"max": _extreme(max, np.maximum), "min": _extreme(min, np.minimum), "__import__": self._import}
        self._builtins = vars(builtins) | own

    def __call__(self, x: Any, surely_users: bool = False) -> Any:
        if id(x) in self._copies:
            return self._copies[id(x)][1]
        if isinstance(x, ModuleType):
            return _Module(x, self) if x is math or x.__name__.partition(".")[0] == "numpy" else x
        if isinstance(x, partial):
            return partial(self(x.func, surely_users), *x.args, **x.keywords)
        if isinstance(x, MethodType) and isinstance(x.__func__, FunctionType):
            return MethodType(self(x.__func__, surely_users), x.__self__)
        if (
            surely_users
            and isinstance(own := vars(type(x)).get("__call__"), FunctionType)
            and is_users(own.__code__)
        ):
            return MethodType(self(own), x)
        # Numba keeps the function that it compiles.
        if type(x).__module__.startswith("numba") and hasattr(x, "py_func"):
            return self(x.py_func, surely_users)
        if isinstance(x, FunctionType) and (surely_users or is_users(x.__code__)):
            return self._function(x)
        if type(x).__module__.startswith("scipy.sparse") and hasattr(x, "toarray"):
            x = x.toarray() if math.prod(x.shape) <= _LARGEST_COPIED else x
        if type(x) is np.ndarray:
            return traced(x) if x.dtype.kind == "f" and x.size <= _LARGEST_COPIED else x
        return _from_library(x)

    def _function(self, f: FunctionType) -> FunctionType:
        names: dict[str, Any] = f.__globals__ | {"__builtins__": self._builtins}
        cells = tuple(CellType() for _ in f.__closure__ or ())
        copy = FunctionType(f.__code__, names, f.__name__, f.__defaults__, cells)
        copy.__kwdefaults__, self._copies[id(f)] = f.__kwdefaults__, (f, copy)
        names |= {name: self(names[name]) for name in set(_names_in(f.__code__)) if name in names}
        for cell, original in zip(cells, f.__closure__ or (), strict=True):
            if original != CellType():
                cell.cell_contents = self(original.cell_contents)
        return copy

    def _import(self, *args: Any, **keywords: Any) -> Any:
        return self(builtins.__import__(*args, **keywords))


class _Module:
    def __init__(self, module: ModuleType, rebind: Rebinder) -> None:
        self.__module, self.__rebind = module, rebind

    def __getattr__(self, name: str) -> Any:
        return self.__rebind(getattr(self.__module, name))


class _Ufunc:
    """It also takes a list of terms."""

    def __init__(self, ufunc: np.ufunc) -> None:
        self._ufunc = ufunc

    def __call__(self, *inputs: Any, **options: Any) -> Any:
        return self._ufunc(*map(_as_terms, inputs), **options)

    def __getattr__(self, name: str) -> Any:
        return getattr(self._ufunc, name)


def _as_terms(x: Any) -> Any:
    return traced(np.array(x, object)) if not isinstance(x, Term | Terms) and holds_terms(x) else x


def _names_in(code: CodeType) -> Iterator[str]:
    yield from code.co_names
    for inner in code.co_consts:
        if isinstance(inner, CodeType):
            yield from _names_in(inner)


def _from_library(x: Any) -> Any:
    if isinstance(x, np.ufunc):
        return _Ufunc(x)
    module = str(getattr(x, "__module__", "")) if callable(x) and not isinstance(x, type) else ""
    if module == "math":
        return partial(_from_math, x)
    if module.partition(".")[0] == "numpy":
        # What np.empty leaves in memory could pass for a rate.
        x = {np.empty: np.zeros, np.empty_like: np.zeros_like}.get(x, x)
        return lambda *args, **keywords: by_function(x, args, keywords)
    return x


def _from_math(function: Callable[..., Any], *args: Any) -> Any:
    if not holds_terms(args):
        return function(*args)
    from scipy import special

    name = _FROM_MATH.get(function.__name__, function.__name__)
    if name == "log" and len(args) == 2:
        return np.log(args[0]) / np.log(args[1])
    if name in ("fsum", "prod"):
        return (sum if name == "fsum" else math.prod)(*args)
    ufunc = getattr(np, name, None) or getattr(special, name, None)
    return by_ufunc(ufunc, "__call__", args, {}) if isinstance(ufunc, np.ufunc) else function(*args)


def _extreme(builtin: Callable[..., Any], ufunc: np.ufunc) -> Callable[..., Any]:
    def extreme(*args: Any, **keywords: Any) -> Any:
        values = list(args[0]) if len(args) == 1 else args
        return reduce(ufunc, values) if holds_terms(values) and not keywords else builtin(values, **keywords)

    return extreme
