"""Labels and their evidence, a run in each column."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from bifsweep.kernels.arrays import Bools, Floats, Ints, wrap
from bifsweep.kernels.batch import Batch
from bifsweep.kernels.outcomes import Evidence, Reason, Regime
from bifsweep.kernels.systems.system import System


@dataclass
class Findings(Batch):
    """The fields, up to `stiff`, are the variables of a result."""

    regime: Ints
    reason: Ints
    evidence: Ints
    survives: Bools
    final: Floats
    minimum: Floats
    maximum: Floats
    mean: Floats
    lowest: Floats
    period: Floats
    peaks: Floats
    locking: Floats
    exponent: Floats
    exponent_error: Floats
    spectrum: Floats
    decided_at: Floats
    steps: Floats
    stiff: Bools
    # When the run is at `final`, where that matters to the equations; and the steps of an irregular
    # transient.
    final_time: Floats
    irregular_steps: Floats
    # Whether the label may hang on the tolerance.
    delicate: Bools
    # Whether the forcing went with the lost populations, so that the label awaits a run without them; and
    # the largest of their invasion rates.
    unforced: Bools
    invasion: Floats

    @classmethod
    def of(
        cls,
        system: System,
        regime: Regime | Ints,
        evidence: Evidence | Ints,
        x: Floats,
        reason: Reason | Ints = Reason.NONE,
    ) -> Self:
        """A label and a last state, with nothing else known."""
        shape = system.states, x.shape[1]
        final = x[: system.states].copy()
        final[system.angles[: system.states]] = wrap(final[system.angles[: system.states]])
        return cls(
            regime=np.full(shape[1], regime, np.int64),
            reason=np.full(shape[1], reason, np.int64),
            evidence=np.full(shape[1], evidence, np.int64),
            survives=np.ones(shape, bool),
            final=final,
            final_time=x[-1].copy() if len(x) > system.states else np.zeros(shape[1]),
            peaks=np.zeros(shape),
            **{name: np.zeros(shape[1], bool) for name in ("stiff", "delicate", "unforced")},
            **{name: np.full(shape, np.nan) for name in ("minimum", "maximum", "mean", "lowest", "spectrum")},
            **{
                name: np.full(shape[1], np.nan)
                for name in ("period", "exponent", "exponent_error", "decided_at", "invasion")
            },
            **{name: np.zeros(shape[1]) for name in ("locking", "steps", "irregular_steps")},
        )

    def restart(self, system: System, starts: Floats) -> Floats:
        """A start on each attractor, with every survivor present."""
        return np.where(self.survives, system.coordinates.kept_present(self.final, starts), self.final)

    def set_ranges(self, system: System, low: Floats, high: Floats, mean: Floats, gone: Bools) -> None:
        """States that are `gone` are zero throughout. An angle that turns fully has no mean."""
        n = system.states
        low, high, mean, gone = low[:n], high[:n], mean[:n], gone[:n]
        angles = system.angles[:n, None]
        turning = angles & (high - low >= 2 * np.pi)
        shift = np.where(angles, wrap(mean) - mean, 0.0)
        self.minimum = np.where(gone, 0.0, np.where(turning, -np.pi, low + shift))
        self.maximum = np.where(gone, 0.0, np.where(turning, np.pi, high + shift))
        self.mean = np.where(gone, 0.0, np.where(turning, np.nan, mean + shift))
        self.final = np.where(gone, 0.0, self.final)
        self.survives = ~gone
