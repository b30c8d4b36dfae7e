"""List a model's equilibria, with their eigenvalues and invasion rates.

  bifsweep equilibria lemur_web --set v5=3

Unstable ones are listed too, on every face where some populations are absent.
The search is numerical, so it can miss an equilibrium.
"""

import argparse

from bifsweep._cli import options, table


def add_arguments(parser: argparse.ArgumentParser) -> None:
    options.add_model(parser)
    options.add_values(parser)
    table.add_forms(parser)


def run(args: argparse.Namespace) -> None:
    keywords = options.values(args)

    from bifsweep._bifurcations.equilibria import equilibria

    rows = equilibria(args.model, **keywords)
    if len(rows) or args.form != "text":
        table.print_table(rows, args, digits=7)
    if args.form == "text":
        print(f"Found {len(rows)} by a numerical search, which can miss some.")
