"""Switching times against a dense scan of the equation, and periods against closed forms."""

import math

import numpy as np
import pytest
from models.model_support import model_of, point, rates

PARAMETERS = {"a": 2.5, "w": 1.7, "T": 3.1}
END = 10


def switching_times(model):
    at, times = point(model), []
    for switch in model._symbolic.switches:
        first = at(switch.first)
        times += [first] if switch.every is None else list(first + at(switch.every) * np.arange(-99, 99))
    return np.array([time for time in times if math.isfinite(time)])


@pytest.mark.parametrize(
    "text",
    [
        "heav(t - a)*heav(a + 0.05 - t)",
        "sign(w*t - 3)",
        "heav(0.1 - abs(t - a))",
        "heav((t - a)*(T - t))",
        "heav(1 - (t - a)^2)",
        "heav(t^2 - 7*t + 11)",
        "heav(t*(7 - t) - w)",
        "a < t < T or t > 9",
        "if(mod(t + 1, T) < 0.2, 1, 0)",
        "heav(mod(-w*t, T) - 1)",
        "heav(0.2 - abs(mod(t, T) - 1))",
        "heav(0.3 - mod(mod(t, 4), 1.5))",
        "heav(0.2 - (t - T*floor(t/T)))",
        "floor(t/T) + ceil(w*t)",
        "mod(floor(t), 3) == 0",
        "heav(sin(w*t + 1) - 0.9)",
        "sign(a*cos(2*pi*t/T) + 2)",
        "heav(sin(t) - w*cos(t) - 1)",
        "heav(sin(t)*cos(w*t))",
        "heav(sin(t)^2 - 0.8)",
        "heav(exp(-t/a) - 0.2)",
        "heav(max(t - 7, 2 - t))",
        "heav(t - a - 3*heav(t - 4))",
        "heav(t - if(t > 4, 8, a))",
    ],
)
def test_every_jump_has_a_switch(text):
    model = model_of(text, parameters=PARAMETERS)
    grid = np.linspace(0.0013, END, 700)
    jumps = np.flatnonzero(np.diff([rates(model, time)[0] for time in grid]))
    times = switching_times(model)
    assert len(jumps)
    for index in jumps:
        assert ((grid[index] <= times) & (times <= grid[index + 1])).any(), grid[index]


@pytest.mark.parametrize(
    ("text", "height"),
    [
        ("exp(-((t - a)/0.001)^2)", 1),
        ("exp(-(t - a)^2/(2e-6*x))", 1),
        ("1/(1 + 1e6*(t - a)^2)", 1),
        ("sech(1000*(t - a))^2", 1),
        ("tanh(1e3*(t - a)) - tanh(1e3*(t - a - 0.01))", 0.9),
        ("1/(1 + exp(-1e3*(t - a)))/(1 + exp(1e3*(t - a - 0.01)))", 0.4),
        ("exp(-1000*mod(t - 1, T))", 0.9),
        ("sin(w*t + 1)^1000", 1),
        ("exp(1000*(cos(w*t - 1) - 1))", 1),
        ("heav(t - a)*1000*(t - a)*exp(-1000*(t - a))", 0.36),
        ("max(0, 1 - 1000*abs(t - a))", 1),
    ],
)
def test_a_narrow_pulse_is_tall_at_some_switch(text, height):
    model = model_of(text, parameters=PARAMETERS)
    times = [time + 1e-12 for time in switching_times(model) if 0 < time < END]
    assert max(rates(model, time)[0] for time in times) > 0.999 * height


@pytest.mark.parametrize("text", ["heav(x - t)", "-x + sin(w*t)", "heav(a - 1)", "heav(sin(t) - 2)"])
def test_no_switch(text):
    assert model_of(text, parameters=PARAMETERS)._symbolic.switches == ()


@pytest.mark.parametrize(
    ("text", "periods"),
    [
        ("sin(w*t) + x*cos(t*w + x)", [math.tau / 1.7]),
        ("cos(2*pi*(t - a)/T) + sin(-t)", [3.1, math.tau]),
        ("sin(t)^2 + abs(cos(t))", [math.pi]),
        ("heav(1 - mod(2*t, T))", [3.1 / 2]),
        ("t/T - floor(t/T)", [3.1]),
        ("mod(floor(t/a), 2)", [5]),
        ("sin(x*t) + floor(t) + exp(-t)", []),
    ],
)
def test_periods(text, periods):
    model = model_of(text, parameters=PARAMETERS)
    assert sorted(map(point(model), model._symbolic.periods)) == pytest.approx(periods)


def test_times_without_a_formula_are_reported():
    with pytest.warns(UserWarning, match="equation for x: there is no formula for the times"):
        model_of("heav(sin(t) - t/9)")
