"""Draw the bifurcation diagram along one parameter, and list its borders.

  bifsweep diagram refuge_chain --vary u7=0.12:0.15 --out u7.png
  bifsweep diagram rossler.toml --vary c=2:6:600 --peaks --state x --out orbit.png

Stable equilibria are solid, unstable ones dashed, and cycles are envelopes.
"""

import argparse

from bifsweep._cli import options, plot, table

_DEFAULT_COUNT = 300


def add_arguments(parser: argparse.ArgumentParser) -> None:
    options.add_model(parser)
    parser.add_argument(
        "--vary",
        action="append",
        required=True,
        metavar="NAME=LO:HI[:COUNT][:log]",
        help=f"the parameter and its range, with runs at COUNT values (default: {_DEFAULT_COUNT})",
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
        ("branches", "equilibria and envelopes (the default)"),
        ("peaks", "an orbit diagram, with the exponent beneath it"),
        ("hysteresis", "sweeps up and down, with the state carried over"),
    ):
        parser.add_argument(
            f"--{flag}", dest="kinds", action="append_const", const=flag, help=f"draw {meaning}"
        )
    plot.add_looks(parser)
    table.add_forms(parser)
    options.add_solver(parser)
    options.add_workers(parser)


def run(args: argparse.Namespace) -> None:
    axis = options.vary(args, _DEFAULT_COUNT)
    keywords = options.values(args) | options.solver(args)

    from bifsweep._plot.figures import check_target, save

    check_target(args.out, args.dpi)

    from bifsweep._bifurcations.diagram import diagram
    from bifsweep._bifurcations.formats import render
    from bifsweep._model.load import load_model
    from bifsweep._plot.diagrams import diagram_figure
    from bifsweep._plot.ranges import check_states

    model = load_model(args.model)
    check_states(model.states, plot.states(args))
    found = diagram(model, axis, starts=_starts(args.starts), workers=args.workers, **keywords)
    kinds = list(dict.fromkeys(args.kinds or []))
    save(diagram_figure(found, kinds, plot.states(args), args.log, args.title), args.out, args.dpi)
    if args.form != "text":
        print(render(found.borders, args.form), end="")
        return
    (name,) = axis
    borders = found.borders.replace({"attracting": {True: "yes", False: "no"}})
    print(render(borders, "text") if len(borders) else "No bifurcation was found.\n", end="")
    for lo, hi, count in found.coexisting.itertuples(index=False):
        print(f"{count} attractors coexist for {name} from {lo:.8g} to {hi:.8g}.")
    print(f"Wrote {args.out}")


def _starts(texts: list[str]) -> object:
    import os

    from bifsweep._plan.sampling import sample_box

    if len(texts) == 1 and (os.path.exists(texts[0]) or "=" not in texts[0]):
        return texts[0]
    return sample_box(options.box("--starts", texts), 8) if texts else None
