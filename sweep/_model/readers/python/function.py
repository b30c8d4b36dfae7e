"""A function `f(t, y, **parameters)` as the keys of a model, and the check that they say the same."""

import inspect
import linecache
import traceback
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from numbers import Integral, Real
from pathlib import Path
from typing import Any

import numpy as np

from bifsweep._errors import BifsweepError, suggest
from bifsweep._model.expressions.numeric import on_arrays
from bifsweep._model.expressions.symbolic import Symbolic
from bifsweep._model.expressions.syntax import element, is_name, shorten
from bifsweep._model.readers.python.arrays import Scalar, flat, traced
from bifsweep._model.readers.python.rebinding import Rebinder, is_users
from bifsweep._model.readers.python.terms import Term, Trace, Untraceable
from bifsweep._model.readers.python.writing import written
from bifsweep._model.spec import MAX_STATES, named_entries

_POINTS = 8
# The share of a rate by which the equations may differ from the function: more than any order of summing.
_ROUNDING = 1e-7
_TIME = ("t", "time", "_t")


class Traced:
    def __init__(self, function: Callable[..., Any], initial: Any, parameters: Any) -> None:
        if not callable(function):
            raise BifsweepError(f"from_function: expected a function but got a {type(function).__name__}.")
        own = getattr(getattr(function, "func", function), "__name__", "")
        self.name = own if own.isidentifier() else None
        self.origin, self._function = f"function {self.name or ''}".strip(), function
        self._read_signature({} if parameters is None else parameters)
        if hasattr(initial, "keys") and all(isinstance(name, str) for name in initial.keys()):  # noqa: SIM118
            # Such as a pandas Series.
            initial = dict(initial)
        starts = self._starts(initial)

        copy = Rebinder()(function, surely_users=True)
        trace = Trace(getattr(getattr(copy, "func", copy), "__code__", None), Scalar)
        values: dict[str, float] = {}

        def parameter(name: str, value: float) -> Term:
            values[name] = value
            return trace.make("name", name, value=value)

        states = [trace.make("name", name) for name in starts]
        with self._explaining():
            y = traced(np.array(states, object))
            rates = self._rates(self._call(copy, trace.make("name", "t"), y, parameter), len(states))
        variables = dict(trace.frame.f_locals) if trace.frame else {}
        taken = {"t", "pi", *(name.partition("[")[0] for name in values)}
        names = {x: k for k, x in variables.items() if isinstance(x, Term) and is_name(k) and k not in taken}
        if not isinstance(initial, Mapping) and all(x in names for x in states):
            for x in states:
                x.text = names[x]
        starts = dict(zip((x.text for x in states), starts.values(), strict=True))
        if "t" in starts or "t" in values:
            raise BifsweepError(
                f"{self.origin}: `t` is the time, so no state or parameter can be. Rename it."
            )
        taken |= set(starts)
        results = {x for x in rates if isinstance(x, Term)}
        names = {x: name for x, name in names.items() if x.args and name not in taken and x not in results}
        equations, definitions = written(trace.terms, rates, names, taken | set(names.values()))

        self._start = np.array([*starts.values()], float)
        self._values = values
        self._fixed = trace.counts
        self.keys = {
            "equations": dict(zip(starts, equations, strict=True)),
            "definitions": {name: values[name] for name in sorted(trace.counts)} | definitions,
            "parameters": {name: value for name, value in values.items() if name not in trace.counts},
            "initial": starts,
        }

    def _read_signature(self, given: Any) -> None:
        if not hasattr(given, "items"):
            raise BifsweepError(f"{self.origin}, parameters: expected a dict such as {{'r': 0.5}}.")
        try:
            signature = inspect.signature(self._function)
        except (TypeError, ValueError):
            raise BifsweepError(f"{self.origin}: it has no signature. Wrap it in a def.") from None
        every = list(signature.parameters.values())
        if len(every) < 2:
            raise BifsweepError(f"{self.origin}: it must take the time and the states, as in f(t, y, r, K).")
        # The order of SciPy's odeint.
        self._time_last = every[1].name in _TIME and every[0].name not in _TIME
        self._state_name = every[1 - self._time_last].name
        named = [p for p in every[2:] if p.kind in (p.POSITIONAL_OR_KEYWORD, p.KEYWORD_ONLY)]
        known = [p.name for p in named]
        for name in given if every[-1].kind != every[-1].VAR_KEYWORD else ():
            if name not in known:
                raise BifsweepError(
                    f"{self.origin}: it has no argument {name!r}. {suggest(str(name), known)}"
                )
        self._arguments = {p.name: given.get(p.name, p.default) for p in named} | dict(given)
        if missing := [name for name, value in self._arguments.items() if value is inspect.Parameter.empty]:
            raise BifsweepError(
                f"{self.origin}: its argument {missing[0]} has no value. Add it to `parameters`."
            )

    def _starts(self, initial: Any) -> dict[str, float]:
        table = (
            initial
            if isinstance(initial, Mapping)
            else {self._state_name: np.array(initial, object, ndmin=1)}
        )
        starts = dict(named_entries("initial", table))
        if not 0 < len(starts) <= MAX_STATES or not all(isinstance(x, Real) for x in starts.values()):
            raise BifsweepError(
                f"{self.origin}, initial: expected 1 to {MAX_STATES:,} numbers, in a list or a dict."
            )
        return starts

    def _call(self, function: Callable[..., Any], t: Any, y: Any, number: Callable[[str, float], Any]) -> Any:
        """`number` gives what stands for each scalar parameter."""

        def argument(name: str, value: Any) -> Any:
            if isinstance(value, Mapping):
                return {key: argument(str(key), each) for key, each in value.items()}
            if isinstance(value, Real) and not isinstance(value, bool):
                return number(name, int(value) if isinstance(value, Integral) else float(value))
            if (
                not (isinstance(value, list | tuple) or hasattr(value, "__array__"))
                or np.asarray(value).dtype.kind not in "iuf"
            ):
                return value
            array = np.asarray(value)
            if not array.ndim:
                return number(name, array.item())
            elements = [number(element(name, i), array[i].item()) for i in np.ndindex(array.shape)]
            array = np.array(elements).reshape(array.shape)
            return traced(array) if array.dtype == object else array

        keywords = {name: argument(name, value) for name, value in self._arguments.items()}
        return function(*((y, t) if self._time_last else (t, y)), **keywords)

    def _rates(self, result: Any, count: int) -> list[Term | float]:
        if result is None:
            raise Untraceable("it returns nothing. Return the list of the rates.")
        if len(rates := flat(result)) != count:
            raise Untraceable(f"it returns {len(rates)} rates for {count} states. Give one start for each.")
        return rates

    @contextmanager
    def _explaining(self) -> Iterator[None]:
        try:
            yield
        except Exception as error:
            cause = error.__cause__ if isinstance(error.__cause__, Untraceable) else error
            problem = str(cause)
            if not isinstance(cause, Untraceable):
                problem = (
                    f"with symbols in place of numbers it raised {type(error).__name__} ({problem[:200]}). "
                    "Check `initial` and `parameters`, and use only arithmetic and NumPy's functions."
                )
            place = self.origin
            for frame, line in traceback.walk_tb(error.__traceback__):
                if is_users(frame.f_code):
                    file = frame.f_code.co_filename
                    source = linecache.getline(file, line).strip()
                    place = (
                        f"{self.origin}, line {line} of {Path(file).name}"
                        + f", {shorten(source, 80)}" * bool(source)
                    )
            raise BifsweepError(f"{place}: {' '.join(problem.splitlines())}") from None

    def check(self, model: Symbolic) -> None:
        """Beside the start, which may lie on a switch, and at points and parameters further off."""
        random, count = np.random.default_rng(0), len(self._start)
        spread = np.where(np.arange(_POINTS) > 0, 1.0, 1e-4)[:, None]
        y = self._start * np.exp(0.5 * spread * random.normal(size=(_POINTS, count)))
        y += spread * (self._start == 0) * random.uniform(0, 0.1, y.shape) * (abs(self._start).max() or 1.0)
        times = spread[:, 0] * 10 ** random.uniform(-1, 3, _POINTS)
        # Some points keep the parameters, in case the function is valid only there.
        moved = np.arange(_POINTS) % 3 > 0
        values = {k: v * (1 + 0.1 * moved * random.uniform(-1, 1, _POINTS)) for k, v in self._values.items()}

        theirs = np.full(y.shape, np.nan)
        for k in range(_POINTS):

            def number(name: str, value: float, k: int = k) -> float:
                return value if name in self._fixed or not moved[k] else float(values[name][k])

            with suppress(Exception), np.errstate(all="ignore"):
                theirs[k] = flat(self._call(self._function, float(times[k]), y[k].copy(), number))
        known = {p: values[p.name] for p in model.parameters} | {model.time: times}
        known |= dict(zip(model.states, y.T, strict=True))
        ours = np.column_stack([np.broadcast_to(on_arrays(f, known), _POINTS) for f in model.equations])
        valid = np.isfinite(theirs)
        if not valid.any():
            raise BifsweepError(
                f"{self.origin}: with numbers it fails or gives no finite rates, at the start and near it. "
                "Try it by itself with `initial` and `parameters`."
            )
        allowed = _ROUNDING * (abs(theirs) + np.median(abs(theirs[valid.all(axis=1)]), axis=0))
        for k, i in np.argwhere(valid & ~(abs(ours - theirs) <= allowed))[:1]:
            raise BifsweepError(
                f"{self.origin}: for {model.states[i].name} it gives {theirs[k, i]:.8g} at a test point, but "
                f"its trace gives {ours[k, i]:.8g}. Make it depend on its arguments alone, with no random "
                "numbers and no memory of earlier calls."
            )
