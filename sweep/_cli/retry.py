"""Run only the undecided cells of a store again, with a larger budget.

Missing and damaged tiles are computed too. If the command is stopped, repeating it goes on from there.
"""

import argparse

from bifsweep._cli import options


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("store", metavar="STORE", help="a path or URL that `bifsweep run` wrote")
    parser.add_argument(
        "--max-steps", type=float, metavar="N", help="the budget of each run (default: ten times the sweep's)"
    )
    options.add_machines(parser)


def run(args: argparse.Namespace) -> None:
    from bifsweep._run.in_store import retry_in_store
    from bifsweep._run.machines import Machines
    from bifsweep._store.location import Location

    with options.machines(args) as keywords:
        print(retry_in_store(Location.of(args.store), args.max_steps, Machines(**keywords)))
