"""A search for all equilibria: Newton's method from many guesses, on every face."""

import warnings
from itertools import chain, combinations, islice

import numpy as np

from bifsweep._engine.arrays import Bools, Floats, wrap
from bifsweep._engine.field import solve
from bifsweep._errors import BifsweepError
from bifsweep._plan.family import Family

MOST_FACES = 4096
MOST_ON_A_FACE = 100
# Guesses times states squared, for the whole search and for one batch.
_WORK, _BATCH = 100_000, 1_000_000
_FEWEST_GUESSES, _MOST_GUESSES = 3, 600
_ITERATIONS = 60
_DECADES = 4.0
_SAME, _SAME_IF_SINGULAR = 1e-6, 1e-3
# More singular roots than this on one face are points of a curve of equilibria.
_CONTINUUM = 4


def autonomous_from(family: Family, values: Floats) -> float | None:
    """A time from which the equations no longer depend on t, if there is one."""
    if not family.has_clock:
        return 0.0
    sizes, last = family.sizes(np.zeros((0, family.n))), float(family.last_switch(values).max())
    times = (2 * last + wait for wait in (1.0, 1e3, 1e6, 1e9))
    return next((time for time in times if family.forcing(values, sizes, time).autonomous.all()), None)


def require_autonomous(family: Family, value: float) -> float:
    time = autonomous_from(family, np.array([value]))
    if time is None:
        raise BifsweepError(
            f"{family.model.name}: its equations keep changing with t, so it has no equilibria. "
            "Set the forcing to zero, or sweep it."
        )
    return time


def search(
    family: Family, value: float, sizes: Floats, time: float, effort: float = 1.0
) -> tuple[Floats, Bools]:
    """Equilibria with no negative population, one a row, and which of them stand for a whole curve."""
    most = max(2, int(_most_faces(family) * effort**3))
    faces = _faces(family, value, sizes, time, most)
    each = int(np.clip(effort * _WORK / (faces.shape[1] * family.n), _FEWEST_GUESSES, effort * _MOST_GUESSES))
    totals, size = family.totals(sizes, np.array([value]), time), max(64, _BATCH // family.n**2)

    def roots_from(guesses: Floats, absent: Bools) -> Floats:
        parts = [slice(i, i + size) for i in range(0, guesses.shape[1], size)]
        guesses = np.where(absent, 0.0, guesses)
        return np.hstack(
            [_newton(family, value, time, guesses[:, p], absent[:, p], sizes, totals) for p in parts]
        )

    roots = new = roots_from(_guesses(family, sizes, faces.shape[1], each), faces.repeat(each, axis=1))
    # Where faces were left out, communities are also built up one invader at a time, as in nature.
    tried = {face.tobytes() for face in faces.T}
    while most < 2 ** int(family.populations.sum()) and len(tried) < 2 * most + family.n and new.size:
        guesses = [
            x
            for x in _invaded(family, value, time, new, sizes)
            if _is_new((x == 0) & family.populations, tried)
        ]
        if not guesses:
            break
        new = roots_from(np.array(guesses).T, (np.array(guesses).T == 0) & family.populations[:, None])
        roots = np.hstack([roots, new])
    roots[family.angles] = wrap(roots[family.angles])
    roots = roots[:, ~(roots[family.populations] < 0).any(axis=0)]
    return _distinct(family, value, time, roots, sizes, len(totals))


def _most_faces(family: Family) -> int:
    return min(MOST_FACES, max(2 * family.n + 2, MOST_FACES * 16**2 // family.n**2))


def warn_if_partial(family: Family) -> None:
    if 2 ** int(family.populations.sum()) > _most_faces(family):
        warnings.warn(
            f"{family.populations.sum()} populations have too many faces to search them all. Only the "
            "fullest, the emptiest and those reached by successive invasions were searched.",
            stacklevel=4,
        )


def _invaded(family: Family, value: float, time: float, roots: Floats, sizes: Floats) -> list[Floats]:
    """Each equilibrium with its fastest invader added."""
    roots = roots[:, np.unique(roots == 0, axis=1, return_index=True)[1]]
    growth = np.einsum("iir->ri", family.field(roots, np.full(roots.shape[1], value), time)[2])
    growth = np.where((roots.T == 0) & family.populations, np.nan_to_num(growth), 0.0)
    added = np.eye(family.n)[growth.argmax(axis=1)] * 0.1 * sizes
    return list((roots.T + added)[growth.max(axis=1) > 0])


def _is_new(face: Bools, tried: set[bytes]) -> bool:
    known = face.tobytes() in tried
    tried.add(face.tobytes())
    return not known


def _faces(family: Family, value: float, sizes: Floats, time: float, most: int) -> Bools:
    """The sets of populations that stay absent once they are, one in each column."""
    members = np.flatnonzero(family.populations)
    count = len(members)
    # Where there are too many, the fullest and the emptiest communities come first.
    counts = sorted(range(count + 1), key=lambda k: min(k, count - k))
    chosen = list(islice(chain.from_iterable(combinations(members, k) for k in counts), most))
    zero = np.zeros((family.n, len(chosen)), bool)
    for column, states in enumerate(chosen):
        zero[list(states), column] = True
    parts = np.array_split(zero, 1 + 4 * zero.size * family.n // _BATCH, axis=1)
    return np.unique(
        np.hstack([family.faces(part, sizes, np.array([value]), time) for part in parts]), axis=1
    )


def _guesses(family: Family, sizes: Floats, faces: int, each: int) -> Floats:
    """From the states' own sizes out to many decades either side."""
    random, shape = np.random.default_rng(0), (family.n, faces * each)
    reach = np.tile(np.linspace(0, 1, each) ** 1.5, faces) * _DECADES
    # Half of the spread is shared, since a poor start is often too small or too large as a whole.
    decades = reach * (random.uniform(-1, 1, shape) + random.uniform(-1, 1, shape[1])) / 1.5
    x = sizes[:, None] * 10 ** (decades + random.uniform(-0.3, 0.3, shape))
    x *= np.where(family.populations[:, None], 1.0, random.choice([-1.0, 1.0], shape))
    x[~family.populations, ::each] = 0.0
    return np.where(family.angles[:, None], random.uniform(-np.pi, np.pi, shape), x)


def _newton(
    family: Family, value: float, time: float, x: Floats, absent: Bools, sizes: Floats, totals: Floats
) -> Floats:
    """The roots that the guesses lead to. Rates are per capita, or most would lead to another face."""
    identity, done = np.eye(family.n)[..., None], []
    pull = totals.T @ totals * sizes[:, None] / sizes
    start, positive = family.start(value)[:, None], family.populations[:, None]
    blocked = np.zeros(x.shape[1], int)
    for _ in range(_ITERATIONS):
        rates, term_size, jacobian = family.field(x, np.full(x.shape[1], value), time)
        scale = np.where(positive & ~absent, x, np.maximum(abs(x), 1e-3 * sizes[:, None]))
        scale[family.angles] = 1.0
        jacobian = jacobian - identity * np.where(positive & ~absent, rates / x, 0)
        if len(totals):
            speed = np.nan_to_num(term_size / scale).max(axis=0) + 1e-300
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
    roots = _polished(family, value, time, np.hstack(done), sizes)
    # A face may be too small to hold the conserved totals.
    off, terms = (
        totals @ ((roots - start) / sizes[:, None]),
        abs(totals) @ ((abs(roots) + abs(start)) / sizes[:, None]),
    )
    return roots[:, (abs(off) <= 1e-7 * terms + 1e-12).all(axis=0)]


def _polished(family: Family, value: float, time: float, x: Floats, sizes: Floats) -> Floats:
    """The engine's own method has the last word. It also makes zeros exact."""
    count = x.shape[1]
    if not count:
        return x
    scale = np.where(family.populations[:, None], abs(x), np.maximum(abs(x), sizes[:, None]))
    # Slow convergence to a multiple root at zero ends just short of it.
    x = np.where(family.populations[:, None] | (abs(x) > 1e-10 * scale), x, 0.0)
    roots = family.at(np.full(count, value), time).roots(x, scale, 90)
    x = roots.x[: family.n]
    # Far out, a rate such as exp(-x) is zero only because it underflows.
    flat = ~roots.jacobian.any(axis=(0, 1)) & (abs(x) > 20 * sizes[:, None]).any(axis=0)
    return x[:, roots.found & ~flat]


def _distinct(
    family: Family, value: float, time: float, roots: Floats, sizes: Floats, conserved: int
) -> tuple[Floats, Bools]:
    kept: list[Floats] = []
    continua: list[bool] = []
    floor = np.where(family.populations, 0.0, np.where(family.angles, 1.0, 1e-2 * sizes))
    roots = roots[:, np.argsort(abs(roots.T / sizes).max(axis=1), kind="stable")].T
    face = np.unique((roots == 0) & family.populations, axis=0, return_inverse=True)[1].ravel()
    for number in np.unique(face):
        left, regular, singular = roots[face == number], list[Floats](), list[Floats]()
        while len(left) and len(regular) < MOST_ON_A_FACE:
            root, scale = left[0], np.maximum(abs(left[0]), floor)
            degenerate = is_singular(family, value, time, root, scale, conserved)
            (singular if degenerate else regular).append(root)
            gap = np.where(family.angles, wrap(left - root), left - root)
            left = left[(abs(gap) > (_SAME_IF_SINGULAR if degenerate else _SAME) * scale).any(axis=1)]
        if len(left):
            warnings.warn(f"Only the {MOST_ON_A_FACE} equilibria nearest to zero are listed.", stacklevel=2)
        continuum = len(singular) > _CONTINUUM
        singular = [singular[len(singular) // 2]] if continuum else singular
        kept += regular + singular
        continua += [False] * len(regular) + [continuum] * len(singular)
    return np.array(kept).reshape(-1, family.n), np.array(continua, bool)


def is_singular(family: Family, value: float, time: float, x: Floats, scale: Floats, conserved: int) -> bool:
    """Whether the Jacobian lacks more directions than are conserved. Rows count against their size nearby."""
    free = scale > 0
    jacobian = family.field(np.column_stack([x, x + 0.01 * scale]), np.full(2, value), time)[2]
    matrices = (jacobian * scale[:, None])[np.ix_(free, free)]
    if not (free.any() and np.isfinite(matrices).all()):
        return False
    matrix = matrices[..., 0] / (abs(matrices).max(axis=(1, 2))[:, None] + 1e-300)
    # With several states, rows may be nearly parallel only because some rates are far faster than others.
    vanishing = np.count_nonzero(abs(matrix).max(axis=1) < 1e-5)
    return int(max(vanishing, np.count_nonzero(np.linalg.svd(matrix, compute_uv=False) < 1e-8))) > conserved
