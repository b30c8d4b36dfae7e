"""Open a store's map in a window.

Hover over a cell for its label and evidence, and click it for its time series and
phase portrait. Zoom with the wheel or the toolbar, and the view is recomputed at
the resolution of the screen. Sliders move through further axes. The store is not changed.
"""

import argparse
import sys

from bifsweep._cli import options, plot


def add_arguments(parser: argparse.ArgumentParser) -> None:
    plot.add_selection(parser)
    parser.add_argument(
        "--state", metavar="NAME", help="the state whose values are shown (default: the first)"
    )


def run(args: argparse.Namespace) -> None:
    at = options.assignments("--at", args.at)

    import matplotlib.pyplot as plt

    from bifsweep._plot.explorer import Explorer
    from bifsweep._plot.window import open_figure
    from bifsweep._store.open import open_result

    ds = open_result(args.store)
    explorer = Explorer(
        ds, open_figure(args.store), args.variable, state=args.state, x=args.x, y=args.y, at=at
    )
    # Drawing gives up the interpreter lock many times, and waits this long for each turn during a zoom.
    sys.setswitchinterval(2e-4)
    try:
        plt.show()
    finally:
        explorer.close()
