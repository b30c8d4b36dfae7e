"""From a checked specification to the symbolic model that the engine compiles."""

from dataclasses import dataclass

import numpy as np
import sympy

from bifsweep._errors import BifsweepError, located
from bifsweep._model.expressions.algebra import Dependence
from bifsweep._model.expressions.numeric import Point
from bifsweep._model.expressions.scope import Scope
from bifsweep._model.expressions.singularities import remove_singularities
from bifsweep._model.expressions.symbolic import Symbolic
from bifsweep._model.expressions.syntax import plain
from bifsweep._model.spec import Spec
from bifsweep._model.structure.growth import GrowthRates
from bifsweep._model.structure.sinks import frozen, inputs_of
from bifsweep._model.structure.timing import Timing


@dataclass(frozen=True)
class Analysis:
    # With its counters standing still, as labels and diagrams see it; and as it was written.
    symbolic: Symbolic
    written: Symbolic
    growth: GrowthRates
    warnings: tuple[str, ...]


def analyse(spec: Spec, origin: str) -> Analysis:
    symbols = {name: sympy.Symbol(name, real=True) for name in (*spec.equations, *spec.parameters)}
    states = tuple(symbols[name] for name in spec.equations)
    defaults = {symbols[name]: value for name, value in spec.parameters.items()}
    declared = {plain(name) for name in (*symbols, *spec.definitions)}
    time = sympy.Dummy("t", real=True) if "t" in declared else sympy.Symbol("t", real=True)
    scope = Scope(symbols if "t" in declared else symbols | {"t": time}, origin)
    scope.define(spec.definitions, spec.functions)

    written = []
    for name, text in spec.equations.items():
        with located(f"{origin}, equation for {name}"):
            written.append(scope.expression(text))
    forcing_period = None
    if spec.forcing_period is not None:
        with located(f"{origin}, forcing_period"):
            forcing_period = scope.expression(spec.forcing_period)
            _check_period(forcing_period, Dependence(time, *states), Point(defaults))

    with located(origin):
        equations = remove_singularities(written, (time, *states))
        timing = Timing(equations, time, states)
        symbolic = Symbolic(
            time, states, tuple(defaults), equations, timing.switches, timing.periods, forcing_period
        )
        counters = [i for i, name in enumerate(spec.equations) if name in spec.counters]
        _check_counters(symbolic, counters)
        labelled = frozen(symbolic, counters)
        growth = GrowthRates(labelled, [x.name in spec.angles for x in states])
        # Now, so that a fault is reported with the model's place.
        growth.at(np.reshape([*defaults.values()], (-1, 1)))
    return Analysis(labelled, symbolic, growth, _unsolved_warnings(symbolic, timing.unsolved, origin))


def _check_counters(model: Symbolic, counters: list[int]) -> None:
    for i, inputs in enumerate(inputs_of(model) if counters else ()):
        if i not in counters and (fed := sorted(inputs.intersection(counters))):
            raise BifsweepError(
                f"the counter {model.states[fed[0]].name} is in the equation for {model.states[i].name}, "
                "so the label depends on it. Remove it from `counters`."
            )


def _check_period(period: sympy.Expr, varies: Dependence, at_defaults: Point) -> None:
    if varies(period):
        raise BifsweepError("it depends on a state or on t. Write it with parameters and numbers only.")
    if not at_defaults(period) > 0:
        raise BifsweepError(f"it is {at_defaults(period):g}. Give a positive period, or leave the key out.")


def _unsolved_warnings(symbolic: Symbolic, unsolved: list[sympy.Expr], origin: str) -> tuple[str, ...]:
    if not unsolved:
        return ()
    holds = Dependence(*unsolved)
    names = [
        x.name for x, equation in zip(symbolic.states, symbolic.equations, strict=True) if holds(equation)
    ]
    return (
        f"{origin}, equation for {', '.join(names[:5])}: there is no formula for the times at which its "
        f"{unsolved[0].func.__name__.lower()}(...) of t switches, so a short pulse could be stepped over. "
        "Write the times out, as in heav(t - t0) or mod(t, T) < width, or use rk4 with a dt below the pulse.",
    )
