"""Compare a run with what is known about it."""

import numpy as np

import bifsweep
from bifsweep.kernels.outcomes import Reason, Regime


def run(equations, initial, parameters=None, angles=None, populations=None, **options):
    keys = {"parameters": parameters, "angles": angles, "populations": populations}
    model = bifsweep.Model(equations=equations, initial=initial, **{k: v for k, v in keys.items() if v})
    return bifsweep.sweep(model, **options)


def check(ds, regime, survivors=None, reason=None, tolerance=1e-4, **values):
    assert Regime(int(ds.regime)).name.lower() == regime, Reason(int(ds.reason))
    if reason:
        assert Reason(int(ds.reason)).name.lower() == reason
    if survivors is not None:
        assert ds.state.values[ds.survives.values].tolist() == list(survivors)
    for name, expected in values.items():
        if isinstance(expected, dict):
            found, expected = ds[name].sel(state=list(expected)), list(expected.values())
        else:
            found = ds[name]
        np.testing.assert_allclose(found, expected, rtol=tolerance, err_msg=name)


def polar(growth):
    """A rotation at rate 1 whose radius grows at the given rate; `s` is the radius squared."""
    rate = growth.replace("s", "(x^2 + y^2)")
    return {"x": f"x*({rate}) - y", "y": f"y*({rate}) + x"}


PREY = {"N": "0.8*N*(1 - N/K) - 2.5*N*P/(N + 1)", "P": "1.25*N*P/(N + 1) - 0.4*P"}
LORENZ = {"x": "10*(y - x)", "y": "x*(rho - z) - y", "z": "x*y - 8/3*z"}
ROSSLER = {"x": "-y - z", "y": "x + a*y", "z": "0.2 + z*(x - c)"}
