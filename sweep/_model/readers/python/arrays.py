"""NumPy's functions on arrays of terms. Where all elements are plain numbers, NumPy itself does the work."""

import operator
from collections.abc import Callable, Mapping, Sequence
from functools import partial, reduce
from itertools import pairwise
from typing import Any

import numpy as np

from bifsweep._model.readers.python.terms import Term, Untraceable, binary, call, operand


class _Dispatching:
    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **options: Any) -> Any:
        return by_ufunc(ufunc, method, inputs, options)

    def __array_function__(self, function: Any, _: Any, args: Any, keywords: Any) -> Any:
        return by_function(function, args, keywords)


class Scalar(_Dispatching, Term):
    """A term that NumPy's functions take."""


class Terms(_Dispatching, np.ndarray):  # type: ignore[misc]
    """An array of objects, each a term or a number. It stands for any array of floats, so a term fits in."""

    def __getitem__(self, index: Any) -> Any:
        return super().__getitem__(_checked(index))

    def __setitem__(self, index: Any, value: Any) -> None:
        if _is_mask(index) and np.ndim(value) == 0:
            index, value = ..., elementwise(choose, index, value, self)
        super().__setitem__(_checked(index), value)

    def astype(self, dtype: Any, *args: Any, **keywords: Any) -> Any:  # type: ignore[override]
        return (
            self.copy() if np.dtype(dtype).kind == "f" else np.asarray(self).astype(dtype, *args, **keywords)
        )

    def dot(self, other: Any) -> Any:  # type: ignore[override]
        return np.dot(self, other)


def _is_mask(index: Any) -> bool:
    return isinstance(index, np.ndarray) and holds_terms(index)


def _checked(index: Any) -> Any:
    if _is_mask(index):
        raise Untraceable("it selects elements by their values. Write np.where(condition, a, b).")
    return index


def holds_terms(x: Any) -> bool:
    if isinstance(x, np.ndarray):
        return x.dtype == object and any(isinstance(each, Term) for each in x.flat)
    return isinstance(x, Term) or (isinstance(x, list | tuple) and any(map(holds_terms, x)))


def traced(x: Any) -> Any:
    """A result of NumPy's, with any array of floats made able to hold terms."""
    if type(x) in (list, tuple):
        return type(x)(map(traced, x))
    if type(x) in (np.ndarray, Terms) and x.dtype.kind in "fO":
        return np.asarray(x, object).view(Terms) if x.ndim else x.item()
    return x


def _plain(x: Any, dtype: type) -> Any:
    if type(x) in (list, tuple):
        return type(x)(each if isinstance(each, Term) else _plain(each, dtype) for each in x)
    if isinstance(x, Term):
        return np.array(x, object)
    return np.asarray(x, dtype) if isinstance(x, Terms) else x


def _each_plain(arguments: Sequence[Any]) -> list[Any]:
    """So that NumPy does not hand them back to `by_ufunc` or `by_function`."""
    return [_plain(x, object) for x in arguments]


def elementwise(function: Callable[..., Any], *arguments: Any) -> Any:
    arrays = [np.asarray(_plain(x, object), object) for x in arguments]
    return traced(np.frompyfunc(function, len(arrays), 1)(*arrays))


def choose(condition: Any, a: Any, b: Any) -> Any:
    return call("if", condition, a, b) if isinstance(condition, Term) else a if condition else b


def _bound(name: str, unbounded: float, a: Any, b: Any) -> Any:
    others = [x for x in (a, b) if isinstance(x, Term) or x != unbounded]
    return call(name, a, b) if len(others) == 2 else others[0]


_SAME = "exp log log2 log10 sqrt cbrt sin cos tan sinh cosh tanh sign floor ceil erf erfc"
_INVERSE = "sin cos tan sinh cosh tanh tan2"
_SIGNS = {"add": "+", "subtract": "-", "multiply": "*", "divide": "/", "power": "^", "float_power": "^"}
_SIGNS |= {"less": "<", "less_equal": "<=", "greater": ">", "greater_equal": ">=", "equal": "=="}
_SIGNS |= {"not_equal": "!="} | {
    f"{kind}_{op}": op for kind in ("logical", "bitwise") for op in ("and", "or")
}
# By the names of NumPy's and SciPy's ufuncs. At least one argument is a term.
UFUNCS: dict[str, Callable[..., Any]] = {
    **{name: partial(call, name) for name in _SAME.split()},
    **{f"arc{name}": partial(call, f"a{name}") for name in _INVERSE.split()},
    **{name: partial(binary, sign) for name, sign in _SIGNS.items()},
    **dict.fromkeys(("maximum", "fmax"), partial(_bound, "max", -np.inf)),
    **dict.fromkeys(("minimum", "fmin"), partial(_bound, "min", np.inf)),
    **dict.fromkeys(("absolute", "fabs"), abs),
    **dict.fromkeys(("logical_not", "invert"), operator.invert),
    **dict.fromkeys(("positive", "conjugate"), operator.pos),
    **dict.fromkeys(("deg2rad", "radians"), lambda x: x * (np.pi / 180)),
    "negative": operator.neg,
    "remainder": operator.mod,
    "floor_divide": operator.floordiv,
    "square": lambda x: x**2,
    "reciprocal": lambda x: 1 / x,
    "exp2": lambda x: 2**x,
    "expm1": lambda x: call("exp", x) - 1,
    "log1p": lambda x: call("log", 1 + x),
    "expit": lambda x: 1 / (1 + call("exp", -x)),
    "hypot": lambda a, b: call("sqrt", a**2 + b**2),
    "heaviside": lambda x, _: call("heav", x),
    "clip": lambda x, low, high: np.minimum(np.maximum(x, low), high),
}


def by_ufunc(ufunc: np.ufunc, method: str, inputs: Sequence[Any], options: Mapping[str, Any]) -> Any:
    options = {key: value for key, value in options.items() if key not in ("dtype", "casting")}
    out, where = options.pop("out", (None,))[0], options.pop("where", True)
    name = ufunc.__name__

    def on_one(*values: Any) -> Any:
        return UFUNCS[name](*values) if holds_terms(values) else ufunc(*values)

    if not holds_terms(inputs) and method != "at":
        result = traced(getattr(ufunc, method)(*_plain(inputs, float), **options))
    elif name == "matmul":
        result = traced(np.matmul(*(np.asarray(x, object) for x in inputs)))
    elif name not in UFUNCS:
        raise Untraceable(f"{name} is not among the functions that models can use. Write it with others.")
    elif method == "__call__":
        result = elementwise(on_one, *inputs)
    else:
        result = traced(getattr(np.frompyfunc(on_one, ufunc.nin, 1), method)(*_each_plain(inputs), **options))
    if where is not True:
        if method != "__call__" or out is None:
            raise Untraceable(f"{name} has a `where`. Write np.where(condition, a, b).")
        result = elementwise(choose, where, result, out)
    if isinstance(out, Terms):
        out[...] = result
        return out
    return result


def _clip(a: Any, a_min: Any = None, a_max: Any = None, **named: Any) -> Any:
    low, high = named.get("min", a_min), named.get("max", a_max)
    a = a if low is None else np.maximum(a, low)
    return a if high is None else np.minimum(a, high)


def _interp(x: Any, xp: Any, fp: Any) -> Any:
    """A sum of ramps."""
    ramps = zip(pairwise(xp), pairwise(fp), strict=True)
    return fp[0] + sum((d - c) / (b - a) * (_clip(x, a, b) - a) for (a, b), (c, d) in ramps)


def _norm(x: Any, axis: int | None = None) -> Any:
    return np.sqrt(np.sum(traced(np.asarray(x, object)) ** 2, axis=axis))


def _solve(matrix: Any, right: Any) -> Any:
    if holds_terms(matrix):
        raise Untraceable(
            "it solves with a matrix that can vary. Write the solution out, or use a constant matrix."
        )
    return np.linalg.inv(np.asarray(matrix, float)) @ traced(np.asarray(right, object))


def _extreme(ufunc: np.ufunc, a: Any, axis: int | None = None, **options: Any) -> Any:
    return ufunc.reduce(traced(np.array(a, object, ndmin=1)), axis, **options)


def _select(conditions: Sequence[Any], choices: Sequence[Any], default: Any = 0) -> Any:
    pairs = reversed(list(zip(conditions, choices, strict=True)))
    return reduce(lambda rest, pair: elementwise(choose, *pair, rest), pairs, default)


# Those that would ask a term whether it is true.
_FUNCTIONS: dict[Any, Callable[..., Any]] = {
    np.where: partial(elementwise, choose),
    np.select: _select,
    np.clip: _clip,
    np.interp: _interp,
    np.linalg.norm: _norm,
    np.linalg.solve: _solve,
    **dict.fromkeys((np.max, np.amax), partial(_extreme, np.maximum)),
    **dict.fromkeys((np.min, np.amin), partial(_extreme, np.minimum)),
}
_WRITING = (np.fill_diagonal, np.copyto, np.put)


def by_function(function: Any, args: Sequence[Any], keywords: Mapping[str, Any]) -> Any:
    """Any function of NumPy's."""
    if function not in _WRITING and not holds_terms([*args, *keywords.values()]):
        return traced(function(*_plain(args, float), **{k: _plain(v, float) for k, v in keywords.items()}))
    if function in _FUNCTIONS:
        return _FUNCTIONS[function](*args, **keywords)
    named = {key: _plain(value, object) for key, value in keywords.items() if key != "dtype"}
    if function in (np.array, np.asarray):
        args = args[:1]
    # A list may still hold terms, which would send the call back here.
    return traced(getattr(function, "_implementation", function)(*_each_plain(args), **named))


def flat(x: Any) -> list[Term | float]:
    """The elements of arrays and of lists of them."""
    if isinstance(x, np.ndarray):
        x = x.ravel().tolist()
    return [each for part in x for each in flat(part)] if isinstance(x, list | tuple) else [operand(x)]
