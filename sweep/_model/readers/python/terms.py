"""Stand-ins for numbers, which record what is computed from them."""

import math
import sys
from collections.abc import Callable
from numbers import Real
from types import CodeType, FrameType
from typing import Any

import numpy as np

from bifsweep._model.expressions.scope import MAX_WORK

_WHERE = "Write np.where(condition, a, b), np.maximum or np.clip, with & and | between conditions."


class Untraceable(Exception):
    """Its text is the cause and the way out."""


class Trace:
    """All terms of one call, in the order in which they were made."""

    def __init__(self, code: CodeType | None, term: type["Term"]) -> None:
        self._term = term
        self.terms: list[Term] = []
        # Parameters that served as an index or a length, and so cannot vary.
        self.counts: set[str] = set()
        # Of the traced function, whose variables lend their names.
        self.frame: FrameType | None = None
        self._code = code

    def make(self, kind: str, text: str, *args: Any, value: float | None = None) -> "Term":
        if len(self.terms) > MAX_WORK:
            raise Untraceable(f"it takes more than {MAX_WORK:,} operations. Use a smaller model.")
        frame: FrameType | None = sys._getframe() if args and self._code else None
        while frame and frame.f_code is not self._code:
            frame = frame.f_back
        if frame:
            self._code, self.frame = None, frame
        self.terms.append(self._term(self, kind, text, tuple(map(operand, args)), value))
        return self.terms[-1]


def operand(x: Any) -> "Term | float":
    if isinstance(x, Term):
        return x
    if not isinstance(x, Real | np.bool_):
        raise Untraceable(f"a value of type {type(x).__name__} is no real number. Give numbers only.")
    if not math.isfinite(x):
        raise Untraceable(f"the constant {x} enters the equations. Use a finite number.")
    return float(x)


def _is(x: Any, value: float) -> bool:
    return not isinstance(x, Term) and x == value


def _made(kind: str, text: str, *args: Any) -> "Term":
    return next(x for x in args if isinstance(x, Term)).trace.make(kind, text, *args)


def call(name: str, *args: Any) -> "Term":
    return _made("call", name, *args)


def binary(sign: str, a: Any, b: Any) -> Any:
    """Zeros and ones drop out, so that a sparse matrix gives few terms."""
    if (sign == "*" and (_is(a, 0) or _is(b, 0))) or (sign == "/" and _is(a, 0)):
        return 0.0
    if (sign in "+-" and _is(b, 0)) or (sign in "*/^" and _is(b, 1)):
        return a
    if (sign == "+" and _is(a, 0)) or (sign == "*" and _is(a, 1)):
        return b
    if (sign == "-" and _is(a, 0)) or (sign == "*" and _is(a, -1)):
        return -b
    return _made(sign, "", a, b)


def _operator(build: Callable[[Any, Any], Any], swapped: bool = False) -> Callable[["Term", Any], Any]:
    def method(self: "Term", other: Any) -> Any:
        # An array answers by itself, through `__array_ufunc__`.
        if not isinstance(other, Term | Real | np.bool_):
            return NotImplemented
        return build(other, self) if swapped else build(self, other)

    return method


def _both(sign: str) -> tuple[Any, Any]:
    return _operator(lambda a, b: binary(sign, a, b)), _operator(lambda a, b: binary(sign, a, b), True)


class Term:
    """`kind` is `name`, `call`, `negative`, or the sign of a binary operation."""

    __slots__ = ("args", "kind", "text", "trace", "value")
    shape, ndim, size = (), 0, 1

    def __init__(
        self, trace: Trace, kind: str, text: str, args: tuple["Term | float", ...], value: float | None
    ) -> None:
        """A parameter has its `value`."""
        self.trace, self.kind, self.text, self.args, self.value = trace, kind, text, args, value

    __add__, __radd__ = _both("+")
    __sub__, __rsub__ = _both("-")
    __mul__, __rmul__ = _both("*")
    __truediv__, __rtruediv__ = _both("/")
    __pow__, __rpow__ = _both("^")
    __and__, __rand__ = _both("and")
    __or__, __ror__ = _both("or")
    __lt__, __gt__ = _both("<")[0], _both(">")[0]
    __le__, __ge__ = _both("<=")[0], _both(">=")[0]
    __eq__, __ne__ = _both("==")[0], _both("!=")[0]
    __mod__ = _operator(lambda a, b: call("mod", a, b))
    __rmod__ = _operator(lambda a, b: call("mod", a, b), True)
    __floordiv__ = _operator(lambda a, b: call("floor", a / b))
    __rfloordiv__ = _operator(lambda a, b: call("floor", a / b), True)
    __hash__ = object.__hash__

    def __neg__(self) -> "Term":
        return _made("negative", "", self)

    def __pos__(self) -> "Term":
        return self

    def __abs__(self) -> "Term":
        return call("abs", self)

    def __invert__(self) -> "Term":
        return call("not", self)

    def __bool__(self) -> bool:
        raise Untraceable(
            f"it makes a choice by the value of {self._about()}, and a trace takes one way only. {_WHERE}"
        )

    def __float__(self) -> float:
        raise Untraceable(
            f"it needs {self._about()} as a plain number, as code outside NumPy does. "
            "Write that step with NumPy's functions, and collect the rates in a list or in np.zeros_like(y)."
        )

    def __index__(self) -> int:
        if self.value is None or self.value != int(self.value):
            raise Untraceable(
                f"it takes an index or a whole number from {self._about()}. Use np.floor or np.where, "
                "or give a size outside the parameters."
            )
        self.trace.counts.add(self.text)
        return int(self.value)

    def __repr__(self) -> str:
        return self.text if self.kind == "name" else f"<a term in {self._about()}>"

    def _about(self) -> str:
        term = self
        while term.kind != "name":
            term = next(x for x in term.args if isinstance(x, Term))
        return term.text
