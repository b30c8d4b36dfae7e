"""What a claims file holds, and the verdicts on it."""

import tomllib
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from decimal import Decimal
from functools import cache

from bifsweep import Model

AGREES, PARTLY, DISAGREES, UNDECIDED = VERDICTS = ("agrees", "partly", "disagrees", "undecided")

Values = Mapping[str, float]
Interval = tuple[float, float]


@dataclass(frozen=True)
class Behaviour:
    """A regime with its survivors. Extinction is an equilibrium with none, and None matches any."""

    regime: str
    survivors: tuple[str, ...] | None

    @classmethod
    def of(cls, regime: str, survivors: Iterable[str] | None) -> "Behaviour":
        if regime == "extinction":
            return cls("equilibrium", ())
        return cls(regime, None if survivors is None else tuple(survivors))

    @property
    def known(self) -> bool:
        return self.regime not in ("undecided", "failed", "pending")

    def matches(self, other: "Behaviour") -> bool:
        return self.regime == other.regime and self.survivors in (None, other.survivors)

    def describe(self, model: Model) -> str:
        if not self.known or self.regime == "diverged" or self.survivors is None or not model.populations:
            return self.regime
        words = f"{self.regime} {'+'.join(self.survivors)}" if self.survivors else "extinction"
        names = [name for name, present in equilibrium_names(model).items() if present == self.survivors]
        return f"{words} ({names[0]})" if names and self.regime == "equilibrium" else words


@cache
def equilibrium_names(model: Model) -> dict[str, tuple[str, ...]]:
    return {
        name: tuple(present) for name, present in tomllib.loads(model.to_toml()).get("equilibria", {}).items()
    }


@dataclass(frozen=True)
class Claim:
    id: str
    where: str
    note: str


@dataclass(frozen=True)
class Point(Claim):
    at: Values
    behaviour: Behaviour
    # As printed, so that the last digit is known. None where a component is not printed.
    state: tuple[Decimal | None, ...]
    period: Decimal | None
    t_end: float | None


@dataclass(frozen=True)
class Range(Claim):
    parameter: str
    printed: str
    interval: Interval
    behaviour: Behaviour
    tolerance: float


@dataclass(frozen=True)
class Threshold(Claim):
    parameter: str
    value: float
    below: Behaviour | None
    above: Behaviour | None
    boundary: str
    tolerance: float


@dataclass(frozen=True)
class Statement(Claim):
    says: str
    # The populations present at the equilibrium that it speaks of.
    equilibrium: tuple[str, ...] | None
    # A word of `PROPERTIES`, or an expression.
    then: str
    species: tuple[str, ...]
    condition: str
    logic: str
    given: str
    corrected: str
    random: bool
    examples: tuple[Values, ...]


PROPERTIES = ("exists", "stable", "attracts", "resists", "survives")


@dataclass(frozen=True)
class ParameterSet:
    name: str
    description: str
    values: Values
    inferred: tuple[str, ...]
    # Empty for the main set; the others repeat its claims under ids that end in this.
    suffix: str


@dataclass(frozen=True)
class Draws:
    count: int
    sigma: float
    seed: int
    limits: Mapping[str, Interval]


@dataclass(frozen=True)
class Scaling:
    """Expressions in the names of `model`, which is the dimensional one."""

    model: Model
    time: str
    states: Mapping[str, str]
    parameters: Mapping[str, str]
    corrected: Mapping[str, str]
    t_end: float


@dataclass(frozen=True)
class Picture:
    """A diagram along one parameter, or a map over two."""

    title: str
    caption: str
    model: Model | None
    axes: Mapping[str, Interval]
    points: int


@dataclass(frozen=True)
class StoppedRun:
    claim: Point
    start: int
    time: float


@dataclass(frozen=True)
class Paper:
    name: str
    label: str
    title: str
    about: str
    caveat: str
    errata: tuple[str, ...]
    model: Model
    # The model with the file's own definitions added, for evaluating expressions.
    notation: Model
    definitions: Mapping[str, str]
    starts: tuple[Values, ...]
    sets: tuple[ParameterSet, ...]
    scans: Mapping[str, Interval]
    draws: Draws
    claims: tuple[Claim, ...]
    conditions: tuple[Statement, ...]
    scaling: Scaling | None
    pictures: tuple[Picture, ...]
    stopped: tuple[StoppedRun, ...]


@dataclass(frozen=True)
class Finding:
    claim: Claim
    set: ParameterSet
    claimed: str
    computed: str
    verdict: str
    detail: str = ""
    numbers: Mapping[str, float] = field(default_factory=dict)
    counterexample: str = ""
    # What speaks for the claim, whatever its verdict.
    remark: str = ""

    @property
    def id(self) -> str:
        return self.claim.id + self.set.suffix

    @property
    def type(self) -> str:
        return type(self.claim).__name__.lower()
