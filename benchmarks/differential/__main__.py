"""Compare the engine's labels with an independent reference, on random cells. Needs a C compiler.

    python benchmarks/differential --seed 1 --cells 20000
    python benchmarks/differential --seed 1 --cells 200 --family seir grammar_3 --show

The families share the cells equally. Each cell is also run in variants: rescaled, shifted and permuted.
`undecided` includes `failed`, and `wrong` includes a sweep that raises an error. `transient` is a
disagreement that the engine marks as `chaotic_transient`. Any other is first put to longer reference runs.
The exit status is 1 if any label is wrong. The reference keeps its answers in the folder DIFFERENTIAL_CACHE,
by default in the user's cache. The format of a family is in family.py.
"""

import argparse
import sys
from pathlib import Path

sys.path.append(str(Path(__file__).parents[1]))

from differential import report
from differential.compare import Comparison, compare
from differential.family import written_families
from differential.grammar import random_family
from differential.recorded import record
from differential.variants import VARIANTS


def main() -> int:
    others = [kind for kind in VARIANTS if kind != "original"]
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--cells", type=int, default=3000, help="in all, without the variants")
    parser.add_argument("--family", nargs="+", metavar="NAME", help="only these")
    parser.add_argument("--grammar", type=int, default=20, metavar="N", help="models drawn from the grammar")
    parser.add_argument("--variants", nargs="*", choices=others, default=others, help="none, if left empty")
    parser.add_argument("--share", type=float, default=1.0, help="of the cells that get variants")
    parser.add_argument("--show", action="store_true", help="print each fault as a TOML case")
    parser.add_argument(
        "--record", type=Path, metavar="FILE", help="only write answers for tests/differential"
    )
    args = parser.parse_args()

    written = written_families()
    families = written + [random_family(args.seed, k) for k in range(args.grammar)]
    if unknown := set(args.family or ()) - {family.name for family in families}:
        parser.error(f"no family is called {', '.join(sorted(unknown))}")
    families = [family for family in families if not args.family or family.name in args.family]
    if args.record:
        record([family for family in families if family in written], args.seed, args.record)
        return 0

    # With --show the table is a comment, so that the whole output is TOML.
    def say(text: str) -> None:
        print(*(f"# {line}" if args.show else line for line in text.splitlines()), sep="\n", flush=True)

    say(report.heading())
    everything: list[Comparison] = []
    for k, family in enumerate(families):
        count = len(range(k, args.cells, len(families)))
        comparisons = list(compare(family, args.seed, count, ["original", *args.variants], args.share))
        everything += comparisons
        say(report.row(family.name, comparisons))
    say(report.row("total", everything))
    sure = [each.outcome for each in everything if each.outcome != "unsure"]
    undecided = sure.count("undecided") / max(len(sure), 1)
    say(f"{sure.count('wrong')} wrong and {undecided:.2%} undecided, where the reference is sure")
    if args.show:
        print("", *report.cases(everything, args.seed), sep="\n\n")
    return int("wrong" in sure)


if __name__ == "__main__":
    sys.exit(main())
