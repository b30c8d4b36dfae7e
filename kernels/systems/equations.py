"""A model as expression graphs: all that the kernels are told about it."""

from dataclasses import dataclass

from bifsweep.kernels.jit.codegen.graph import Node


@dataclass(frozen=True)
class Equations:
    """Expressions in inputs of the kinds `state` and `parameter`."""

    # g for a state with the equation x' = x*g, which `per_capita` marks, and x' for any other.
    rates: tuple[Node, ...]
    per_capita: tuple[bool, ...]
    angles: tuple[bool, ...]
    # Whether a last state holds t.
    clock: bool = False
    # (first, every): times that no step may jump over. `every` is infinite for a single time.
    switches: tuple[tuple[Node, Node], ...] = ()
    # The periods of the functions of t, and the period of the whole if it is declared.
    periods: tuple[Node, ...] = ()
    forcing_period: Node | None = None
    # Whether a rate jumps when a state crosses a level.
    jumps: bool = False
    # Per-capita states whose ratios matter however small they all are, as in N/(N + P).
    ratios: tuple[int, ...] = ()
