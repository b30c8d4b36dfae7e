"""`Model.evaluate`, which gives conditions their values."""

import math

import numpy as np
import pytest

from bifsweep import BifsweepError, Model
from bifsweep._model.expressions.functions import FUNCTIONS

MODEL = Model(
    equations={"x": "-k*x"},
    parameters={"k": 2},
    initial={"x": 0.5},
    definitions={"flux": "k*x"},
    functions={"hill(s, K)": "s/(K + s)"},
)


@pytest.mark.parametrize("name", [name for name, function in FUNCTIONS.items() if function.arguments == 1])
def test_functions_on_arrays_agree_with_those_on_constants(name):
    x = 1.7 if name.endswith("cosh") else 0.3
    constant = Model(equations={"x": "0"}, initial={"x": f"{name}({x})"}).initial["x"]
    assert MODEL.evaluate(f"{name}(x)", {"x": [x, x]}) == pytest.approx([constant] * 2)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("hill(flux, 3) + t", 0.25),
        ("min(x, k, 1) + max(x, k) + mod(-x, k) + atan2(x, x)", 4 + math.pi / 4),
        ("x >= 0.5 and not(x > 0.5)", 1),
        ("x > 1 or k != 2", 0),
        ("if(x < 1, 7, log(-x))", 7),
        ("(x - 0.5)/(exp(x - 0.5) - 1)", 1),
        ("sqrt(-x) > 0", math.nan),
    ],
)
def test_values(text, expected):
    assert float(MODEL.evaluate(text)) == pytest.approx(expected, nan_ok=True)


def test_the_result_has_the_shape_of_all_values_together():
    values = {"x": [[1], [2]], "k": [1, 2, 3]}
    assert MODEL.evaluate("flux", values).tolist() == [[1, 2, 3], [2, 4, 6]]
    assert np.array_equal(MODEL.evaluate("1", values), np.ones((2, 3)))


@pytest.mark.parametrize(
    ("text", "values"),
    [("y", {}), ("x", {"K": 1}), ("x", {"x": "a"}), ("x", {"x": [1, 2], "k": [1, 2, 3]}), (1, {})],
)
def test_bad_input(text, values):
    with pytest.raises(BifsweepError):
        MODEL.evaluate(text, values)
