"""Sweep a model and label every cell.

  bifsweep run lemur_web --vary v5=0.5:4:200 --vary v11=0.1:2.5:200 --out map.zarr --plot map.png

Running the same command again resumes the store, and repairs it if it is damaged.
"""

from __future__ import annotations

import argparse
import os
import sys
from contextlib import nullcontext
from typing import TYPE_CHECKING, Any

from bifsweep._cli import options
from bifsweep._errors import BifsweepError

if TYPE_CHECKING:
    import xarray as xr

    from bifsweep._plan.plan import Plan


def add_arguments(parser: argparse.ArgumentParser) -> None:
    options.add_model(parser)
    options.add_vary(parser)
    options.add_values(parser)
    parser.add_argument("--out", metavar="STORE", help="a folder or URL for the result, such as map.zarr")
    parser.add_argument("--plot", metavar="FILE", help="a picture of the result (.png, .pdf, .svg or .html)")

    group = parser.add_argument_group("lists of runs, from a table in a file or drawn from a box")
    tables: dict[str, Any] = {"action": "append", "default": [], "metavar": "FILE | NAME=LO:HI[:log]"}
    group.add_argument("--samples", help="one run a row", **tables)
    group.add_argument("--starts", help="run every cell from each of these starts", **tables)
    group.add_argument("--sample-count", type=int, metavar="N", help="samples to draw (default: 1024)")
    group.add_argument("--start-count", type=int, metavar="N", help="starts to draw (default: 64)")
    group.add_argument("--design", metavar="NAME", help="sobol (the default), or lhs for a Latin hypercube")
    group.add_argument("--seed", type=int, metavar="N", help="seed of the draw (default: 0)")

    group = parser.add_argument_group("what to compute")
    options.add_outputs(group)
    group.add_argument("--spectrum", action="store_true", help="all exponents, not only the leading one")
    group.add_argument(
        "--extinction-level",
        action="append",
        default=[],
        metavar="[NAME=]LEVEL",
        help="mark cells where a population dips below this level",
    )
    group.add_argument(
        "--refine", action="store_true", help="run only cells near borders, and infer the rest"
    )
    group.add_argument("--t-end", type=float, metavar="T", help="no labels: only the state at this time")
    options.add_solver(parser)
    options.add_machines(parser)


def run(args: argparse.Namespace) -> None:
    from bifsweep._engine import ahead

    try:
        with ahead.compiling() if args.workers != 1 and args.scheduler is None else nullcontext():
            _sweep(args)
    except KeyboardInterrupt as interrupt:
        if args.out is None:
            interrupt.add_note("Nothing was saved. With --out, a sweep can be resumed.")
        elif not hasattr(interrupt, "__notes__"):
            interrupt.add_note("Run the same command again to resume.")
        raise


def _sweep(args: argparse.Namespace) -> None:
    from bifsweep._run.machines import Machines

    plan = _plan(args)
    if args.plot is not None:
        _check_picture(args)
        _import_xarray_alone()
    with options.machines(args) as keywords:
        if args.out is None:
            from bifsweep._run.in_memory import run_in_memory

            ds, report = run_in_memory(plan, Machines(**keywords))
        else:
            from bifsweep._run.in_store import run_in_store
            from bifsweep._store.location import Location

            ds, report = None, run_in_store(plan, Location.of(args.out), Machines(**keywords))
    print(report, flush=True)
    if plan.size == 1:
        print(_single_run(_opened(args) if ds is None else ds))
    if args.plot is not None:
        from bifsweep._plot.auto import save_default

        save_default(_opened(args) if ds is None else ds, args.plot)
        print(f"The picture is {args.plot}")


def _plan(args: argparse.Namespace) -> Plan:
    from bifsweep._plan.request import make_plan
    from bifsweep._plan.sampling import DEFAULT_SAMPLES, DEFAULT_STARTS

    if args.t_end is not None and (args.spectrum or args.extinction_level):
        raise BifsweepError("--t-end: it gives no labels, so no spectrum or extinction level. Leave one out.")
    if (args.design is not None or args.seed is not None) and not (
        _is_box(args.samples) or _is_box(args.starts)
    ):
        raise BifsweepError("--design and --seed: there is no box to draw from. Add --samples NAME=LO:HI.")
    return make_plan(
        args.model,
        options.vary(args),
        samples=_table(args, "--samples", args.samples, args.sample_count, DEFAULT_SAMPLES),
        starts=_table(args, "--starts", args.starts, args.start_count, DEFAULT_STARTS),
        t_end=args.t_end,
        spectrum=args.spectrum,
        refine=args.refine,
        outputs=options.outputs(args),
        extinction_level=_level(args.extinction_level),
        **options.values(args),
        **options.solver(args),
    )


def _is_box(texts: list[str]) -> bool:
    return bool(texts) and all("=" in text and not os.path.exists(text) for text in texts)


def _table(args: argparse.Namespace, flag: str, texts: list[str], count: int | None, default: int) -> Any:
    from bifsweep._plan.sampling import sample_box

    if _is_box(texts):
        count = default if count is None else count
        return sample_box(options.box(flag, texts), count, design=args.design or "sobol", seed=args.seed or 0)
    if count is not None:
        raise BifsweepError(f"{flag[:-1]}-count: there is no box to draw from. Give {flag} NAME=LO:HI.")
    if len(texts) > 1:
        raise BifsweepError(f"{flag}: it is given {len(texts)} times. Give one file, or only ranges.")
    return texts[0] if texts else None


def _level(texts: list[str]) -> float | dict[str, float] | None:
    if len(texts) == 1 and "=" not in texts[0]:
        return options.number("--extinction-level", texts[0])
    return options.assignments("--extinction-level", texts) or None


def _check_picture(args: argparse.Namespace) -> None:
    from bifsweep._plot.figures import check_target
    from bifsweep._plot.page.page import check_page, is_page

    (check_page if is_page(args.plot) else check_target)(args.plot)
    if args.out is not None and os.path.abspath(args.out) == os.path.abspath(args.plot):
        raise BifsweepError(f"--plot {args.plot}: that is the store's path too. Choose another.")


def _import_xarray_alone() -> None:
    """Spare the picture the import of dask.array and SciPy, which takes longer than drawing it.

    xarray imports them once, to learn the type of a dask array. This command makes no such array.
    """
    import dask  # noqa: F401  (newer xarray asks only once dask is loaded)
    import xarray as xr

    if "dask.array" not in sys.modules:
        sys.modules["dask.array"] = None  # type: ignore[assignment]
        try:
            xr.Variable("x", [0])
        finally:
            del sys.modules["dask.array"]


def _opened(args: argparse.Namespace) -> xr.Dataset:
    from bifsweep._store.open import open_result

    return open_result(args.out)


def _single_run(ds: xr.Dataset) -> str:
    import numpy as np

    known = [
        name for name in ds.data_vars if ds[name].dtype.kind == "f" and np.isfinite(ds[name].values).any()
    ]
    columns = [name for name in known if "state" in ds[name].dims]
    width = max(len(state) for state in ds["state"].values)
    lines = [" " * (width + 2) + "".join(f"{name:>15}" for name in columns)] * bool(columns)
    for i, state in enumerate(ds["state"].values if columns else ()):
        lines.append(f"  {state:<{width}}" + "".join(f"{ds[c].values.ravel()[i]:>15.7g}" for c in columns))
    for name in known:
        if name not in columns:
            lines.append(f"  {name}: {', '.join(f'{value:.7g}' for value in ds[name].values.ravel())}")
    return "\n".join(lines)
