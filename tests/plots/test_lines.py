"""Ranges along one parameter, time series and phase portraits."""

from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from plots.painted import colours_at, community, labels_of, legend_of, new_axes, paint, painted

import bifsweep
from bifsweep import BifsweepError, plot_map, plot_phase, plot_ranges, plot_series
from bifsweep.kernels.outcomes import Regime

EXAMPLES = Path(__file__).parents[2] / "examples"


def test_ranges_follow_the_closed_form_and_share_the_colours_of_maps():
    """The predator enters at K = 8/17, where it holds the prey, and cycles begin at K = 33/17."""
    model = EXAMPLES / "predator_prey.toml"
    ds = bifsweep.sweep(model, {"K": np.linspace(4, 0.1, 40), "d": [0.4, 0.41]}, progress=False)
    ax = plot_ranges(ds, "N", ax=new_axes())
    bands, lines = ax.collections
    together, alone = sorted(lines.get_segments(), key=lambda segment: -segment[0, 0])
    np.testing.assert_allclose(alone, [[k, k] for k in (0.1, 0.2, 0.3, 0.4)], rtol=1e-6)
    np.testing.assert_allclose(together, [[k / 10, 8 / 17] for k in range(5, 20)], rtol=1e-6)
    (band,) = bands.get_paths()
    assert band.contains_point((3, 8 / 17)) and not band.contains_point((1.9, 8 / 17))
    assert band.vertices[:, 1].max() == ds.maximum.sel(K=4, d=0.4, state="N")
    assert legend_of(ax) == legend_of(plot_map(ds, ax=new_axes()))


def test_no_line_bridges_two_branches():
    ds = painted(community(1), {"a": np.arange(6.0)}, starts=[{"n0": 1}, {"n0": 2}])
    paint(ds, True, at=1 + ds.a / 10 + 5 * (ds.a + 2 * ds.start > 3))
    segments = plot_ranges(ds, ax=new_axes()).collections[1].get_segments()
    assert sorted(s[:, 1].tolist() for s in segments) == [[1, 1.1, 1.2, 1.3], [6.2, 6.3, 6.4, 6.5]]


def test_cells_with_nothing_to_draw_are_shaded():
    ds = painted(community(1), {"a": np.arange(5.0)})
    paint(ds, ds.a == 3, regime=Regime.UNDECIDED, at=np.nan)
    paint(ds, ds.a == 4, regime=Regime.PENDING, at=np.nan)
    ax = plot_ranges(ds, ax=new_axes())
    assert labels_of(ax) == ["equilibrium", "undecided", "pending (not computed yet)"]
    assert colours_at(ax, [(1, 1.03), (3, 1.03)]) == ["#ffffff", legend_of(ax)["undecided"]]


def test_a_variable_along_a_sample_column():
    ds = painted(community(1), samples={"a": [3, 1, 2]})
    paint(ds, True, period=2 * ds.a)
    (line,) = plot_ranges(ds, variable="period", ax=new_axes()).lines
    assert line.get_xydata().tolist() == [[1, 2], [2, 4], [3, 6]]


def test_series_and_phase_portrait_of_a_turning_pendulum():
    run = bifsweep.simulate(EXAMPLES / "pendulum.toml", initial={"w": 5}, t_end=10)
    ax = plot_series(run, ax=new_axes())
    assert labels_of(ax) == ["θ", "w"]
    np.testing.assert_array_equal(ax.lines[1].get_ydata(), run.w)
    phase = plot_phase(run, ax=new_axes())
    assert (phase.get_xlabel(), phase.get_ylabel()) == (r"$\theta$", "w")
    for angle in (ax.lines[0].get_ydata(), phase.lines[1].get_xdata()):
        assert np.nanmax(abs(angle)) <= np.pi and np.nanmax(abs(np.diff(angle))) < 0.1


def test_a_long_series_keeps_its_spikes():
    values = np.zeros(500_000)
    values[[123_457, 400_001]] = 7, -3
    (line,) = plot_series(
        xr.Dataset({"u": ("t", values)}, {"t": np.arange(len(values))}), ax=new_axes()
    ).lines
    points = line.get_xydata().tolist()
    assert len(points) < 30_000 and [123_457, 7] in points and [400_001, -3] in points


def test_the_default_plane_skips_a_state_that_dies_out_and_one_state_gets_its_rate():
    t = np.linspace(0, 20, 2001)
    run = xr.Dataset({"_a": ("t", np.exp(-t)), "b": ("t", np.sin(t)), "c": ("t", np.cos(t))}, {"t": t})
    ax = plot_phase(run, ax=new_axes())
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("b", "c")
    assert labels_of(plot_series(run, ax=new_axes())) == ["_a", "b", "c"]
    decay = plot_phase(run[["_a"]], ax=new_axes()).lines[1]
    np.testing.assert_allclose(decay.get_ydata(), -decay.get_xdata(), rtol=1e-2)
    with pytest.raises(BifsweepError, match="Did you mean 'b'"):
        plot_phase(run, "B", ax=new_axes())
    with pytest.raises(BifsweepError, match="simulate"):
        plot_series(painted(community(1), {"a": [1, 2]}), ax=new_axes())
