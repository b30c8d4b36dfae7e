"""The functions that are generated from a flow's equations, as graphs.

Each is a pair: its outputs, and the outputs for each tangent vector. See `codegen.emit`.
"""

import functools
from collections.abc import Sequence

from bifsweep.kernels.jit.codegen.calculus import directional, imbalance, term_size
from bifsweep.kernels.jit.codegen.elementary import LOG_FLOOR
from bifsweep.kernels.jit.codegen.enclosure import remainders
from bifsweep.kernels.jit.codegen.graph import Node, copied, fingerprint, in_order
from bifsweep.kernels.jit.records import stack_rows
from bifsweep.kernels.systems.equations import Equations
from bifsweep.kernels.systems.system import Program

Outputs = tuple[Sequence[Node], Sequence[Node]]

# Above this many states, a written-out Jacobian seldom beats differentiating along each direction.
_LARGEST_WRITTEN_JACOBIAN = 8
# The distance of a finite-difference tangent, in units of its vector: far above the integration's error.
_DIFFERENCE = 1e-5


class Programs:
    def __init__(self, equations: Equations) -> None:
        self._equations, n = equations, len(equations.rates)
        # What depends on parameters alone is computed once for each run.
        uses = [x for node in in_order(equations.rates) if "state" in node.reads for x in node.arguments]
        derived = {
            "first": [first for first, _ in equations.switches],
            "every": [every for _, every in equations.switches],
            "periods": list(equations.periods),
            "forcing_period": [equations.forcing_period] if equations.forcing_period else [],
            "hoisted": list(dict.fromkeys(x for x in [*uses, *equations.rates] if x.reads == {"parameter"})),
        }
        # Of a run's constants.
        self.rows = stack_rows({"unit": n} | {name: len(nodes) for name, nodes in derived.items()})
        self._roots = [*equations.rates, *(node for nodes in derived.values() for node in nodes)]
        # With a program's name, this decides its code.
        self.identity = fingerprint(self._roots) + repr(
            (equations.per_capita, equations.angles, equations.clock, equations.ratios, self.rows)
        )

    def build(self, program: Program) -> Outputs:
        # A graph orders operands by their age, so in a shared one the code would depend on earlier programs.
        return getattr(_Builder(self._equations, copied(self._roots), self.rows["hoisted"]), program)()


class _Builder:
    def __init__(self, equations: Equations, roots: list[Node], hoisted: slice) -> None:
        """`roots` are the rates, and then the constants after the units."""
        self._equations, self._n = equations, len(equations.rates)
        self._graph = graph = roots[0].graph
        self._x = [graph.input("state", i) for i in range(self._n)]
        self._y = [graph.input("y", i) for i in range(self._n)]
        self._derived = roots[self._n :]
        places = {
            node: graph.input("constant", row) for row, node in enumerate(roots[hoisted], hoisted.start)
        }
        self._rates = graph.substitute(roots[: self._n], places)

    def derived(self) -> Outputs:
        """The constants after the units, from the parameters."""
        inputs = [node for node in in_order(self._derived) if node.operation == "parameter"]
        rows = {node: self._graph.input("y", int(node.detail)) for node in inputs}
        return self._graph.substitute(self._derived, rows), []

    def field(self) -> Outputs:
        """y'."""
        return self._field(self._y), []

    def tangent(self) -> Outputs:
        """y', and the Jacobian times each column."""
        field = self._field(self._y)
        return field, self._linearised(field)

    def difference(self) -> Outputs:
        """Like `tangent`, but by a finite difference, which also feels a jump in the rates."""
        field = self._field(self._y)
        beside = self._field(
            [y + _DIFFERENCE * self._graph.input("tangent", i) for i, y in enumerate(self._y)]
        )
        return field, [(b - a) * (1 / _DIFFERENCE) for a, b in zip(field, beside, strict=True)]

    def divergence(self) -> Outputs:
        """The trace of the Jacobian."""
        field, one = self._field(self._y), self._graph.number(1)
        diagonal = [directional([f], {y: one})[0] for f, y in zip(field, self._y, strict=True)]
        return [self._graph.total(diagonal)], []

    def term_size(self) -> Outputs:
        """The size of the terms of y' for linear states, from y followed by the sizes too small to matter."""
        graph, x, equations = self._graph, self._states(self._y), self._equations
        states = range(self._n - equations.clock)
        linear = [i for i in states if not (equations.per_capita[i] or equations.angles[i])]
        sizes = {x[i]: abs(x[i]) + graph.input("y", self._n + i) for i in linear}
        sizes |= {x[i]: abs(x[i]) for i in states if equations.per_capita[i]}
        sizes |= {x[i]: graph.number(equations.angles[i]) for i in range(self._n) if x[i] not in sizes}
        rates = enumerate(self._field(self._y))
        return term_size([rate if i in linear else graph.number(0) for i, rate in rates], sizes), []

    def linearisation(self) -> Outputs:
        """x' and the size of its terms, and the Jacobian times each column, all in the model's own states."""
        velocity, sizes = self._velocity()
        return [*velocity, *term_size(velocity, sizes)], self._linearised(velocity)

    def imbalance(self) -> Outputs:
        """See `System.imbalance`."""
        return imbalance(*self._velocity()), []

    def remainder(self) -> Outputs:
        """A bound on the nonlinear part of x', from x followed by how far each state may move from it."""
        states = range(self._n - self._equations.clock)
        return remainders(
            self._velocity()[0], {self._y[i]: self._graph.input("y", self._n + i) for i in states}
        ), []

    def _velocity(self) -> tuple[list[Node], dict[Node, Node]]:
        """x' from inputs that hold x, and the size of each input."""
        x, states = self._y, self._n - self._equations.clock
        rates = self._graph.substitute(self._rates, dict(zip(self._x, x, strict=True)))
        velocity = [x[i] * rate if self._equations.per_capita[i] else rate for i, rate in enumerate(rates)]
        return velocity, {x[i]: abs(x[i]) if i < states else self._graph.number(0) for i in range(self._n)}

    def _states(self, y: Sequence[Node]) -> list[Node]:
        """`Coordinates.as_seen`."""
        graph, y = self._graph, list(y)
        if ratios := self._equations.ratios:
            # Raised together, these states reach the floor one by one and not all at once.
            top = functools.reduce(lambda a, b: graph.apply("max", a, b), [y[i] for i in ratios])
            for i in ratios:
                y[i] = y[i] - graph.apply("min", top - LOG_FLOOR / 2, 0)
        return [
            graph.apply("from_logarithm", y[i], graph.input("constant", i)) if logarithmic else y[i]
            for i, logarithmic in enumerate(self._equations.per_capita)
        ]

    def _field(self, y: Sequence[Node]) -> list[Node]:
        return self._graph.substitute(self._rates, dict(zip(self._x, self._states(y), strict=True)))

    def _linearised(self, field: Sequence[Node]) -> list[Node]:
        graph = self._graph
        tangent = [graph.input("tangent", i) for i in range(self._n)]
        options = [directional(field, dict(zip(self._y, tangent, strict=True)))]
        if self._n <= _LARGEST_WRITTEN_JACOBIAN:
            columns = [directional(field, {y: graph.number(1)}) for y in self._y]
            rows = zip(*columns, strict=True)
            options.append([graph.total([a * v for a, v in zip(row, tangent, strict=True)]) for row in rows])
        return min(options, key=lambda roots: sum("tangent" in node.reads for node in in_order(roots)))
