"""Questions that can be asked in two ways get one answer, and it is right."""

import numpy as np
import pytest
from runs.support import words
from scipy.integrate import solve_ivp
from scipy.optimize import brentq

import bifsweep
from bifsweep import BifsweepError, Model
from bifsweep._attractors.results import run, sizes_of
from bifsweep._cli.main import main
from bifsweep._continuation.equilibrium_curve import EquilibriumCurve
from bifsweep._continuation.follow import follow
from bifsweep._engine.field import Field
from bifsweep._plan.family import Family
from bifsweep._plan.request import make_plan

OFFSETS = [0, 288, 3000, -1e4]


def wells(c, push="0"):
    equations = {"T": f"{push} - (T - c)*(T - c - 0.25)*(T - c - 0.5)"}
    return Model(equations, parameters={"c": c, "m": 0}, initial={"T": c + 0.1}, populations=[])


@pytest.mark.parametrize("c", OFFSETS)
def test_two_wells_are_two_wherever_they_lie(c):
    ds = bifsweep.sweep(wells(c), {"T": c + np.linspace(-0.1, 0.62, 20)})
    rows = bifsweep.table(ds)
    assert rows["boundary"].tolist() == ["basin", ""]
    assert rows["hi"][0] == pytest.approx(c + 0.25, abs=max(1e-6, 1e-7 * abs(c)))
    np.testing.assert_allclose(np.sort(bifsweep.attractors(ds).final.values.ravel()) - c, [0, 0.5], atol=1e-6)
    listed = bifsweep.equilibria(wells(c))
    np.testing.assert_allclose(listed["T"] - c, [0, 0.25, 0.5], atol=1e-6)
    assert listed["stability"].tolist() == ["stable", "unstable", "stable"]


@pytest.mark.parametrize("c", OFFSETS[:3])
def test_so_are_their_folds(c):
    fold = 2 * 0.25**3 / 27**0.5
    drawn = bifsweep.diagram(wells(c, "m"), {"m": np.linspace(-0.01, 0.01, 40)})
    assert drawn.borders["boundary"].tolist() == ["fold", "fold"]
    np.testing.assert_allclose(drawn.borders["value"], [-fold, fold], rtol=1e-5)
    np.testing.assert_allclose(drawn.coexisting.values, [[-fold, fold, 2]], rtol=1e-5)
    rows = bifsweep.table(bifsweep.sweep(wells(c, "m"), {"m": np.linspace(-0.01, 0.01, 40)}))
    assert rows["boundary"].tolist() == ["fold", ""]
    assert rows["hi"][0] == pytest.approx(fold, rel=1e-5)


@pytest.mark.parametrize("c", OFFSETS[:3])
def test_refinement_finds_the_border_between_their_basins(c):
    axes = {"T": c + np.linspace(-0.1, 0.62, 129), "m": np.linspace(-0.003, 0.003, 129)}
    whole, refined = (bifsweep.sweep(wells(c, "m"), axes, refine=refine) for refine in (False, True))
    assert refined.computed.mean() < 0.3
    # Only starts within the integration's error of the border may differ.
    assert ((refined.final > c + 0.25) != (whole.final > c + 0.25)).sum() <= 1e-3 * c


@pytest.mark.parametrize("centre", [0, 5000])
def test_two_small_cycles_far_from_zero(centre):
    growth = "-(s - 0.04)*(s - 0.09)*(s - 0.16)*50"
    model = Model(
        {"x": f"u*{growth} - y", "y": f"y*{growth} + u"},
        definitions={"u": f"x - {centre}", "s": "u^2 + y^2"},
        initial={"x": centre, "y": 0},
    )
    found = bifsweep.attractors(bifsweep.sweep(model, {"x": centre + np.array([0.1, 0.25, 0.35, 0.5])}))
    np.testing.assert_allclose(np.sort(found.maximum.sel(state="y")), [0.2, 0.4], atol=1e-3)


def test_mirror_images_are_two_in_a_diagram_too():
    equations = {"a": "1 - k*sin(2*(b - a))", "b": "1 - k*sin(2*(a - b))"}
    model = Model(equations, parameters={"k": 0.3}, initial={"a": 0, "b": 1}, angles=["a", "b"])
    values = np.linspace(0.2, 0.4, 12)
    ds = bifsweep.sweep(model, {"k": values}, starts=[{"b": b} for b in (-2, -1, 1, 2)])
    assert (bifsweep.attractors(ds).coexisting == 2).all()
    drawn = bifsweep.diagram(model, {"k": values})
    assert drawn.attractors.groupby("track").size().tolist() == [12, 12]
    assert drawn.coexisting.values.tolist() == [[0.2, 0.4, 2]]


def test_runs_that_are_carried_over_do_not_go_back_before_a_switch():
    growth = "(2*heav(t - 50)*m - 1 - x^2 - y^2)"
    model = Model(
        {"x": f"x*{growth} - y", "y": f"y*{growth} + x"}, parameters={"m": 1}, initial={"x": 1, "y": 0}
    )
    peaks = bifsweep.diagram(model, {"m": np.linspace(1, 2, 5)}).peaks
    assert len(peaks) >= 10
    np.testing.assert_allclose(peaks["peak"], np.sqrt(2 * peaks["value"] - 1), rtol=1e-4)


def test_hysteresis_is_not_undone_by_what_comes_before_a_switch():
    model = Model({"x": "if(t < 20, -2 - x, m + x - x^3)"}, parameters={"m": 0}, initial={"x": 0})
    rows = bifsweep.diagram(model, {"m": np.linspace(-1, 1, 11)}).hysteresis
    middle = rows[rows["value"].abs() < 1e-9].set_index("direction")["maximum_x"]
    assert middle.to_dict() == pytest.approx({"up": -1, "down": 1})


def test_a_table_is_at_the_value_that_was_asked_for():
    """The Brusselator's Hopf point is at b = 1 + k^2."""
    equations = {"u": "k - (b + 1)*u + u^2*v", "v": "b*u - u^2*v"}
    model = Model(equations, parameters={"k": 1, "b": 2}, initial={"u": 1.5, "v": 1})
    ds = bifsweep.sweep(model, {"b": np.linspace(1, 4, 14), "k": [0.5, 0.8, 1.1, 1.4]})
    for k in (1.0, 1.1, 0.65):
        rows = bifsweep.table(ds, at={"k": k})
        assert rows["boundary"][0] == "hopf"
        assert abs(rows["hi"][0] - (1 + k**2)) <= rows["error"][0]


TANK = Model(
    {"u": "-u + D*(1 - u)*exp(v)", "v": "-v + D*B*(1 - u)*exp(v) - beta*v"},
    parameters={"D": 0.05, "B": 14, "beta": 2},
    initial={"u": 0.1, "v": 0.1},
)
FLAME = Model(
    {"a": "mu - 0.1*a*exp(T)", "T": "a*exp(T) - T"}, parameters={"mu": 0.05}, initial={"a": 1, "T": 1}
)


def tank_load(u):
    """The D at which u is an equilibrium; v is 14 u/3 there."""
    return u / (1 - u) * np.exp(-14 * u / 3)


def test_an_exponential_is_no_conserved_total():
    """The points are AUTO-07p's."""
    drawn = bifsweep.diagram(TANK, {"D": (0.01, 0.2)})
    borders = drawn.borders[drawn.borders["boundary"].isin(["fold", "hopf"])]
    assert borders["boundary"].tolist() == ["fold", "fold", "hopf"]
    np.testing.assert_allclose(borders["value"], [0.088931846186, 0.10573897827, 0.13090004482], rtol=1e-7)
    np.testing.assert_allclose(tank_load(drawn.equilibria["u"]), drawn.equilibria["value"], rtol=1e-6)


def test_nor_is_it_where_the_only_branch_has_a_closed_form():
    """T = 10 mu, and the trace T - 1 - 0.1 exp(T) vanishes at the Hopf points."""
    drawn = bifsweep.diagram(FLAME, {"mu": (0.02, 0.5)})
    hopf = [brentq(lambda T: T - 1 - 0.1 * np.exp(T), *ends) / 10 for ends in ((1, 2.3), (2.3, 4))]
    np.testing.assert_allclose(drawn.borders[drawn.borders["boundary"] == "hopf"]["value"], hopf, rtol=1e-6)
    np.testing.assert_allclose(drawn.equilibria["T"], 10 * drawn.equilibria["value"], rtol=1e-6)
    np.testing.assert_allclose(bifsweep.equilibria(FLAME)["T"], [0.5])


@pytest.mark.parametrize("initial", [{}, {"u": 0.9, "v": 4}, {"u": 0.5, "v": 300}])
def test_every_equilibrium_that_is_listed_is_one(initial):
    rows = bifsweep.equilibria(TANK, params={"D": 0.1}, initial=initial)
    expected = [
        brentq(lambda u: tank_load(u) - 0.1, *ends) for ends in ((0, 0.31), (0.31, 0.69), (0.69, 0.99))
    ]
    np.testing.assert_allclose(rows["u"], expected, rtol=1e-9)


def test_a_point_where_rounding_could_hide_the_residual_is_no_root():
    x = np.array([[1.0, 1.0], [706, 100]])
    with np.errstate(all="ignore"):
        roots = Field(TANK, np.array([[0.1], [14], [2]]).repeat(2, axis=1)).roots(x, x, 20, None)
    assert roots.converged.all() and not roots.found.any()


def test_a_branch_is_not_drawn_where_its_equations_do_not_hold(monkeypatch):
    """With a total that is not conserved, the corrector converges to points that are no equilibria."""
    build = EquilibriumCurve.__init__

    def misled(self, *arguments, **options):
        build(self, *arguments, **options)
        self.totals = np.array([[1.0]])

    monkeypatch.setattr(EquilibriumCurve, "__init__", misled)
    model = Model({"x": "m - x"}, parameters={"m": 1}, initial={"x": 1})
    rows = bifsweep.diagram(model, {"m": np.linspace(0.99, 1.01, 5)}).equilibria
    np.testing.assert_allclose(rows["x"].astype(float), rows["value"].astype(float), rtol=1e-5)


def test_the_equilibrium_that_the_start_reaches_is_listed():
    """A pendulum over three magnets, whose wells are too narrow for guesses to find."""
    magnets, height = [(1, 0), (-0.5, 0.866), (-0.5, -0.866)], 0.05
    cubes = [f"((x - {a})^2 + (y - {b})^2 + {height}^2)^1.5" for a, b in magnets]
    pulls = [
        " + ".join(f"({m[k]} - {s})/{cube}" for m, cube in zip(magnets, cubes, strict=True))
        for k, s in enumerate("xy")
    ]
    equations = {"x": "u", "y": "v", "u": f"-0.5*x - 0.4*u + {pulls[0]}", "v": f"-0.5*y - 0.4*v + {pulls[1]}"}
    model = Model(equations, initial={"x": 30, "y": 0.01, "u": 0, "v": 0})
    run, rows = bifsweep.sweep(model), bifsweep.equilibria(model)
    assert words(run.regime) == "equilibrium"
    stable = rows[rows["stability"] == "stable"][["x", "y"]].to_numpy()
    assert abs(stable - run.final.values[:2]).max(axis=1).min() < 1e-8
    assert np.linalg.norm(stable[:, None] - magnets, axis=2).min(axis=0).max() < 0.01


def test_the_equilibria_of_a_whole_sweep():
    equations = {"S": "g*I - b*S*I", "I": "b*S*I - g*I"}
    model = Model(equations, parameters={"b": 1, "g": 1}, initial={"S": 2, "I": 1})
    ds = bifsweep.sweep(model, {"g": [1, 2, 5], "S": [2, 9]})
    rows = bifsweep.equilibria(ds, present=["S", "I"], jacobian=True)
    assert rows[["g", "S_", "S", "I"]].round(9).values.tolist() == [
        [1, 2, 1, 2],
        [1, 9, 1, 9],
        [2, 2, 2, 1],
        [2, 9, 2, 8],
        [5, 9, 5, 5],
    ]
    np.testing.assert_allclose(rows["jacobian"][0], [[-2, 0], [2, 0]], atol=1e-12)
    assert len(bifsweep.equilibria(ds)) == 11
    for bad, message in (
        ({"present": ["R"]}, "unknown state"),
        ({"present": "S"}, "a list"),
        ({"params": {"b": 2}}, "its own"),
    ):
        with pytest.raises(BifsweepError, match=message):
            bifsweep.equilibria(ds, **bad)


@pytest.mark.parametrize("n", [0.5, 1, 3])
def test_a_default_that_is_not_used_changes_nothing(n):
    one, other = (
        bifsweep.sweep(
            Model({"x": "x^n - x/2"}, parameters={"n": default}, initial={"x": 0}),
            {"x": [0, 0.3]},
            params={"n": n},
        )
        for default in (0.5, 2)
    )
    assert one.drop_attrs().equals(other.drop_attrs())
    assert (
        words(one.regime).tolist()
        == {0.5: ["equilibrium"] * 2, 1: ["extinction", "diverged"], 3: ["extinction"] * 2}[n]
    )


def test_each_cell_has_the_coordinates_of_its_own_exponent():
    model = Model({"x": "x^n - x"}, parameters={"n": 2}, initial={"x": 0}, populations=[])
    ds = bifsweep.sweep(model, {"n": [0.5, 2, 0.7], "x": [0, 0.5]})
    assert (words(ds.regime) == "equilibrium").all()
    np.testing.assert_allclose(ds.final[..., 0], [[0, 1], [0, 0], [0, 1]], atol=1e-9)


def test_the_summary_says_what_was_taken_for_a_population(tmp_path, capsys):
    file = tmp_path / "decay.toml"
    file.write_text(Model({"x": "-x*(1 + x^2)"}, initial={"x": 0.5}).to_toml(), encoding="utf-8")
    for low, said in ((0.1, "Taken for populations, which can die out: x."), (-0.1, "A start is negative")):
        assert not main(
            ["run", str(file), "--vary", f"x={low}:0.5:2", "--out", str(tmp_path / f"{low}.zarr")]
        )
        assert said in "".join(capsys.readouterr())


def test_the_exponent_is_the_first_of_the_spectrum():
    """Two coupled Hindmarsh-Rose neurons, whose bursts make short estimates scatter widely."""
    equations = {}
    for i, j in ((1, 2), (2, 1)):
        equations[f"x{i}"] = f"y{i} - x{i}^3 + 3*x{i}^2 - z{i} + 3.25 + 0.1*(x{j} - x{i})"
        equations |= {f"y{i}": f"1 - 5*x{i}^2 - y{i}", f"z{i}": f"0.006*(4*(x{i} + 1.6) - z{i})"}
    model = Model(equations, initial=dict(zip(equations, [-1, -5, 3, 0.5, -2, 3.1], strict=True)))
    ds = bifsweep.sweep(model, {"x1": np.linspace(-1, 0, 8)}, spectrum=True)
    chaotic = ds.isel(x1=words(ds.regime) == "chaotic")
    assert chaotic.sizes["x1"] >= 5
    np.testing.assert_array_equal(chaotic.spectrum[:, 0], chaotic.exponent)
    assert float(chaotic.exponent.mean()) == pytest.approx(0.0156, abs=0.004)


def test_a_continued_cycle_has_the_exponent_that_a_run_finds():
    """Van der Pol's multiplier is 1e-38 here, far under what a monodromy matrix resolves."""
    model = Model({"x": "y", "y": "m*(1 - x^2)*y - x"}, parameters={"m": 5}, initial={"x": 2, "y": 0})
    family = Family.of(make_plan(model).recipe, "m")
    (here,) = run(family, np.array([4.9]))
    with np.errstate(all="ignore"):
        there = follow(family, here, 5.0, *[sizes_of(family, [here])] * 2, 0.1).survivor

    def field(_, s):
        return [s[1], 5 * (1 - s[0] ** 2) * s[1] - s[0], 5 * (1 - s[0] ** 2)]

    lap = solve_ivp(field, (0, there.period), [*there.final, 0], rtol=1e-10, atol=1e-10).y[:, -1]
    np.testing.assert_allclose(lap[:2], there.final, atol=1e-5)
    assert there.exponent == pytest.approx(lap[2] / there.period, rel=1e-4)


@pytest.mark.parametrize(
    "text", ["mod(a, b)", "ceil(a/b)", "sinh(b)", "sign(b - 0.1)", "tan(a)", "max(a, b, 2)"]
)
def test_a_function_means_the_same_folded_evaluated_and_compiled(text):
    model = Model({"x": f"{text} - x"}, parameters={"a": 1, "b": 0.1}, initial={"x": 7})
    folded = model.evaluate(text.replace("(a", "(1").replace("b", "0.1"))
    assert float(bifsweep.sweep(model).final[0]) == pytest.approx(folded, abs=1e-12)
    assert model.evaluate(text) == pytest.approx(folded, abs=1e-12)
