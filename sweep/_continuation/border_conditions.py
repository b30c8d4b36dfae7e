"""What holds along a curve of bifurcations, as a function of the spectrum that is zero there."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from bifsweep._continuation.curve import Spectrum
from bifsweep._continuation.cycle_curve import characteristic
from bifsweep._engine.arrays import TINY, Complex, Floats, Ints

PAIRED = ("hopf", "torus")
_LARGEST_LOG = 300.0


@dataclass(frozen=True)
class Condition:
    kind: str
    of_cycles: bool
    # Of the spectrum; and whether only its leading exponent counts, as for an invader.
    part: int = 0
    leading: bool = False
    # The two eigenvalues or multipliers that were critical last.
    pair: Complex | None = None

    def _numbers(self, spectrum: Spectrum) -> Complex:
        exponents = spectrum.parts[self.part]
        if not self.of_cycles:
            return exponents
        return np.exp(exponents.real.clip(max=_LARGEST_LOG) + 1j * exponents.imag)

    @property
    def _target(self) -> int:
        return -1 if self.kind == "period_doubling" else int(self.of_cycles)

    def critical(self, spectrum: Spectrum) -> Ints:
        """Their places in the part."""
        numbers = self._numbers(spectrum)
        if self.pair is None:
            return np.array([0 if self.leading else abs(numbers - self._target).argmin()])
        first = abs(numbers - self.pair[0]).argmin()
        others = np.where(np.arange(len(numbers)) == first, np.inf, abs(numbers - self.pair[1]))
        return np.array([first, others.argmin()])

    def values(self, spectra: Sequence[Spectrum]) -> Floats:
        """At points that lie close together, with a common factor."""
        parts = [spectrum.parts[self.part] for spectrum in spectra]
        if self.leading or self.pair is not None or (len(parts[0]) == 1 and self._target >= 0):
            return np.array([p[self.critical(s)].real.sum() for p, s in zip(parts, spectra, strict=True)])
        if self.of_cycles:
            return np.array([characteristic(part, self._target) for part in parts])
        # Unlike an eigenvalue, the determinant is smooth where two of them meet.
        logs = np.log(np.array(parts) + TINY)
        return np.exp(logs.sum(axis=1) - np.sort(logs[0].real)[1:].sum()).real

    def moved_to(self, spectrum: Spectrum) -> Self:
        return (
            self
            if self.pair is None
            else replace(self, pair=self._numbers(spectrum)[self.critical(spectrum)])
        )

    def apart(self, spectrum: Spectrum) -> float:
        """Positive while the pair is complex. Beyond that it belongs to a neutral saddle."""
        first, second = self._numbers(spectrum)[self.critical(spectrum)]
        return float(-((first - second) ** 2).real / 4)

    def others(self, spectrum: Spectrum) -> list[Complex]:
        parts = list(spectrum.parts)
        parts[self.part] = np.delete(parts[self.part], self.critical(spectrum))
        return parts


def nearest_pair(kind: str, spectrum: Spectrum, frequency: float) -> Condition | None:
    """For the pair next to the imaginary axis at this frequency, or at this angle of a multiplier."""
    distances = [
        np.sort(abs(part.real) + abs(abs(part.imag) - frequency))[:2].sum() if len(part) > 1 else np.inf
        for part in spectrum.parts
    ]
    if np.isinf(min(distances)):
        return None
    pair = np.array([1j, -1j]) * frequency
    return Condition(
        kind, kind == "torus", int(np.argmin(distances)), pair=np.exp(pair) if kind == "torus" else pair
    )
