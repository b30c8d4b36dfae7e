"""Distances to a curve that is known by its points."""

import numpy as np

from bifsweep._engine.arrays import TINY, Floats


def nearness(line: Floats, point: Floats) -> tuple[Floats, Floats]:
    """For each piece between two rows of `line`: the point's distance from it, and its length."""
    chords, offsets = np.diff(line, axis=0), point - line[:-1]
    lengths = np.linalg.norm(chords, axis=1)
    shares = ((offsets * chords).sum(axis=1) / (lengths**2 + TINY)).clip(0, 1)
    return np.linalg.norm(offsets - shares[:, None] * chords, axis=1), lengths
