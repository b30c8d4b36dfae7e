"""Tests for runs whose coordinates have no bound: they go to infinity, or into ever deeper dips."""

import numpy as np

from .flow import Flow
from .system import Answer
from .window import Window


def huge(flow: Flow) -> Answer:
    """A population that grows faster than the huge one could still catch up with it."""
    logs, u, rates = flow.compiled.logs, flow.point[1:], flow.rates(flow.point)
    top = np.argmax(np.where(logs, u, np.log(np.abs(u) + 1e-300)))
    pace = rates[top] / (1 if logs[top] else u[top])
    if (logs & (u < 100) & (rates > max(pace, 0) * 1.001)).any():
        return Answer("unsure", note="huge, but pursued")
    return Answer("diverged")


def grows_as_power(windows: list[Window]) -> bool:
    if len(windows) < 24:
        return False
    compiled = windows[0].flow.compiled
    tops = np.array([np.maximum(w.high, np.where(compiled.logs, -np.inf, -w.low)) for w in windows[-21:]])
    gains = np.diff(np.where(compiled.logs, tops, np.log(np.abs(tops) + 1e-300)), axis=0)
    steady = (gains.min(axis=0) > 0.2) & (gains.max(axis=0) < 1.5 * gains.min(axis=0)) & (tops[-1] > 10)
    rising_from_depth = compiled.logs & (tops[-1] < 0) & (gains[-1] > 1e-3)
    return bool((steady & ~compiled.angles).any() and not rising_from_depth.any())


def sinks_fill(earlier: Window, window: Window) -> bool | None:
    """Whether a sink gains at a steady rate, or None if one neither does that nor stays within bounds."""
    sinks = window.flow.compiled.sinks
    if (window.range < 1e-7 * window.size)[sinks].all():
        return False
    if window.flow.compiled.logs[sinks].any():
        return None
    before, now = ((w.u[-1] - w.u[0])[sinks] / w.duration for w in (earlier, window))
    steady = (np.abs(now - before) < 0.05 * np.abs(now)) & (window.range > 0.1 * window.size)[sinks]
    return True if (steady & (np.abs(now) * window.duration > 0.9 * window.range[sinks])).any() else None


def deepening(windows: list[Window]) -> Answer | None:
    """Dips that end in a return, and deepen from 1e2 to 1e6 in their logarithm, have no limit."""
    logs = np.flatnonzero(windows[0].flow.compiled.logs)
    if len(logs) < 2 or windows[-1].low[logs].min() > -1e6:
        return None
    u = np.vstack([window.u[:, logs] for window in windows])
    for column in u.T:
        ends = np.flatnonzero((column[:-1] < -15) & (column[1:] >= -15))
        if len(ends) < 5:
            continue
        depths = -np.minimum.reduceat(column[: ends[-1] + 1], np.r_[0, ends[:-1] + 1])
        records = np.maximum.accumulate(depths)
        if depths[-1] < 1e6 or depths[-1] < 1.01 * records[-2] or len(set(records[records > 1e2])) < 4:
            continue
        middle = ends[min(np.searchsorted(records, 1e3), len(ends) - 3)]
        rise = u[middle:].max() - u[:middle].max()
        if rise < 0.05:
            return Answer("heteroclinic")
        if rise > 4 and u[ends[-2] :].max() > u[: ends[-2]].max():
            return Answer("diverged")
    return None
