"""Grouping and numbering of attractors, on results with chosen values."""

import numpy as np
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st
from plots.painted import community, paint, painted

import bifsweep
from bifsweep import BifsweepError, attractors
from bifsweep.kernels.outcomes import Reason, Regime

LINE = bifsweep.Model({"u": "a + b - u"}, parameters={"a": 0, "b": 0}, initial={"u": 1})


def resting(places, model=LINE, axis=None):
    """Equilibria at `places[cell][start]`."""
    places = np.array(places, float)
    starts = [{model.states[0]: 1 + k} for k in range(places.shape[1])]
    ds = painted(model, {"a": np.arange(len(places)) if axis is None else axis}, starts=starts)
    paint(ds, True, at=xr.DataArray(places, dims=("a", "start")))
    return ds


def branches(found):
    return sorted(np.nan_to_num(found.final.isel(state=0).values.T, nan=99).tolist())


def test_runs_with_no_attractor_count_in_the_denominator():
    ds = resting([[1, 1, 2, 0, 0, 0, 0, 3]])
    for start, regime in (
        (3, Regime.UNDECIDED),
        (4, Regime.FAILED),
        (5, Regime.PENDING),
        (6, Regime.DIVERGED),
    ):
        paint(ds, ds.start == start, regime=regime, survives=False, at=np.nan)
    paint(ds, ds.start == 7, reason=Reason.UNSTABLE)
    found = attractors(ds).isel(a=0)
    assert found.fraction.values.tolist() == [2 / 8, 1 / 8]
    assert (found.coexisting, found.diverged, found.unresolved) == (2, 1 / 8, 4 / 8)
    assert found.basin.values.tolist() == [0, 0, 1, -1, -1, -1, -1, -1]


def test_no_attractor_at_all():
    ds = resting([[1, 1], [1, 1]])
    paint(ds, True, regime=Regime.UNDECIDED)
    found = attractors(ds)
    assert found.sizes["attractor"] == 0 and (found.unresolved == 1).all()


def test_rounding_is_not_an_attractor_but_a_rare_population_is():
    assert attractors(resting([[1e-17, -3e-12, 0], [5, 5.000004, 4.999997]])).coexisting.values.tolist() == [
        1,
        1,
    ]
    assert attractors(resting([[1e-12, 2e-12]], community(1))).coexisting == 2


def test_angles_are_compared_on_the_circle():
    model = bifsweep.Model({"u": "a + sin(u)"}, parameters={"a": 0}, initial={"u": 1}, angles=["u"])
    assert attractors(resting([[-np.pi, np.pi - 1e-9, 0]], model)).basin.values.tolist() == [[0, 0, 1]]


def test_a_full_turn_is_the_same_wherever_it_began():
    model = bifsweep.Model({"u": "a + 1"}, parameters={"a": 0}, initial={"u": 1}, angles=["u"])
    ds = resting([[-np.pi, -1, 2]], model)
    paint(ds, True, regime=Regime.PERIODIC, period=2 * np.pi, maximum=ds.minimum + 2 * np.pi - 1e-5)
    assert attractors(ds).coexisting == 1


def test_a_neutral_family_counts_once():
    ds = resting([[1, 2, 3, 9]])
    paint(ds, ds.start < 3, reason=Reason.NEUTRAL)
    assert attractors(ds).fraction.values.tolist() == [[0.75, 0.25]]


def test_identity_survives_a_swap_of_basins_and_a_missed_stretch():
    places = [[1, 1, 5], [5.1, 5.1, 1.1], [1.2, 1.2, 1.2], [1.3, 1.3, 1.3], [5.2, 1.4, 1.4]]
    assert branches(attractors(resting(places))) == [[1, 1.1, 1.2, 1.3, 1.4], [5, 5.1, 99, 99, 5.2]]


def test_identity_follows_values_and_not_the_order_of_the_axis():
    found = attractors(resting([[0, 1], [6, 7], [3, 4], [9, 10]], axis=[0, 2, 1, 3]))
    assert branches(found) == [[0, 6, 3, 9], [1, 7, 4, 10]]


def test_one_attractor_ends_where_another_begins():
    found = attractors(resting([[0, 5], [0.1, 5.1], [5.2, 10], [5.3, 10.1]]))
    assert branches(found) == [[0, 0.1, 99, 99], [5, 5.1, 5.2, 5.3], [99, 99, 10, 10.1]]


def test_a_jump_is_another_attractor_but_a_change_of_regime_is_not():
    ds = resting([[1], [1.1], [1.2], [7], [7.1], [7.2]])
    paint(ds, ds.a == 5, regime=Regime.PERIODIC, period=3, minimum=7.1, maximum=7.3)
    assert attractors(ds).basin.values.ravel().tolist() == [0, 0, 0, 1, 1, 1]


def test_identity_round_a_cusp():
    """u' = a + b*u - u^3: the two sheets are one surface, but must differ wherever they overlap."""
    a, b = np.linspace(-1, 1, 20), np.linspace(-1, 2, 15)
    roots = [[np.roots([-1, 0, q, p]) for q in b] for p in a]
    outer = np.array([[np.sort(r[abs(r.imag) < 1e-9].real)[[0, -1]] for r in row] for row in roots])
    ds = painted(LINE, {"a": a, "b": b}, starts=[{"u": -3}, {"u": 3}])
    paint(ds, True, at=xr.DataArray(outer, dims=("a", "b", "start")))
    found = attractors(ds)
    bistable = 4 * b[None] ** 3 > 27 * a[:, None] ** 2
    np.testing.assert_array_equal(found.coexisting, 1 + bistable)
    assert found.sizes["attractor"] == 2
    assert len(np.unique(found.basin.values[bistable], axis=0)) == 1


def test_identity_across_a_sample_list():
    rng = np.random.default_rng(0)
    ds = painted(LINE, samples={"a": rng.random(60), "b": rng.random(60)}, starts=[{"u": -1}, {"u": 1}])
    side = xr.DataArray(rng.permuted(np.tile([-2, 2], (60, 1)), axis=1), dims=("sample", "start"))
    paint(ds, True, at=side + ds.a * ds.b)
    signs = np.sign(attractors(ds).final.isel(state=0).values)
    assert np.unique(signs, axis=0).tolist() in ([[-1, 1]], [[1, -1]])


@settings(derandomize=True, max_examples=30, deadline=None)
@given(st.integers(0, 10**6), st.sampled_from([1e-9, 1, 1e9]))
def test_grouping_agrees_with_exact_equality_in_any_units(seed, unit):
    rng = np.random.default_rng(seed)
    wells = rng.integers(1, 5, (6, 7))
    found = attractors(resting(unit * wells * rng.normal(1, 1e-6, wells.shape), community(1)))
    basin = found.basin.values
    np.testing.assert_array_equal(basin[:, :, None] == basin[:, None], wells[:, :, None] == wells[:, None])
    np.testing.assert_allclose(found.fraction.sum("attractor"), 1)
    reached = np.take_along_axis(found.final.values[..., 0], basin, axis=1)
    np.testing.assert_allclose(reached, unit * wells, rtol=1e-5)


def test_bands_do_not_change_the_result(monkeypatch):
    ds = painted(LINE, {"u": [1, 2, 3], "a": np.arange(5), "b": np.arange(4)})
    paint(ds, True, at=10 * (ds.u > 1 + ds.a % 2) + ds.b / 10)
    whole = attractors(ds)
    assert whole.fraction.dims == ("a", "b", "attractor")
    monkeypatch.setattr("bifsweep._attractors.bands.VALUES_AT_ONCE", 7)
    xr.testing.assert_identical(attractors(ds), whole)


def test_what_is_not_a_labelled_sweep_is_refused():
    ds = painted(community(2), {"a": [1, 2]})
    for thing, message in (
        (ds.regime, "DataArray"),
        (ds.drop_vars("mean"), "'mean' is missing"),
        (ds.isel(state=[0]), "states"),
        (xr.Dataset(), "not a bifsweep result"),
    ):
        with pytest.raises(BifsweepError, match=message):
            attractors(thing)
