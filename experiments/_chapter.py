"""One paper's part of the report: its findings in order, and their summary."""

import re
from collections import Counter
from collections.abc import Sequence

from bifsweep.experiments._jobs import Exhibit, Result
from bifsweep.experiments._paper import AGREES, DISAGREES, VERDICTS, Finding, Paper, Point

TYPES = {
    "point": "Reported states",
    "range": "Ranges",
    "threshold": "Bifurcation values",
    "statement": "Statements",
}


def tally(findings: Sequence[Finding]) -> dict[str, int]:
    counts = Counter(finding.verdict for finding in findings)
    return {verdict: counts[verdict] for verdict in VERDICTS if counts[verdict]}


def in_words(findings: Sequence[Finding]) -> str:
    singular = {"partly": "agrees in part", "undecided": "has no verdict"}
    plural = {
        "agrees": "agree",
        "partly": "agree in part",
        "disagrees": "disagree",
        "undecided": "have no verdict",
    }
    return _listed([f"{n} {plural[v] if n > 1 else singular.get(v, v)}" for v, n in tally(findings).items()])


def _listed(parts: Sequence[str]) -> str:
    return " and ".join(filter(None, [", ".join(parts[:-1]), *parts[-1:]]))


def _counted(count: int, noun: str) -> str:
    return f"{count} {noun}{'s' * (count != 1)}"


def lead(chapters: Sequence["Chapter"]) -> list[str]:
    """The claims of all papers, with those that rest on inferred values kept apart."""
    sentences = []
    for inferred, where in ((False, "every value is printed"), (True, "values had to be inferred")):
        group = [c for c in chapters if c.main and bool(c.paper.sets[0].inferred) == inferred]
        if claims := [finding for chapter in group for finding in chapter.main]:
            papers = f" ({_counted(len(group), 'paper')})" * (len(chapters) > 1)
            place = f"Where {where}{papers}: of" if inferred or len(chapters) > 1 else "Of"
            warning = " Agreement with what those values were fitted to is no independent check." * inferred
            sentences.append(f"{place} {_counted(len(claims), 'claim')}, {in_words(claims)}.{warning}")
    return sentences


class Chapter:
    def __init__(self, paper: Paper, number: int, results: Sequence[Result], warnings: Sequence[str]) -> None:
        self.paper, self.warnings = paper, warnings
        self.anchor = f"{number}-{re.sub(r'[^A-Za-z0-9_]+', '-', paper.name)[:40]}"
        self.exhibits = [exhibit for result in results for exhibit in result.exhibits]
        found = {finding.id: finding for result in results for finding in result.findings}
        ids = [claim.id + values.suffix for values in paper.sets for claim in paper.claims]
        self.claims = [found[key] for key in ids if key in found]
        self.conditions = [found[claim.id] for claim in paper.conditions]
        self.main = [finding for finding in self.claims if not finding.set.suffix]

    def section(self, name: str) -> list[Exhibit]:
        return [exhibit for exhibit in self.exhibits if exhibit.section == name]

    def under(self, name: str) -> list[Finding]:
        return [finding for finding in self.claims if finding.set.name == name]

    def file_name(self, exhibit: Exhibit) -> str:
        """Numbered, since keys may differ only in case or in letters that a file system lacks."""
        number = next(i for i, other in enumerate(self.exhibits, 1) if other is exhibit)
        return f"figures/{self.anchor}-{number:02}-{re.sub(r'[^A-Za-z0-9_]+', '-', exhibit.key)[:50]}.png"

    @property
    def headline(self) -> str:
        parts = [(self.main, "claim"), (self.conditions, "condition")]
        return " ".join(
            f"Of {_counted(len(found), noun)}, {in_words(found)}." for found, noun in parts if found
        )

    @property
    def summary(self) -> list[str]:
        """Sentences that follow from the findings, so they change when the model does."""
        return [
            *self._inferred(),
            *self._stable(),
            *self._patterns(),
            *(f"{finding.id}: {finding.remark}" for finding in self.main if finding.remark),
            *self._mathematics(),
            *self._other_sets(),
        ]

    def _inferred(self) -> list[str]:
        names = self.paper.sets[0].inferred
        if names and len(names) == len(self.paper.model.parameters):
            return ["Every parameter value is inferred, not printed, and the verdicts rest on those values."]
        return [f"The verdicts rest on inferred values of {_listed(names)}."] * bool(names)

    def _stable(self) -> list[str]:
        rows = [row for exhibit in self.section("equilibria") for row in exhibit.rows]
        stable = [
            f"{name} ({present})" if name else x for name, present, x, word, *_ in rows if word == "stable"
        ]
        if not (rows and self.main) or len(stable) > 6:
            return []
        if len(stable) > 1:
            return [f"At the base values {_listed(stable)} are stable, so no state is globally stable."]
        return [
            f"At the base values the one stable equilibrium is {stable[0]}."
            if stable
            else "At the base values no equilibrium is stable."
        ]

    def _patterns(self) -> list[str]:
        sentences = []
        wrong = [finding for finding in self.main if finding.verdict == DISAGREES]
        kinds = [(getattr(finding.claim, "behaviour", None), finding) for finding in wrong]
        for behaviour, count in Counter(kind for kind, _ in kinds if kind).most_common(2):
            if count >= 3:
                name = behaviour.describe(self.paper.model)
                sentences.append(f"{count} claims report the outcome {name} where no start reaches it.")
        if lessons := [exhibit.key.removeprefix("stopped-") for exhibit in self.section("lessons")]:
            sentences.append(
                f"In {_listed(sorted(lessons))} a population is reported lost, but it returns. A run stopped "
                "early gives the printed digits."
            )
        digits = [f for f in self.main if isinstance(f.claim, Point) and f.numbers.get("wrong_digits")]
        if digits:
            sentences.append(
                f"In {_listed([f.id for f in digits])} the survivors are right, but not the printed numbers."
            )
        return sentences

    def _mathematics(self) -> list[str]:
        sentences = []
        for exhibit in self.section("scaling"):
            verdicts = [row[-1] for row in exhibit.rows]
            if verdicts == [DISAGREES, AGREES]:
                sentences.append(f"The scaling fails as printed, and holds with {exhibit.rows[1][1]}.")
            elif verdicts[0] in (AGREES, DISAGREES):
                sentences.append(f"The scaling {'holds' if verdicts[0] == AGREES else 'fails'} as printed.")
        sentences += [
            f"Not borne out ({f.id}): {f.claimed}"
            for f in self.main
            if f.type == "statement" and f.verdict == DISAGREES
        ][:3]
        failed = dict.fromkeys(f.claim.where or f.id for f in self.conditions if f.verdict == DISAGREES)
        return sentences + [f"Conditions that fail as printed: {_listed(list(failed))}."] * bool(failed)

    def _other_sets(self) -> list[str]:
        others = [(values.name, self.under(values.name)) for values in self.paper.sets[1:]]
        return [f"With the set “{name}”, {in_words(found)}." for name, found in others if found]
