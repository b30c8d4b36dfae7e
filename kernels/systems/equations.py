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
    # Functions that are zero on the switching surfaces. For each, the rates have inputs of the kinds `side`
    # and `free`; see `filippov`.
    surfaces: tuple[Node, ...] = ()
    # Whether a rate also jumps elsewhere, as with the floor of a state.
    jumps: bool = False
    # States that can reach zero in a finite time, each with whether nothing can feed it there.
    absorbing: tuple[tuple[int, bool], ...] = ()
    # Conserved totals, each as its states with their weights.
    totals: tuple[tuple[tuple[int, Node], ...], ...] = ()
