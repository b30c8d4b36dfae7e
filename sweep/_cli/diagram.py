"""Draw the bifurcation diagram in one or two parameters, and list its special points.

  bifsweep diagram refuge_chain --vary u7=0.12:0.15 --out u7.png
  bifsweep diagram rossler.toml --vary c=2:6:600 --peaks --state x --out orbit.png
  bifsweep diagram lemur_web --vary v5=0.5:4 --vary v11=0.1:2.5 --out curves.png

Stable equilibria are solid and unstable ones dashed. Stable cycles are envelopes, and unstable ones circles.
With two parameters, the curves of bifurcations are drawn over the regime map.
"""

from __future__ import annotations

import argparse
import sys
from typing import Any

from bifsweep._cli import options, plot, table
from bifsweep._errors import BifsweepError

_COUNT, _COUNT_OF_TWO = 300, 97


def add_arguments(parser: argparse.ArgumentParser) -> None:
    options.add_model(parser)
    parser.add_argument(
        "--vary",
        action="append",
        required=True,
        metavar="NAME=LO:HI[:COUNT][:log]",
        help=f"a range, with runs at COUNT values (default: {_COUNT}, or {_COUNT_OF_TWO} for two parameters)",
    )
    parser.add_argument(
        "--out", "--plot", required=True, metavar="FILE", help="the picture: .png, .pdf or .svg"
    )
    options.add_values(parser)
    parser.add_argument(
        "--starts",
        action="append",
        default=[],
        metavar="FILE | NAME=LO:HI[:log]",
        help="further starts from which to look for attractors",
    )
    for flag, meaning in (
        ("branches", "equilibria and cycles (the default)"),
        ("period", "the period of each branch of cycles"),
        ("peaks", "an orbit diagram, with the exponent beneath it"),
        ("hysteresis", "sweeps up and down, with the state carried over"),
    ):
        parser.add_argument(
            f"--{flag}", dest="kinds", action="append_const", const=flag, help=f"draw {meaning}"
        )
    parser.add_argument(
        "--effort", type=float, default=1.0, metavar="X", help="allow X times the usual work for continuation"
    )
    parser.add_argument("--curves", action="store_true", help="with two parameters: print the curves' points")
    parser.add_argument("--quiet", action="store_true", help="show no progress bar")
    plot.add_looks(parser)
    table.add_forms(parser)
    options.add_solver(parser)
    options.add_workers(parser)


def run(args: argparse.Namespace) -> None:
    two = len(options.pairs("--vary", args.vary)) == 2
    axis = options.vary(args, _COUNT_OF_TWO if two else _COUNT)
    keywords = options.values(args) | options.solver(args)
    keywords |= {"workers": args.workers, "effort": args.effort, "progress": False if args.quiet else None}
    kinds, states = list(dict.fromkeys(args.kinds or [])), plot.states(args)
    if two and (flags := kinds + ["state"] * bool(states) + ["log"] * args.log):
        raise BifsweepError(f"--{flags[0]}: it is for diagrams in one parameter. Leave it out, or vary one.")
    if args.curves and not two:
        raise BifsweepError("--curves: a diagram has curves in two parameters. Add a second --vary.")

    from bifsweep._plot.figures import check_target, save

    check_target(args.out, args.dpi)
    looks = plot.looks(args)

    from bifsweep._bifurcations.diagram import diagram
    from bifsweep._model.load import load_model
    from bifsweep._plot.diagrams import diagram_figure, set_figure
    from bifsweep._plot.ranges import check_states

    model = load_model(args.model)
    check_states(model.states, states)
    found: Any = diagram(model, axis, starts=_starts(args.starts), **keywords)
    with looks.lettering():
        figure = set_figure(found, looks) if two else diagram_figure(found, kinds, states, args.log, looks)
        save(figure, args.out, args.dpi)
    (_print_set if two else _print_borders)(found, args)
    for note in found.unfinished:
        print(f"Unfinished: {note}", file=sys.stdout if args.form == "text" else sys.stderr)
    if args.form == "text":
        print(f"Wrote {args.out}")


def _print_borders(found: Any, args: argparse.Namespace) -> None:
    if len(found.borders) or args.form != "text":
        table.print_table(found.borders, args)
    else:
        print("No bifurcation was found.")
    if args.form == "text":
        for lo, hi, count in found.coexisting.itertuples(index=False):
            print(f"{count} attractors coexist for {found._name} from {lo:.8g} to {hi:.8g}.")


def _print_set(found: Any, args: argparse.Namespace) -> None:
    from bifsweep._bifurcations.formats import render

    if args.curves:
        print(render(found.curves, args.form, args.digits, found._family.model), end="")
        return
    if args.form == "text":
        curves = found._each_curve()
        print(render(curves, "text") if len(curves) else "No curve of bifurcations was found.\n")
    if len(found.points) or args.form != "text":
        table.print_table(found.points, args)
    else:
        print("No point of codimension 2 was found.")


def _starts(texts: list[str]) -> object:
    import os

    from bifsweep._plan.sampling import sample_box

    if len(texts) == 1 and (os.path.exists(texts[0]) or "=" not in texts[0]):
        return texts[0]
    return sample_box(options.box("--starts", texts), 8) if texts else None
