"""Draw a store as a picture.

Two or more axes give a map, one gives each state's equilibrium or range, and a
single run gives its trajectory. A store that is still being written works too.

  bifsweep plot map.zarr --out map.pdf
  bifsweep plot map.zarr --variable period --out period.png
  bifsweep plot cube.zarr --x v5 --y v7 --at v11=0.9 --out slice.png
  bifsweep plot map.zarr --out map.html
"""

from __future__ import annotations

import argparse
from typing import TYPE_CHECKING, Any

from bifsweep._cli import options
from bifsweep._errors import BifsweepError
from bifsweep._plan.ranges import number

if TYPE_CHECKING:
    from bifsweep._plot.looks import Looks

_FOR_PICTURES = ("borders", "zero", "width", "legend", "xlim", "ylim", "color", "cmap", "limits")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--out",
        required=True,
        metavar="FILE",
        help="the picture: .png, .pdf or .svg; or .html for an interactive page",
    )
    add_selection(parser)
    add_looks(parser)
    parser.add_argument("--cmap", metavar="NAME", help="the colours of a heat map, by Matplotlib's name")
    parser.add_argument("--limits", metavar="LO:HI", help="the ends of its scale")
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
        help="what to show: period, amplitude, any other variable, or an expression in the parameters",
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
    group = parser.add_argument_group("looks")
    group.add_argument("--title", metavar="TEXT", help="in place of the model's name; '' for none")
    group.add_argument("--width", type=float, metavar="INCHES", help="the printed width, such as 3.4")
    group.add_argument("--legend", metavar="PLACE", help="right, below, none, or inside, as in 'upper left'")
    for axis in "xy":
        group.add_argument(f"--{axis}lim", metavar="LO:HI", help=f"the ends of the {axis} axis")
    group.add_argument(
        "--color", action="append", default=[], metavar="LABEL=COLOR", help="such as periodic=tab:red"
    )
    group.add_argument("--dpi", type=float, default=300, help="dots per inch (default: 300)")


def looks(args: argparse.Namespace) -> Looks:
    from bifsweep._plot.looks import Looks

    def ends(flag: str) -> Any:
        if (text := getattr(args, flag, None)) is None:
            return None
        if text.count(":") != 1:
            raise BifsweepError(f"--{flag} {text}: expected two ends. Write LO:HI; either may be left out.")
        return tuple(number(f"--{flag} {text}", word) if word.strip() else None for word in text.split(":"))

    if bad := [text for text in args.color if "=" not in text]:
        raise BifsweepError(f"--color {bad[0]}: expected a label, then '=', then its colour.")
    colors = {
        label.strip(): colour.strip() for label, _, colour in (text.rpartition("=") for text in args.color)
    }
    legend = {None: True, "none": False}.get(args.legend, args.legend)
    scale = getattr(args, "cmap", None), *(ends("limits") or (None, None))
    return Looks(args.title, legend, ends("xlim"), ends("ylim"), args.width, colors, *scale)


def states(args: argparse.Namespace) -> list[str]:
    return options.names(args.state)


def run(args: argparse.Namespace) -> None:
    at = options.assignments("--at", args.at)

    from bifsweep._plot.figures import check_target, save
    from bifsweep._plot.page.page import interactive, is_page
    from bifsweep._store.open import open_result

    shown = {"x": args.x, "y": args.y, "at": at, "log": args.log}
    if is_page(args.out):
        if given := [flag for flag in _FOR_PICTURES if getattr(args, flag)]:
            raise BifsweepError(
                f"--{given[0]}: an interactive page does not take it. Leave it out, or write a picture."
            )
        first = next(iter(states(args)), None)
        interactive(open_result(args.store), args.variable, state=first, title=args.title, **shown).save(
            args.out
        )
    else:
        from bifsweep._plot.auto import picture

        check_target(args.out, args.dpi)
        lines = {"mark_level": not args.no_level, "borders": args.borders, "zero": args.zero}
        with (own := looks(args)).lettering():
            figure = picture(
                open_result(args.store), args.variable, states=states(args), looks=own, **shown, **lines
            )
            save(figure, args.out, args.dpi)
    print(f"Wrote {args.out}")
