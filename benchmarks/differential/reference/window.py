"""A stretch of a run, with its ranges and its returns to a section."""

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from .flow import Flow

# The logarithm under which a falling population is taken for lost.
DEEP = -40.0
MAX_RETURNS = 4000


class Window:
    def __init__(self, flow: Flow, rows: np.ndarray) -> None:
        compiled = flow.compiled
        self.flow, self.rows = flow, rows
        self.times, self.u = rows[:, 0], rows[:, 1:]
        self.duration = float(self.times[-1] - self.times[0])
        columns = np.ascontiguousarray(self.u.T)
        self.low, self.high = columns.min(axis=1), columns.max(axis=1)
        self.turning = compiled.angles & (self.high - self.low > 4 * np.pi)
        self.range = np.where(self.turning, 2 * np.pi, self.high - self.low)
        linear = np.maximum(np.abs(self.low), np.abs(self.high)) + 1e-2 * flow.peak + 1e-9
        self.size = np.where(compiled.logs | compiled.angles, 1.0, linear)

        quarters = np.searchsorted(self.times, self.times[0] + self.duration * np.arange(4) / 4)
        tops = np.maximum.reduceat(columns, np.minimum(quarters, len(rows) - 1), axis=1)
        # A few long steps leave some quarters without a point of their own.
        falls = np.diff(tops).max(axis=1) < (-1 if len(rows) > 200 else 1e-300)
        self.falling = compiled.logs & (self.high < DEEP) & falls & (self.u[-1] < self.u[0] - 10)
        self.present = ~self.falling & ~compiled.sinks
        self.moving = self.present & (self.range > 1e-5 * self.size)

    @cached_property
    def periods(self) -> np.ndarray:
        """Those of the forcing, unless it acts on lost populations alone."""
        periods = self.flow.periods
        if not (len(periods) and self.falling.any()):
            return periods
        for row in self.rows[:: max(len(self.rows) // 20, 1)]:
            times = row[0] + periods.max() * np.linspace(0, 1, 41)
            rates = np.array([self.flow.rates(np.array([t, *row[1:]])) for t in times])[:, self.present]
            if (np.ptp(rates, axis=0) > 1e-12 * np.abs(rates).max(axis=0)).any():
                return periods
        return periods[:0]

    @property
    def lost(self) -> list[str]:
        compiled = self.flow.compiled
        fallen = np.array(compiled.names)[self.falling].tolist()
        return [name for name in fallen if name in compiled.system.populations]

    def offsets(self, a: np.ndarray, b: np.ndarray) -> np.ndarray:
        """The largest difference of each pair of points in a present state, as a share of its range."""
        gap = (a - b)[..., 1:]
        gap = np.where(self.flow.compiled.angles, (gap + np.pi) % (2 * np.pi) - np.pi, gap)
        return np.abs(gap / (self.range + 3e-3 * self.size))[..., self.present].max(axis=-1)

    def sections(self) -> Iterator[np.ndarray]:
        """The returns to one section after another, the most promising first."""
        if len(self.periods):
            period = self.periods[0]
            laps = np.arange(self.times[0] // period + 1, self.times[-1] // period)[-MAX_RETURNS:]
            # Pulses tend to begin at phase zero.
            levels = period * (laps + 0.618)
            yield self.flow.crossings(self.rows, np.searchsorted(self.times, levels) - 1, 0, levels)
            return
        found = []
        for i in np.flatnonzero(self.moving):
            if self.turning[i]:
                turns = np.floor((self.u[:, i] - 1) / (2 * np.pi))
                before = np.flatnonzero(np.diff(turns) != 0)
                levels = 1 + 2 * np.pi * np.maximum(turns[before], turns[before + 1])
            else:
                level = self.low[i] + 0.53 * self.range[i]
                before = np.flatnonzero((self.u[:-1, i] < level) & (self.u[1:, i] >= level))
                levels = np.full(len(before), level)
            if len(before) >= 6:
                found.append((len(before), i, before[-MAX_RETURNS:], levels[-MAX_RETURNS:]))
        # A slow state crosses once in a burst, where a fast one crosses with every spike.
        for _, i, before, levels in sorted(found, key=lambda each: each[:2])[:3]:
            yield self.flow.crossings(self.rows, before, int(i) + 1, levels)
