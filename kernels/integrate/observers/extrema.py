"""The range of each y."""

import numpy as np

from bifsweep.kernels.arrays import Floats
from bifsweep.kernels.integrate.observers.observer import Observer, Parts
from bifsweep.kernels.integrate.runs import Runs
from bifsweep.kernels.integrate.workspace import AFTER_STEP, Workspace
from bifsweep.kernels.jit.records import Block
from bifsweep.kernels.systems.system import System


class RangeRecord(Workspace):
    low: Block
    high: Block


class ExtremaRecord(RangeRecord):
    prominence: Block
    turns: Block
    # 1 or -1, or 0 before any clear move; and the farthest y since the last turn.
    rising: Block
    extreme: Block


class Ranges(Observer):
    """Over the ends of the steps, which is cheap and a little too narrow."""

    record = RangeRecord
    low: Floats
    high: Floats

    def parts(self, system: System, runs: Runs) -> Parts:
        return Parts(written={"low": runs.y, "high": runs.y}, kernels={AFTER_STEP: "extrema_kernel.widen"})

    def collect(self, rows: dict[str, Floats]) -> None:
        self.low, self.high = rows["low"], rows["high"]
        if rows["rescaled"].any():
            # The true depth of such a dip is under any float.
            self.low = np.where(rows["rescaled"] > 0, np.minimum(self.low, 0.0), self.low)


class Extrema(Ranges):
    """With the extremes inside the steps too. `turns` counts those that stand out by the `prominence`."""

    record = ExtremaRecord
    turns: Floats

    def __init__(self, prominence: Floats) -> None:
        self._prominence = prominence

    def parts(self, system: System, runs: Runs) -> Parts:
        zeros = np.zeros((system.n, 1))
        return Parts(
            written={"low": runs.y, "high": runs.y, "turns": zeros},
            given={"prominence": self._prominence, "extreme": runs.y, "rising": zeros},
            kernels={AFTER_STEP: "extrema_kernel.locate"},
        )

    def collect(self, rows: dict[str, Floats]) -> None:
        super().collect(rows)
        self.turns = rows["turns"]
