"""The populations of models in which no state divides its own equation."""

import numpy as np
import pytest

import bifsweep
from bifsweep import Model

SEIR = {"S": "m*(S + E + I + R) - b*S*I/(S + E + I + R) - m*S", "E": "b*S*I/(S + E + I + R) - (1 + m)*E"}
SEIR |= {"I": "E - (0.5 + m)*I", "R": "0.5*I - m*R"}


@pytest.mark.parametrize(
    ("equations", "expected"),
    [
        (SEIR, "SEIR"),
        ({"J": "b*(1 + 0.3*cos(t))*A*exp(-A) - J", "A": "J^2/(1 + J) - m*A"}, "JA"),
        ({"x": "x*(1 - x) + m*(y - x)", "y": "b*max(x - y, 0) - y*(1 - x) + x"}, "xy"),
        ({"T": "-2 - T + A", "J": "exp(T)*A - J", "A": "J - A"}, "JA"),
        # Signs that rest on an upper limit, and one state whose loss has a kink or a root.
        ({"h": "b*v*(1 - h) - h", "e": "h*(1 - e - v) - (1 + m)*e", "v": "e - m*v"}, "hev"),
        ({"S": "1 - S - S*I", "I": "S*I - min(b*I, m)"}, "SI"),
        ({"x": "-sqrt(x)"}, "x"),
        # A well whose edge x = 1 is crossed, and a phase.
        ({"x": "v", "v": "x*(1 - x) - v"}, ""),
        ({"x": "-sin(x)"}, ""),
        # Forcing that turns births negative, a spring, steady immigration, gates, and a constant.
        ({"J": "b*(1 + 3*cos(t))*A - J", "A": "J - m*A"}, ""),
        ({"x": "v", "v": "-x - v"}, ""),
        ({"x": "m + y - x", "y": "x - 2*y"}, ""),
        ({"V": "1 - V*n", "n": "(1 - n)/(1 + exp(-V)) - n"}, ""),
        ({"c": "0", "x": "1 + c - x"}, ""),
    ],
)
def test_default_populations(equations, expected):
    model = Model(equations, parameters={"b": 2, "m": 0.1}, initial=dict.fromkeys(equations, 1))
    assert "".join(model.populations) == expected


def test_the_values_of_the_sweep_decide():
    model = Model({"x": "m + b*y - x", "y": "x - 2*y"}, parameters={"b": 1, "m": 1}, initial={"x": 1, "y": 1})
    assert not bifsweep.sweep(model, params={"m": 0}).survives.any()
    assert bifsweep.sweep(model, {"b": [-1, 1]}, params={"m": 0}).survives.all()


def test_an_seir_map_shows_its_threshold():
    model = Model(SEIR, parameters={"b": 2, "m": 0.1}, initial={"S": 0.9, "E": 0, "I": 0.1, "R": 0})
    ds = bifsweep.sweep(model, {"b": np.linspace(0.11, 2, 15), "m": np.linspace(0.02, 0.4, 9)})
    assert (ds.regime == 1).all()
    assert (ds.survives.sel(state="I") == (ds.b > (1 + ds.m) * (0.5 + ds.m))).all()
