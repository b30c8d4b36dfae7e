"""Draw the time series and the phase portrait of one run.

Without --t-end, the run is labelled first and drawn until it has settled.

  bifsweep simulate lemur_web --set v5=3.2 --t-end 500 --out run.png
"""

import argparse
from typing import Any

from bifsweep._cli import options, plot
from bifsweep._errors import BifsweepError


def add_arguments(parser: argparse.ArgumentParser) -> None:
    options.add_model(parser)
    parser.add_argument(
        "--out", "--plot", required=True, metavar="FILE", help="the picture: .png, .pdf or .svg"
    )
    parser.add_argument(
        "--t-end", type=float, metavar="T", help="where to stop (default: once it has settled)"
    )
    options.add_values(parser)
    options.add_outputs(parser)
    parser.add_argument("--phase", metavar="X,Y", help="the states of the phase portrait")
    plot.add_looks(parser)
    options.add_solver(parser)


def run(args: argparse.Namespace) -> None:
    keywords: dict[str, Any] = (
        options.values(args) | options.solver(args) | {"outputs": options.outputs(args)}
    )
    phase = options.names([args.phase]) if args.phase else []
    if len(phase) not in (0, 2):
        raise BifsweepError(f"--phase {args.phase}: expected two states with a comma between them.")

    from bifsweep._model.load import load_model
    from bifsweep._plan.recipe import Recipe
    from bifsweep._plot.auto import trajectory_figure
    from bifsweep._plot.figures import check_target, save
    from bifsweep._plot.ranges import check_states
    from bifsweep._plot.runs import evidence, follow
    from bifsweep._run.api import simulate, sweep

    check_target(args.out, args.dpi)
    model, looks = load_model(args.model), plot.looks(args)
    check_states([*model.states, *(keywords["outputs"] or ())], plot.states(args) + phase)
    if args.t_end is None:
        cell = sweep(model, progress=False, **keywords)
        recipe = Recipe.from_dataset(cell)
        trajectory = follow(recipe, cell)
        print("\n  ".join([trajectory.attrs["label"], *evidence(recipe, cell)]))
    else:
        trajectory = simulate(model, t_end=args.t_end, **keywords)
    with looks.lettering():
        figure = trajectory_figure(
            trajectory, plot.states(args), phase or (None, None), log=args.log, looks=looks
        )
        save(figure, args.out, args.dpi)
    print(f"Wrote {args.out}")
