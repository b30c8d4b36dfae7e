"""Sets the engine's labels beside the reference's answers."""

from collections.abc import Iterator
from dataclasses import dataclass

from .engine import NO_LABEL, Label, labels
from .family import Cell, Family
from .reference.system import Answer
from .reference.verdict import THOROUGH, Reference
from .variants import variant_of

# Of an equilibrium or a period.
TOLERANCE = 1e-3
OUTCOMES = ("right", "wrong", "undecided", "transient")


def outcome(expected: Answer, label: Label) -> str:
    """`transient` is a disagreement after sensitive dependence, where rounding may choose the attractor."""
    if label.answer.regime == "error":
        return "wrong"
    if not expected.sure:
        return "unsure"
    if label.answer.regime in NO_LABEL:
        return "undecided"
    if not expected.difference(label.answer, TOLERANCE):
        return "right"
    return "transient" if label.reason == "chaotic_transient" else "wrong"


@dataclass(frozen=True)
class Comparison:
    kind: str
    index: int
    # As the engine saw them.
    family: Family
    cell: Cell
    expected: Answer
    label: Label

    @property
    def outcome(self) -> str:
        return outcome(self.expected, self.label)


def reviewed(reference: Reference, cell: Cell, first: Answer) -> Answer:
    """The answer for a disputed cell, after longer runs from further apart."""
    second = reference.answer(cell, THOROUGH)
    if second.sure and (first.sensitive or second.sensitive):
        return Answer("unsure", note="settled after sensitive dependence")
    return second


def compare(family: Family, seed: int, count: int, kinds: list[str], share: float) -> Iterator[Comparison]:
    """Variants other than the original take the first `share` of the cells."""
    cells, reference = family.cells(seed, count), Reference(family.system)
    runs = []
    for kind in kinds:
        chosen = cells if kind == "original" else cells[: round(share * count)]
        if variant := variant_of(kind, family, chosen, seed):
            runs.append((kind, variant, labels(variant)))
    for index, cell in enumerate(cells):
        found = [(kind, variant, each[index]) for kind, variant, each in runs if index < len(each)]
        expected = reference.answer(cell)
        disputes = (label for _, _, label in found if outcome(expected, label) == "wrong")
        if any(label.answer.regime != "error" for label in disputes):
            expected = reviewed(reference, cell, expected)
        for kind, variant, label in found:
            yield Comparison(kind, index, variant.family, variant.cells[index], expected, label)
