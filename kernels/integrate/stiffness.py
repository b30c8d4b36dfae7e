"""Which runs go to the Rosenbrock method. Each run is judged by itself, between stretches."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from bifsweep.kernels.arrays import Bools, Floats, Ints
from bifsweep.kernels.batch import Batch
from bifsweep.kernels.integrate.runs import Runs
from bifsweep.kernels.linalg.matrices import eigenvalues
from bifsweep.kernels.systems.system import System

# h times the fastest rate at which each explicit method turns unstable.
_STABILITY_LIMIT = {"rk45": 3.5, "dop853": 6.1}
_NEAR_THE_LIMIT = 0.5
# A Rosenbrock step must be this many times longer than an explicit one to pay for itself.
_WORTH = 2.5


@dataclass
class Stiffness(Batch):
    # Time per step of the explicit method when it was left.
    pace: Floats
    # No new trial before this many steps.
    wait: Floats

    @classmethod
    def start(cls, runs: Runs, method: str) -> Self:
        if method == "rosenbrock":
            runs.stiff[:] = True
        return cls(np.zeros(len(runs)), np.zeros(len(runs)))

    def review(
        self, system: System, runs: Runs, method: str, pace: Floats, slow: Bools, cut_short: Bools
    ) -> None:
        """Hand over `slow` runs whose steps are held by stability; take back those that gain nothing."""
        if method in _STABILITY_LIMIT:
            futile = runs.stiff & ~cut_short & (pace < _WORTH * self.pace)
            runs.stiff[futile], runs.stable_step[futile] = False, np.inf
            self.wait[futile] = 3 * runs.steps[futile]
            asked = np.flatnonzero(slow & ~runs.stiff & (runs.steps >= self.wait))
            stable = _STABILITY_LIMIT[method] / _fastest_rate(system, runs, asked)
            held = runs.h[asked] > _NEAR_THE_LIMIT * stable
            new = asked[held]
            runs.stiff[new], runs.stable_step[new], self.pace[new] = True, stable[held], pace[new]
        elif method == "rosenbrock":
            runs.stable_step = _STABILITY_LIMIT["rk45"] / _fastest_rate(system, runs, np.arange(len(runs)))


def _fastest_rate(system: System, runs: Runs, which: Ints) -> Floats:
    """The spectral radius of the Jacobian in the runs' own coordinates."""
    if not len(which):
        return np.empty(0)
    y, constants = runs.y[:, which], runs.constants[:, which]
    jacobian = system.jacobian(system.as_seen(y, constants), constants)
    logs = np.flatnonzero(system.logarithmic)
    jacobian[logs, logs] -= system.slopes(y, constants)[logs]
    return np.nan_to_num(abs(eigenvalues(jacobian)).max(axis=0)) + 1e-300
