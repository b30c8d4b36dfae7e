"""Rank the parameters of a sweep by how much they decide the regime, a survivor or an output.

  bifsweep run lemur_web --samples v5=0.5:4,v7=0.01:1:log,v11=0.1:2.5 --out rows.zarr
  bifsweep sensitivity rows.zarr --variable z --out ranking.png

`importance` is the share of the variance that depends on a parameter, alone or with others.
"""

import argparse

from bifsweep._cli import table


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("store", metavar="STORE", help="a store that `bifsweep run` wrote")
    parser.add_argument(
        "--variable",
        default="regime",
        metavar="NAME",
        help="regime (the default), one regime, survivors, a state for its survival, or any variable",
    )
    parser.add_argument("--state", metavar="NAME", help="for a variable with a value for each state")
    parser.add_argument("--log", action="store_true", help="take the logarithm of the variable")
    parser.add_argument("--out", "--plot", metavar="FILE", help="a picture: .png, .pdf or .svg")
    table.add_forms(parser)


def run(args: argparse.Namespace) -> None:
    from bifsweep._plot.figures import check_target, new_figure, save
    from bifsweep._plot.ranking import height_for, plot_sensitivity
    from bifsweep._questions.sensitivity import sensitivity
    from bifsweep._store.open import open_result

    if args.out:
        check_target(args.out)
    rows = sensitivity(open_result(args.store), args.variable, state=args.state, log=args.log)
    table.print_table(rows, args, digits=3)
    if args.form == "text":
        found = rows.attrs
        print(f"From {found['runs']:,} runs. The fit predicts {found['explained']:.0%} of the variance.")
    if args.out:
        figure = new_figure(5.0, height_for(rows))
        plot_sensitivity(rows, ax=figure.subplots())
        save(figure, args.out)
        if args.form == "text":
            print(f"Wrote {args.out}")
