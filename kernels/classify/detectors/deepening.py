"""Dips that deepen without limit, in whatever order the populations take turns.

A run sets a record when a population comes back from a deeper dip than any has before. Around a heteroclinic
network the records grow while the peaks stay. If the peaks grow with them, the swings widen without bound, as
in a Lotka-Volterra system with no self-limitation. A limit on the peaks that is too far off to have slowed
them yet is missed, and so is immigration too small to have shown.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from bifsweep.kernels.arrays import Floats
from bifsweep.kernels.batch import Batch
from bifsweep.kernels.classify.detector import Response, Verdict
from bifsweep.kernels.classify.detectors.dips import DEEP, ENDLESS, VERY_DEEP, describe
from bifsweep.kernels.classify.findings import Findings
from bifsweep.kernels.classify.observation import Observation
from bifsweep.kernels.outcomes import Evidence, Reason, Regime
from bifsweep.kernels.systems.system import System

# A record beats the last by this factor. There must be so many, and the last one this many times the first.
_BEATS, _RECORDS, _GROWTH = 1.5, 3, 100.0
# The rise of the peaks over that of the depths, in logarithms: the most if they stay, and the least if they
# grow.
_STAYING, _GROWING = 0.03, 0.3
# Peaks that grow without bound keep this share of their pace from one record to the next.
_UNSLOWED = 0.8


@dataclass
class Memory(Batch):
    # The lowest y of each state since it was last near its peak, and the highest since the second record.
    dip: Floats
    high: Floats
    # Of the first record and the last: the depth, and the peaks then.
    first: Floats
    first_peak: Floats
    last: Floats
    last_peak: Floats
    records: Floats

    @classmethod
    def none(cls, system: System, count: int) -> Self:
        rows = {name: np.zeros((system.n, count)) for name in ("dip", "first_peak", "last_peak")}
        numbers = {name: np.zeros(count) for name in ("first", "last", "records")}
        return cls(high=np.full((system.n, count), -np.inf), **rows, **numbers)


def examine(seen: Observation, memory: Memory) -> Response:
    system, stats, runs = seen.system, seen.stats, seen.runs
    depth = ~stats.absent * system.coordinates.e_foldings(runs.peak - np.minimum(memory.dip, stats.low))
    deep = (depth > VERY_DEEP).any(axis=0)
    if not deep.any():
        return Response()
    # Only for a state that began the segment in its dip, or ended it near its peak, is the order known.
    near, before = runs.peak - DEEP / 2, runs.y - stats.change
    left = np.where(
        runs.y > near, depth, np.where((stats.high > near) & (before <= near), runs.peak - memory.dip, 0.0)
    )
    recovery = np.where(depth > 0, left, 0.0).max(axis=0)
    memory.dip = np.where(
        deep, np.where(stats.high > near, runs.y, np.minimum(memory.dip, stats.low)), memory.dip
    )

    record = deep & (recovery > np.maximum(VERY_DEEP, _BEATS * memory.last))
    whole, recent = (
        system.coordinates.e_foldings(np.where(stats.absent, 0.0, runs.peak - peak)).max(axis=0)
        / np.log(recovery / earlier)
        for peak, earlier in ((memory.first_peak, memory.first), (memory.last_peak, memory.last))
    )
    first = record & (memory.records == 0)
    memory.first, memory.first_peak = (
        np.where(first, recovery, memory.first),
        np.where(first, runs.peak, memory.first_peak),
    )
    memory.last, memory.last_peak = (
        np.where(record, recovery, memory.last),
        np.where(record, runs.peak, memory.last_peak),
    )
    memory.records = memory.records + record
    memory.high = np.where(deep & (memory.records > 1), np.maximum(memory.high, stats.high), memory.high)

    endless = (
        seen.open
        & record
        & (memory.records >= _RECORDS)
        & (recovery > np.maximum(_GROWTH * memory.first, ENDLESS))
    )
    widens = (whole > _GROWING) & (recent > _UNSLOWED * whole)
    which = np.flatnonzero(endless & (widens | seen.forcing.autonomous & (recent < _STAYING)))
    if not len(which):
        return Response()
    runs, stats = runs.take(which), stats.take(which)
    found = describe(system, runs, stats, stats.low, memory.high[:, which])
    diverged = Findings.of(
        system, Regime.DIVERGED, Evidence.WIDENING_SWINGS, runs.states(system), Reason.UNBOUNDED
    )
    return Response(Verdict(which, diverged.where(widens[which], found)))
