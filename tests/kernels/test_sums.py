"""Long sums, which run as loops, against NumPy."""

import numpy as np
import pytest

import bifsweep
from bifsweep._engine.compiled import system_of
from bifsweep.kernels.jit.codegen.emit import emit
from bifsweep.kernels.jit.codegen.graph import Graph

N = 41


@pytest.fixture(autouse=True)
def always_loops(monkeypatch):
    monkeypatch.setattr("bifsweep.kernels.jit.codegen.sums._SMALLEST_FUNCTION", 0)


@pytest.mark.parametrize("named", [0.0, 0.5, 1.0])
def test_a_community_and_its_jacobian(named):
    """A share of the interactions are parameters, and the rest numbers. Rows have different lengths."""
    generator = np.random.default_rng(0)
    a = generator.normal(size=(N, N)).round(3) * (generator.random((N, N)) < np.linspace(0.2, 1, N)[:, None])
    parameters = {f"a{i}_{j}": a[i, j] for i, j in np.argwhere(generator.random((N, N)) < named)}

    def weight(i, j):
        return f"a{i}_{j}" if f"a{i}_{j}" in parameters else f"({a[i, j]})"

    rows = (" + ".join(f"{weight(i, j)}*x{j}" for j in np.flatnonzero(a[i])) for i in range(N))
    equations = {f"x{i}": f"x{i}*(1 + x0*x1 + {row})" for i, row in enumerate(rows)}
    model = bifsweep.Model(equations=equations, parameters=parameters, initial=dict.fromkeys(equations, 1))
    system, x = system_of(model), generator.uniform(0.5, 2, (N, 11))
    constants = system.constants(np.tile(np.reshape([*parameters.values()], (-1, 1)), 11), np.ones_like(x))

    growth = 1 + x[0] * x[1] + a @ x
    np.testing.assert_allclose(system.slopes(np.log(x), constants), growth, atol=1e-10)
    jacobian = x[:, None] * a[..., None] + np.eye(N)[..., None] * growth
    jacobian[:, :2] += x[:, None] * x[1::-1]
    np.testing.assert_allclose(system.jacobian(x, constants), jacobian, atol=1e-12)


def test_the_code_of_a_long_sum_has_no_product_for_each_term():
    graph = Graph()
    total = graph.total([(2.5 + i) * graph.input("y", i) for i in range(400)])
    assert emit("f", [total], []).count("fmul") < 10
