"""Models from Python functions. The reference is always the function itself."""

import math
import re
from functools import partial
from math import tanh

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy import zeros
from scipy import sparse, special
from scipy.integrate import solve_ivp

import bifsweep
from bifsweep import BifsweepError, Model

RING = np.roll(np.eye(3), 1, axis=1)
SPARSE_RING = sparse.csr_array(RING)
BASE = np.array([1.0, 2.0, 3.0])


def holling(x, half):
    return max(x, 0) / (half + x)


def unpacked(t, y, r, K=4.0):
    N, P, Z = y
    eaten = holling(N, 1) * P
    return [r * N * (1 - N / K) - eaten, 0.5 * eaten - P * Z, -Z + math.sin(t) ** 2]


def filled(t, y, r):
    out = np.zeros(3)
    out[0] = r * math.exp(-y[0]) + math.log(y[1], 10)
    out[1:] = np.diff(y)
    out[2] += tanh(y[2]) - math.atan2(y[0], y[1]) + math.erf(y[0])
    out *= 2
    return out


def imported(t, y, r):
    import numpy

    out, other = zeros(len(y)), numpy.empty(3, dtype=float)
    for i in range(3):
        out[i], other[i] = y[i - 1] - y[i], min(y[i], r, 2)
    return out + other


def switched(t, y, r):
    y = np.asarray(y, dtype=float).copy()
    y[y < 0.9] = 0.9
    inside = (y > 1) & ~(y > 2.5) | (t > 50)
    return np.where(inside, r, -y) + np.clip(y, 1, None) + np.heaviside(y - 2, 0.5) + y.clip(0, 1.5) + y.max()


def algebra(t, y, r):
    M = np.eye(3)
    M[0, 1] = r
    np.fill_diagonal(M, -y)
    inverse = np.linalg.inv(np.eye(3) + 0.1 * RING) + np.diag(np.linalg.solve(2 * np.eye(3) + RING, y))
    return (
        M @ y
        + y @ RING.T
        + inverse.dot(y)
        + np.outer(y, y).sum(axis=1)
        + np.einsum("ij,j->i", M, y)
        + SPARSE_RING @ y
    )


def reductions(t, y, r):
    growth = BASE.copy()
    growth[1] = r
    total = np.sum(y) + y.mean() + np.prod(y) + np.linalg.norm(y) + np.dot(y, y) + sum(y) + np.max(y)
    return (
        growth * np.roll(y, 1) / total
        + np.cumsum(y)
        + np.concatenate([y[1:], [y[0]]])
        - np.hstack((y[:2], r))
    )


def curves(t, y, r):
    season = np.interp(t % 12, [0, 3, 12], [1, 4, 1])
    steps = np.select([y < 1, y < 2], [y, y**2], 0.5)
    return (
        special.expit(y) * season
        + np.exp([y[0], -y[1], 0])
        + steps
        + np.log1p(y) ** -r
        + np.maximum.reduce(y)
    )


def in_place(t, y, r):
    out = np.zeros_like(y)
    np.add.at(out, [0, 0, 2], y)
    out -= np.divide(r, y, out=np.ones_like(y), where=y > 1)
    return out.reshape(3, 1)


def odeint_order(y, t, r):
    return -r * y + t


def sized(t, y, r, n=2, law="linear", seasonal=False):
    assert law == "linear"
    return [*(r * y[:n] / n), *(np.cos(t) if seasonal else -y[i] for i in range(n, 3))]


class Community:
    decay = 0.3

    def rates(self, t, y, r):
        return np.sqrt(y) * r - self.decay * y + np.zeros(3)

    def __call__(self, t, y, r):
        return [math.exp(-self.decay * x) * r for x in y]


FUNCTIONS = [unpacked, filled, imported, switched, algebra, reductions, curves, in_place, sized]
FUNCTIONS += [Community().rates, Community(), partial(unpacked, K=7.0), lambda t, y, **p: p["r"] * y[::-1]]


def rates_of(model, t, y, **parameters):
    values = dict(zip(model.states, y, strict=True)) | parameters | {"t": t}
    return [float(model.evaluate(text, values)) for text in model.equations.values()]


@pytest.mark.parametrize("function", FUNCTIONS, ids=lambda f: getattr(f, "__name__", "partial"))
def test_the_equations_are_the_function(function):
    model = Model.from_function(function, [1, 2, 3], {"r": 0.7})
    assert Model(**bifsweep._files.toml.parse_toml(model.to_toml(), "")) == model
    random = np.random.default_rng(1)
    for _ in range(10):
        t, y, r = random.uniform(0, 100), random.uniform(0.3, 3, 3), random.uniform(0.2, 2)
        expected = np.ravel(function(t, y.copy(), r=r))
        assert rates_of(model, t, y, r=r) == pytest.approx(expected, rel=1e-11)


def test_tracing_changes_nothing_outside():
    Model.from_function(reductions, [1, 2, 3], {"r": 0.7})
    assert BASE.tolist() == [1, 2, 3]
    assert reductions.__globals__["np"] is np


def test_names_come_from_the_function():
    model = Model.from_function(unpacked, [1, 2, 3], {"r": 0.7})
    assert (model.name, model.states, dict(model.parameters)) == (
        "unpacked",
        ("N", "P", "Z"),
        {"r": 0.7, "K": 4},
    )
    assert model.equations["N"] == "r*N*(1 - N/K) - eaten"
    assert Model.from_function(filled, [1, 2, 3], {"r": 1}).states == ("y[0]", "y[1]", "y[2]")
    named = Model.from_function(filled, {"hare": [1, 2], "lynx": 3}, {"r": 1})
    assert dict(named.groups) == {"hare": ("hare[0]", "hare[1]")}


def test_tables_of_pandas():
    matrix, start = pd.DataFrame([[1, 2], [3, 4]]), pd.Series({"a": 1.0, "b": 2.0})
    model = Model.from_function(lambda t, y, A: A @ y, start, {"A": matrix})
    assert (model.states, rates_of(model, 0, [1, 1])) == (("a", "b"), [3, 7])


def test_the_order_of_odeint():
    assert rates_of(Model.from_function(odeint_order, [1], {"r": 2}), 5, [3]) == [-1]


def test_a_size_is_no_parameter():
    model = Model.from_function(sized, [1, 2, 3], {"r": 1, "n": 2})
    assert list(model.parameters) == ["r"]


def test_a_trajectory_is_scipys():
    run = bifsweep.simulate(Model.from_function(unpacked, [1, 2, 3], {"r": 0.7}), t_end=10)
    expected = solve_ivp(unpacked, (0, 10), [1, 2, 3], args=(0.7,), rtol=1e-10, atol=1e-12).y[:, -1]
    assert [run[name][-1] for name in "NPZ"] == pytest.approx(expected, rel=1e-6)


def branching(t, y, r):
    if y[0] > 1:
        return [-y[0]]
    return [r]


def random_rates(t, y, r):
    return -y + np.random.default_rng().random()


def special_function(t, y, r):
    return special.gamma(y)


def looked_up(t, y, r):
    return [BASE[int(t)]]


@pytest.mark.parametrize(
    ("function", "message"),
    [
        (branching, rf"line {branching.__code__.co_firstlineno + 1} of .*if y\[0\] > 1.*np\.where"),
        (random_rates, "its trace gives"),
        (special_function, r"special.gamma\(y\).*gamma is not among"),
        (looked_up, r"BASE\[int\(t\)\].*whole number from t"),
        (lambda t, y, r: [1, 2], "2 rates for 1 states"),
        (lambda t, y, r: None, "returns nothing"),
        (lambda t, y, r: y[3], "IndexError"),
        (lambda t, y, r, K: y, "K has no value"),
        (lambda t, y, R: y, "no argument 'r'. Did you mean 'R'"),
        (lambda y: y, "the time and the states"),
        ("x", "expected a function"),
    ],
)
def test_what_cannot_be_traced(function, message):
    with pytest.raises(BifsweepError) as error:
        Model.from_function(function, [1], {"r": 1})
    assert re.search(message, str(error.value))
    assert "\n" not in str(error.value)


def test_shared_terms_do_not_multiply():
    def iterated(t, y):
        x = y[0]
        for _ in range(10):
            x = np.sin(x) * x + 1
        return [x]

    assert len(Model.from_function(iterated, [0.5]).to_toml()) < 1000


STEPS = [
    np.add,
    np.subtract,
    np.multiply,
    np.maximum,
    lambda a, b: a / (1 + b**2),
    lambda a, b: -(np.sin(a) ** 2) - -b,
]


@settings(max_examples=25, derandomize=True, deadline=None)
@given(
    st.lists(
        st.tuples(st.sampled_from(STEPS), st.integers(0, 20), st.integers(0, 20)), min_size=1, max_size=8
    )
)
def test_any_program(program):
    def function(t, y):
        values = [*y, -1.0, 0.0, 1.0, t / 100]
        for step, i, j in program:
            values.append(step(values[i % len(values)], values[j % len(values)]))
        return values[-2:]

    model = Model.from_function(function, [1, 2])
    assert rates_of(model, 7, [0.3, -1.7]) == pytest.approx(function(7, np.array([0.3, -1.7])), abs=1e-12)


def test_a_matrix_model_has_the_labels_of_its_text(tmp_path):
    n, random = 30, np.random.default_rng(3)
    A, r = random.uniform(0, 0.25, (n, n)), random.uniform(0.5, 1.5, n)
    np.fill_diagonal(A, 1.0)
    traced = Model.from_function(lambda t, y, r, A: y * (r - A @ y), np.full(n, 0.1), {"r": r, "A": A})
    cells = [[repr(float(a)) for a in row] for row in A]
    cells[0][1] = "a"
    rows = [" - ".join(f"{a}*x{j}" for j, a in enumerate(row)) for row in cells]
    typed = Model(
        {f"x{i}": f"x{i}*({'g' if i == 2 else float(r[i])} - {row})" for i, row in enumerate(rows)},
        parameters={"a": 0, "g": 1},
        initial={f"x{i}": 0.1 for i in range(n)},
    )
    ours = bifsweep.sweep(traced, {"A[0, 1]": "0:2:4", "r[2]": "0.2:3:4"}, store=tmp_path / "web.zarr")
    theirs = bifsweep.sweep(typed, {"a": "0:2:4", "g": "0.2:3:4"})
    assert ours.regime.dims == ("A[0,1]", "r[2]")
    assert (ours.regime.values == theirs.regime.values).all()
    assert (ours.survives.values == theirs.survives.values).all()
    assert len(np.unique(theirs.survives.values.reshape(-1, n), axis=0)) > 3
    assert ours.final.values == pytest.approx(theirs.final.values, abs=1e-7)
