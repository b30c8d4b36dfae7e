"""A system of ordinary differential equations, with its parameters and start."""

import warnings
from collections.abc import Mapping, Sequence
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
import sympy
from numpy.typing import ArrayLike

from bifsweep._files.toml import parse_toml
from bifsweep._model.evaluate import Evaluator
from bifsweep._model.expressions.symbolic import Symbolic
from bifsweep._model.spec import check
from bifsweep._model.structure.analysis import analyse
from bifsweep._model.structure.conservation import Conservation
from bifsweep._model.structure.signs import compartments, non_negative
from bifsweep._model.structure.sinks import find_sinks


class Model:
    """An ODE model. The arguments are the keys of a model file, and a model never changes once made.

    >>> Model(equations={"N": "r*N*(1 - N/K)"}, parameters={"r": 0.8, "K": 4}, initial={"N": 1}).states
    ('N',)

    Parameters
    ----------
    equations
        d(state)/dt for each state, as text, in the order of the results' `state` dimension.
    parameters, initial
        The default value of each parameter, and the start of each state.
    definitions, functions
        Named expressions, such as `{"eaten": "N/(1 + N)"}` and `{"hill(x, K)": "x/(K + x)"}`.
    populations
        `"all"`, or the states that can go extinct. It affects labels, never the trajectory. By default, that
        is every state if one divides its own equation; or else the states that stay non-negative, if some of
        them feed each other and can die out together; and none if a start is negative.
    angles
        States that are taken modulo 2 pi.
    counters
        States that only accumulate and feed nothing, such as a count of cases. Labels leave them out.
    forcing_period
        The period in `t`, in terms of parameters, where it cannot be read off the equations.
    name, description, citation, meanings
        Text for readers. `meanings` maps a declared name to what it stands for.
    equilibria
        Names for equilibria, each with the populations that are present in it.
    """

    def __init__(
        self,
        equations: Mapping[str, str | float] | None = None,
        *,
        parameters: Mapping[str, float | str] | None = None,
        initial: Mapping[str, float | str] | None = None,
        definitions: Mapping[str, str | float] | None = None,
        functions: Mapping[str, str] | None = None,
        populations: str | Sequence[str] | None = None,
        angles: Sequence[str] | None = None,
        counters: Sequence[str] | None = None,
        forcing_period: str | float | None = None,
        name: str | None = None,
        description: str | None = None,
        citation: str | None = None,
        meanings: Mapping[str, str] | None = None,
        equilibria: Mapping[str, Sequence[str]] | None = None,
    ) -> None:
        keys = {key: value for key, value in locals().items() if key != "self"}
        self._set_up(keys, "Model")
        for message in self._analysis.warnings:
            warnings.warn(message, stacklevel=2)

    @classmethod
    def _from_keys(cls, keys: Mapping[str, Any], origin: str) -> "Model":
        """`origin` is the file that messages name."""
        model = cls.__new__(cls)
        model._set_up(keys, origin)
        return model

    def _set_up(self, keys: Mapping[str, Any], origin: str) -> None:
        self._spec = check(keys, origin)
        self._analysis = analyse(self._spec, origin)

    @property
    def name(self) -> str:
        return self._spec.name or "model"

    @property
    def description(self) -> str:
        return self._spec.description

    @property
    def citation(self) -> str:
        return self._spec.citation

    @property
    def states(self) -> tuple[str, ...]:
        return tuple(self._spec.equations)

    @property
    def equations(self) -> Mapping[str, str]:
        return self._spec.equations

    @property
    def definitions(self) -> Mapping[str, str]:
        return self._spec.definitions

    @property
    def functions(self) -> Mapping[str, str]:
        return self._spec.functions

    @property
    def parameters(self) -> Mapping[str, float]:
        return self._spec.parameters

    @property
    def initial(self) -> Mapping[str, float]:
        return self._spec.initial

    @property
    def meanings(self) -> Mapping[str, str]:
        return self._spec.meanings

    @property
    def angles(self) -> tuple[str, ...]:
        return self._spec.angles

    @property
    def counters(self) -> tuple[str, ...]:
        return self._spec.counters

    @property
    def populations(self) -> tuple[str, ...]:
        """The states that can go extinct, in a run from the model's own start."""
        negative = any(
            value < 0 for name, value in self.initial.items() if name not in self.angles + self.counters
        )
        return self._populations_for(negative, self._defaults)

    @cached_property
    def jacobian(self) -> sympy.ImmutableMatrix:
        """d(equation i)/d(state j), in plain `sympy.Symbol`s with the declared names."""
        from bifsweep._model.jacobian import jacobian

        return jacobian(self._analysis.written)

    def evaluate(self, expression: str, values: Mapping[str, ArrayLike] | None = None) -> np.ndarray:
        """The value of an expression in the model's states, parameters, definitions and functions.

        `values` holds numbers or arrays, which are broadcast together. A name that it leaves out has the
        model's own value or start, and `t` is 0. A comparison gives 1 or 0, and NaN stands for no real value.
        """
        return self._evaluator(expression, {} if values is None else values)

    def to_toml(self) -> str:
        """The text of a model file that gives this model back exactly."""
        return self._text

    @cached_property
    def _text(self) -> str:
        return self._spec.to_toml()

    @property
    def _symbolic(self) -> Symbolic:
        return self._analysis.symbolic

    @cached_property
    def _evaluator(self) -> Evaluator:
        return Evaluator(self._spec, self._symbolic)

    @cached_property
    def _conservation(self) -> Conservation:
        return Conservation(self._symbolic)

    @cached_property
    def _sinks(self) -> tuple[int, ...]:
        """Those that may grow without bound: no counter, no angle, and in no conserved total."""
        sinks = [i for i in find_sinks(self._symbolic) if self.states[i] not in self.angles]
        return tuple(i for i in sinks if not any(i in total for total in self._conservation.general))

    @cached_property
    def _non_negative(self) -> list[int]:
        """The states that stay so, if they all start so and no parameter is negative."""
        ranges, candidates = (
            [(0.0, np.inf)] * len(self.parameters),
            [name not in self.angles for name in self.states],
        )
        kept = non_negative(self._symbolic, ranges, candidates)
        return [i for i, x in enumerate(self._symbolic.states) if x in kept]

    @property
    def _defaults(self) -> np.ndarray:
        return np.reshape([*self.parameters.values()], (-1, 1))

    @property
    def _growth_rates(self) -> tuple[sympy.Expr | None, ...]:
        """At the model's own parameters."""
        (rates,) = self._analysis.growth.at(self._defaults)
        return rates.per_capita

    def _populations_for(self, negative_start: bool, parameters: np.ndarray) -> tuple[str, ...]:
        """For runs at the parameter sets in these columns."""
        if self._spec.populations is not None:
            return self._spec.populations
        if negative_start:
            return ()
        chosen = [name not in self.angles + self.counters for name in self.states]
        if not any(rates.self_dividing for rates in self._analysis.growth.at(parameters)):
            ranges = [(float(row.min()), float(row.max())) for row in parameters]
            chosen = compartments(self._symbolic, ranges, chosen)
        return tuple(name for name, yes in zip(self.states, chosen, strict=True) if yes)

    def _equilibrium_name(self, present: frozenset[str]) -> str | None:
        return next((name for name, states in self._spec.equilibria.items() if present == set(states)), None)

    def __setattr__(self, name: str, value: object) -> None:
        if not name.startswith("_"):
            raise AttributeError("A model cannot be changed. Pass params= or initial= to a sweep instead.")
        super().__setattr__(name, value)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Model) and self._text == other._text

    def __hash__(self) -> int:
        return hash(self._text)

    def __reduce__(self) -> tuple[Any, ...]:
        return model_from_text, (self._text,)

    def __repr__(self) -> str:
        states = ", ".join(self.states[:10]) + ", ..." * (len(self.states) > 10)
        return f"<Model {self.name}: states {states}; {len(self.parameters)} parameters>"


@lru_cache(maxsize=32)
def model_from_text(text: str) -> Model:
    """The inverse of `Model.to_toml`. It repeats no warning that the model gave when it was first made."""
    return Model._from_keys(parse_toml(text, "the stored model"), "the stored model")
