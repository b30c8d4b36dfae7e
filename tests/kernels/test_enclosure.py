"""Bounds on nonlinear terms, against the largest that many points of the box show."""

import numpy as np
import pytest
from formulas import FORMULAS
from labels.verdicts import run
from scipy.integrate import solve_ivp

import bifsweep
from bifsweep._engine.compiled import system_of
from bifsweep.kernels.jit import generated
from bifsweep.kernels.outcomes import Regime

MORE = [
    "x^k - y^(k + 0.3)",
    "tanh(9*x) + erfc(y) + asinh(3*x*y)",
    "if(x > y, x^2, y^3) + floor(3*y)*x",
    "atan2(x, y - 2)",
]


@pytest.mark.parametrize("formula", [*FORMULAS, *MORE])
@pytest.mark.parametrize("low", [0.05, -0.9])
def test_a_bound_holds_in_its_box_and_in_smaller_copies(formula, low):
    model = bifsweep.Model({"x": formula, "y": "1"}, parameters={"k": 2}, initial={"x": 1, "y": 1})
    system, random, count = system_of(model), np.random.default_rng(0), 400
    centre, radius = random.uniform(low, 0.9, (2, count)), 10 ** random.uniform(-3, -0.3, (2, count))
    constants = system.constants(np.full((1, count), 2.0), centre)
    bound = generated.call(system.address("remainder"), np.vstack([centre, radius]), constants, 2)[0]
    value, gradient = system.velocity(centre, constants)[0][0], system.jacobian(centre, constants)[0]
    assert np.isfinite(bound[np.isfinite(value)]).mean() > 0.2
    for share in (1.0, 0.3):
        for _ in range(40):
            move = share * radius * np.clip(random.uniform(-2, 2, (2, count)), -1, 1)
            with np.errstate(invalid="ignore"):
                nonlinear = (
                    system.velocity(centre + move, constants)[0][0] - value - (gradient * move).sum(axis=0)
                )
            assert not (abs(nonlinear) > share * bound * (1 + 1e-9) + 1e-12 * (1 + abs(value))).any()


def test_a_bounded_term_does_not_hide_a_cycle():
    """From far out, each run looks as if it were damped linearly all the way."""
    random = np.random.default_rng(0)
    samples = {
        "a": random.uniform(0.1, 0.4, 12),
        "c": random.uniform(0.4, 0.9, 12),
        "w": random.uniform(0.05, 0.3, 12),
    }
    ds = run(
        {"x": "y", "y": "-x - 0.1*y + a*tanh((y - c)/w)"},
        {"x": 6, "y": 0},
        dict.fromkeys("acw", 1),
        samples=samples,
    )
    cycles = []
    for a, c, w in zip(*samples.values(), strict=True):
        late = solve_ivp(
            lambda _, s, a=a, c=c, w=w: [s[1], -s[0] - 0.1 * s[1] + a * np.tanh((s[1] - c) / w)],
            (0, 300),
            [6, 0],
            t_eval=np.linspace(290, 300, 50),
            rtol=1e-6,
        )
        cycles.append(np.ptp(late.y[1]) > 0.1)
    assert 2 < sum(cycles) < 12
    np.testing.assert_array_equal(ds.regime, np.where(cycles, Regime.PERIODIC, Regime.EQUILIBRIUM))
