"""SymPy expressions, arrays, changed copies and typesetting."""

import numpy as np
import pytest
import sympy as sp
import xarray as xr
from matplotlib.mathtext import MathTextParser

import bifsweep
from bifsweep import BifsweepError, Model
from bifsweep._model.expressions.typesetting import symbol

x, y, a, t = sp.symbols("x y a t")
PREY = Model(
    {"N": "r*N*(1 - N/K) - N*P", "P": "P*(N - d)"},
    parameters={"r": 1, "K": 2, "d": 0.5},
    initial={"N": 1, "P": 1},
    meanings={"P": "predator", "d": "mortality"},
)


@pytest.mark.parametrize(
    "expression",
    [
        -a * x / (3 * (1 + y)) + sp.Rational(-2, 7) * x**-2 - 1.5e-20 * y,
        sp.sqrt(x) / sp.sqrt(y) + x ** sp.Rational(-3, 2) + (-2) ** 2 * a**-y + (x**y) ** a,
        sp.E**x + sp.E * sp.pi - sp.log(x, 2) + sp.Abs(x - y) * sp.sign(a - 1),
        sp.Piecewise((x, (x > 1) & (y < 2)), (y, sp.Ne(a, 1) | (x <= 0.5)), (0, True)),
        sp.Max(x, y, 1) - sp.Min(x, a) + sp.Mod(x, 0.3) + sp.ceiling(y) * sp.Heaviside(x - 1),
        sp.Sum(x ** sp.Symbol("k"), (sp.Symbol("k"), 1, 3)) + sp.atan2(x, y) + sp.erf(x) - (x - y) * (a - x),
    ],
    ids=range(6),
)
def test_sympy_expressions(expression):
    model = Model(
        {x: expression, y: -y}, parameters={a: sp.Rational(1, 2)}, initial={x: 1, y: 1}, populations=[x]
    )
    for point in np.random.default_rng(0).uniform(0.2, 3, (6, 3)):
        expected = float(expression.subs(dict(zip((x, y, a), point, strict=True))).doit())
        found = model.evaluate(model.equations["x"], dict(zip("xya", point, strict=True)))
        assert found == pytest.approx(expected, rel=1e-12)


def test_sympy_functions_of_time_and_elements():
    u, r, beta = sp.Function("u")(t), sp.IndexedBase("r"), sp.Symbol(r"\beta_{1}")
    model = Model({u.diff(t): r[1] * u - beta * sp.sin(t)}, parameters={"r": [1, 2], beta: 3}, initial={u: 5})
    assert dict(model.parameters) == {"r[0]": 1, "r[1]": 2, "beta_1": 3}
    assert model.evaluate(model.equations["u"], {"t": np.pi / 2}) == 7


@pytest.mark.parametrize(
    ("expression", "message"),
    [(sp.gamma(x), "SymPy's gamma"), (sp.I * x, "no finite real"), (sp.Piecewise((1, x > 0)), "value, True")],
)
def test_sympy_that_is_refused(expression, message):
    with pytest.raises(BifsweepError, match=f"equation for x.*{message}"):
        Model({x: expression}, initial={x: 1})


def test_arrays_in_text():
    model = Model({"x": "A[0, 1] - A[1][0]*x"}, parameters={"A": [[1, 2], [3, 4]]}, initial={"x": 1})
    assert bifsweep.sweep(model).final.item() == pytest.approx(2 / 3)
    assert bifsweep.sweep(model, params={"A": [[0, 1], [4, 0]]}).final.item() == pytest.approx(1 / 4)
    with pytest.raises(BifsweepError, match=r"an array; name an element, such as K\[0\]"):
        Model({"x": "K - x"}, parameters={"K": [1, 2]}, initial={"x": 1})


def test_a_tied_parameter_follows_the_sweep():
    tied = PREY.replace(definitions={"d": "K/4"}, parameters={"r": 2})
    assert dict(tied.parameters) == {"r": 2, "K": 2}
    assert bifsweep.sweep(tied, {"K": [1, 2]}).final.sel(state="N").values == pytest.approx([0.25, 0.5])
    assert PREY.parameters["d"] == 0.5
    assert PREY.replace() == PREY


def test_a_state_becomes_a_parameter_and_back():
    held = PREY.replace(parameters={"P": 0.5, "d": None})
    assert (held.states, dict(held.meanings)) == (("N",), {"P": "predator"})
    again = held.replace(equations={"P": "-P"}, initial={"P": 2})
    assert (again.states, list(again.parameters)) == (("N", "P"), ["r", "K"])
    with pytest.raises(BifsweepError, match=r"no 'k' to remove. Did you mean 'K'"):
        PREY.replace(parameters={"k": None})


def test_evaluating_on_two_axes_gives_the_grid():
    K, d = xr.DataArray([1.0, 2.0], dims="K"), xr.DataArray([10.0, 20.0], dims="d")
    found = PREY.evaluate("K*d", {"K": K, "d": d})
    assert (found.dims, found.values.tolist()) == (("K", "d"), [[10, 20], [20, 40]])
    assert type(PREY.evaluate("K*d", {"K": K, "d": 2 * K})) is np.ndarray


def test_a_wrong_keyword_is_told_the_right_one():
    with pytest.raises(TypeError, match=r"Model: unknown keyword 'params'. Here it is called 'parameters'"):
        Model({"x": "-x"}, params={})
    with pytest.raises(BifsweepError, match="Here it is called 'params'"):
        bifsweep.sweep(PREY, parameters={"r": 1})


def test_a_notebook_gets_the_equations():
    text = PREY.replace(symbols={"d": r"$\mu_P$"})._repr_latex_()
    assert r"\frac{dN}{dt} &= r\,N\,\left(1 -\frac{N}{K}\right) -N\,P" in text
    assert r"\mu_P = 0.5" in text


@pytest.mark.parametrize("name", ["alpha", "beta_2", "σ1", "k_on", "A[0,1]", "_a__b", "Vmax", "k₁", "aβ"])
def test_any_name_is_a_formula(name):
    assert MathTextParser("path").parse(f"${symbol(name, {})}$").width > 0


@pytest.mark.parametrize("text", [r"\input{x}", "a$b", "<b>", "x_{1", "x^", "%", "x" * 200])
def test_a_symbol_is_only_a_symbol(text):
    with pytest.raises(BifsweepError, match="symbol of r"):
        PREY.replace(symbols={"r": text})
