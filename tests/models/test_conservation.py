"""Conserved totals, against known ones and against the null space of random reaction networks."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.linalg import null_space

from bifsweep import Model


def totals(equations, *sets, **keys):
    model = Model(equations, parameters={"a": 0.3, "b": 2}, initial=dict.fromkeys(equations, 1), **keys)
    return model._conservation.totals(sets or [(0.3, 2)])


@pytest.mark.parametrize(
    ("equations", "expected"),
    [
        (
            {
                "S": "a*(S + I + R) - b*S*I/(S + I + R) - a*S",
                "I": "I*S*b/(R + I + S) - (a + 1)*I",
                "R": "I - a*R",
            },
            [[1, 1, 1]],
        ),
        ({"x": "-a*x*y/(b + x)", "y": "y*x/(x + b)"}, [[1, 0.3]]),
        ({"x": "x*(1 - (x + 2*y)/(x + y))", "y": "y*(2 - (x + 2*y)/(y + x))"}, [[1, 1]]),
        ({"x": "x/(1 + x) - y", "y": "1/(1 + x) - 1 + y"}, [[1, 1]]),
        ({"x": "(x - y)^2*sin(t)", "y": "sin(t)*(2*x*y - x^2 - y^2)"}, [[1, 1]]),
        ({"x": "exp(a*x + y)/b", "y": "-exp(y + x*a)", "z": "0"}, [[1, 0.5, 0], [0, 0, 1]]),
        ({"x": "y - x", "y": "x - y - (a - 0.1*3)*y"}, [[1, 1]]),
        ({"x": "1e6*(y - x) - 1e-12*x", "y": "1e6*(x - y)"}, []),
        ({"x": "-x + a*(1 - x)*exp(y)", "y": "-3*y + 14*a*(1 - x)*exp(y)"}, []),
        ({"x": "y - x - heav(x - 1e9)", "y": "x - y"}, []),
        ({"x": "x*(1 - x - 2*y)", "y": "y*(2 - x - 2*y)"}, []),
    ],
)
def test_known_totals(equations, expected):
    np.testing.assert_array_equal(totals(equations), np.reshape(expected, (-1, len(equations))))


def test_a_total_may_hold_at_some_parameters_only():
    leaking = {"x": "y - x - a*x", "y": "b*(x - y)"}
    assert totals(leaking, (0, 2)).tolist() == [[1, 0.5]]
    assert not totals(leaking, (1e-300, 2)).size
    assert not totals(leaking, (0, 2), (0, 3)).size


def test_a_huge_product_is_not_multiplied_out():
    flux = "*".join(f"(x + y + {k})" for k in range(1, 40))
    assert totals({"x": flux, "y": f"-{flux}"}).tolist() == [[1, 1]]


@settings(max_examples=40)
@given(st.integers(0, 10**6))
def test_reaction_networks(seed):
    random = np.random.default_rng(seed)
    n = random.integers(2, 7)
    stoichiometry = random.integers(-2, 3, (n, random.integers(1, 7)))
    # Each reaction has a rate law of its own, and is written in another order in each equation.
    laws = [
        [f"x{random.integers(n)}^{k + 1}", f"exp(x{random.integers(n)})", "a", f"1/(b + x{k % n})"]
        for k in range(6)
    ]
    equations = {
        f"x{i}": " + ".join(
            f"({weight})*" + "*".join(random.permutation(law)) for weight, law in zip(row, laws, strict=False)
        )
        for i, row in enumerate(stoichiometry)
    }
    found = totals(equations)
    assert len(found) == null_space(stoichiometry.T).shape[1] == np.linalg.matrix_rank(found.T @ found)
    np.testing.assert_allclose(found @ stoichiometry, 0, atol=1e-9)
