"""Slow spirals with several cycles around them, where the radius's own equation says how each run ends."""

import numpy as np
import pytest

import bifsweep
from bifsweep.kernels.outcomes import Regime

# A rotation whose squared radius s grows at the rate g, in bent coordinates, with a fast state beside it.
RINGS = bifsweep.Model(
    equations={"x": "du", "y": "dv + 2*k*u*du", "z": "u*v - 3*z"},
    definitions={
        "u": "x - 1",
        "v": "y - k*u^2",
        "s": "u^2 + v^2",
        "g": "e*(a - s)*(b - s)*(c - s)",
        "du": "u*g - (1 + 0.3*s)*v",
        "dv": "v*g + (1 + 0.3*s)*u",
    },
    parameters=dict.fromkeys("eabck", 1),
    initial={"x": 1, "y": 0, "z": 0},
    populations=[],
)


def check(square, e, roots, k, **options):
    """Every label must be right. Returns the result."""
    samples = dict(zip("abc", roots, strict=True)) | {"e": e, "k": k, "x": 1 + square**0.5, "y": k * square}
    ds = bifsweep.sweep(RINGS, samples=samples, **options)
    outward = (roots - square).prod(axis=0) > 0
    above = np.where(roots > square, roots, np.inf).min(axis=0)
    below = np.where(roots < square, roots, 0).max(axis=0).clip(0)
    radius, decided = np.where(outward, above, below) ** 0.5, ds.regime.values != Regime.UNDECIDED
    expected = np.where(radius > 0, Regime.PERIODIC, Regime.EQUILIBRIUM)
    np.testing.assert_array_equal(ds.regime[decided], expected[decided])
    np.testing.assert_allclose(ds.maximum[decided, 0] - 1, radius[decided], atol=1e-3)
    return ds


def test_no_run_is_moved_across_a_cycle():
    generator, count = np.random.default_rng(0), 600
    roots = generator.uniform(-0.5, 1.5, (3, count))
    # A stable and an unstable cycle close together are the easiest to miss.
    roots[1, ::2] = roots[0, ::2] + generator.uniform(0.01, 0.1, count // 2)
    square, k = generator.uniform(0.02, 1.4, count) ** 2, generator.uniform(-0.4, 0.4, count)
    ds = check(square, 10 ** generator.uniform(-3, -1.5, count), roots, k, max_steps=40_000)
    assert (ds.regime != Regime.UNDECIDED).mean() > 0.6


@pytest.mark.parametrize(("square", "a"), [(1.0, -0.2), (1.0, 0.3), (0.05, 0.3)])
def test_ten_thousand_laps_are_not_waited_for(square, a):
    ds = check(np.array([square]), np.array([2e-6]), np.array([[a], [-3.0], [-3.0]]), np.array([0.2]))
    assert ds.regime != Regime.UNDECIDED
    assert ds.steps < 25_000


def test_shooting_does_not_leap_to_the_next_cycle_but_one():
    """Far from the origin, a long leap is short against the size of x. The radius rises to 1.1463."""
    growth = "1.2e-4*((sin(7.5462*sqrt(s + 0.01) + 0.2484) - 0.443)/(1 + s) - 0.01*s)"
    definitions = RINGS.definitions | {"u": "x - 10", "g": growth}
    model = bifsweep.Model(
        equations=RINGS.equations, definitions=definitions, parameters={"k": -0.2344}, initial=RINGS.initial
    )
    u = np.linspace(0.99, 1.01, 500)
    ds = bifsweep.sweep(model, samples={"x": 10 + u, "y": -0.2344 * u**2})
    np.testing.assert_allclose(ds.maximum[:, 0], 11.1463, atol=1e-3)
