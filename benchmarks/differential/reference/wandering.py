"""Tests for a torus and for chaos, on the last two windows of a run that never settled."""

import numpy as np

from .settled import APART, closest_laps
from .system import Answer
from .window import Window


def birkhoff_moments(values: np.ndarray) -> np.ndarray:
    """With a smooth weight, averages on a torus converge faster than any power of their length."""
    s = (np.arange(len(values)) + 0.5) / len(values)
    weights = np.exp(-1 / (s * (1 - s)))
    return weights @ np.hstack([values, values**2]) / weights.sum()


def fills_curve(window: Window, returns: np.ndarray) -> bool:
    if len(returns) < 200 or closest_laps(window, returns, APART / 3):
        return False
    u = returns[:, 1:]
    values = (np.where(window.flow.compiled.angles, np.sin(u), u) / (window.range + 1e-300))[:, window.moving]
    values -= values.mean(axis=0)
    spread = values.std(axis=0).max()
    if spread < 1e-3:
        return False
    early, late = (birkhoff_moments(half / spread) for half in np.array_split(values, 2))
    return bool(np.abs(early - late).max() < 1e-5)


def planar(window: Window) -> bool:
    """Whether the motion has too few dimensions to be irregular."""
    clocks = len(window.periods)
    return bool(window.moving.sum() + clocks < 3 and window.turning.sum() + clocks < 2)


def stationary(earlier: Window, window: Window) -> bool:
    if earlier.lost != window.lost or (earlier.turning != window.turning).any():
        return False
    bounded = window.present & ~window.turning & ~window.flow.compiled.angles
    allowed = 0.25 * window.range + 1e-7 * window.size
    # The deepest dip of a chaotic population varies widely, but one that is on its way out must not pass.
    floor = np.where(window.flow.compiled.logs, 2, 1) * allowed
    steady = (np.abs(window.high - earlier.high) < allowed) & (np.abs(window.low - earlier.low) < floor)
    late = window.u[3 * len(window.u) // 4 :].max(axis=0)
    return bool((steady & (window.high - late < np.minimum(2 * allowed, 5 * window.size)))[bounded].all())


def torus(earlier: Window, window: Window) -> Answer | None:
    if planar(window) or not stationary(earlier, window):
        return None
    if len(window.periods) > 1 or any(fills_curve(window, returns) for returns in window.sections()):
        return Answer("quasiperiodic", window.lost)
    return None


def wandering(earlier: Window, window: Window) -> Answer:
    flow = window.flow
    if planar(window) or not stationary(earlier, window):
        return Answer("unsure", note="not settled")
    filled = torus(earlier, window)
    sizes = np.where(window.moving, np.minimum(window.range, 3 * window.size), 0.0)
    growth = flow.stretch(window.duration, 4 * max(len(window.rows) // 200, 10), sizes)
    if growth is None:
        return Answer("unsure", note="no exponent")
    quarters = growth.reshape(4, -1).sum(axis=1)
    if filled and quarters.sum() < 12:
        return filled
    if quarters.min() > max(8, 0.3 * quarters.max()) and not (filled and len(window.periods) < 2):
        return Answer("chaotic", window.lost)
    return Answer("unsure", note="neither a torus nor plainly chaotic")
