"""Tests for rest and for a cycle. Each gives None unless the window shows it plainly."""

import numpy as np

from .system import Answer
from .window import Window

CLOSED = 1e-6
APART = 1e-3
MAX_CROSSINGS = 600


def rest(window: Window) -> Answer | None:
    flow, compiled, present = window.flow, window.flow.compiled, window.present
    if (window.range > 3e-8 * window.size)[present].any():
        return None
    if not len(flow.periods) and (flow.rates(flow.point)[window.falling] >= 0).any():
        return None
    u, count = window.u[-1], len(compiled.system.equations)
    values = np.where(compiled.logs, np.exp(np.minimum(u, 700)), u)
    sizes = np.where(compiled.logs, values, np.abs(u) + 0.1 * flow.peak + 1e-6)
    compared = [i for i in range(count) if not (window.falling[i] or compiled.angles[i])]
    return Answer(
        "extinction" if len(window.lost) == count else "equilibrium",
        window.lost,
        final={compiled.names[i]: float(values[i]) for i in compared},
        sizes={compiled.names[i]: float(sizes[i]) for i in compared},
    )


def unstable(window: Window) -> bool:
    """Long implicit steps damp an unstable mode too, so rest alone does not show stability."""
    block = window.flow.jacobian()[np.ix_(window.present, window.present)]
    if not block.size or len(window.flow.periods):
        return False
    if not np.isfinite(block).all():
        return True
    modes = np.linalg.eigvals(block)
    noise = 1e-7 * np.abs(modes).max() + 1e-12 / window.times[-1]
    return bool((modes.real > np.where(np.abs(modes.imag) > noise, 0, noise)).any())


def closest_laps(window: Window, returns: np.ndarray, within: float) -> list[int]:
    """The numbers of crossings after which the last return comes back this close."""
    longest = min(len(returns) // 3, MAX_CROSSINGS)
    gaps = window.offsets(returns[-2 : -2 - longest : -1], returns[-1])
    return (1 + np.flatnonzero(gaps < within)).tolist()


def cycle(window: Window) -> Answer | None:
    if not window.moving.any() or len(window.periods) > 1:
        return None
    returns = next(window.sections(), np.empty(0))
    if len(returns) < 6:
        return None
    for lap in closest_laps(window, returns, CLOSED)[:1]:
        same_phase = returns[(len(returns) - 1) % lap :: lap]
        if window.offsets(same_phase, returns[-1]).max() > 10 * CLOSED:
            return None
        # With a multiplier near -1, two laps close long before one does.
        for part in (part for part in range(1, lap) if lap % part == 0):
            if window.offsets(returns[-lap:], returns[-lap - part : -part]).max() < APART:
                return None
        period = float(np.diff(same_phase[:, 0]).mean())
        # The laps must go on to the end of the window.
        if window.times[-1] - returns[-1, 0] < 3 * period:
            return Answer("periodic", window.lost, period=period)
    return None
