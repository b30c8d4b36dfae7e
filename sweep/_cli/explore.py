"""Open a store's map in a window.

Hover over a cell for its label and evidence, and click it for its time series and
phase portrait. Zoom with the wheel or the toolbar, and the view is recomputed at
the resolution of the screen. Sliders move through further axes. The store is not changed.
"""

import argparse

from bifsweep._cli import options, plot


def add_arguments(parser: argparse.ArgumentParser) -> None:
    plot.add_selection(parser)
    parser.add_argument(
        "--state", metavar="NAME", help="the state whose values are shown (default: the first)"
    )


def run(args: argparse.Namespace) -> None:
    at = options.assignments("--at", args.at)

    from bifsweep._plot.explorer import Explorer
    from bifsweep._plot.window import open_figure, show_until_closed
    from bifsweep._store.open import open_result

    ds = open_result(args.store)
    figure = open_figure(args.store)
    explorer = Explorer(ds, figure, args.variable, state=args.state, x=args.x, y=args.y, at=at)
    try:
        show_until_closed(figure)
    finally:
        explorer.close()
