"""An .ode file as the keys of a model file."""

import math
from dataclasses import dataclass
from graphlib import CycleError, TopologicalSorter
from typing import Any

from bifsweep._errors import BifsweepError, located, suggest
from bifsweep._model.expressions.printing import unparse
from bifsweep._model.expressions.syntax import Node, shorten
from bifsweep._model.readers.xpp.formulas import Formulas
from bifsweep._model.readers.xpp.lines import Line, Log, logical_lines
from bifsweep._model.readers.xpp.names import Names
from bifsweep._model.readers.xpp.statements import Declaration, Kind, Setting, Statements, read_statements


@dataclass(frozen=True)
class Translation:
    keys: dict[str, Any]
    warnings: tuple[str, ...]
    # Lines that set up XPPAUT's own runs and plots, and do not change the equations.
    unused: tuple[str, ...]


def translate(text: str, origin: str) -> Translation:
    log = Log(origin)
    statements = read_statements(logical_lines(text, log), log)
    names = Names(statements.declarations, log)
    _check_method(statements.options, log)
    if not names.of_kind(Kind.STATE):
        raise BifsweepError(f"{origin}: there are no differential equations. Add a line such as x'=-x.")
    formulas = Formulas(names, log, _option(statements.options, "t0", 0.0, log))
    trees = {
        each: formulas.translate(each) for each in statements.declarations if each.kind is not Kind.PARAMETER
    }
    _check_order(trees, formulas, log)

    tables: dict[str, dict[str, Any]] = {
        "equations": {},
        "definitions": {},
        "functions": {},
        "parameters": {},
    }
    for declaration in statements.declarations:
        if place := _place(declaration, trees.get(declaration), names, formulas):
            with located(log.place(declaration.line)):
                tables[place[0]][place[1]] = (
                    unparse(trees[declaration]) if declaration in trees else _value(declaration)
                )
    keys = tables | {
        "initial": _initial(statements, names, formulas, log),
        "angles": _angles(statements.options, names, log),
    }
    return Translation(keys, tuple(log.warnings), tuple(line.text for line in statements.unused))


def _place(
    declaration: Declaration, tree: Node | None, names: Names, formulas: Formulas
) -> tuple[str, str] | None:
    """The table and the key that a declaration goes under."""
    if declaration.kind is Kind.AUX:
        same = tree is not None and tree.kind == "name" and tree.text.lower() == declaration.name.lower()
        return None if same else ("definitions", names.unused(declaration.name, "_aux"))
    name = names.spelling(declaration.name)
    if declaration.kind is Kind.FUNCTION:
        return "functions", f"{name}({', '.join(declaration.arguments)})"
    if declaration.kind is Kind.PARAMETER and name not in formulas.frozen:
        return "parameters", name
    return ("equations" if declaration.kind is Kind.STATE else "definitions"), name


def _value(setting: Declaration | Setting) -> float:
    if not math.isfinite(value := float(setting.text)):
        raise BifsweepError(
            f"{shorten(setting.name)} is larger than 1.8e308, the largest double. Rescale it."
        )
    return value


def _state(name: str, line: Line, names: Names, log: Log) -> str:
    declaration = names.find(name)
    if not declaration or declaration.kind is not Kind.STATE:
        remedy = suggest(name[:100], [state.name for state in names.of_kind(Kind.STATE)])
        log.fail(line, f"{shorten(name)} has no differential equation. {remedy}")
    return names.spelling(name)


def _initial(statements: Statements, names: Names, formulas: Formulas, log: Log) -> dict[str, float]:
    initial = {names.spelling(state.name): 0.0 for state in names.of_kind(Kind.STATE)}
    for start in statements.starts:
        name = _state(start.name, start.line, names, log)
        with located(log.place(start.line)):
            initial[name] = _value(start)
    for start in statements.start_formulas:
        # XPPAUT lets the range of a start run past the end of its array.
        if names.find(start.name):
            initial[_state(start.name, start.line, names, log)] = formulas.value(start.text, start.line)
    return initial


def _given(options: list[Setting], name: str) -> list[Setting]:
    return [option for option in options if option.name.startswith(name) and option.text]


def _option(options: list[Setting], name: str, default: float, log: Log) -> float:
    for option in _given(options, name)[-1:]:
        try:
            return _value(option)
        except ValueError:
            log.fail(option.line, f"{name}={shorten(option.text)} is not a number. Give one, such as 0.5.")
    return default


def _check_method(options: list[Setting], log: Log) -> None:
    for method in _given(options, "meth")[-1:]:
        if method.text.lower().startswith("d"):
            log.refuse(method.line, "a map (meth=discrete)")
    for step in options:
        if step.name == "dt" and step.text.startswith("-"):
            log.warn(
                step.line,
                "dt",
                "dt is negative, but time runs forwards here. Negate the equations to reverse it.",
            )


def _angles(options: list[Setting], names: Names, log: Log) -> list[str]:
    folds = _given(options, "fold")
    if folds and not math.isclose(_option(options, "tor_per", math.tau, log), math.tau, rel_tol=1e-4):
        log.fail(folds[0].line, "fold is supported only with tor_per = 2 pi. Rescale the state to an angle.")
    return [_state(fold.text, fold.line, names, log) for fold in folds]


def _check_order(trees: dict[Declaration, Node], formulas: Formulas, log: Log) -> None:
    """XPPAUT evaluates in file order and keeps old values, which equations cannot always express."""
    named = [each for each in trees if each.kind in (Kind.DERIVED, Kind.FIXED, Kind.FUNCTION)]
    needs = {each: list(formulas.needs(trees[each], each.arguments)) for each in named}
    try:
        order = list(
            TopologicalSorter({k: [n for n in v if n in needs] for k, v in needs.items()}).static_order()
        )
    except CycleError as error:
        circle = error.args[1][::-1]
        shown = " -> ".join(each.name for each in circle[:12])
        log.fail(circle[0].line, f"circular definitions, {shown}. Write one of them without the others.")
    position = {each: index for index, each in enumerate(trees)}
    varying: set[Declaration | None] = {None, *(each for each in trees if each.kind is Kind.STATE)}
    # The fixed variable, furthest down the file, that each formula reads.
    latest: dict[Declaration | None, Declaration | None] = {}
    for each in filter(None, order):
        if not varying.isdisjoint(needs[each]):
            varying.add(each)
            if each.kind is Kind.DERIVED:
                log.fail(
                    each.line,
                    f"!{each.name[:40]} depends on a state or on t, but XPPAUT computes it once. "
                    "Remove the ! to let it vary, or write it with parameters.",
                )
        read = (need if need and need.kind is Kind.FIXED else latest.get(need) for need in needs[each])
        late = latest[each] = max(filter(None, read), key=position.__getitem__, default=None)
        if each.kind is Kind.FIXED and late and position[late] > position[each]:
            log.warn(
                each.line,
                "order",
                f"{shorten(each.name)} uses {shorten(late.name)} before line {late.line.number} sets it. "
                "XPPAUT takes the value left from its last step; the current value is used here.",
            )
