"""A fused driver gives the results of the separate kernels, bit for bit."""

import numpy as np
import pytest
import xarray as xr

import bifsweep
from bifsweep.kernels.integrate import binding
from bifsweep.kernels.jit import cache

ROSSLER = {"x": "-y - z", "y": "x + 0.2*y", "z": "0.2 + z*(x - c)"}
RELAY = {"x": "y", "y": "-x - 0.1*y + c*sign(y)"}
PULSED = {"x": "c*(mod(t, 3) < 1) - x^3"}


@pytest.mark.parametrize(
    ("equations", "options"),
    [
        (ROSSLER, {"max_steps": 20_000}),
        (RELAY, {"t_end": 90}),
        (PULSED, {"t_end": 90, "method": "rk4", "dt": 0.01}),
    ],
)
def test_fusing_changes_no_value(equations, options, monkeypatch):
    model = bifsweep.Model(equations, parameters={"c": 1}, initial=dict.fromkeys(equations, 1))
    call = bifsweep.integrate if "t_end" in options else bifsweep.sweep
    results, fused, fuse = [], [], cache.fused
    monkeypatch.setattr(binding, "_MOST_OPERATIONS", 1000)
    monkeypatch.setattr(cache, "fused", lambda part: fused.append(part) or fuse(part))
    for seconds in (np.inf, 0.0):
        monkeypatch.setattr(binding, "FUSE_AFTER_SECONDS", seconds)
        assert not fused
        results.append(call(model, {"c": np.linspace(2, 6, 21)}, workers=1, **options))
    assert fused
    xr.testing.assert_identical(*results)
