"""The entries of `claims` and `conditions` in a claims file."""

import math
import re
from decimal import Decimal

from bifsweep import BifsweepError, Model
from bifsweep.experiments._fields import Fields, choices
from bifsweep.experiments._paper import (
    PROPERTIES,
    Behaviour,
    Claim,
    Point,
    Range,
    Statement,
    Threshold,
    equilibrium_names,
)

REGIMES = ("equilibrium", "periodic", "extinction", "quasiperiodic", "chaotic", "heteroclinic", "diverged")
BOUNDARIES = (
    "transcritical",
    "hopf",
    "fold",
    "pitchfork",
    "period_doubling",
    "torus",
    "cycle_fold",
    "cycle_transcritical",
    "basin",
)
LOGIC = ("if", "only if", "iff", "part")
_KEYS = {
    "point": "at regime survivors state period t_end",
    "range": "parameter range regime survivors tolerance",
    "threshold": "parameter value below above boundary tolerance",
    "statement": "says equilibrium then species condition logic given corrected random examples",
}
_NUMBER = r"[-+]?(?:[0-9]{1,30}\.?[0-9]{0,30}|\.[0-9]{1,30})(?:[eE][-+]?[0-9]{1,2})?"
_INTERVAL = re.compile(rf"[\[(] ?({_NUMBER}|-inf) ?, ?({_NUMBER}|\+?inf) ?[\])]")


def read_claim(row: Fields, model: Model, tolerance: float, kind: str | None = None) -> Claim:
    kind = row.choice("type", [kind] if kind else _KEYS, kind)
    row.allow(["id", "type", "where", "note", *_KEYS[kind].split()])
    if not re.fullmatch(r"\w[\w.-]{0,39}", row.text("id")):
        row.expected("id", "up to 40 letters, digits, dots and hyphens")
    head = row.text("id"), row.text("where", ""), row.text("note", "")
    if kind == "point":
        return _point(head, row, model)
    if kind == "statement":
        return _statement(head, row, model)
    parameter, tolerance = (
        row.choice("parameter", model.parameters),
        row.number("tolerance", tolerance, positive=True),
    )
    if kind == "range":
        return Range(*head, parameter, row.text("range"), _interval(row), _behaviour(row, model), tolerance)
    boundary = row.choice("boundary", BOUNDARIES, "")
    below, above = (
        _behaviour(row.inner(side, ("regime", "survivors")), model) if side in row or not boundary else None
        for side in ("below", "above")
    )
    if below == above and not boundary:
        row.fail("above", "it is the same as below. Change one, or name the bifurcation with boundary.")
    return Threshold(*head, parameter, row.number("value"), below, above, boundary, tolerance)


def expression(row: Fields, key: str, model: Model, default: str | None = None) -> str:
    text = row.text(key, default)
    if text or default is None:
        with BifsweepError.located(f"{row.place}, {key}"):
            model.evaluate(text)
    return text


def _populations(row: Fields, key: str, model: Model) -> tuple[str, ...] | None:
    if key not in row:
        return None
    text, named = row.text(key), equilibrium_names(model)
    if text in named:
        return named[text]
    if text in ("none", "all") and text not in model.states:
        return model.states if text == "all" else ()
    names = [name.strip() for name in text.split("+")]
    for name in names:
        if name not in model.states:
            row.fail(
                key, f"unknown state {name!r:.60}. {choices(name, [*model.states, *named, 'all', 'none'])}"
            )
    return tuple(name for name in model.states if name in names)


def _present(row: Fields, key: str, model: Model) -> tuple[str, ...] | None:
    """A state that is no population cannot be lost, so it need not be listed."""
    names = _populations(row, key, model)
    if names is None:
        return None
    return tuple(name for name in model.states if name in names or name not in model.populations)


def _behaviour(row: Fields, model: Model) -> Behaviour:
    regime, survivors = row.choice("regime", REGIMES), _present(row, "survivors", model)
    if regime in ("extinction", "diverged") and survivors:
        row.fail("survivors", f"the regime {regime!r} has none. Remove them, or choose another regime.")
    return Behaviour.of(regime, survivors)


def _interval(row: Fields) -> tuple[float, float]:
    found = _INTERVAL.fullmatch(row.text("range").replace("−", "-").replace("∞", "inf"))
    lo, hi = map(float, found.groups()) if found else (math.nan, math.nan)
    if not lo < hi:
        row.expected("range", 'an interval such as "[0.1, 2)" or "(3, inf)"')
    return lo, hi


def _printed(row: Fields, key: str, count: int) -> tuple[Decimal | None, ...]:
    if key not in row:
        return (None,) * count
    text = row.table[key]
    words = text.replace("−", "-").strip("() ").replace(",", " ").split() if isinstance(text, str) else []
    if len(words) != count or not all(re.fullmatch(rf"{_NUMBER}|\?", word) for word in words):
        what = "a number" if count == 1 else f"{count} numbers (? for one that is not printed)"
        row.expected(key, f"{what} in one pair of quotes, which keep the printed digits")
    return tuple(None if word == "?" else Decimal(word) for word in words)


def _point(head: tuple[str, str, str], row: Fields, model: Model) -> Point:
    behaviour = _behaviour(row, model)
    for key, regime in (("state", "equilibrium"), ("period", "periodic")):
        if key in row and behaviour.regime != regime:
            row.fail(key, f"it goes only with the regime {regime!r}. Remove it.")
    return Point(
        *head,
        at=row.values("at", [*model.parameters, *model.states]),
        behaviour=behaviour,
        state=_printed(row, "state", len(model.states)),
        period=_printed(row, "period", 1)[0],
        t_end=row.number("t_end", positive=True) if "t_end" in row else None,
    )


def _statement(head: tuple[str, str, str], row: Fields, model: Model) -> Statement:
    then = row.text("then")
    if then not in PROPERTIES:
        if then.isalpha() and then not in (*model.states, *model.parameters, *model.definitions):
            row.choice("then", PROPERTIES)
        expression(row, "then", model)
    for key, needed in (("equilibrium", PROPERTIES[:4]), ("species", PROPERTIES[3:])):
        if then in needed:
            row.text(key)
    equilibrium, species = _present(row, "equilibrium", model), _populations(row, "species", model) or ()
    if then == "survives" and equilibrium is not None:
        row.fail("equilibrium", "'survives' speaks of runs, not of an equilibrium. Remove it.")
    if then == "resists" and (not species or set(species) & set(equilibrium or ())):
        row.fail("species", "an invader is absent from the equilibrium. Name one that is.")
    if not isinstance(row.table.get("random", True), bool):
        row.expected("random", "true or false")
    if "logic" in row:
        row.text("condition")
    for key in ("condition", "given", "corrected") if then in ("exists", "survives") else ():
        text, unknown = expression(row, key, model, ""), dict.fromkeys(model.states, math.nan)
        if text and math.isnan(model.evaluate(text, unknown)) and not math.isnan(model.evaluate(text)):
            row.fail(key, f"with then = {then!r} the states have no value. Write it in parameters alone.")
    examples = [Fields({"examples": item}, row.place) for item in row.items("examples", 100)]
    return Statement(
        *head,
        says=row.text("says"),
        equilibrium=equilibrium,
        then=then,
        species=species,
        condition=expression(row, "condition", model, ""),
        logic=row.choice("logic", LOGIC, "if"),
        given=expression(row, "given", model, ""),
        corrected=expression(row, "corrected", model, ""),
        random=row.table.get("random", True),
        examples=tuple(item.values("examples", model.parameters) for item in examples),
    )
