"""AUTO-07p with compiled equations and Jacobian, steered by a script as a user would steer it by hand.

It is given the equilibria at a few values. It follows them both ways, switches at branch points, and follows
cycles from Hopf points and doublings. With two parameters it continues the folds and Hopf points of three
lines. Only the time in its own program counts.
"""

import os
import re
import resource
import subprocess
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import sympy

import bifsweep

LIBRARY = Path(os.environ.get("AUTO_DIR", "/usr/lib/auto-07p")) / "lib"
_ROW = re.compile(r"^ *-?\d+ +-?\d+ +([A-Z][A-Z\d]) +(\d+) +(.*)$", re.MULTILINE)
_OF_EQUILIBRIA = {"LP": "fold", "HB": "hopf", "BP": "branch point"}
_OF_CYCLES = {"LP": "cycle_fold", "PD": "period_doubling", "TR": "torus", "BP": "branch point"}
_OF_CURVES = {"BT": "bogdanov_takens", "CP": "cusp", "GH": "bautin", "ZH": "zero_hopf", "HH": "double_hopf"}
# A branch is taken to end in a connection at this many times its first period.
_LONG, _DEEPEST, _MOST_RUNS, _SECONDS = 30, 3, 60, 60
_SOURCE = """subroutine func(ndim, u, icp, par, ijac, f, dfdu, dfdp)
implicit none
integer ndim, icp(*), ijac
double precision u(ndim), par(*), f(ndim), dfdu(ndim, ndim), dfdp(ndim, *)
double precision, parameter :: pi = 3.141592653589793d0
{field}
if (ijac == 0) return
{by_states}
if (ijac == 1) return
{by_places}
end
"""
_UNUSED = "".join(f"subroutine {name}\nend\n" for name in ("stpnt", "bcnd", "icnd", "fopt", "pvls"))


@dataclass(frozen=True)
class Row:
    code: str
    label: int
    # The free parameters: places from 0 to 1 along the ranges, and a cycle's period.
    numbers: tuple[float, ...]
    solutions: bytes


class Auto:
    def __init__(self, case: dict[str, Any], folder: Path) -> None:
        self._model, self._ranges, self._folder = bifsweep.Model(**case["model"]), case["vary"], folder
        self.seconds, self._runs = 0.0, 0
        (folder / "model.f90").write_text(self._fortran() + _UNUSED)
        objects = map(str, LIBRARY.glob("*.o"))
        command = [
            "gfortran",
            "-O2",
            "-fopenmp",
            "-ffree-line-length-none",
            "model.f90",
            *objects,
            "-o",
            "model",
        ]
        subprocess.run(command, cwd=folder, check=True)

    def _fortran(self) -> str:
        symbolic, places = self._model._symbolic, sympy.symbols(f"par((1:{len(self._ranges) + 1}))")
        states = sympy.symbols(f"u((1:{len(symbolic.states) + 1}))", seq=True)
        values: dict[str, Any] = dict(self._model.parameters)
        values |= {
            name: lo + (hi - lo) * p for p, (name, (lo, hi)) in zip(places, self._ranges.items(), strict=True)
        }
        names = dict(zip(self._model.states, states, strict=True)) | values
        # From the text, since the engine's own expressions hold functions that Fortran lacks.
        field = sympy.Matrix([sympy.sympify(text, names) for text in self._model.equations.values()])

        def assigned(name: str, matrix: Any) -> str:
            return "\n".join(
                f"{name}({i + 1}{f', {j + 1}' * (name != 'f')}) = "
                + sympy.fcode(matrix[i, j].evalf(17), source_format="free", standard=95)
                for i, j in np.ndindex(matrix.shape)
            )

        return _SOURCE.format(
            field=assigned("f", field),
            by_states=assigned("dfdu", field.jacobian(states)),
            by_places=assigned("dfdp", field.jacobian(places)),
        )

    def _run(
        self, start: Row | None, free: list[int], stops: dict[int, Any] | None = None, **given: Any
    ) -> list[Row]:
        self._runs += 1
        if self._runs > _MOST_RUNS:
            return []
        size = self._size
        constants = {
            "NDIM": len(self._model.states),
            "IPS": 1,
            "IRS": start.label if start else 0,
            "ICP": free,
        }
        constants |= {"ILP": 1, "ISP": 2, "ISW": 1, "JAC": 1, "NTST": 60, "NCOL": 4, "IAD": 3, "IADS": 1}
        constants |= {
            "NMX": 2000,
            "NPR": 9999,
            "MXBF": 0,
            "IID": 0,
            "ITMX": 12,
            "ITNW": 7,
            "NWTN": 3,
            "NPAR": 36,
        }
        constants |= {"EPSL": 1e-8, "EPSU": 1e-8, "EPSS": 1e-6, "THL": {11: 0.0}}
        constants |= {
            "DS": 1e-3,
            "DSMIN": 1e-7,
            "DSMAX": 0.02,
            "THU": dict(enumerate((size**-2).tolist(), 1)),
        }
        constants |= {"UZSTOP": {k: [-1e-6, 1 + 1e-6] for k in free if k < 3} | (stops or {})} | given
        (self._folder / "fort.2").write_text(
            "".join(f"{key} = {value}\n" for key, value in constants.items())
        )
        (self._folder / "fort.3").write_bytes(start.solutions if start else b"")
        before, text = resource.getrusage(resource.RUSAGE_CHILDREN), ""
        with suppress(subprocess.TimeoutExpired):
            text = subprocess.run(
                ["./model"],
                cwd=self._folder,
                capture_output=True,
                text=True,
                timeout=_SECONDS,
                env={"OMP_NUM_THREADS": "1"},
            ).stdout
        after = resource.getrusage(resource.RUSAGE_CHILDREN)
        self.seconds += after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime
        solutions = (self._folder / "fort.8").read_bytes()
        return [
            Row(
                code,
                int(label),
                (float(numbers[0]), *map(float, numbers[len(numbers) + 1 - len(free) :])),
                solutions,
            )
            for code, label, line in _ROW.findall(text)
            for numbers in [re.findall(r"-?\d\.\d+E[-+]\d+", line)]
        ]

    def _equilibria(self, fixed: dict[int, float]) -> Iterator[Row]:
        """The special points along the first parameter."""
        starts = []
        for place in (0.13, 0.52, 0.91):
            places = {1: place} | fixed
            values = {
                n: lo + (hi - lo) * places[k] for k, (n, (lo, hi)) in enumerate(self._ranges.items(), 1)
            }
            found = bifsweep.equilibria(self._model, params=values)[list(self._model.states)].to_numpy()
            # The fullest list has a point on every branch that a user would see.
            starts = max(starts, [(places, x) for x in found], key=len)
        self._size = np.maximum(abs(np.array([x for _, x in starts])).max(axis=0, initial=0.0), 1.0)
        for places, x in starts:
            for step in (1e-3, -1e-3):
                yield from self._run(None, [1], U=dict(enumerate(x.tolist(), 1)), PAR=places, DS=step, MXBF=4)

    def points(self) -> list[tuple[str, tuple[float, ...]]]:
        """Each with its values of the parameters."""
        found = self._along() if len(self._ranges) == 1 else self._across()
        lo, hi = np.transpose([*self._ranges.values()])
        return [(kind, tuple(lo + (hi - lo) * row.numbers[: len(lo)])) for kind, row in found]

    def _along(self) -> Iterator[tuple[str, Row]]:
        queue, seen = [], set()
        for row in self._equilibria({}):
            if row.code in _OF_EQUILIBRIA:
                yield _OF_EQUILIBRIA[row.code], row
                queue += [(row, 0)] * (row.code == "HB")
        for start, depth in queue:
            if (key := (start.code, round(start.numbers[0], 5))) in seen:
                continue
            seen.add(key)
            options = {"IPS": 2, "ISW": -1 if depth else 1}
            first = self._run(start, [1, 11], NMX=2, **options)
            self._runs -= 1
            stops = {11: _LONG * first[-1].numbers[1]} if first else {}
            for row in self._run(start, [1, 11], stops, NMX=400, **options):
                if row.code == "UZ" and 0 < row.numbers[0] < 1:
                    yield "connection", row
                elif row.code in _OF_CYCLES:
                    yield _OF_CYCLES[row.code], row
                    queue += [(row, depth + 1)] * (row.code in ("PD", "BP") and depth < _DEEPEST)

    def _across(self) -> Iterator[tuple[str, Row]]:
        for start in [row for place in (0.07, 0.4, 0.8) for row in self._equilibria({2: place})]:
            for step in (1e-3, -1e-3) * (start.code in ("LP", "HB")):
                rows = self._run(start, [1, 2], ISW=2, DS=step)
                yield from ((_OF_CURVES[row.code], row) for row in rows if row.code in _OF_CURVES)
