"""Compare diagrams with the reference points of `bifurcations.toml`."""

import tomllib
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import bifsweep

CASES = tomllib.loads((Path(__file__).parent / "bifurcations.toml").read_text())
# Shares of the range or box: for a point, and for the distance from a curve.
ON_THE_POINT, ON_THE_CURVE = 1e-5, 3e-4
_PERIOD = 1e-4

Point = dict[str, Any]


@dataclass(frozen=True)
class Score:
    found: int
    missed: list[Point]
    # Named points that the reference lacks. If it is complete, they are false.
    further: list[Point]
    on_curves: int
    off_curves: list[Point]


def compute(case: dict[str, Any], **keywords: Any) -> Any:
    ranges = {name: tuple(ends) for name, ends in case["vary"].items()}
    return bifsweep.diagram(bifsweep.Model(**case["model"]), ranges, **keywords)


def score(case: dict[str, Any], result: Any) -> Score:
    names = list(case["vary"])
    table = result.points if len(names) == 2 else result.borders.rename(columns={"value": names[0]})
    rows, wanted = table.to_dict("records"), case["points"]
    missed = [p for p in wanted if not any(_is_at(case, row, p) and _agrees(row, p) for row in rows)]
    # A SNIC keeps the row of its fold.
    wanted = wanted + [p | {"boundary": "fold"} for p in wanted if p["boundary"] == "snic"]
    further = [r for r in rows if r["boundary"] != "unknown" and not any(_is_at(case, r, p) for p in wanted)]
    samples = case.get("curve_points", [])
    off = [p for p in samples if not _is_on_a_curve(case, result.curves, p)]
    return Score(len(case["points"]) - len(missed), missed, further, len(samples) - len(off), off)


def _is_at(case: dict[str, Any], row: Point, point: Point) -> bool:
    return row["boundary"] == point["boundary"] and all(
        abs(row[name] - point[name]) <= ON_THE_POINT * (hi - lo) for name, (lo, hi) in case["vary"].items()
    )


def _agrees(row: Point, point: Point) -> bool:
    words = all(row[key] == point[key] for key in ("criticality", "invader", "attracting") if key in point)
    return words and ("period" not in point or abs(row["period"] / point["period"] - 1) < _PERIOD)


def _is_on_a_curve(case: dict[str, Any], curves: pd.DataFrame, point: Point) -> bool:
    names, widths = list(case["vary"]), np.ptp([*case["vary"].values()], axis=1)
    for _, curve in curves[curves["boundary"] == point["boundary"]].groupby("curve"):
        line = (curve[names].to_numpy() - [point[name] for name in names]) / widths
        chords = np.diff(line, axis=0)
        shares = (-(line[:-1] * chords).sum(axis=1) / ((chords**2).sum(axis=1) + 1e-300)).clip(0, 1)
        near = np.linalg.norm(line[:-1] + shares[:, None] * chords, axis=1) < ON_THE_CURVE
        if (near & (curve["criticality"].to_numpy()[:-1] == point.get("criticality", ""))).any():
            return True
    return False
