"""Equations with switching surfaces, in Filippov's sense.

See Filippov, "Differential Equations with Discontinuous Righthand Sides" (1988), and Dieci and Lopez,
"Sliding motion on discontinuity surfaces of high co-dimension" (2011). The rates depend on each surface's
`side`: 0 below it and 1 above. While a run slides, the side is the weight that blends the two into a flow
along the surface. A run's mode says which of these holds; where it is `free`, the equations are read as they
stand.
"""

from collections.abc import Sequence

from bifsweep.kernels.jit.codegen.calculus import directional
from bifsweep.kernels.jit.codegen.graph import Node, in_order

FREE, BELOW, SLIDING, ABOVE = -1.0, 0.0, 0.5, 1.0

# More surfaces than this get their weights one by one, which is exact while only one slides at a time.
_MOST_COUPLED = 8
# Newton's steps for weights that multiply each other.
_ITERATIONS = 4
# Operations that have no value somewhere.
_PARTIAL = ("sqrt", "log", "power", "asin", "acos", "acosh", "atanh")


def continued(roots: Sequence[Node]) -> list[Node]:
    """A step reaches a little past the surface. If its branch has no value there, the other one serves."""
    graph, new, partial = roots[0].graph, dict[Node, Node](), set[Node]()
    literal = {x: graph.number(1) for x in in_order(roots) if x.operation == "free"}
    for node in in_order(roots):
        new[node] = graph.apply(node.operation, *(new[x] for x in node.arguments)) if node.arguments else node
        if not partial.isdisjoint(node.arguments) or (node.operation in _PARTIAL and "state" in node.reads):
            partial.add(node)
        if node.operation == "choose" and "side" in node.arguments[0].reads and node in partial:
            new[node] = _or_else(new[node], graph.substitute([node], literal)[0])
    return [new[root] for root in roots]


def sliding(
    field: Sequence[Node], surfaces: Sequence[Node], y: Sequence[Node], modes: Sequence[Node], pull: Node
) -> tuple[list[Node], list[Node]]:
    """The field as an affine function of the sides that can slide, and the value of every side.

    A sliding run's surface function s then obeys s' = -pull * s.
    """
    graph = field[0].graph
    sides = [graph.input("side", k) for k in range(len(surfaces))]
    speeds = directional(surfaces, dict(zip(y, field, strict=True)))
    # A surface whose side does not change the speed across it is always crossed.
    able = [k for k, speed in enumerate(speeds) if sides[k] in in_order([speed])]
    for k in able:
        field = _affine(field, sides[k])
    speeds = directional(surfaces, dict(zip(y, field, strict=True)))
    residuals, count = [speeds[k] + pull * surfaces[k] for k in able], len(able)
    if count <= _MOST_COUPLED:
        columns = [directional(residuals, {sides[k]: graph.number(1)}) for k in able]
        matrix = {(i, j): columns[j][i] for i in range(count) for j in range(count)}
    else:
        matrix = {
            (i, i): directional([residuals[i]], {sides[k]: graph.number(1)})[0] for i, k in enumerate(able)
        }
    matrix = {place: entry for place, entry in matrix.items() if not entry.is_number(0)}
    curved = count <= _MOST_COUPLED and any(
        sides[able[k]] in in_order([entry])
        for (_, j), entry in matrix.items()
        for k in range(count)
        if k != j
    )

    slides, weights = [graph.apply("choose", modes[k] - SLIDING, 0, 1) for k in able], list(modes)
    for k, on in zip(able, slides, strict=True):
        # From zero, a weight of zero comes out exactly.
        weights[k] = graph.apply("choose", on, SLIDING if curved else 0, modes[k])
    for _ in range(_ITERATIONS if curved else bool(able)):
        values = graph.substitute([*residuals, *matrix.values()], dict(zip(sides, weights, strict=True)))
        rows: list[dict[int, Node]] = [{i: 1 - on} for i, on in enumerate(slides)]
        for (i, j), entry in zip(matrix, values[count:], strict=True):
            rows[i][j] = graph.apply("choose", slides[i], entry, i == j)
        right = [graph.apply("choose", on, -value, 0) for on, value in zip(slides, values, strict=False)]
        for k, step in zip(able, _solve(rows, right), strict=True):
            weights[k] = weights[k] + step
    return list(field), weights


def at_rest_across(
    field: Sequence[Node], surfaces: Sequence[Node], y: Sequence[Node], modes: Sequence[Node]
) -> list[Node]:
    """A state that slides on a level of its own stands still. Its rounding would add up in long steps."""
    field, places = list(field), {state: i for i, state in enumerate(y)}
    for surface, mode in zip(surfaces, modes, strict=True):
        if len(own := [places[x] for x in in_order([surface]) if x in places]) == 1:
            field[own[0]] = surface.graph.apply("choose", mode - SLIDING, field[own[0]], 0)
    return field


def _or_else(value: Node, other: Node) -> Node:
    return value.graph.apply("choose", value.graph.apply("defined", value), value, other)


def _affine(roots: Sequence[Node], side: Node) -> list[Node]:
    """The same values at the sides 0 and 1, and Filippov's straight line between them."""
    graph = side.graph
    # For the nodes that depend on the side: that line, and its two ends.
    known = {side: (side, graph.number(0), graph.number(1))}
    for node in in_order(roots):
        if not (varying := [i for i, x in enumerate(node.arguments) if x in known]):
            continue
        line, below, above = (
            graph.apply(node.operation, *(known[x][i] if x in known else x for x in node.arguments))
            for i in range(3)
        )
        kinds = {"add": True, "sub": True, "neg": True, "mul": len(varying) == 1, "div": varying == [0]}
        if not (kinds | {"choose": 0 not in varying}).get(node.operation):
            line = _or_else((1 - side) * below + side * above, graph.apply("choose", side, above, below))
        known[node] = line, below, above
    return [known[root][0] if root in known else root for root in roots]


def _solve(rows: list[dict[int, Node]], right: list[Node]) -> list[Node]:
    """Gauss and Jordan's elimination. A surface attracts by its own side, so the pivots are diagonal."""
    for k, top in enumerate(rows):
        for i, row in enumerate(rows):
            if i != k and k in row:
                factor = row.pop(k) / top[k]
                row |= {j: row.get(j, 0) - factor * entry for j, entry in top.items() if j != k}
                right[i] = right[i] - factor * right[k]
    return [value / rows[k][k] for k, value in enumerate(right)]
