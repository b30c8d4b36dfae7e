"""A curve of solutions, and Newton's method onto it.

Its coordinates `u` are scaled to order one, and end with the places of the parameters.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from copy import copy
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from bifsweep._continuation.chart import Chart, Face
from bifsweep._engine.arrays import TINY, Bools, Complex, Floats

# From a fair prediction, Newton's method needs fewer.
_ITERATIONS = 8
# It has stalled unless each step is under this share of the last, and is lost with a step over the second.
_CONTRACTING, _LOST = 0.7, 2.0
# Shares of a curve's `fine`: a step that rounding may leave, and the `defect` that a point may have.
ROUGH, DEFECT = 1e-2, 3e-2
# A real part under this share of the largest eigenvalue is rounding.
NEUTRAL = 1e-13
# The sharpest turn in one step, in radians.
_SHARPEST = 0.35


class Linearised(ABC):
    """A curve's equations about some u."""

    # False if u cannot be trusted as a solution, however small Newton's step is.
    sound: bool

    @abstractmethod
    def solve(self, normals: Floats) -> tuple[Floats, Floats]:
        """Newton's step at right angles to the rows of `normals`, and a tangent for each of them.

        A tangent has the product 1 with its own normal, and 0 with the others. Raises LinAlgError.
        """

    def orientation(self, normal: Floats) -> float:
        """The sign of a determinant that changes at a branch point, and not at a fold."""
        raise NotImplementedError

    def null_direction(self, normal: Floats) -> Floats:
        """At a branch point, the way to the other branch."""
        raise NotImplementedError


@dataclass(frozen=True)
class Dense(Linearised):
    residual: Floats
    # By all of u.
    derivative: Floats
    # The Jacobian or monodromy matrix in scaled states, and the directions that do not count for stability.
    matrix: Floats
    trivial: Floats
    sound: bool

    def solve(self, normals: Floats) -> tuple[Floats, Floats]:
        matrix, count = np.vstack([self.derivative, normals]), len(normals)
        right = np.zeros((len(matrix), 1 + count))
        right[:-count, 0], right[-count:, 1:] = -self.residual, np.eye(count)
        if not (np.isfinite(matrix).all() and np.isfinite(right).all() and np.isfinite(self.matrix).all()):
            raise np.linalg.LinAlgError
        solution = np.linalg.solve(matrix, right).T
        return solution[0], solution[1:]

    def orientation(self, normal: Floats) -> float:
        return float(np.linalg.slogdet(np.vstack([self.derivative, normal]))[0])

    def null_direction(self, normal: Floats) -> Floats:
        return np.linalg.svd(np.vstack([self.derivative, normal]))[2][-1]


@dataclass(frozen=True)
class Spectrum:
    """Eigenvalues, or the logarithms of Floquet multipliers, less the trivial ones."""

    # Those of a cycle's own states, and then of each of the `groups` of absent states. An equilibrium's are
    # all in one part. Each is sorted with the largest real part first.
    parts: Sequence[Complex]
    groups: Sequence[Bools] = ()
    # A real part under this is noise. If they are not `known`, they are all noise.
    neutral: float = 0.0
    known: bool = True

    @cached_property
    def exponents(self) -> Complex:
        return in_order(np.concatenate(self.parts))

    @cached_property
    def unstable(self) -> int:
        return int(np.count_nonzero(self.exponents.real > self.neutral))

    @property
    def stable(self) -> bool:
        return self.known and bool((self.exponents.real < -self.neutral).all())


def in_order(exponents: Complex | Floats) -> Complex:
    return exponents[np.argsort(-exponents.real, kind="stable")].astype(complex)


class Test(NamedTuple):
    """A function that passes through zero at a special point."""

    name: str
    value: Callable[["CurvePoint"], float]
    # Of the spectrum.
    part: int = 0


class Curve(ABC):
    """The solutions of m equations in m + 1 unknowns; or, in a chart of two parameters, a surface of them."""

    # Newton's step at convergence, the width to which a crossing is closed in, and the shortest step.
    tolerance: float
    fine: float
    shortest: float
    # Whether tests that vanish together show one event, and whether a step may pass one that it cannot place.
    merges = lenient = False

    def __init__(self, chart: Chart, face: Face) -> None:
        self.chart, self.face, self.family = chart, face, chart.family

    def on(self, chart: Chart) -> Self:
        """On the same chart with another budget."""
        curve = copy(self)
        curve.chart = chart
        return curve

    def places(self, u: Floats) -> Floats:
        return u[-self.chart.count :]

    @abstractmethod
    def state(self, u: Floats) -> Floats: ...

    @abstractmethod
    def linearise(self, u: Floats) -> Linearised: ...

    @abstractmethod
    def spectrum(self, u: Floats, at: Linearised) -> Spectrum: ...

    @abstractmethod
    def tests(self, a: "CurvePoint", b: "CurvePoint") -> list[Test]:
        """Those that change sign in a step."""

    def further_tests(self, a: "CurvePoint", b: "CurvePoint") -> list[Test]:
        """The same, for a part of a step in which those have found nothing."""
        return []

    def adapted(self, point: "CurvePoint") -> "CurvePoint | None":
        """The same point, on a curve that is fitted to the next step."""
        return point

    def longest(self, point: "CurvePoint") -> float:
        return np.inf

    def strain(self, a: "CurvePoint", b: "CurvePoint") -> float:
        """A step's length over the longest that would do."""
        return float(np.arccos(np.clip(a.tangent @ b.tangent, -1.0, 1.0))) / _SHARPEST


@dataclass(frozen=True)
class CurvePoint:
    curve: Curve
    u: Floats
    tangent: Floats
    spectrum: Spectrum
    at: Linearised = field(repr=False)

    @property
    def places(self) -> Floats:
        return self.curve.places(self.u)

    @property
    def heading(self) -> Floats:
        """The parameters' part of the tangent."""
        return self.curve.places(self.tangent)

    def reversed(self) -> "CurvePoint":
        return CurvePoint(self.curve, self.u, -self.tangent, self.spectrum, self.at)


def correct(curve: Curve, guess: Floats, normal: Floats) -> CurvePoint | None:
    """The point of the curve on the plane through `guess`. Its tangent points to the side of `normal`."""
    u, last = guess, np.inf
    try:
        for _ in range(_ITERATIONS):
            at = curve.linearise(u)
            step, (tangent,) = at.solve(normal[None])
            size, u = abs(step).max(), u + step
            stalled = not size < _CONTRACTING * last
            # Next to a branch point, rounding ends the convergence early.
            if size < curve.tolerance or (stalled and size < ROUGH * curve.fine):
                return (
                    CurvePoint(curve, u, unit_vector(tangent), curve.spectrum(u, at), at)
                    if at.sound
                    else None
                )
            if stalled or size > _LOST:
                break
            last = size
    except np.linalg.LinAlgError:
        pass
    return None


def carried_over(point: CurvePoint, curve: Curve, u: Floats, normal: Floats) -> CurvePoint | None:
    """The same solution in the coordinates of another curve, in which its tangent is another."""
    try:
        at = curve.linearise(u)
        return CurvePoint(curve, u, unit_vector(at.solve(normal[None])[1][0]), point.spectrum, at)
    except np.linalg.LinAlgError:
        return None


def unit_vector(vector: Floats) -> Floats:
    return vector / np.linalg.norm(vector)


def along_parameter(u: Floats, direction: float, index: int = -1) -> Floats:
    normal = np.zeros(len(u))
    normal[index] = direction
    return normal


def defect(residual: Floats, size: Floats | float, *derivatives: Floats) -> float:
    """The largest residual, as a share of what rounding and a move of u by 1 could make of it."""
    reach = size + sum(np.nan_to_num(abs(rows), posinf=0.0).sum(axis=1) for rows in derivatives)
    return float((abs(residual) / (np.nan_to_num(reach, posinf=0.0) + TINY)).max(initial=0.0))
