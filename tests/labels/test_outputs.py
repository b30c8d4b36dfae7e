"""Time averages and ranges of expressions, against closed forms and SciPy."""

import numpy as np
import pandas as pd
import pytest
from scipy.integrate import solve_ivp

import bifsweep
from bifsweep import BifsweepError, Model, regimes, sweep
from bifsweep._cli.main import main

PREY = Model(
    {"N": "r*N*(1 - N/K) - a*eaten*P", "P": "P*(intake - d)"},
    definitions={"eaten": "N/(1 + N)", "intake": "e*a*eaten", "gain": "e*a*K/(1 + K)/d"},
    parameters={"r": 0.8, "K": 4, "a": 2.5, "e": 0.5, "d": 0.4},
    initial={"N": 1, "P": 1},
)
OUTPUTS = {"intake": "intake", "kills": "a*eaten*P"}


def ends(ds, name):
    return [ds[name + end].item() for end in ("_minimum", "", "_maximum")]


def test_the_predators_mean_intake_is_its_death_rate():
    ds = sweep(PREY, {"K": "1.5:20:30", "d": "0.2:0.7:6"}, outputs=OUTPUTS)
    assert set(regimes(ds).values.ravel()) == {"equilibrium", "periodic"}
    assert abs(ds.intake / ds.d - 1).max() < 2e-5
    assert ds.intake_minimum.min() >= 0
    # The function of the mean is far off.
    prey = ds["mean"].sel(state="N")
    assert (1.25 * prey / (1 + prey) / ds.d).max() > 1.7


def test_a_range_is_scipys():
    ds = sweep(PREY, outputs=OUTPUTS)

    def rates(t, y):
        return [
            0.8 * y[0] * (1 - y[0] / 4) - 2.5 * y[0] / (1 + y[0]) * y[1],
            y[1] * (1.25 * y[0] / (1 + y[0]) - 0.4),
        ]

    times = 500 + np.linspace(0, ds.period.item(), 200_001)
    N, P = solve_ivp(rates, (0, times[-1]), [1, 1], "DOP853", times, rtol=1e-11, atol=1e-14).y
    kills = 2.5 * N / (1 + N) * P
    assert ends(ds, "kills") == pytest.approx([kills.min(), kills[1:].mean(), kills.max()], rel=1e-4)


def test_outputs_change_no_label_and_no_other_output():
    axes = {"K": "0.2:6:20"}
    both, one = sweep(PREY, axes, outputs=OUTPUTS), sweep(PREY, axes, outputs=["intake"])
    assert both[list(one)].equals(one)
    plain = sweep(PREY, axes)
    assert both[list(plain)].equals(plain)


def test_a_threshold_harvest_takes_what_grows():
    model = Model({"x": "x*(1 - x) - 2*x*heav(x - T)"}, parameters={"T": 0.3}, initial={"x": 0.1})
    ds = sweep(model, {"T": [0.3, 0.6, 1.5]}, outputs={"catch": "2*x*heav(x - T)"})
    assert ds.catch.values == pytest.approx([0.21, 0.24, 0], abs=1e-7)


def test_outputs_that_depend_on_time():
    forced = Model({"x": "sin(2*t) - x"}, initial={"x": 0})
    assert ends(sweep(forced, outputs={"power": "x^2"}), "power") == pytest.approx([0, 0.1, 0.2], abs=2e-6)
    resting = Model({"x": "2 - x"}, initial={"x": 0})
    ds = sweep(resting, outputs={"season": "x*(mod(t, 10) < 0.01)", "late": "x*heav(t - 500)", "age": "x*t"})
    assert ends(ds, "season") == pytest.approx([0, 0.002, 2])
    assert ends(ds, "late") == pytest.approx([2, 2, 2])
    assert np.isnan(ds.age)


def test_chaos_and_a_torus():
    lorenz = Model(
        {"x": "10*(y - x)", "y": "x*(28 - z) - y", "z": "x*y - 8/3*z"}, initial={"x": -1, "y": 1, "z": 1}
    )
    ds = sweep(lorenz, outputs={"heat": "x*y*3/8"})
    # Lorenz's third equation makes it the mean of z.
    assert (regimes(ds), ds.heat.item()) == ("chaotic", pytest.approx(23.55, abs=0.05))
    torus = sweep(Model({"x": "sin(t) + sin(sqrt(2)*t) - x"}, initial={"x": 0}), outputs={"power": "x^2"})
    assert torus.power.item() == pytest.approx(1 / 4 + 1 / 6, rel=2e-3)
    assert torus.power_maximum.item() == pytest.approx((2**-0.5 + 3**-0.5) ** 2, rel=1e-3)


def test_a_heteroclinic_cycle_has_a_range_and_no_mean():
    equations = {a: f"{a}*(1 - {a} - 1.5*{b} - 0.7*{c})" for a, b, c in ("xyz", "yzx", "zxy")}
    ds = sweep(Model(equations, initial={"x": 0.5, "y": 0.2, "z": 0.1}), outputs={"twice": "2*x"})
    assert regimes(ds) == "heteroclinic"
    assert ends(ds, "twice") == pytest.approx([0, np.nan, 2], abs=1e-4, nan_ok=True)


def test_lost_populations_and_lost_runs():
    ds = sweep(PREY, {"K": [0.2, 1]}, outputs={"entropy": "-P*log(P)", "ratio": "N/P"})
    P = ds.final.sel(K=1, state="P").item()
    assert ds.entropy.values == pytest.approx([0, -P * np.log(P)])
    assert np.isnan(ds.ratio[0])
    short = sweep(PREY, outputs=OUTPUTS, max_steps=10)
    assert regimes(short) == "undecided"
    assert np.isnan(short.kills)
    assert not short.survives.any()


def test_runs_to_a_fixed_time():
    model = Model({"x": "-x"}, initial={"x": 1})
    assert bifsweep.integrate(model, t_end=2, outputs={"y": "t*x"}).y.item() == pytest.approx(2 * np.exp(-2))
    run = bifsweep.simulate(model, t_end=2, outputs={"y": "t*x"})
    assert run.y.values == pytest.approx((run.t * np.exp(-run.t)).values)


def test_each_attractor_has_its_own():
    well = Model({"x": "x - x^3"}, initial={"x": 1}, populations=[])
    found = bifsweep.attractors(
        sweep(well, starts=[{"x": 2}, {"x": -2}, {"x": 3}], outputs={"shifted": "x + 5"})
    )
    assert found.shifted.values == pytest.approx([6, 4])


def test_from_the_command_line_to_a_table(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "prey.toml").write_text(PREY.to_toml())
    run = ["run", "prey.toml", "--vary", "K=1:6:6", "--out", "line.zarr", "--output", "intake"]
    assert not main([*run, "--output", "kills=a*eaten*P"])
    assert not main(["export", "line.zarr", "--out", "line.csv", "--variables", "intake,gain"])
    rows = pd.read_csv("line.csv")
    assert rows["intake"].tolist() == pytest.approx([0.4] * 6, rel=1e-4)
    assert rows["gain"].tolist() == pytest.approx(1.25 * rows["K"] / (1 + rows["K"]) / 0.4)
    assert not main(["plot", "line.zarr", "--variable", "kills", "--out", "kills.png"])
    assert not main(["simulate", "prey.toml", "--output", "intake", "--out", "run.png"])
    assert "mean intake = 0.4" in capsys.readouterr().out
    assert main(run) == 2
    assert "outputs" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("outputs", "message"),
    [
        ({"y": "N*Q"}, "output 'y': unknown name 'Q'"),
        ({"period": "N"}, "period is taken"),
        ({"K": "N"}, "K is taken"),
        ({"y": "N", "Y_minimum": "P"}, "Y_minimum is taken"),
        ({"a/b": "N"}, "cannot be its name"),
        (["intak"], "Did you mean 'intake'"),
        ({"y": len}, "expected an expression"),
        (3, "in a dict"),
    ],
)
def test_bad_outputs(outputs, message):
    with pytest.raises(BifsweepError, match=message):
        sweep(PREY, outputs=outputs)
