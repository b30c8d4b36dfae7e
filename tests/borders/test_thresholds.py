"""Borders of the built-in models, against values from algebra, shooting and long integration with SciPy."""

import functools
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import bifsweep

STARTS = {
    "lemur_web": [(0.1, 0.3, 0.5, 0.7), (0.4, 0.5, 0.7, 0.9), (0.8, 0.9, 1.5, 1.5), (0.5, 0.7, 0.2, 0.4)],
    "reserve_zone": [(0.5, 0.5, 0.5, 0.5), (5, 5, 5, 5), (20, 30, 10, 20)],
    "refuge_chain": [(0.4, 0.5, 0.6, 0.7), (0.1, 0.2, 0.5, 0.6), (0.2, 0.3, 0.4, 0.5), (0.3, 0.5, 0.7, 0.8)],
    "harvest_chain": [(0.5, 0.5, 0.5, 0.5), (1, 1, 1, 1), (4, 3, 2, 5)],
}
SETS = {
    "literal": {"b": 30},
    "refitted": {"a": 0.2, "alpha": 0.4, "beta1": 0.9, "beta2": 0.75, "beta0": 0.05},
}
RANGES = {
    "lemur_web": {"v1": (0.01, 3), "v5": (0.01, 6), "v6": (0.01, 2), "v7": (0.1, 1), "v9": (0.3, 0.95)}
    | {"v10": (0.8, 2), "v11": (0.9, 4), "v12": (0.2, 0.25), "v14": (0.01, 0.9), "v15": (0.3, 1.1)}
    | {"v16": (0.035, 2), "v17": (0.33, 2)},
    "reserve_zone": {"sigma2": (0.01, 10), "D": (0.01, 20)},
    "refuge_chain": dict.fromkeys(["u3", "u5", "u6", "u8", "u9"], (0.01, 1))
    | {"u7": (0.01, 0.5), "u10": (0.1, 1), "m": (0.01, 0.999)},
    "harvest_chain": {"alpha": (0.01, 2), "qE": (0.01, 2)},
}
ROWS = pd.read_csv(Path(__file__).parents[1] / "data" / "thresholds.csv", dtype={"seen_from_starts": str})
SEEN = ROWS.dropna(subset="seen_from_starts")


@functools.cache
def table(name, values, parameter):
    """From every start that sees a basin row, and from the first that sees each other row."""
    model = bifsweep.load_model(name)
    rows = SEEN[(SEEN.model == name) & (SEEN["set"] == values) & (SEEN.parameter == parameter)]
    numbers = sorted({first_start(row) for row in rows.itertuples()})
    ds = bifsweep.sweep(
        model,
        {parameter: np.linspace(*RANGES[name][parameter], 200)},
        params={key: value for key, value in SETS.get(values, {}).items() if key != parameter},
        starts=[dict(zip(model.states, STARTS[name][k - 1], strict=True)) for k in numbers],
    )
    found = bifsweep.table(ds)
    return found.assign(start=[numbers[i] for i in found["start"]])


def first_start(row):
    return int(row.seen_from_starts.split()[0])


def kind_of(row):
    if row.scope == "basin":
        return "basin"
    return "cycle_transcritical" if "transcritical of cycles" in row.detail else row.kind


def label(row):
    return f"{row.survivors or 'none'}:{row.regime.replace('extinction', 'equilibrium')}"


@pytest.mark.parametrize(
    "row", list(SEEN.itertuples()), ids=lambda r: f"{r.model}-{r.set}-{r.parameter}-{r.value}"
)
def test_threshold_is_found_and_named(row):
    rows = table(row.model, row.set, row.parameter)
    rows = rows[rows["start"] == first_start(row)].reset_index()
    nearest = (rows["hi"] - row.value).abs().idxmin()
    assert rows["hi"][nearest] == pytest.approx(row.value, rel=1e-4 if row.scope == "basin" else 1e-6)
    assert rows["boundary"][nearest] == kind_of(row)
    assert label(rows.loc[nearest]) in row.below.split(" | ")
    assert label(rows.loc[nearest + 1]) in row.above.split(" | ")


@pytest.mark.parametrize("key", list(SEEN.groupby(["model", "set", "parameter"]).groups), ids="-".join)
def test_every_named_bifurcation_is_a_known_one(key):
    known = ROWS[(ROWS.model == key[0]) & (ROWS["set"] == key[1]) & (ROWS.parameter == key[2])]
    for row in table(*key).itertuples():
        assert row.boundary != "unknown"
        if row.boundary not in ("", "basin"):
            assert np.isclose(known["value"], row.hi, rtol=1e-6, atol=0).any(), row


def test_the_start_leaves_just_before_a_backward_invasion():
    # The file lists 0.13696838 as seen. In truth E1's basin has shrunk past the start by then.
    from scipy.integrate import solve_ivp

    rows = table("refuge_chain", "inferred", "u7")
    assert list(rows["boundary"]) == ["basin", "transcritical", ""]
    assert list(rows["criticality"])[1] == "subcritical"
    left, invaded = rows["hi"][:2]

    def z_at_the_end(u7):
        def rates(t, s):
            x, y, z, w = s[0], s[1], np.exp(s[2]), np.exp(s[3])
            eaten = 0.5 * x / (0.6 + x)
            prey = [y * (1 - y) - eaten * z - 0.5 * x, 0.4 * x - 0.25 * y * z - 0.1 * y]
            return [*prey, 0.3 * eaten + 0.5 * u7 * y - w - 0.1, 0.5 * z - 0.1]

        start = [0.4, 0.5, np.log(0.6), np.log(0.7)]
        return solve_ivp(rates, (0, 3e6), start, "LSODA", rtol=1e-10, atol=1e-12, events=back).y[2, -1]

    def back(t, s):
        return s[2] - np.log(0.1)

    back.terminal, back.direction = True, 1
    assert z_at_the_end((left + invaded) / 2) == pytest.approx(np.log(0.1))
    assert z_at_the_end(2 * left - invaded) < np.log(1e-4)
