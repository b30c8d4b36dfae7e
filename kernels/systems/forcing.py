"""How the equations will depend on t from now on. No run is labelled before its last switch."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from bifsweep.kernels.arrays import Bools, Floats
from bifsweep.kernels.batch import Batch
from bifsweep.kernels.integrate.runs import Runs
from bifsweep.kernels.systems.system import System

# Periods count as commensurate if they meet within this many laps of the longer one.
_MOST_LAPS = 64
_PHASES = (0.137, 0.389, 0.618, 0.854)
_FAR_PERIODS = 1_000_003


@dataclass
class Forcing(Batch):
    # The equations no longer depend on t.
    autonomous: Bools
    # They repeat with `period`, or else they have several periods with no common one.
    forced: Bools
    quasiperiodic: Bools
    period: Floats

    @classmethod
    def of(cls, system: System, runs: Runs, points: list[Floats]) -> Self:
        """Compare the equations at later times, at each of the points."""
        count = len(runs)
        if not system.clock:
            return cls(np.ones(count, bool), np.zeros(count, bool), np.zeros(count, bool), np.zeros(count))
        t, (first, every) = runs.t, (runs.constants[system.rows[name]] for name in ("first", "every"))
        repeating = np.isfinite(first + every) & (every != 0)
        past = ~((first >= t) & (first < np.inf) & np.isinf(every)).any(axis=0)
        period, common = _common_period(system, runs.constants)
        lap = np.where(period > 0, period, t + runs.h)
        soon = [t + phase * lap for phase in _PHASES]
        # A pulse may be too short for any even spread of times to meet it.
        for start, step in zip(
            np.where(repeating, first, 0.0), np.where(repeating, abs(every), lap), strict=True
        ):
            switch = start + np.ceil((t - start) / step) * step
            soon += [switch + step * side for side in (1e-7, 1 - 1e-7)]
        late = [(t + lap) * factor for factor in (2.31, 1.7e3, 1.3e8, 1.1e30)]

        autonomous, repeats = past.copy(), past & common
        for x in points:
            now = _Rates(system, x, runs.constants, t)
            for time in soon:
                rates = _Rates(system, x, runs.constants, time)
                autonomous &= rates.equal(now, 1e-12)
                for laps in (1, _FAR_PERIODS):
                    repeats &= rates.equal(_Rates(system, x, runs.constants, time + laps * lap), 1e-6)
            for time in late:
                autonomous &= now.equal(_Rates(system, x, runs.constants, time), 1e-12)
        return cls(autonomous, repeats & ~autonomous, past & ~autonomous & ~common & (period > 0), period)


class _Rates:
    def __init__(self, system: System, x: Floats, constants: Floats, time: Floats) -> None:
        self.rates, self.term_size = system.velocity(np.vstack([x[:-1], time]), constants)

    def equal(self, other: Self, tolerance: float) -> Bools:
        # inf/inf in a sigmoid of t, far out, says nothing.
        return ~(abs(self.rates - other.rates) > tolerance * np.fmax(self.term_size, abs(self.rates))).any(
            axis=0
        )


def _common_period(system: System, constants: Floats) -> tuple[Floats, Bools]:
    """The least common multiple of the periods, or the first of them, and whether it is common to all."""
    name = "forcing_period" if system.equations.forcing_period else "periods"
    period, common = np.zeros(constants.shape[1]), np.ones(constants.shape[1], bool)
    laps = np.arange(1, _MOST_LAPS + 1)[:, None]
    for other in abs(constants[system.rows[name]]):
        other = np.where(np.isfinite(other), other, 0.0)
        longer, shorter = np.maximum(period, other), np.minimum(period, other)
        ratio = laps * longer / shorter
        meets = (abs(ratio - np.rint(ratio)) < 1e-13 * ratio) | (shorter == 0)
        common &= meets.any(axis=0)
        period = longer * (1 + meets.argmax(axis=0))
    return period, common & (period > 0)
