"""Families put together at random from the terms that population models are made of."""

import random
from typing import Any

from .family import Family


class Draft:
    def __init__(self, source: random.Random) -> None:
        self.source = source
        self.states = [f"x{i}" for i in range(source.randint(2, 5))]
        self.terms: dict[str, list[str]] = {name: [] for name in self.states}
        self.ranges: dict[str, Any] = {}
        self.periods: list[str] = []

    def parameter(self, low: float, high: float) -> str:
        name = f"k{len(self.ranges)}"
        self.ranges[name] = [low, high, "log"]
        return name

    def response(self, prey: str, eater: str) -> str:
        """What one eater takes."""
        form = self.source.choice(
            [
                "{x}",
                "{x}/({h} + {x})",
                "{x}/({h} + {x})",
                "{x}^2/({h}^2 + {x}^2)",
                "{x}/({h} + {x} + 0.3*{y})",
                "{x}/({h} + {x}^2)",
                "tanh({x}/{h})",
                "min({x}/{h}, 1)",
            ]
        )
        half = self.parameter(0.1, 1) if "{h}" in form else ""
        return f"{self.parameter(0.5, 5)}*{form.format(x=prey, y=eater, h=half)}"

    def producer(self, x: str) -> None:
        rate, capacity = self.parameter(0.4, 2), self.parameter(0.7, 4)
        match self.source.choice(["logistic", "logistic", "logistic", "allee", "supply", "saturating"]):
            case "logistic":
                self.terms[x].append(f"+ {rate}*{x}*(1 - {x}/{capacity})")
            case "allee":
                self.terms[x].append(
                    f"+ {rate}*{x}*(1 - {x}/{capacity})*({x} - {self.parameter(0.001, 0.1)})"
                )
            case "supply":
                self.terms[x].append(f"+ {rate}*({capacity} - {x})")
            case "saturating":
                self.terms[x].append(f"+ {rate}*{x}*({capacity}/(0.5 + {x}^2) - 1)")

    def consumer(self, y: str, prey: str) -> None:
        eaten = f"{self.response(prey, y)}*{y}"
        self.terms[prey].append(f"- {eaten}")
        self.terms[y].append(f"+ {self.parameter(0.2, 0.9)}*{eaten} - {self.parameter(0.03, 0.6)}*{y}")

    def stage(self, young: str, adult: str) -> None:
        """The adult's offspring are lost to it, and come back when they mature."""
        born, grown = f"{self.parameter(0.05, 1)}*{adult}", f"{self.parameter(0.1, 3)}*{young}"
        self.terms[young].append(f"+ {born} - {grown} - {self.parameter(0.02, 0.5)}*{young}")
        self.terms[adult].append(f"+ {grown} - {born}")

    def extra(self, x: str, y: str) -> None:
        kinds = ["compete", "eat", "migrate", "repress", "harvest", "season", "immigrate", "crowd"]
        match self.source.choice(kinds):
            case "compete":
                for name in (x, y):
                    self.terms[name].append(f"- {self.parameter(0.1, 2)}*{x}*{y}")
            case "eat":
                self.consumer(max(x, y), min(x, y))
            case "migrate":
                rate = self.parameter(0.003, 1)
                self.terms[x].append(f"+ {rate}*({y} - {x})")
                self.terms[y].append(f"+ {rate}*({x} - {y})")
            case "repress":
                half = self.parameter(0.2, 2)
                self.terms[x].append(f"- {self.parameter(0.1, 2)}*{x}*{y}^4/({half}^4 + {y}^4)")
            case "harvest":
                watched = self.source.choice([x, y])
                self.terms[x].append(
                    f"- {self.parameter(0.1, 1)}*{x}*heav({watched} - {self.parameter(0.2, 2)})"
                )
            case "season":
                self.periods = self.periods or [self.parameter(3, 30)]
                self.terms[x].append(f"+ {self.parameter(0.03, 0.6)}*{x}*sin(2*pi*t/{self.periods[0]})")
            case "immigrate":
                self.terms[x].append(f"+ {self.parameter(1e-9, 1e-2)}")
            case "crowd":
                self.terms[x].append(f"- {self.parameter(0.01, 0.5)}*{x}^2")


def random_family(seed: int, number: int) -> Family:
    source = random.Random(f"{seed} grammar {number}")
    draft = Draft(source)
    draft.producer(draft.states[0])
    for i, name in enumerate(draft.states[1:], 1):
        role, other = source.random(), source.choice(draft.states[:i])
        if role < 0.65 or i == 1:
            draft.consumer(name, other)
        elif role < 0.85:
            draft.stage(name, other)
        else:
            draft.producer(name)
            draft.consumer(other, name)
    for _ in range(source.randint(1, 3)):
        draft.extra(*source.sample(draft.states, 2))
    return Family(
        f"grammar_{number}",
        {name: " ".join(terms).removeprefix("+ ") for name, terms in draft.terms.items()},
        draft.ranges | {name: [0.05, 1.5, "log"] for name in draft.states},
        reference={"periods": draft.periods},
    )
