"""Attractors of computed sweeps, against published values, closed forms and SciPy."""

from pathlib import Path

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import bifsweep
from bifsweep import attractors, sample_box, sweep
from bifsweep.kernels.outcomes import Regime

EXAMPLES = Path(__file__).parents[2] / "examples"
LEMUR_BOX = dict.fromkeys("xyzw", (0.01, 1.5))


def test_the_lemur_web_has_h2_and_h3():
    found = attractors(sweep("lemur_web", starts=LEMUR_BOX, progress=False))
    found = found.sortby(found.survives.sel(state="z"))
    assert found.regime.values.tolist() == [Regime.EQUILIBRIUM] * 2
    assert found.survives.values.tolist() == [[True, True, False, True], [True, True, True, False]]
    h2, h3 = (0.011159, 0.027234, 0, 1.485424), (0.052388, 0.115969, 0.560922, 0)
    np.testing.assert_allclose(found.final, [h2, h3], atol=1e-6)
    assert found.fraction.sum() == 1


def test_h3_keeps_its_number_through_its_hopf_point():
    v5 = np.linspace(2.5, 3.2, 8)
    starts = [{"x": 0.05, "y": 0.12, "z": z, "w": w} for z, w in ((0.6, 1e-3), (0.65, 1e-4), (1e-3, 1.5))]
    found = attractors(sweep("lemur_web", {"v5": v5}, starts=starts, progress=False))
    assert found.sizes["attractor"] == 2
    h3 = found.isel(attractor=0)
    assert h3.survives.sel(state="z").all() and (h3.fraction == 2 / 3).all()
    np.testing.assert_array_equal(h3.regime, np.where(v5 < 2.996, Regime.EQUILIBRIUM, Regime.PERIODIC))


@pytest.mark.parametrize("as_grid", [False, True])
def test_the_pendulum_rests_from_fifteen_percent_of_the_box(as_grid):
    rest = np.arcsin(0.5)
    box = {"theta": (rest - np.pi, rest + np.pi), "w": (-10, 10)}
    grid = {name: np.linspace(*ends, 121)[1::2] for name, ends in box.items()}
    axes, starts = (grid, None) if as_grid else (None, sample_box(box, 4096))
    found = attractors(sweep(EXAMPLES / "pendulum.toml", axes, starts=starts, progress=False))
    assert found.regime.values.tolist() == [Regime.PERIODIC, Regime.EQUILIBRIUM]
    assert found.fraction[1] == pytest.approx(0.15, abs=0.01)
    np.testing.assert_allclose(found.final[1], [rest, 0], atol=1e-6)


def test_mirror_images_with_equal_statistics_are_two_and_phases_are_one():
    """Two like oscillators lock a quarter turn apart, with either one ahead."""
    model = bifsweep.Model(
        {
            "x": "x*(1 - x^2 - y^2) - omega*y",
            "y": "y*(1 - x^2 - y^2) + omega*x",
            "u": "u*(1 - u^2 - v^2) - (omega + pull)*v",
            "v": "v*(1 - u^2 - v^2) + (omega + pull)*u",
        },
        definitions={"pull": "0.3*(x*u + y*v)*(x*v - y*u)"},
        parameters={"omega": 1},
        initial={"x": 1, "y": 0, "u": 0, "v": 1},
    )
    rng = np.random.default_rng(1)
    phase, ahead = rng.uniform(0, 2 * np.pi, 16), np.resize([1, -1, -1], 16) * rng.uniform(0.3, 2.8, 16)
    starts = {"x": np.cos(phase), "y": np.sin(phase), "u": np.cos(phase + ahead), "v": np.sin(phase + ahead)}
    found = attractors(sweep(model, {"omega": [1, 1.5, 4]}, starts=starts, progress=False))
    np.testing.assert_allclose(found.period, 2 * np.pi / found.omega.values[:, None].repeat(2, 1), rtol=1e-5)
    np.testing.assert_allclose(found.maximum, 1, rtol=1e-4)
    np.testing.assert_array_equal(found.basin, np.tile(ahead > 0, (3, 1)))


def test_lorenz_has_one_strange_attractor_and_pairs_of_mirror_images():
    model = bifsweep.Model(
        {"x": "10*(y - x)", "y": "x*(rho - z) - y", "z": "x*y - 8/3*z"},
        parameters={"rho": 28},
        initial={"x": 1, "y": 1, "z": 1},
    )
    box = sample_box({"x": (-20, 20), "y": (-20, 20), "z": (0, 40)}, 16)
    found = attractors(sweep(model, {"rho": [10, 28, 100.5, 212, 350]}, starts=box, progress=False))
    # Two equilibria, the butterfly, a pair of lopsided cycles, a pair of chaotic bands, one cycle.
    assert found.coexisting.values.tolist() == [2, 1, 2, 2, 1]
    assert found.regime.max("attractor").values.tolist() == [1, Regime.CHAOTIC, 2, Regime.CHAOTIC, 2]


def test_basins_agree_with_scipy():
    grid = {"x": np.linspace(-2, 2, 6), "v": np.linspace(-1.9, 2, 5)}
    found = attractors(sweep(EXAMPLES / "double_well.toml", grid, progress=False))

    def end(x, v):
        run = solve_ivp(
            lambda t, y: [y[1], y[0] - y[0] ** 3 - 0.25 * y[1]], (0, 60), [x, v], "DOP853", rtol=1e-8
        )
        return round(run.y[0, -1])

    reached = found.final.sel(state="x").values[found.basin.values]
    np.testing.assert_allclose(reached, [[end(x, v) for v in grid["v"]] for x in grid["x"]], atol=1e-6)
    assert found.sizes["attractor"] == 2
