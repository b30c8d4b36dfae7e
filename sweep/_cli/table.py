"""Print a one-parameter sweep as ranges, with exact, named borders.

  bifsweep table v5.zarr
  bifsweep table map.zarr --at v11=0.9 --latex

`boundary` names what happens at `hi`. CSV has further columns, and every digit.
"""

import argparse

from bifsweep._cli import options

_FORMS = {"csv": "CSV", "markdown": "a Markdown table", "latex": "a LaTeX tabular"}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("store", metavar="STORE", help="a store that `bifsweep run` wrote")
    parser.add_argument(
        "--at",
        action="append",
        default=[],
        metavar="NAME=VALUE",
        help="fix another axis; a value between its cells is run anew",
    )
    add_forms(parser)
    options.add_workers(parser)


def add_forms(parser: argparse.ArgumentParser) -> None:
    group = parser.add_mutually_exclusive_group()
    for form, meaning in _FORMS.items():
        group.add_argument(
            f"--{form}", dest="form", action="store_const", const=form, help=f"print {meaning}"
        )
    parser.set_defaults(form="text")


def run(args: argparse.Namespace) -> None:
    at = options.assignments("--at", args.at)

    from bifsweep._bifurcations.formats import render
    from bifsweep._bifurcations.table import for_reading, table
    from bifsweep._store.open import open_result

    rows = table(open_result(args.store), at=at, workers=args.workers)
    print(render(rows if args.form == "csv" else for_reading(rows), args.form), end="")
