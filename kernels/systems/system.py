"""A model's equations as compiled functions.

Runs are integrated in their own coordinates `y`. A state with the equation x' = x*g has y = log(x/unit),
where `unit` is its start, so it keeps its sign, stays zero if it starts there, and can dip to any depth.
Every other state has y = x. Where the equations depend on t, a last state, the clock, holds it.
Arrays have one run in each column.
"""

import ctypes
import functools
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from bifsweep.kernels.arrays import Floats
from bifsweep.kernels.jit import cache
from bifsweep.kernels.jit.codegen.calculus import directional, term_size
from bifsweep.kernels.jit.codegen.elementary import LOG_FLOOR
from bifsweep.kernels.jit.codegen.emit import emit
from bifsweep.kernels.jit.codegen.graph import Node, fingerprint, in_order
from bifsweep.kernels.jit.codegen.vector import WIDTH
from bifsweep.kernels.jit.compiler import ENTRY
from bifsweep.kernels.jit.records import stack_rows, workspace

_GENERATED = ctypes.CFUNCTYPE(None, *[ctypes.c_void_p] * 3, *[ctypes.c_int64] * 3)
_Program = tuple[Sequence[Node], Sequence[Node]]

# Above this, a written-out Jacobian seldom beats differentiating along each direction.
_LARGEST_WRITTEN_JACOBIAN = 8
# How far a twin run is set apart, in units of its tangent vector.
_TWIN_DISTANCE = 1e-5
# Floats of workspace that `evaluate` takes at a time.
_SLICE = 1 << 17


@dataclass(frozen=True)
class Equations:
    """Expressions in inputs of the kinds `state` and `parameter`."""

    # g for a logarithmic state, and x' for any other.
    rates: tuple[Node, ...]
    logarithmic: tuple[bool, ...]
    angles: tuple[bool, ...]
    clock: bool = False
    # (first, every): times that no step may jump over. `every` is infinite for a single time.
    switches: tuple[tuple[Node, Node], ...] = ()
    # The periods of the functions of t, and the period of the whole if it is declared.
    periods: tuple[Node, ...] = ()
    forcing_period: Node | None = None
    # Whether a rate jumps when a state crosses a level.
    jumps: bool = False
    # Logarithmic states whose ratios matter however small they all are, as in N/(N + P).
    ratios: tuple[int, ...] = ()


class System:
    """Each function is generated and compiled when a run first needs it."""

    def __init__(self, equations: Equations) -> None:
        self.equations = equations
        self.n = n = len(equations.rates)
        self.clock = equations.clock
        # The model's own states.
        self.states = n - equations.clock
        self.logarithmic = np.array(equations.logarithmic)
        self.angles = np.array(equations.angles)
        self.linear = ~self.logarithmic & ~self.angles & (np.arange(n) < self.states)
        self._graph = graph = equations.rates[0].graph
        self._x = [graph.input("state", i) for i in range(n)]
        self._y = [graph.input("y", i) for i in range(n)]

        # What depends on parameters alone is computed once for each run.
        uses = [x for node in in_order(equations.rates) if "state" in node.reads for x in node.arguments]
        hoisted = list(dict.fromkeys(x for x in [*uses, *equations.rates] if x.reads == {"parameter"}))
        derived = {
            "first": [first for first, _ in equations.switches],
            "every": [every for _, every in equations.switches],
            "periods": list(equations.periods),
            "forcing_period": [equations.forcing_period] if equations.forcing_period else [],
            "hoisted": hoisted,
        }
        self.rows = stack_rows({"unit": n} | {name: len(nodes) for name, nodes in derived.items()})
        self._derived = [node for nodes in derived.values() for node in nodes]
        places = {
            node: graph.input("constant", row) for row, node in enumerate(hoisted, self.rows["hoisted"].start)
        }
        self._rates = graph.substitute(equations.rates, places)
        self._identity = fingerprint([*equations.rates, *self._derived]) + repr(
            (equations.logarithmic, equations.angles, equations.clock, equations.ratios, self.rows)
        )
        self.address = functools.cache(self._address)

    def constants(self, parameters: Floats, starts: Floats) -> Floats:
        """What stays fixed during each run, in the rows named by `rows`."""
        constants = np.ones((self.n + len(self._derived), starts.shape[1]))
        logs = np.flatnonzero(self.logarithmic)
        constants[logs] = starts[logs]
        if self._derived:
            constants[self.n :] = self.evaluate("derived", parameters, constants[:0], len(self._derived))
        return constants

    def to_states(self, y: Floats, constants: Floats, floor: float = -np.inf) -> Floats:
        """x from y, which has a state in each row or in each row of its matrices."""
        x = y.copy()
        for i in np.flatnonzero(self.logarithmic):
            x[..., i, :] = constants[i] * np.exp(np.clip(y[..., i, :], floor, 709.0))
        return x

    def as_seen(self, y: Floats, constants: Floats) -> Floats:
        """x as the equations see it: no logarithmic state underflows."""
        return self.to_states(y, constants, LOG_FLOOR)

    def slopes(self, y: Floats, constants: Floats) -> Floats:
        return self.evaluate("field", y, constants, self.n)

    def velocity(self, x: Floats, constants: Floats) -> tuple[Floats, Floats]:
        """x', and its size if nothing in it cancelled."""
        out = self.evaluate("linear", x, constants, 2 * self.n)
        return out[: self.n], out[self.n :]

    def jacobian(self, x: Floats, constants: Floats) -> Floats:
        """The derivative of x'[i] by x[j], at [i, j, run]."""
        n, count = x.shape
        columns = np.zeros(((2 + n) * n, count))
        columns[:n] = x
        columns[2 * n :: n + 1] = 1.0
        out = self.evaluate("linear", columns, constants, len(columns), n)
        return out[2 * n :].reshape(n, n, count).transpose(1, 0, 2)

    def evaluate(self, name: str, y: Floats, constants: Floats, height: int, columns: int = 0) -> Floats:
        function = _GENERATED(self.address(name))
        rows = stack_rows({"y": len(y), "constants": len(constants), "out": height})
        total, count = rows["out"].stop, y.shape[1]
        size = WIDTH * max(1, min(-(-count // WIDTH), _SLICE // (total * WIDTH)))
        memory, out = workspace(size // WIDTH, total), np.empty((height, count))
        blocks = [memory.ctypes.data + part.start * WIDTH * 8 for part in rows.values()]
        staged = np.ones((rows["out"].start, size))
        for first in range(0, count, size):
            taken = min(size, count - first)
            staged[rows["y"], :taken] = y[:, first : first + taken]
            staged[rows["constants"], :taken] = constants[:, first : first + taken]
            memory[:, : len(staged)] = staged.reshape(len(staged), size // WIDTH, WIDTH).transpose(1, 0, 2)
            function(*blocks, -(-taken // WIDTH), total * WIDTH, columns)
            out[:, first : first + taken] = (
                memory[:, rows["out"]].transpose(1, 0, 2).reshape(height, -1)[:, :taken]
            )
        return out

    def _address(self, name: str) -> int:
        return cache.generated(
            f"{name} {self._identity}", lambda: emit(ENTRY, *getattr(self, f"_{name}_program")())
        )

    def _derived_program(self) -> _Program:
        inputs = [node for node in in_order(self._derived) if node.operation == "parameter"]
        rows = {node: self._graph.input("y", int(node.detail)) for node in inputs}
        return self._graph.substitute(self._derived, rows), []

    def _field_program(self) -> _Program:
        """y'."""
        return self._field(self._y), []

    def _tangent_program(self) -> _Program:
        """y', and the Jacobian times each column."""
        field = self._field(self._y)
        return field, self._linearised(field)

    def _twin_program(self) -> _Program:
        """Like the tangent program, but by a difference, which also feels a jump in the rates."""
        field = self._field(self._y)
        twin = self._field(
            [y + _TWIN_DISTANCE * self._graph.input("tangent", i) for i, y in enumerate(self._y)]
        )
        return field, [(b - a) * (1 / _TWIN_DISTANCE) for a, b in zip(field, twin, strict=True)]

    def _divergence_program(self) -> _Program:
        """The trace of the Jacobian."""
        field, one = self._field(self._y), self._graph.number(1)
        return [
            self._graph.total([directional([f], {y: one})[0] for f, y in zip(field, self._y, strict=True)])
        ], []

    def _term_size_program(self) -> _Program:
        """The gross size of x' for linear states, from y followed by the sizes too small to matter."""
        graph, x = self._graph, self._states(self._y)
        sizes = {x[i]: abs(x[i]) + graph.input("y", self.n + i) for i in range(self.n) if self.linear[i]}
        sizes |= {x[i]: abs(x[i]) for i in range(self.n) if self.logarithmic[i]}
        sizes |= {x[i]: graph.number(self.angles[i]) for i in range(self.n) if x[i] not in sizes}
        rates = zip(self._field(self._y), self.linear, strict=True)
        return term_size([rate if linear else graph.number(0) for rate, linear in rates], sizes), []

    def _linear_program(self) -> _Program:
        """x' and its gross size, and the Jacobian times each column, all in the model's own states."""
        x = self._y
        rates = self._graph.substitute(self._rates, dict(zip(self._x, x, strict=True)))
        velocity = [x[i] * rate if self.logarithmic[i] else rate for i, rate in enumerate(rates)]
        sizes = {x[i]: abs(x[i]) if i < self.states else self._graph.number(0) for i in range(self.n)}
        return [*velocity, *term_size(velocity, sizes)], self._linearised(velocity)

    def _states(self, y: Sequence[Node]) -> list[Node]:
        graph, y = self._graph, list(y)
        if ratios := self.equations.ratios:
            # Lifted together, these states reach the floor one by one and not all at once.
            top = functools.reduce(lambda a, b: graph.apply("max", a, b), [y[i] for i in ratios])
            for i in ratios:
                y[i] = y[i] - graph.apply("min", top - LOG_FLOOR / 2, 0)
        return [
            graph.apply("from_logarithm", y[i], graph.input("constant", i)) if self.logarithmic[i] else y[i]
            for i in range(self.n)
        ]

    def _field(self, y: Sequence[Node]) -> list[Node]:
        return self._graph.substitute(self._rates, dict(zip(self._x, self._states(y), strict=True)))

    def _linearised(self, field: Sequence[Node]) -> list[Node]:
        graph = self._graph
        tangent = [graph.input("tangent", i) for i in range(self.n)]
        options = [directional(field, dict(zip(self._y, tangent, strict=True)))]
        if self.n <= _LARGEST_WRITTEN_JACOBIAN:
            columns = [directional(field, {y: graph.number(1)}) for y in self._y]
            rows = zip(*columns, strict=True)
            options.append([graph.total([a * v for a, v in zip(row, tangent, strict=True)]) for row in rows])
        return min(options, key=lambda roots: sum("tangent" in node.reads for node in in_order(roots)))
