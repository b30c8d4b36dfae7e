"""Regime maps and bifurcation diagrams of ODE models, with evidence behind every label.

The names in `__all__` and the command line are the public interface. Everything else may change.
"""

from importlib import import_module as _import_module
from typing import Any as _Any

__version__ = "0.2.0.dev0"

# Imported on first use: numba, sympy, xarray, zarr, dask and matplotlib take seconds together.
_HOMES = {
    "BifsweepError": "_errors",
    "Model": "_model.model",
    "load_model": "_model.load",
    "sweep": "_run.api",
    "retry": "_run.api",
    "sample_box": "_plan.sampling",
    "integrate": "_run.api",
    "simulate": "_run.api",
    "attractors": "_attractors.attractors",
    "equilibria": "_bifurcations.equilibria",
    "table": "_bifurcations.table",
    "diagram": "_bifurcations.diagram",
    "plot_diagram": "_plot.diagrams",
    "plot_map": "_plot.maps",
    "plot_ranges": "_plot.ranges",
    "plot_series": "_plot.trajectories",
    "plot_phase": "_plot.trajectories",
}
__all__ = list(_HOMES)


def __getattr__(name: str) -> _Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'bifsweep' has no attribute {name!r}")
    return getattr(_import_module(f"{__name__}.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
