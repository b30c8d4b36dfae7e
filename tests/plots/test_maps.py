import re

import numpy as np
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st
from matplotlib.colors import LogNorm, to_hex
from plots.painted import colours_at, community, labels_of, legend_of, new_axes, paint, painted

import bifsweep
from bifsweep import BifsweepError, plot_map
from bifsweep._plan.spacing import wants_log
from bifsweep._plot import palette
from bifsweep._plot.axis import Axis
from bifsweep._plot.palette import Kind
from bifsweep._plot.vision import appearance, contrast
from bifsweep.kernels.outcomes import Reason, Regime

H2, H3 = "equilibrium H2 without hyenas", "equilibrium H3 without panthers"
CYCLE = "periodic without panthers"


def lemurs(v5, v11, **further):
    """H2 where v5 < 2, and elsewhere H3, which becomes a cycle of period 10*v5 where v11 > 1."""
    ds = painted("lemur_web", {"v5": v5, "v11": v11, **further})
    paint(ds, True, survives=[1, 1, 1, 0])
    paint(ds, ds.v11 > 1, regime=Regime.PERIODIC, period=10 * ds.v5, maximum=[2, 3, 4, 1])
    paint(ds, ds.v5 < 2, regime=Regime.EQUILIBRIUM, survives=[1, 1, 0, 1], period=np.nan, at=1.0)
    return ds


@pytest.mark.parametrize(
    ("v5", "scale"),
    [
        (np.linspace(0.5, 4, 9), "linear"),
        (np.linspace(4, 0.5, 9), "linear"),
        (np.geomspace(0.01, 100, 9), "log"),
        (np.geomspace(100, 0.01, 9), "log"),
        ([0.5, 0.7, 1.9, 2.1, 2.3, 7], "linear"),
        ([3, 0.5, 2.5, 1], "linear"),
        ([0.01, 0.02, 0.05, 0.1, 0.2, 0.5, 1, 5], "log"),
    ],
)
def test_every_cell_has_its_legend_colour_at_its_own_place(v5, scale):
    v11 = [0.5, 0.9, 1.3]
    ax = plot_map(lemurs(v5, v11), ax=new_axes())
    legend = legend_of(ax)
    points = [(a, b) for a in v5 for b in v11]
    assert colours_at(ax, points) == [legend[H2 if a < 2 else CYCLE if b > 1 else H3] for a, b in points]
    assert (ax.get_xlabel(), ax.get_ylabel(), ax.get_xscale()) == (
        "maturation into y, v5",
        "gain of z from y, v11",
        scale,
    )
    assert len(set(legend.values())) == 3


def test_a_negative_log_axis_keeps_cells_in_place():
    ds = painted(community(2), {"a": -np.geomspace(1e-3, 10, 5), "b": [1, 2]})
    paint(ds, ds.a > -0.05, survives=[1, 0])
    ax = plot_map(ds, ax=new_axes())
    both, one = legend_of(ax).values()
    assert colours_at(ax, [(a, 1) for a in ds.a.values]) == [one, one, both, both, both]


@settings(derandomize=True, max_examples=60, deadline=None)
@given(st.lists(st.integers(-1000, 1000), min_size=1, max_size=30, unique=True), st.booleans())
def test_each_value_lies_in_its_own_cell(numbers, exponential):
    values = np.sort(10 ** (np.array(numbers) / 100) if exponential else np.array(numbers, float))
    axis = Axis("a", values, wants_log(values))
    assert [axis.cell(value) for value in values] == list(range(len(values)))
    assert np.all(np.diff(axis.pixels()) >= 0)


def test_a_combination_has_the_same_colour_whatever_else_is_on_the_map():
    whole = legend_of(plot_map(lemurs([1, 3], [0.5, 2]), ax=new_axes()))
    part = legend_of(plot_map(lemurs([3, 4], [2, 3]), ax=new_axes()))
    assert part == {CYCLE: whole[CYCLE]}


def test_the_table_of_colours_is_safe_for_colour_blindness():
    table = [*np.ravel(palette.PAIRS), *palette.ALL_SURVIVE.values(), *palette.WITHOUT_SURVIVORS.values()]
    looks = appearance(table)
    assert contrast(looks, looks)[np.triu_indices(len(table), 1)].min() > 10
    assert not palette.too_close([*np.ravel(palette.PAIRS[:4]), *palette.WITHOUT_SURVIVORS.values()])
    # A red and a green that only normal vision tells apart.
    assert palette.too_close(["#c8501e", "#508c14"])


def test_hundreds_of_combinations_get_different_stable_colours_and_numbers():
    model = community(30)
    ds = painted(model, {"a": np.arange(20.0), "b": np.arange(20.0)})
    ds["survives"].values[...] = np.random.default_rng(0).random((20, 20, 30)) < 0.8
    ax = plot_map(ds, ax=new_axes())
    points = [(a, b) for a in range(20) for b in range(20)]
    seen = np.asarray(ax.images[0].get_array())[30::60, 30::60, :3].transpose(1, 0, 2).reshape(-1, 3)
    lost = [tuple(ds.state.values[~ds.survives.values[point]]) for point in points]
    assert [to_hex(rgb / 255) for rgb in seen] == [palette.colour(model, Kind(Regime(1), k)) for k in lost]
    assert len(np.unique(seen, axis=0)) == len(set(lost)) > 390
    *listed, rest = labels_of(ax)
    assert rest == f"and {len(set(lost)) - len(listed)} rarer ones"
    assert len(ax.texts) == len(listed)
    for text in ax.texts:
        names = lost[points.index(tuple(round(value) for value in text.get_position()))]
        assert set(re.findall(r"n\d+", listed[int(text.get_text()) - 1])) == set(names)


def test_a_rare_undecided_cell_stays_in_a_full_legend():
    ds = painted(community(30), {"a": np.arange(40.0), "b": np.arange(3.0)})
    ds["survives"].values[...] = np.random.default_rng(0).random((40, 1, 30)) < 0.8
    ds["regime"].values[0, 0] = Regime.UNDECIDED
    assert any(label.endswith("undecided") for label in labels_of(plot_map(ds, ax=new_axes())))


@pytest.mark.parametrize("variable", [None, "period"])
def test_pending_cells_are_striped_and_named(variable):
    ds = lemurs([1, 3], [0.5, 2])
    paint(ds, ds.v5 < 2, regime=Regime.PENDING, survives=False)
    ax = plot_map(ds, variable, ax=new_axes())
    assert any(label.startswith("pending") for label in labels_of(ax))
    assert set(colours_at(ax, [(a, 2) for a in np.linspace(0.5, 1.5, 50)])) == set(palette.PENDING_STRIPES)
    assert not set(colours_at(ax, [(a, 2) for a in np.linspace(2.5, 3.5, 50)])) & set(palette.PENDING_STRIPES)


def test_a_start_on_an_unstable_state_does_not_pass_for_an_attractor():
    ds = painted(community(1), {"a": [1, 2], "b": [1, 2]})
    paint(ds, ds.a == 2, reason=Reason.UNSTABLE)
    for draw in (bifsweep.plot_ranges, plot_map):
        ax = draw(ds, ax=new_axes())
        assert labels_of(ax) == ["equilibrium", "unstable equilibrium"]
    assert set(colours_at(ax, [(a, 1) for a in np.linspace(1.6, 2.4, 50)])) == {
        "#ffffff",
        *colours_at(ax, [(1, 1)]),
    }


def test_heat_maps():
    ds = lemurs([1, 3, 5], [0.5, 2])
    image = plot_map(ds, "period", ax=new_axes()).images[0]
    np.testing.assert_array_equal(image.get_array().filled(-1), [[-1, -1, -1], [-1, 30, 50]])
    assert image.get_clim() == (30, 50)
    ax = plot_map(ds, "amplitude", state="z", ax=new_axes())
    np.testing.assert_array_equal(ax.images[0].get_array(), [[0, 0, 0], [0, 3, 3]])
    assert ax.child_axes[0].get_ylabel() == "amplitude of hyenas, $z$"
    assert isinstance(plot_map(ds, "period", log=True, ax=new_axes()).images[0].norm, LogNorm)
    own = plot_map(ds.assign(product=ds.v11 * ds.v5), "product", ax=new_axes())
    np.testing.assert_array_equal(own.images[0].get_array(), [[0.5, 1.5, 2.5], [2, 6, 10]])


def test_every_variable_can_be_drawn():
    ds = painted(community(2), {"a": [1, 2], "b": [1, 2]}, spectrum=True, extinction_level=0.1)
    for name in ds.data_vars:
        ax = plot_map(ds, name, ax=new_axes())
        assert len(ax.images) == 1 and (ax.get_legend() or ax.child_axes), name


def test_slices():
    ds = lemurs([1, 3], [0.5, 2], v7=[0.2, 0.55, 0.9])
    paint(ds, ds.v7 > 0.8, regime=Regime.FAILED)
    assert plot_map(ds, ax=new_axes()).get_title() == "lemur_web, v7 = 0.55"
    assert labels_of(plot_map(ds, at={"v7": 0.85}, ax=new_axes())) == ["failed"]
    assert labels_of(plot_map(ds.isel(v7=2), ax=new_axes())) == ["failed"]
    ax = plot_map(ds, x="v7", at={"v11": 2}, ax=new_axes())
    legend = legend_of(ax)
    assert colours_at(ax, [(0.2, 1), (0.2, 3), (0.9, 3)]) == [legend[H2], legend[CYCLE], legend["failed"]]


def test_samples_are_points():
    ds = painted("lemur_web", samples={"v5": [1, 3, 2.5], "v11": [0.5, 2, 1]})
    paint(ds, True, survives=[1, 1, 1, 0])
    paint(ds, ds.v5 < 2, survives=[1, 1, 0, 1])
    ax = plot_map(ds, ax=new_axes())
    legend = legend_of(ax)
    assert colours_at(ax, [(1, 0.5), (3, 2), (2, 1.7)]) == [legend[H2], legend[H3], "#ffffff"]


def test_coexisting_attractors_are_striped_in_their_own_colours():
    ds = painted("lemur_web", {"v5": [1, 2, 3], "v11": [1, 2]}, starts=[{"x": 1}, {"x": 2}, {"x": 3}])
    paint(ds, True, survives=[1, 1, 0, 1])
    paint(ds, (ds.v5 == 3) | ((ds.v5 == 2) & (ds.start == 1)), survives=[1, 1, 1, 0])
    paint(ds, ds.start == 2, regime=Regime.UNDECIDED)
    ax = plot_map(ds, ax=new_axes())
    assert labels_of(ax) == [H3, H2, f"{H3} + {H2}"]
    left, right = colours_at(ax, [(1, 1), (3, 1)])
    assert set(colours_at(ax, [(a, 1) for a in np.linspace(1.6, 2.4, 50)])) == {left, right}
    counts = plot_map(ds, "coexisting", ax=new_axes())
    assert colours_at(counts, [(1, 1), (2, 1)]) == [legend_of(counts)[count] for count in "12"]


def test_basins_of_one_kind_get_different_colours():
    ds = painted(community(2), {"n0": [1, 2, 3, 4], "n1": [1, 2]})
    paint(ds, ds.n0 == 4, at=[5.0, 1.0])
    ax = plot_map(ds, ax=new_axes())
    assert labels_of(ax) == [
        "equilibrium, all survive (75%) n0 = 1, n1 = 1",
        "equilibrium, all survive (25%) n0 = 5, n1 = 1",
    ]
    seen = colours_at(ax, [(3, 1), (4, 1)])
    assert seen == list(legend_of(ax).values())
    assert not palette.too_close(seen) and seen[0] != seen[1]
    assert ax.get_xlabel() == "start of n0"


def test_countless_attractors_fall_back_to_kinds(monkeypatch):
    monkeypatch.setattr("bifsweep._attractors.sameness.MOST_ATTRACTORS", 3)
    ds = painted(community(2), {"n0": [1, 2, 3, 4], "n1": [1, 2]})
    paint(ds, True, at=ds.n0)
    assert labels_of(plot_map(ds, ax=new_axes())) == ["equilibrium, all survive"]
    with pytest.raises(BifsweepError, match="more than 3"):
        bifsweep.attractors(ds)


def test_dips_of_survivors_are_dotted():
    ds = painted(community(2), {"a": [1, 2], "b": [1, 2]}, extinction_level=1e-3)
    paint(ds, True, below_level=[0, 1])
    paint(ds, ds.a == 2, survives=[1, 0])
    ax = plot_map(ds, ax=new_axes())
    assert labels_of(ax)[-1] == "a survivor dips below 0.001"
    left, right = np.split(np.asarray(ax.images[0].get_array())[..., 0], 2, axis=1)
    assert (len(np.unique(left)), len(np.unique(right))) == (2, 1)
    assert len(labels_of(plot_map(ds, mark_level=False, ax=new_axes()))) == 2


def test_a_billion_cells_are_thinned_and_read_in_bands():
    side, reads = 32_000, []

    class Endless(xr.backends.BackendArray):
        def __init__(self, shape, dtype):
            self.shape, self.dtype = shape, np.dtype(dtype)

        def __getitem__(self, key):
            picked = [np.arange(size)[k] for size, k in zip(self.shape, key.tuple, strict=True)]
            reads.append(np.prod([len(p) for p in picked]))
            values = np.ones([len(p) for p in picked], self.dtype)
            values[picked[0] >= side // 4] = Regime.PERIODIC
            return values

    small = painted(community(2), {"a": [0, 1], "b": [0, 1]})
    lazy = xr.core.indexing.LazilyIndexedArray
    variables = {
        "regime": (("a", "b"), lazy(Endless((side, side), "int8"))),
        "survives": (("a", "b", "state"), lazy(Endless((side, side, 2), bool))),
    }
    axis = np.linspace(0, 1, side)
    ax = plot_map(
        xr.Dataset(variables, {"a": axis, "b": axis, "state": small.state}, small.attrs), ax=new_axes()
    )
    assert colours_at(ax, [(0.24, 0.5), (0.26, 0.5)]) == list(legend_of(ax).values())
    assert max(reads) <= 2**20 and sum(reads) <= 3 * 2000**2


def test_names_are_not_read_as_formulas():
    model = community(2, name=r"$\nonsense{$ 5", equilibria={"$_{a$": ["n0", "n1"]})
    ax = plot_map(painted(model, {"a": [1, 2], "b": [1, 2]}), ax=new_axes())
    ax.figure.canvas.draw()
    assert labels_of(ax) == [r"equilibrium \$_{a\$, all survive"]


def test_a_parameter_may_have_the_name_of_a_variable():
    model = bifsweep.Model(
        {"u": "period - amplitude*u"}, parameters={"period": 1, "amplitude": 1}, initial={"u": 1}
    )
    ds = painted(model, {"period": [1, 2], "amplitude": [1, 2]})
    ax = plot_map(ds, "amplitude", y="period", ax=new_axes())
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("amplitude", "period")
    np.testing.assert_array_equal(ax.images[0].get_array(), 0)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"variable": "perod"}, "Did you mean 'period'"),
        ({"variable": "mean", "state": "Z"}, "Did you mean 'z'"),
        ({"variable": "period", "state": "z"}, "one value for all states"),
        ({"x": "v1"}, "does not vary"),
        ({"x": "v5", "y": "v5"}, "already on the x axis"),
        ({"at": {"v8": 1}}, "not an axis"),
        ({"at": {"v5": 100}}, "outside the sweep"),
        ({"at": {"v5": np.nan}}, "finite number"),
        ({"at": {"v5": 1}}, "plot_ranges"),
        ({"log": True}, "categories"),
        ({"variable": "exponent", "log": True}, "no positive value"),
    ],
)
def test_bad_choices(options, message):
    with pytest.raises(BifsweepError, match=message):
        plot_map(lemurs([1, 3], [0.5, 2]), ax=new_axes(), **options)


def test_other_things_than_results_are_refused():
    ds = lemurs([1, 3], [0.5, 2])
    for thing in (ds.regime, xr.Dataset(), ds.sel(v5=slice(9, 10)), ds.sel(state="x"), "map.zarr"):
        with pytest.raises(BifsweepError):
            plot_map(thing, ax=new_axes())
