"""The engine against recorded answers of the reference in benchmarks/differential. It needs no compiler."""

import zlib
from pathlib import Path

import pytest
from differential import recorded, report
from differential.compare import Comparison
from differential.engine import labels
from differential.family import Family, written_families
from differential.variants import VARIANTS, variant_of

ANSWERS = Path(__file__).with_name("answers.jsonl")
SEED = 0

FAMILIES = written_families()


@pytest.mark.parametrize("family", FAMILIES, ids=lambda family: family.name)
def test_labels_match_the_reference(family: Family) -> None:
    cells, answers = zip(*recorded.read(family, ANSWERS), strict=True)
    variants = {kind: each for kind in VARIANTS if (each := variant_of(kind, family, list(cells), SEED))}
    # Each family takes one of its variants, to keep the test quick.
    others = list(variants)[1:]
    comparisons = [
        Comparison(kind, index, variants[kind].family, variants[kind].cells[index], answers[index], label)
        for kind in ("original", others[zlib.crc32(family.name.encode()) % len(others)])
        for index, label in enumerate(labels(variants[kind]))
    ]
    faults = report.cases([each for each in comparisons if each.outcome != "transient"], SEED)
    assert not faults, "\n\n".join(faults)
