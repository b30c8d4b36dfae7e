"""Draw a store as a picture.

Two or more axes give a map, one gives each state's equilibrium or range, and a
single run gives its trajectory. A store that is still being written works too.

  bifsweep plot map.zarr --out map.pdf
  bifsweep plot map.zarr --variable period --out period.png
  bifsweep plot cube.zarr --x v5 --y v7 --at v11=0.9 --out slice.png
"""

import argparse

from bifsweep._cli import options


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--out", required=True, metavar="FILE", help="the picture: .png, .pdf or .svg")
    add_selection(parser)
    add_looks(parser)
    parser.add_argument("--no-level", action="store_true", help="do not mark dips below the extinction level")
    parser.add_argument("--borders", action="store_true", help="draw the borders of a map as named curves")
    parser.add_argument(
        "--zero",
        action="append",
        default=[],
        metavar="EXPRESSION",
        help="draw where an expression in the parameters is zero, or where 'A < B' turns false",
    )


def add_selection(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("store", metavar="STORE", help="a store that `bifsweep run` wrote")
    parser.add_argument(
        "--variable",
        metavar="NAME",
        help="what to show: period, amplitude, exponent, coexisting or any other variable (default: regime)",
    )
    parser.add_argument("--x", metavar="NAME", help="what runs across (default: the first axis)")
    parser.add_argument("--y", metavar="NAME", help="what runs up (default: the second axis)")
    parser.add_argument(
        "--at",
        action="append",
        default=[],
        metavar="NAME=VALUE",
        help="cut an axis at its nearest value (default for further axes: the model's own value)",
    )


def add_looks(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--state", action="append", default=[], metavar="NAME", help="states to show (default: all)"
    )
    parser.add_argument("--log", action="store_true", help="show the values on a logarithmic scale")
    parser.add_argument("--title", metavar="TEXT", help="in place of the model's name; '' for none")
    parser.add_argument("--dpi", type=float, default=300, help="dots per inch (default: 300)")


def states(args: argparse.Namespace) -> list[str]:
    return [name.strip() for names in args.state for name in names.split(",")]


def run(args: argparse.Namespace) -> None:
    at = options.assignments("--at", args.at)

    from bifsweep._plot.figures import check_target, save

    check_target(args.out, args.dpi)

    from bifsweep._plot.auto import picture
    from bifsweep._store.open import open_result

    figure = picture(
        open_result(args.store),
        args.variable,
        states=states(args),
        x=args.x,
        y=args.y,
        at=at,
        log=args.log,
        mark_level=not args.no_level,
        borders=args.borders,
        zero=args.zero,
        title=args.title,
    )
    save(figure, args.out, args.dpi)
    print(f"Wrote {args.out}")
