"""What expressions mean, against Python's own arithmetic."""

import math

import pytest
from models.model_support import model_of, rates

from bifsweep import BifsweepError, Model

x, y = 0.7, -1.3
NAMES = "E I S N e beta gamma lambda is σ1 period pi t exp min and if None _a"
MEANINGS = {
    "-x^2": -(x**2),
    "2^3^2": 512,
    "2**-x": 2**-x,
    "x/2/y": x / 2 / y,
    "x - y - 1": x - y - 1,
    "x - -y": x + y,
    "8/3*x": 8 / 3 * x,
    ".5e1*x + 5.": 5 * x + 5,
    "0.1*3 - 0.3": 0,
    "x*[1 - {y + 2}]": x * (1 - (y + 2)),
    "x*(1 -\n y)": x * (1 - y),
    "sqrt(y^2)": -y,
    "(y^2)^1.5": -(y**3),
    "cbrt(y)": math.cbrt(y),
    "tan(pi/2 - x)": 1 / math.tan(x),
    "log10(x) + log2(x) + ln(x) + log(x)": math.log10(x) + math.log2(x) + 2 * math.log(x),
    "min(x, y, 0) + max(x, y)": x + y,
    "mod(y, 1) + floor(y) + ceil(x) + sign(y)": y,
    "heav(0) + heav(y) + heav(x - 0.7)": 2,
    "atan2(y, x) + arctan(x) + sech(y)": math.atan2(y, x) + math.atan(x) + 1 / math.cosh(y),
    "if(y > 0, sqrt(y), 3)": 3,
    "(x > 0.7) + 2*(x >= 0.7) + 4*(x == 0.7) + 8*(x != 0.7) + 16*(y < x)": 22,
    "0 < x < 0.5": 0,
    "x > 1 or y < 0 and not(x < 0)": 1,
    "e^(-x)": math.exp(-x),
    "(x/0.7)^1e9": 1,
    "−x × y · 2 ÷ 4": -x * y / 2,
    "x² – y⁻¹ + x¹⁰": x**2 - 1 / y + x**10,
    "3×10⁻² + √x + π": 0.03 + math.sqrt(x) + math.pi,
    "𝑥\xa0∗\u2009𝑦": x * y,
}


@pytest.mark.parametrize("text", MEANINGS)
def test_meaning(text):
    assert rates(model_of(text), x=x, y=y)[0] == pytest.approx(MEANINGS[text], rel=1e-6, abs=0)


def test_a_root_of_a_negative_number_stays_real_and_is_nan():
    assert math.isnan(rates(model_of("sqrt(-x^2)"))[0])


@pytest.mark.parametrize("name", NAMES.split())
def test_a_declared_name_is_just_a_name(name):
    assert rates(model_of(f"{name}*exp(x) + min({name}, 9)", parameters={name: 3}))[0] == 3 * math.e + 3
    state = Model(equations={name: f"-2*{name}"}, initial={name: 4})
    assert rates(state, time=7) == [-8]
    assert rates(model_of(f"2*{name}", definitions={name: "x + 1"}), time=7)[0] == 4


def test_letters_that_look_alike_are_one_name():
    model = model_of("μ*k₁ + ϕ", parameters={"µ": 2, "k1": 3, "φ": 1})
    assert list(model.parameters) == ["µ", "k1", "φ"]
    assert rates(model)[0] == 7


def test_definitions_and_functions_come_in_any_order_and_arguments_are_local():
    model = model_of(
        "a",
        definitions={"a": "hill(b, y)", "b": "3*x", "twice(b)": "2*b"},
        functions={"hill(x, K)": "twice(x)/(K + x) + b"},
    )
    assert rates(model, x=2, y=4)[0] == pytest.approx(12 / 10 + 6)


FAULTS = {
    "2x": "no operator between '2' and 'x'.*write 2\\*x",
    "x y": "write x\\*y",
    "(x)(y)": "no operator",
    "r(1 - x)": "not a function.*r\\*\\(",
    "rx": "write r\\*x",
    "X": "unknown name 'X'. Did you mean 'x'",
    "exq(x)": "Did you mean 'exp'",
    "exp": "is a function",
    "x*(1 - x": "never closed",
    "x)": "unmatched",
    "x +": "stops after",
    "": "empty",
    "0,5*x": "decimals with a point",
    "|x|": "abs",
    "exp(x, y)": "takes 1 argument, not 2",
    "x/0": "division by zero",
    "log(-1)*x": "not a finite real",
    "(-8)^(1/3)": "not a finite real",
    "9^9^9^9": "not a finite real",
    "1e999": "largest double",
    "e^2": "unknown name 'e'",
    "__import__('os')": "unexpected",
    "x.real": "unexpected '.'",
    "(" * 5000 + "x" + ")" * 5000: "nested",
    "-" * 5000 + "x": "nested",
    "x^" * 5000 + "x": "nested",
}


@pytest.mark.parametrize("text", FAULTS, ids=lambda text: text[:20])
def test_a_fault_is_named_with_its_equation(text):
    with pytest.raises(BifsweepError, match=f"^Model, equation for x: .*{FAULTS[text]}"):
        model_of(text, parameters={"r": 1})


@pytest.mark.parametrize("step", ["{0}*sin({0})", "{0} + {0}", "sin({0})", "max({0}, 1 - {0})"])
def test_definitions_that_grow_at_each_level_are_refused(step):
    definitions = {"d0": "x"} | {f"d{i}": step.format(f"d{i - 1}") for i in range(1, 400)}
    with pytest.raises(BifsweepError, match=r"definition of d\d+: .*(terms|deep|operations)"):
        model_of("d399", definitions=definitions)


def test_functions_that_double_at_each_level_are_refused():
    functions = {"f0(u)": "u"} | {f"f{i}(u)": f"f{i - 1}(f{i - 1}(u))" for i in range(1, 60)}
    with pytest.raises(BifsweepError, match="operations"):
        model_of("f59(x)", functions=functions)
