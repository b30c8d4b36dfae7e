"""Growth rates and removable singularities, against limits worked out on paper."""

import math

import pytest
from models.model_support import model_of, point, rates

PARAMETERS = {"a": 2, "K": 4, "n": 2, "m": 0.5}

# The equation, and its growth rate at x = 0, y = 3.
GROWING = {
    "a*x*(1 - x/K) - x*y/(1 + x)": -1,
    "x - x^3": 1,
    "eaten*y - x": 3 / 4 - 1,
    "(a*x + x^2)/(K + x)": 0.5,
    "x*(1 - (x/K)^m)": 1,
    "x - y*x^n/(1 + x^n)": 1,
    "x^1.5 - x": -1,
    "x*y/(x + y)": 1,
    "x - y*(1 - exp(-a*x))": -5,
    "x - y*tanh(a*x)": -5,
    "if(y > 1, a*x, 0)": 2,
    "x*heav(y - 2)": 1,
    "x*log(1 + y + x)": math.log(4),
    "x*(1 - exp(-a*x))/x": 2,
    "x*(eaten/x - 1)": -0.75,
}


@pytest.mark.parametrize("text", GROWING)
def test_growth_rate(text):
    model = model_of(text, parameters=PARAMETERS, definitions={"eaten": "x/(K + x)"})
    rate = model._growth_rates[0]
    assert point(model, x=0, y=3)(rate) == pytest.approx(GROWING[text])
    for x in (0.3, 5):
        assert x * point(model, x=x, y=3)(rate) == pytest.approx(rates(model, x=x, y=3)[0])


@pytest.mark.parametrize(
    "text",
    [
        "a*x*log(K/x)",
        "-x*log(x)",
        "sqrt(x) - x",
        "x^m - x",
        "0",
        "x - x",
        "y - x",
        "x*(y*(1 - y)/x - a)",
        "x*y/log(1 + x)",
        "x/(1 - cos(x))",
        "-sin(x)",
    ],
)
def test_no_growth_rate(text):
    assert model_of(text, parameters=PARAMETERS)._growth_rates[0] is None


def rate_function(u):
    return u / math.expm1(u)


# The equation, where it is 0/0, its limit there, and its value elsewhere. y is 3.
REMOVABLE = [
    ("x*(y*(1 - y)/x - a)", 0, -6, lambda x: -6 - 2 * x),
    ("x*(a*(y/x - 1) - K)", 0, 6, lambda x: 6 - 6 * x),
    ("(a*x + x^2*y)/x", 0, 2, lambda x: 2 + 3 * x),
    ("0.1*(x + 40)/(1 - exp(-(x + 40)/10))", -40, 1, lambda x: rate_function(-(x + 40) / 10)),
    ("(2.5 - 0.1*x)/(exp(2.5 - 0.1*x) - 1)", 25, 1, lambda x: rate_function(2.5 - 0.1 * x)),
    ("(0.1*x + 4)/(1 - exp(-0.1*x - 4))", -40, 1, lambda x: rate_function(-0.1 * x - 4)),
    ("-y*(x - K)/(-1 + exp((K - x)/a))", 4, 6, lambda x: 6 * rate_function((4 - x) / 2)),
    ("(x - K)/(a - a/exp(x - K))", 4, 0.5, lambda x: rate_function(4 - x) / 2),
    ("(x - K)*(e^(x - K) - 1)^-1", 4, 1, lambda x: rate_function(x - 4)),
    ("(a*x + K)/(1 - exp(-(x + K/a)))", -2, 2, lambda x: 2 * rate_function(-x - 2)),
    ("(x^2 - y - 1)/(1 - exp(-a*(x^2 - y - 1)))", 2, 0.5, lambda x: rate_function(8 - 2 * x * x) / 2),
    ("(x - K)/(exp(x/a) - exp(K/a))", 4, 2 / math.e**2, lambda x: (x - 4) / (math.exp(x / 2) - math.e**2)),
    ("x/(10^x - 1)", 0, 1 / math.log(10), lambda x: x / (10**x - 1)),
    (
        "n^2*a*x/K*(y - m*exp(-n*a*x/K))/(1 - exp(-n*a*x/K))",
        0,
        5,
        lambda x: 2 * (3 - math.exp(-x) / 2) * rate_function(-x),
    ),
    ("(exp(a*x) - 1)/x", 0, 2, lambda x: math.expm1(2 * x) / x),
    ("sin(pi*x)^2/x^2", 0, math.pi**2, lambda x: (math.sin(math.pi * x) / x) ** 2),
    ("x/tanh(a*x) + x/sinh(x)", 0, 1.5, lambda x: x / math.tanh(2 * x) + x / math.sinh(x)),
]


@pytest.mark.parametrize(("text", "where", "limit", "formula"), REMOVABLE, ids=[row[0] for row in REMOVABLE])
def test_removable_singularity(text, where, limit, formula):
    model = model_of(text, parameters=PARAMETERS)
    assert rates(model, x=where, y=3)[0] == pytest.approx(limit)
    for x in (where - 1.7, where + 0.3):
        assert rates(model, x=x, y=3)[0] == pytest.approx(formula(x), rel=1e-12)


def test_a_true_pole_is_left_alone():
    model = model_of("(x + 40.001)/(1 - exp(-(x + 40)/10))")
    assert rates(model, x=-39.999)[0] == pytest.approx(0.002 / -math.expm1(-0.0001))
