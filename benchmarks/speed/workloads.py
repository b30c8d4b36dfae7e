"""The models, once as bifsweep's users type them and once as functions for the peers."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

import bifsweep

Array = NDArray[np.float64]
# Given an exponential function, a function (state, parameters, out).
Rates = Callable[[Any], Callable[[Any, Any, Any], None]]


@dataclass(frozen=True)
class Workload:
    name: str
    model: bifsweep.Model
    rates: Rates
    ranges: dict[str, tuple[float, float]]
    t_end: float
    # What an error in each state is measured against.
    scale: Array | float = 1.0
    # States whose equation is a multiple of themselves, which an expert might integrate in logarithms.
    logarithmic: Sequence[int] = ()

    @property
    def start(self) -> Array:
        return np.array(list(self.model.initial.values()))

    def cells(self, count: int) -> Array:
        """All parameters, a cell in each row. The first rows are the same for any count."""
        draws = np.random.default_rng(0).random((count, len(self.ranges)))
        values = dict(self.model.parameters)
        values |= {
            k: lo + (hi - lo) * u for (k, (lo, hi)), u in zip(self.ranges.items(), draws.T, strict=True)
        }
        return np.stack([np.broadcast_to(value, count) for value in values.values()], axis=1)

    def samples(self, cells: Array) -> dict[str, Array]:
        return {name: cells[:, list(self.model.parameters).index(name)] for name in self.ranges}

    def error(self, final: Array, exact: Array) -> float:
        """The 99th percentile, over cells, of the largest error in a state."""
        errors = (abs(final - exact[: len(final)]) / self.scale).max(axis=1)
        return float(np.percentile(np.nan_to_num(errors, nan=1e3), 99))


def lemur_rates(exp: Any) -> Callable[[Any, Any, Any], None]:
    def rates(s: Any, v: Any, out: Any) -> None:
        x, y, z, w = s[0], s[1], s[2], s[3]
        a, b = x / (v[1] + x), y / (v[6] + y)
        out[0] = v[0] * y - a * z - x * (w + v[2] + v[3] + x)
        out[1] = v[4] * x - v[5] * b * z - y * (v[7] * w + v[8] + y)
        out[2] = z * (v[9] * a + v[10] * b - v[11] - v[12] * w)
        out[3] = w * (v[13] * x + v[14] * y - v[15] - v[16] * z)

    return rates


def _lorenz(exp: Any) -> Callable[[Any, Any, Any], None]:
    def rates(s: Any, p: Any, out: Any) -> None:
        out[0] = 10.0 * (s[1] - s[0])
        out[1] = s[0] * (p[0] - s[2]) - s[1]
        out[2] = s[0] * s[1] - 8 / 3 * s[2]

    return rates


def _rossler(exp: Any) -> Callable[[Any, Any, Any], None]:
    def rates(s: Any, p: Any, out: Any) -> None:
        out[0], out[1], out[2] = -s[1] - s[2], s[0] + p[0] * s[1], 0.2 + s[2] * (s[0] - p[1])

    return rates


def _axon(exp: Any) -> Callable[[Any, Any, Any], None]:
    def rates(s: Any, p: Any, out: Any) -> None:
        v, m, h, n = s[0], s[1], s[2], s[3]
        sodium, potassium = 120.0 * m * m * m * h * (v - 50.0), 36.0 * (n * n) * (n * n) * (v + 77.0)
        out[0] = p[0] - sodium - potassium - 0.3 * (v + 54.387)
        out[1] = (
            0.1 * (v + 40.0) / (1.0 - exp(-0.1 * (v + 40.0))) * (1.0 - m)
            - 4.0 * exp((v + 65.0) * (-1 / 18)) * m
        )
        out[2] = 0.07 * exp(-0.05 * (v + 65.0)) * (1.0 - h) - h / (1.0 + exp(-0.1 * (v + 35.0)))
        out[3] = (
            0.01 * (v + 55.0) / (1.0 - exp(-0.1 * (v + 55.0))) * (1.0 - n)
            - 0.125 * exp(-0.0125 * (v + 65.0)) * n
        )

    return rates


def _robertson(exp: Any) -> Callable[[Any, Any, Any], None]:
    def rates(s: Any, p: Any, out: Any) -> None:
        slow, fast = p[0] * s[0] - p[1] * s[1] * s[2], 3e7 * s[1] * s[1]
        out[0], out[1], out[2] = -slow, slow - fast, fast

    return rates


SPECIES = 30
INTERACTIONS = np.random.default_rng(1).normal(0.3, 0.6 / SPECIES**0.5, (SPECIES, SPECIES)).round(4)
np.fill_diagonal(INTERACTIONS, 0.0)


def _community(exp: Any) -> Callable[[Any, Any, Any], None]:
    def rates(s: Any, p: Any, out: Any) -> None:
        for i in range(SPECIES):
            others = INTERACTIONS[i, 0] * s[0]
            for j in range(1, SPECIES):
                others = others + INTERACTIONS[i, j] * s[j]
            out[i] = s[i] * (p[0] - s[i] - p[1] * others)

    return rates


LEMUR = Workload(
    "lemur web",
    bifsweep.load_model("lemur_web"),
    lemur_rates,
    {"v5": (0.5, 4), "v11": (0.1, 2.5)},
    500,
    logarithmic=(2, 3),
)
LORENZ = Workload(
    "Lorenz",
    bifsweep.Model(
        equations={"x": "10*(y - x)", "y": "x*(rho - z) - y", "z": "x*y - 8/3*z"},
        parameters={"rho": 28},
        initial={"x": 1, "y": 1, "z": 1},
    ),
    _lorenz,
    {"rho": (10, 40)},
    10,
)
ROSSLER = Workload(
    "Rössler",
    bifsweep.Model(
        equations={"x": "-y - z", "y": "x + a*y", "z": "0.2 + z*(x - c)"},
        parameters={"a": 0.2, "c": 5.7},
        initial={"x": 1, "y": 1, "z": 1},
    ),
    _rossler,
    {"a": (0.1, 0.35), "c": (2, 10)},
    100,
)
AXON = Workload(
    "Hodgkin-Huxley",
    bifsweep.Model(
        equations={
            "V": "I - 120*m^3*h*(V - 50) - 36*n^4*(V + 77) - 0.3*(V + 54.387)",
            "m": "0.1*(V + 40)/(1 - exp(-(V + 40)/10))*(1 - m) - 4*exp(-(V + 65)/18)*m",
            "h": "0.07*exp(-(V + 65)/20)*(1 - h) - h/(1 + exp(-(V + 35)/10))",
            "n": "0.01*(V + 55)/(1 - exp(-(V + 55)/10))*(1 - n) - 0.125*exp(-(V + 65)/80)*n",
        },
        parameters={"I": 10},
        initial={"V": -65, "m": 0.05, "h": 0.6, "n": 0.32},
    ),
    _axon,
    {"I": (0, 50)},
    100,
    np.array([100.0, 1, 1, 1]),
)
COMMUNITY = Workload(
    "30 species",
    bifsweep.Model(
        equations={
            f"x{i}": f"x{i}*(r - x{i} - c*("
            + " + ".join(f"({a})*x{j}" for j, a in enumerate(row) if a)
            + "))"
            for i, row in enumerate(INTERACTIONS)
        },
        parameters={"r": 1, "c": 1},
        initial={f"x{i}": 0.1 for i in range(SPECIES)},
    ),
    _community,
    {"r": (0.5, 2), "c": (0.2, 1.5)},
    100,
    logarithmic=range(SPECIES),
)
ROBERTSON = Workload(
    "Robertson",
    bifsweep.Model(
        equations={"a": "-k*a + m*b*c", "b": "k*a - m*b*c - 3e7*b^2", "c": "3e7*b^2"},
        parameters={"k": 0.04, "m": 1e4},
        initial={"a": 1, "b": 0, "c": 0},
    ),
    _robertson,
    {"k": (0.01, 0.1), "m": (3e3, 3e4)},
    1e5,
    np.array([1.0, 1e-5, 1.0]),
)
