"""Logarithms that are integrated as roots, against closed forms."""

import numpy as np
import pytest

import bifsweep
from bifsweep._engine.cells import controls_of, system_of
from bifsweep._engine.settings import make_settings
from bifsweep.kernels.integrate.advance import Section, advance
from bifsweep.kernels.integrate.runs import Runs
from bifsweep.kernels.integrate.workspace import Status

# log x = y0 + r t + sin t, which z feels.
WAVE = bifsweep.Model(
    equations={"x": "x*(r + c)", "c": "-s", "s": "c", "z": "x"},
    parameters={"r": 0},
    initial={"x": 1, "c": 1, "s": 0, "z": 0},
)


def segments(y0, r, t_end):
    """The run at t_end, and its stretches."""
    system, controls = system_of(WAVE), controls_of(WAVE, make_settings(WAVE.states, ()))
    section, seen = Section(np.array([0]), np.ones(1), np.array([y0 + 0.5]), np.zeros(1)), []
    with np.errstate(all="ignore"):
        runs = Runs.start(system, np.array([[r]]), np.array([[1.0], [1], [0], [0]]), controls)
        runs.y[0], runs.gentle[:] = y0, True
        while not seen or seen[-1].status == Status.OUT_OF_STEPS:
            seen.append(advance(system, runs, controls, steps=1e6, until=t_end, section=section, ring=3))
    return runs, seen


@pytest.mark.parametrize("y0", [0.0, -300.0, -1e5])
def test_ranges_slopes_and_crossings_come_back_as_logarithms(y0):
    runs, (segment,) = segments(y0, 0.0, 14.0)
    assert runs.y[0] == pytest.approx(y0 + np.sin(14), abs=1e-5)
    assert segment.slope[0] == pytest.approx(np.cos(14), abs=1e-5)
    assert (segment.low[0], segment.high[0]) == pytest.approx((y0 - 1, y0 + 1), abs=0.02)
    np.testing.assert_allclose(segment.ring[0, :, 0], y0 + 0.5, atol=1e-9, rtol=0)
    np.testing.assert_allclose(segment.ring[0, :, -1], np.pi / 6 + 2 * np.pi * np.arange(3), atol=1e-4)


@pytest.mark.parametrize(("y0", "r"), [(0.0, -10.0), (-50_000.0, 10.0)])
def test_a_run_pauses_before_its_root_underflows_or_is_felt_too_soon(y0, r):
    runs, seen = segments(y0, r, 4990.0)
    assert len(seen) > 1
    assert runs.y[0] == pytest.approx(y0 + r * 4990 + np.sin(4990), abs=0.05)
    assert runs.y[3] < (1 if r < 0 else 1e-40)


@pytest.mark.parametrize("start", [0.0, 1e-300, 1e-60])
def test_a_population_that_could_grow_from_nothing_or_next_to_it(start):
    model = bifsweep.Model(equations={"x": "1 - x", "p": "p*(3*x - p)"}, initial={"x": 0.5, "p": start})
    np.testing.assert_allclose(bifsweep.sweep(model).final, [1, 3 * (start > 0)])
