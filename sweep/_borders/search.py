"""A search for all equilibria: Newton's method from many guesses, on every face."""

import warnings
from itertools import chain, combinations, islice

import numpy as np

from bifsweep._borders.line import Line
from bifsweep._errors import BifsweepError
from bifsweep.kernels.evidence.findings import wrap
from bifsweep.kernels.evidence.roots import find_roots
from bifsweep.kernels.matrices import solve
from bifsweep.kernels.records import Bools, Floats

MOST_FACES = 4096
MOST_ON_A_FACE = 100
# Guesses times states squared, for the whole search and for one batch.
_WORK, _BATCH = 100_000, 1_000_000
_FEWEST_GUESSES, _MOST_GUESSES = 3, 600
_ITERATIONS = 60
_DECADES = 4.0
_SAME, _SAME_IF_SINGULAR = 1e-6, 1e-3
# More singular roots than this on one face are points of a curve of equilibria.
_FAMILY = 4


def steady_time(line: Line, values: Floats) -> float | None:
    """A time from which the equations no longer depend on t, if there is one."""
    if not line.system.clock:
        return 0.0
    sizes, last = line.sizes(np.zeros((0, line.n))), float(line.last_switch(values).max())
    times = (2 * last + wait for wait in (1.0, 1e3, 1e6, 1e9))
    return next((time for time in times if line.timing(values, sizes, time).steady.all()), None)


def require_steady(line: Line, value: float) -> float:
    time = steady_time(line, np.array([value]))
    if time is None:
        raise BifsweepError(
            f"{line.model.name}: its equations keep changing with t, so it has no equilibria. "
            "Set the forcing to zero, or sweep it."
        )
    return time


def search(line: Line, value: float, sizes: Floats, time: float, effort: float = 1.0) -> tuple[Floats, Bools]:
    """Equilibria with no negative population, one a row, and which of them stand for a whole curve."""
    most = max(2, int(_most_faces(line) * effort**3))
    faces = _faces(line, value, sizes, time, most)
    each = int(np.clip(effort * _WORK / (faces.shape[1] * line.n), _FEWEST_GUESSES, effort * _MOST_GUESSES))
    laws, size = line.laws(sizes, np.array([value]), time), max(64, _BATCH // line.n**2)

    def roots_from(guesses: Floats, absent: Bools) -> Floats:
        parts = [slice(i, i + size) for i in range(0, guesses.shape[1], size)]
        guesses = np.where(absent, 0.0, guesses)
        return np.hstack(
            [_newton(line, value, time, guesses[:, p], absent[:, p], sizes, laws) for p in parts]
        )

    roots = new = roots_from(_guesses(line, sizes, faces.shape[1], each), faces.repeat(each, axis=1))
    # Where faces were left out, communities are also built up one invader at a time, as in nature.
    tried = {face.tobytes() for face in faces.T}
    while most < 2 ** int(line.populations.sum()) and len(tried) < 2 * most + line.n and new.size:
        guesses = [
            x for x in _invaded(line, value, time, new, sizes) if _is_new((x == 0) & line.populations, tried)
        ]
        if not guesses:
            break
        new = roots_from(np.array(guesses).T, (np.array(guesses).T == 0) & line.populations[:, None])
        roots = np.hstack([roots, new])
    roots[line.angles] = wrap(roots[line.angles])
    roots = roots[:, ~(roots[line.populations] < 0).any(axis=0)]
    return _distinct(line, value, time, roots, sizes, len(laws))


def _most_faces(line: Line) -> int:
    return min(MOST_FACES, max(2 * line.n + 2, MOST_FACES * 16**2 // line.n**2))


def warn_if_partial(line: Line) -> None:
    if 2 ** int(line.populations.sum()) > _most_faces(line):
        warnings.warn(
            f"{line.populations.sum()} populations have too many faces to search them all. Only the "
            "fullest, the emptiest and those reached by successive invasions were searched.",
            stacklevel=4,
        )


def _invaded(line: Line, value: float, time: float, roots: Floats, sizes: Floats) -> list[Floats]:
    """Each equilibrium with its fastest invader added."""
    roots = roots[:, np.unique(roots == 0, axis=1, return_index=True)[1]]
    growth = np.einsum("iir->ri", line.field(roots, np.full(roots.shape[1], value), time)[2])
    growth = np.where((roots.T == 0) & line.populations, np.nan_to_num(growth), 0.0)
    added = np.eye(line.n)[growth.argmax(axis=1)] * 0.1 * sizes
    return list((roots.T + added)[growth.max(axis=1) > 0])


def _is_new(face: Bools, tried: set[bytes]) -> bool:
    known = face.tobytes() in tried
    tried.add(face.tobytes())
    return not known


def _faces(line: Line, value: float, sizes: Floats, time: float, most: int) -> Bools:
    """The sets of populations that stay absent once they are, one in each column."""
    members = np.flatnonzero(line.populations)
    count = len(members)
    # Where there are too many, the fullest and the emptiest communities come first.
    counts = sorted(range(count + 1), key=lambda k: min(k, count - k))
    chosen = list(islice(chain.from_iterable(combinations(members, k) for k in counts), most))
    zero = np.zeros((line.n, len(chosen)), bool)
    for column, states in enumerate(chosen):
        zero[list(states), column] = True
    parts = np.array_split(zero, 1 + 4 * zero.size * line.n // _BATCH, axis=1)
    return np.unique(np.hstack([line.faces(part, sizes, np.array([value]), time) for part in parts]), axis=1)


def _guesses(line: Line, sizes: Floats, faces: int, each: int) -> Floats:
    """From the states' own sizes out to many decades either side."""
    random, shape = np.random.default_rng(0), (line.n, faces * each)
    reach = np.tile(np.linspace(0, 1, each) ** 1.5, faces) * _DECADES
    # Half of the spread is shared, since a poor start is often too small or too large as a whole.
    decades = reach * (random.uniform(-1, 1, shape) + random.uniform(-1, 1, shape[1])) / 1.5
    x = sizes[:, None] * 10 ** (decades + random.uniform(-0.3, 0.3, shape))
    x *= np.where(line.populations[:, None], 1.0, random.choice([-1.0, 1.0], shape))
    x[~line.populations, ::each] = 0.0
    return np.where(line.angles[:, None], random.uniform(-np.pi, np.pi, shape), x)


def _newton(
    line: Line, value: float, time: float, x: Floats, absent: Bools, sizes: Floats, laws: Floats
) -> Floats:
    """The roots that the guesses lead to. Rates are per capita, or most would lead to another face."""
    identity, done = np.eye(line.n)[..., None], []
    pull = laws.T @ laws * sizes[:, None] / sizes
    start, positive = line.start(value)[:, None], line.populations[:, None]
    blocked = np.zeros(x.shape[1], int)
    for _ in range(_ITERATIONS):
        rates, gross, jacobian = line.field(x, np.full(x.shape[1], value), time)
        scale = np.where(positive & ~absent, x, np.maximum(abs(x), 1e-3 * sizes[:, None]))
        scale[line.angles] = 1.0
        jacobian = jacobian - identity * np.where(
            line.logarithmic[:, None] & positive & ~absent, rates / x, 0
        )
        if len(laws):
            speed = np.nan_to_num(gross / scale).max(axis=0) + 1e-300
            rates, jacobian = rates - speed * (pull @ (x - start)), jacobian - speed * pull[..., None]
        matrix = np.where(absent[:, None] | absent, identity, jacobian * scale)
        largest = abs(matrix).max(axis=1) + 1e-300
        step, _, leftover = solve(matrix / largest[:, None], np.where(absent, 0.0, -rates / largest), 1e-13)
        length = abs(step).max(axis=0)
        converged = (length < 1e-8) & (leftover < 1e-9)
        # A population may shrink a hundredfold in a step. One that keeps doing so has no root on this face.
        floored = positive & (step < -0.99)
        blocked += floored.any(axis=0)
        moved = x + np.where(floored, -0.99, step / np.maximum(1.0, length / 1e3)) * scale
        done.append(moved[:, converged])
        going = (length >= 1e-8) & np.isfinite(moved).all(axis=0) & (blocked < 12)
        x, absent, blocked = moved[:, going], absent[:, going], blocked[going]
        if not going.any():
            break
    roots = _polished(line, value, time, np.hstack(done), sizes)
    # A face may be too small to hold the conserved totals.
    off, terms = (
        laws @ ((roots - start) / sizes[:, None]),
        abs(laws) @ ((abs(roots) + abs(start)) / sizes[:, None]),
    )
    return roots[:, (abs(off) <= 1e-7 * terms + 1e-12).all(axis=0)]


def _polished(line: Line, value: float, time: float, x: Floats, sizes: Floats) -> Floats:
    """The engine's own method has the last word. It also makes zeros exact."""
    count, system = x.shape[1], line.system
    if not count:
        return x
    scale = np.where(line.populations[:, None], abs(x), np.maximum(abs(x), sizes[:, None]))
    # Slow convergence to a multiple root at zero ends just short of it.
    x = np.where(line.populations[:, None] | (abs(x) > 1e-10 * scale), x, 0.0)
    if system.clock:
        x, scale = np.vstack([x, np.full(count, time)]), np.vstack([scale, np.zeros(count)])
    constants = system.constants(*line.inputs(np.full(count, value)))
    roots = find_roots(system, x, scale, constants, np.full(count, 90.0))
    x = roots.x[: line.n]
    # Far out, a rate such as exp(-x) is zero only because it underflows.
    flat = ~roots.jacobian.any(axis=(0, 1)) & (abs(x) > 20 * sizes[:, None]).any(axis=0)
    return x[:, roots.found & ~flat]


def _distinct(
    line: Line, value: float, time: float, roots: Floats, sizes: Floats, conserved: int
) -> tuple[Floats, Bools]:
    kept: list[Floats] = []
    families: list[bool] = []
    floor = np.where(line.populations, 0.0, np.where(line.angles, 1.0, 1e-2 * sizes))
    roots = roots[:, np.argsort(abs(roots.T / sizes).max(axis=1), kind="stable")].T
    face = np.unique((roots == 0) & line.populations, axis=0, return_inverse=True)[1].ravel()
    for number in np.unique(face):
        left, regular, singular = roots[face == number], list[Floats](), list[Floats]()
        while len(left) and len(regular) < MOST_ON_A_FACE:
            root, scale = left[0], np.maximum(abs(left[0]), floor)
            degenerate = is_singular(line, value, time, root, scale, conserved)
            (singular if degenerate else regular).append(root)
            gap = np.where(line.angles, wrap(left - root), left - root)
            left = left[(abs(gap) > (_SAME_IF_SINGULAR if degenerate else _SAME) * scale).any(axis=1)]
        if len(left):
            warnings.warn(f"Only the {MOST_ON_A_FACE} equilibria nearest to zero are listed.", stacklevel=2)
        family = len(singular) > _FAMILY
        singular = [singular[len(singular) // 2]] if family else singular
        kept += regular + singular
        families += [False] * len(regular) + [family] * len(singular)
    return np.array(kept).reshape(-1, line.n), np.array(families, bool)


def is_singular(line: Line, value: float, time: float, x: Floats, scale: Floats, conserved: int) -> bool:
    """Whether the Jacobian lacks more directions than are conserved. Rows count against their size nearby."""
    free = scale > 0
    jacobian = line.field(np.column_stack([x, x + 0.01 * scale]), np.full(2, value), time)[2]
    matrices = (jacobian * scale[:, None])[np.ix_(free, free)]
    if not (free.any() and np.isfinite(matrices).all()):
        return False
    matrix = matrices[..., 0] / (abs(matrices).max(axis=(1, 2))[:, None] + 1e-300)
    # With several states, rows may be nearly parallel only because some rates are far faster than others.
    vanishing = np.count_nonzero(abs(matrix).max(axis=1) < 1e-5)
    return int(max(vanishing, np.count_nonzero(np.linalg.svd(matrix, compute_uv=False) < 1e-8))) > conserved
