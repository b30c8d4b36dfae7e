"""Switching surfaces: where a `heav`, a `sign` or a comparison of the states changes its value."""

from collections.abc import Iterable, Sequence

import sympy
from sympy import Expr, Symbol

from bifsweep._model.expressions.algebra import subexpressions
from bifsweep._model.expressions.symbolic import Choose, Heav
from bifsweep._model.structure.expansion import Expansion

_STEPS = (Heav, sympy.sign)


class Surfaces:
    """x > a, heav(a - x) and sign(2*x - 2*a) all switch on one surface, and must do so together."""

    def __init__(self, equations: Iterable[Expr], states: Sequence[Symbol], time: Symbol) -> None:
        # Each is zero on its surface.
        self.functions: list[Expr] = []
        # For each step function: its surface, and whether it rises with that surface's function.
        self.steps: dict[Expr, tuple[int, bool]] = {}
        self._moves = dict.fromkeys(states, True)
        expansion, known = Expansion(states, time), dict[object, tuple[int, bool]]()
        for step in subexpressions(*equations):
            if (
                step.func in _STEPS
                and self._is_moving(step.args[0])
                and (terms := expansion.of(step.args[0]))
            ):
                first = terms[min(terms, key=sorted)]
                key = frozenset((term, weight / first) for term, weight in terms.items())
                if key not in known:
                    known[key] = len(self.functions), first > 0
                    self.functions.append(step.args[0])
                self.steps[step] = known[key][0], known[key][1] == (first > 0)

    def _is_moving(self, expr: Expr) -> bool:
        """Whether it changes with the states by more than jumps."""
        if expr not in self._moves:
            flat = expr.func in (*_STEPS, sympy.floor, sympy.ceiling)
            self._moves[expr] = not flat and any(map(self._is_moving, expr.args[expr.func is Choose :]))
        return self._moves[expr]
