"""The functions that are generated from a flow's equations, as graphs.

Each is a pair: its outputs, and the outputs for each tangent vector. See `codegen.emit`.
"""

import functools
import operator
from collections.abc import Sequence

import numpy as np

from bifsweep.kernels.arrays import Bools
from bifsweep.kernels.jit.codegen.calculus import directional, imbalance, term_size
from bifsweep.kernels.jit.codegen.enclosure import remainders
from bifsweep.kernels.jit.codegen.graph import Node, copied, fingerprint, in_order
from bifsweep.kernels.jit.records import stack_rows
from bifsweep.kernels.systems import filippov
from bifsweep.kernels.systems.equations import Equations
from bifsweep.kernels.systems.ratios import raised_terms
from bifsweep.kernels.systems.system import Program

Outputs = tuple[Sequence[Node], Sequence[Node]]

# Above this many states, a written-out Jacobian seldom beats differentiating along each direction.
_LARGEST_WRITTEN_JACOBIAN = 8
_LARGEST_DENSE = 6
# The distance of a finite-difference tangent, in units of its vector: far above the integration's error.
_DIFFERENCE = 1e-5
# The equations see a population no lower than `LOG_FLOOR`. So what it feeds has no digits under this share.
_UNSEEN = 1e-130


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
            "weights": [weight for total in equations.totals for _, weight in total],
            "hoisted": list(dict.fromkeys(x for x in [*uses, *equations.rates] if x.reads == {"parameter"})),
        }
        # Of a run's constants.
        surfaces = len(equations.surfaces)
        own = {"totals": len(equations.totals), "modes": surfaces, "pull": min(surfaces, 1)}
        self.rows = stack_rows({"unit": n} | {name: len(nodes) for name, nodes in derived.items()} | own)
        self._roots = [
            *equations.rates,
            *(x for nodes in derived.values() for x in nodes),
            *equations.surfaces,
        ]
        # With a program's name, this decides its code.
        self.identity = fingerprint(self._roots) + repr(
            (equations.per_capita, equations.angles, equations.clock, equations.absorbing, self.rows)
        )

    def build(self, program: Program) -> Outputs:
        # A graph orders operands by their age, so in a shared one the code would depend on earlier programs.
        return getattr(_Builder(self._equations, copied(self._roots), self.rows), program)()

    def pattern(self) -> Bools:
        """Which rates depend on which states. Small models count as dense, and so share their kernels."""
        n = len(self._equations.rates)
        pattern = np.full((n, n), n <= _LARGEST_DENSE)
        programs: tuple[Program, ...] = ("field", "linearisation") if n > _LARGEST_DENSE else ()
        for program in programs:
            rates, reads = self.build(program)[0][:n], dict[Node, int]()
            for node in in_order(rates):
                own = 1 << int(node.detail) if node.operation == "y" else 0
                reads[node] = functools.reduce(operator.or_, map(reads.__getitem__, node.arguments), own)
            packed = np.frombuffer(b"".join(reads[rate].to_bytes(n, "little") for rate in rates), np.uint8)
            pattern |= np.unpackbits(packed.reshape(n, n), axis=1, count=n, bitorder="little") > 0
        return pattern


class _Builder:
    def __init__(self, equations: Equations, roots: list[Node], rows: dict[str, slice]) -> None:
        """`roots` are the rates, the constants that are derived from parameters, and the surfaces."""
        self._equations, self._n, hoisted = equations, len(equations.rates), rows["hoisted"]
        self._graph = graph = roots[0].graph
        self._x = [graph.input("state", i) for i in range(self._n)]
        self._y = [graph.input("y", i) for i in range(self._n)]
        self._derived = roots[self._n : hoisted.stop]
        *self._modes, self._pull = (
            graph.input("constant", row) for row in range(rows["modes"].start, rows["modes"].stop + 1)
        )
        places = {
            node: graph.input("constant", row) for row, node in enumerate(roots[hoisted], hoisted.start)
        }
        varying = [*roots[: self._n], *roots[hoisted.stop :]]
        # The rates, followed by the surfaces.
        self._varying = graph.substitute(varying, places)
        if self._modes:
            free = {
                graph.input("free", k): 1 - graph.apply("heav", mode) for k, mode in enumerate(self._modes)
            }
            self._varying = graph.substitute(filippov.continued(self._varying), free)

    def derived(self) -> Outputs:
        """The constants after the units, from the parameters."""
        inputs = [node for node in in_order(self._derived) if node.operation == "parameter"]
        rows = {node: self._graph.input("y", int(node.detail)) for node in inputs}
        return self._graph.substitute(self._derived, rows), []

    def field(self) -> Outputs:
        """y'."""
        return self._field(), []

    def tangent(self) -> Outputs:
        """y', and the Jacobian times each column. No tangent vector moves the clock."""
        field = self._field()
        return field, self._linearised(field, self._n - self._equations.clock)

    def jacobian(self) -> Outputs:
        """The same for any columns."""
        field = self._field()
        return field, self._linearised(field, self._n)

    def difference(self) -> Outputs:
        """Like `tangent`, but by a finite difference, which also feels jumps that have no surface."""
        field = self._field()
        moved = {y: y + _DIFFERENCE * self._graph.input("tangent", i) for i, y in enumerate(self._y)}
        beside = self._graph.substitute(field, moved)
        return field, [(b - a) * (1 / _DIFFERENCE) for a, b in zip(field, beside, strict=True)]

    def divergence(self) -> Outputs:
        """The trace of the Jacobian."""
        field, one = self._field(), self._graph.number(1)
        diagonal = [directional([f], {y: one})[0] for f, y in zip(field, self._y, strict=True)]
        return [self._graph.total(diagonal)], []

    def term_size(self) -> Outputs:
        """The size of the terms of y' for linear states, from y followed by the sizes too small to matter."""
        graph, x, equations = self._graph, self._states(), self._equations
        states = range(self._n - equations.clock)
        linear = [i for i in states if not (equations.per_capita[i] or equations.angles[i])]
        sizes = {x[i]: abs(x[i]) + graph.input("y", self._n + i) for i in linear}
        sizes |= {
            x[i]: abs(x[i]) + _UNSEEN * abs(x[i].arguments[1]) for i in states if equations.per_capita[i]
        }
        sizes |= {x[i]: graph.number(equations.angles[i]) for i in range(self._n) if x[i] not in sizes}
        rates = enumerate(self._field())
        return term_size([rate if i in linear else graph.number(0) for i, rate in rates], sizes), []

    def linearisation(self) -> Outputs:
        """x' and the size of its terms, and the Jacobian times each column, all in the model's own states."""
        velocity, sizes = self._velocity()
        return [*velocity, *term_size(velocity, sizes)], self._linearised(velocity, self._n)

    def imbalance(self) -> Outputs:
        """See `System.imbalance`."""
        return imbalance(*self._velocity()), []

    def remainder(self) -> Outputs:
        """A bound on the nonlinear part of x', from x followed by how far each state may move from it."""
        states = range(self._n - self._equations.clock)
        return remainders(
            self._velocity()[0], {self._y[i]: self._graph.input("y", self._n + i) for i in states}
        ), []

    def guards(self) -> Outputs:
        """From y followed by a direction, the rows of `surfaces.Guard` for one surface after another."""
        graph, (_, surfaces, sides) = self._graph, self._blended(self._in_y())
        sizes = term_size(surfaces, {y: abs(y) for y in self._y})
        direction, rows = {y: graph.input("y", self._n + i) for i, y in enumerate(self._y)}, []
        for surface, side, mode, size in zip(surfaces, sides, self._modes, sizes, strict=True):
            off = mode - filippov.SLIDING
            guard = graph.apply("choose", off, 2 * off * surface, side * (1 - side))
            guard = graph.apply("choose", graph.apply("heav", mode), guard, 1)
            rate, speed = directional([guard, surface], direction)
            rows += [guard, rate, graph.apply("choose", off, size, 1), surface, speed, size, side]
        return rows, []

    def _velocity(self) -> tuple[list[Node], dict[Node, Node]]:
        """x' from inputs that hold x, and the size of each input."""
        x, states = self._y, self._n - self._equations.clock
        varying = self._graph.substitute(self._varying, dict(zip(self._x, x, strict=True)))
        for i in range(states):
            varying[i] = x[i] * varying[i] if self._equations.per_capita[i] else varying[i]
        # A point at which no blend of the two sides comes to rest must not be a root.
        velocity = self._blended(varying, bounded=True)[0]
        return velocity, {x[i]: abs(x[i]) if i < states else self._graph.number(0) for i in range(self._n)}

    def _states(self) -> list[Node]:
        """`Coordinates.as_seen`."""
        graph = self._graph
        return [
            graph.apply("from_logarithm", y, graph.input("constant", i)) if logarithmic else y
            for i, (y, logarithmic) in enumerate(zip(self._y, self._equations.per_capita, strict=True))
        ]

    def _in_y(self) -> list[Node]:
        graph, states = self._graph, dict(zip(self._x, self._states(), strict=True))
        logarithms = {
            x: (state.arguments[0], state.arguments[1]) for x, state in states.items() if state.arguments
        }
        raised = raised_terms(self._varying, logarithms)
        terms = dict(zip(raised, graph.substitute(list(raised.values()), states), strict=True))
        return graph.substitute(self._varying, states | terms)

    def _field(self) -> list[Node]:
        varying = self._in_y()
        return filippov.at_rest_across(self._blended(varying)[0], varying[self._n :], self._y, self._modes)

    def _blended(
        self, varying: list[Node], bounded: bool = False
    ) -> tuple[list[Node], list[Node], list[Node]]:
        """The field and the surfaces in the run's present modes, and the side of each surface."""
        graph, n = self._graph, self._n
        if not self._modes:
            return varying, [], []
        pull = self._pull if bounded else graph.number(0)
        field, sides = filippov.sliding(varying[:n], varying[n:], self._y, self._modes, pull)
        used = [graph.apply("min", graph.apply("max", side, 0), 1) for side in sides] if bounded else sides
        varying = graph.substitute(
            [*field, *varying[n:]], {graph.input("side", k): x for k, x in enumerate(used)}
        )
        return varying[:n], varying[n:], sides

    def _linearised(self, field: Sequence[Node], moving: int) -> list[Node]:
        graph = self._graph
        tangent = [graph.input("tangent", i) if i < moving else graph.number(0) for i in range(self._n)]
        options = [directional(field, dict(zip(self._y, tangent, strict=True)))]
        # At an absorbing zero the Jacobian has infinite entries.
        if self._n <= _LARGEST_WRITTEN_JACOBIAN and not self._equations.absorbing:
            columns = [directional(field, {y: graph.number(1)}) for y in self._y]
            rows = zip(*columns, strict=True)
            options.append([graph.total([a * v for a, v in zip(row, tangent, strict=True)]) for row in rows])
        return min(options, key=lambda roots: sum("tangent" in node.reads for node in in_order(roots)))
