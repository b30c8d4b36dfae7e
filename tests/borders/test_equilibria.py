"""The search for equilibria, against closed forms and linear algebra."""

from itertools import product

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import bifsweep
from bifsweep import BifsweepError, Model


def web(n):
    names = range(n)
    equations = {f"x{i}": f"x{i}*(r{i}" + "".join(f" - a{i}_{j}*x{j}" for j in names) + ")" for i in names}
    parameters = {f"r{i}": 1 for i in names} | {f"a{i}_{j}": float(i == j) for i in names for j in names}
    return Model(equations, parameters=parameters, initial=dict.fromkeys(equations, 1))


WEB = web(5)


def test_the_lemur_web_is_bistable():
    rows = bifsweep.equilibria("lemur_web").set_index("name")
    expected = {
        "H0": (0, 0, 0, 0),
        "H1": (0.647589, 0.969649, 0, 0),
        "H2": (0.011159, 0.027234, 0, 1.485424),
        "H3": (0.052388, 0.115969, 0.560922, 0),
        "H4": (0.057494, 0.127521, 0.460662, 0.231760),
    }
    assert sorted(rows.index) == list(expected)
    rows = rows.loc[list(expected)]
    np.testing.assert_allclose(rows[["x", "y", "z", "w"]], list(expected.values()), atol=1e-5)
    np.testing.assert_allclose(rows["exponent"], [0.8, 1.609, -0.010555, -0.005122, 0.04334], rtol=1e-3)
    assert list(rows["stability"] == "stable") == [False, False, True, True, False]
    # The two stages of the lemurs invade together.
    assert list(rows.loc["H0", ["invasion_x", "invasion_y", "invasion_z"]]) == pytest.approx(
        [0.8, 0.8, -0.25]
    )
    assert rows.loc["H4", "invasion_x":].isna().all()


def test_two_equilibria_on_one_face():
    rows = bifsweep.equilibria("refuge_chain", params={"u7": 0.1327})
    assert sorted(rows[rows["name"] == "E2"]["stability"]) == ["stable", "unstable"]


@settings(max_examples=12, deadline=None, derandomize=True, database=None)
@given(st.integers(0, 10**6))
def test_every_face_of_a_lotka_volterra_web(seed):
    random = np.random.default_rng(seed)
    r, a = random.uniform(-0.3, 1, 5), random.uniform(-0.3, 0.8, (5, 5)) + np.eye(5) / 2
    a = a * 10 ** random.uniform(-3, 3, 5)
    expected = {}
    for present in map(np.array, product([False, True], repeat=5)):
        x = np.zeros(5)
        x[present] = np.linalg.solve(a[np.ix_(present, present)], r[present])
        if (x[present] > 0).all():
            expected["+".join(np.array(WEB.states)[present])] = x
    rows = bifsweep.equilibria(WEB, params=dict(zip(WEB.parameters, [*r, *a.ravel()], strict=True)))
    assert sorted(rows["present"]) == sorted(expected)
    for _, row in rows.iterrows():
        x = expected[row["present"]]
        np.testing.assert_allclose(row[list(WEB.states)].astype(float), x, rtol=1e-8)
        np.testing.assert_allclose(row["invasion_x0":].astype(float), np.where(x > 0, np.nan, r - a @ x))
        assert row["exponent"] == pytest.approx(
            np.linalg.eigvals(np.diag(r - a @ x) - x[:, None] * a).real.max()
        )


def test_negative_states_and_types():
    model = Model(
        {"x": "10*(y - x)", "y": "x*(28 - z) - y", "z": "x*y - 8/3*z"}, initial={"x": 1, "y": 1, "z": 1}
    )
    rows = bifsweep.equilibria(model)
    np.testing.assert_allclose(rows["x"], [-(72**0.5), 0, 72**0.5])
    assert list(rows["type"]) == ["saddle-focus", "saddle", "saddle-focus"]
    assert rows["eigenvalues"][1] == pytest.approx([(1201**0.5 - 11) / 2, -8 / 3, -(1201**0.5 + 11) / 2])


def test_angles_count_once():
    model = Model({"a": "0.5 - sin(a)"}, initial={"a": 40}, angles=["a"])
    np.testing.assert_allclose(bifsweep.equilibria(model)["a"], [np.pi / 6, 5 * np.pi / 6])


def test_the_start_sets_a_conserved_total():
    model = Model({"S": "I - 2*S*I", "I": "2*S*I - I"}, initial={"S": 1, "I": 1})
    rows = bifsweep.equilibria(model, initial={"S": 2})
    np.testing.assert_allclose(rows[["S", "I"]], [[3, 0], [0.5, 2.5]])
    assert [values[0] for values in rows["eigenvalues"]] == pytest.approx([5, -5])


def test_a_line_of_equilibria_is_one_row():
    rows = bifsweep.equilibria(
        Model({"x": "x*(1 - x - y)", "y": "2*y*(1 - x - y)"}, initial={"x": 1, "y": 1})
    )
    assert list(rows["type"]) == ["node", "non-hyperbolic", "non-hyperbolic", "family"]
    assert rows["x"][3] + rows["y"][3] == pytest.approx(1)


@pytest.mark.parametrize(
    ("rate", "roots"), [("1 + x^2", []), ("exp(-x)", []), ("(x - 2)^2", [2]), ("-x^3", [0])]
)
def test_missing_and_multiple_roots(rate, roots):
    rows = bifsweep.equilibria(Model({"x": rate}, initial={"x": 1}, populations=[]))
    assert list(rows["x"]) == pytest.approx(roots, abs=1e-6)
    assert set(rows["stability"]) <= {"neutral"}


def test_a_state_named_like_a_column():
    rows = bifsweep.equilibria(Model({"type": "1 - type"}, initial={"type": 0}))
    assert (rows["type"][0], rows["type_"][0]) == ("node", 1)


def test_forcing():
    model = Model({"x": "1 - x + f*sin(t)"}, parameters={"f": 1}, initial={"x": 0})
    assert list(bifsweep.equilibria(model, params={"f": 0})["x"]) == [1]
    with pytest.raises(BifsweepError, match="keep changing with t"):
        bifsweep.equilibria(model)


def test_a_long_chain_is_built_up_by_invasions():
    n = 24
    equations = {f"x{i}": f"x{i}*(x{i - 1} - 0.1 - 0.1*x{i} - x{i + 1})" for i in range(1, n - 1)}
    equations = {"x0": "x0*(1 - x0 - x1)", **equations, f"x{n - 1}": f"x{n - 1}*(x{n - 2} - 0.1)"}
    with pytest.warns(UserWarning, match="too many faces"):
        rows = bifsweep.equilibria(Model(equations, initial=dict.fromkeys(equations, 0.5)))
    assert [len(present.split("+")) if present else 0 for present in rows["present"]] == list(range(10))
    assert list(rows["stability"]) == ["unstable"] * 9 + ["stable"]
