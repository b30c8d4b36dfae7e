import numpy as np
import pytest
from runs.support import DIGITS

import bifsweep

# A circle, run at speed w. z blows up at t = 1/z(0).
CLOCK = bifsweep.Model(
    {"x": "-w*y", "y": "w*x", "z": "z^2"}, parameters={"w": 1}, initial={"x": 1, "y": 0, "z": 0}
)


def test_trajectory_matches_the_closed_form():
    ds = bifsweep.simulate(DIGITS, params={"a": 3}, initial={"x": 0}, t_end=5)
    assert list(ds.data_vars) == ["x", "final"]
    assert (ds.t[0], ds.t[-1]) == (0, 5)
    np.testing.assert_allclose(ds.x, 3 - 3 * np.exp(-ds.t), atol=1e-6)


def test_points_can_be_chosen():
    assert bifsweep.simulate(DIGITS, t_end=2, points=5).t.values.tolist() == [0, 0.5, 1, 1.5, 2]


def test_a_fast_oscillation_is_not_aliased():
    # At 2,001 points, each would fall on the same phase.
    ds = bifsweep.simulate(CLOCK, params={"w": 2 * np.pi}, t_end=2000)
    assert np.count_nonzero(np.diff(np.sign(ds.x))) == 4000
    assert ds.x.min() < -0.99


def test_a_failure_is_explained():
    with pytest.warns(RuntimeWarning, match="stopped after t = 0.49"):
        ds = bifsweep.simulate(CLOCK, initial={"z": 2}, t_end=1.001)
    assert "infinite" in ds.attrs["failure"]
    assert ds.z.sel(t=slice(0.501, None)).isnull().all()
    early = ds.sel(t=slice(0, 0.49))
    np.testing.assert_allclose(early.z, 1 / (0.5 - early.t), rtol=1e-5)


@pytest.mark.parametrize("keywords", [{"t_end": 0}, {"t_end": None}, {"t_end": 1, "points": 1}])
def test_bad_times_are_refused(keywords):
    with pytest.raises(bifsweep.BifsweepError, match=list(keywords)[-1]):
        bifsweep.simulate(DIGITS, **keywords)
