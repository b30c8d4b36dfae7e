"""Record what a release promises: its interface, and files that it wrote.

Run it once for each release, with that release installed, and never again: the result stands for what users
already have.

    python tests/promises/record.py tests/promises/RELEASE.zip
"""

import argparse
import contextlib
import inspect
import io
import json
import shutil
import sys
import tempfile
from pathlib import Path

import numpy as np

import bifsweep
from bifsweep._cli.main import build_parser, main

PREY = bifsweep.Model(
    name="prey",
    equations={"N": "r*N*(1 - N/K) - a*N*P/(1 + N)", "P": "e*a*N*P/(1 + N) - d*P"},
    parameters={"r": 0.8, "K": 4, "a": 2.5, "e": 0.5, "d": 0.4},
    initial={"N": 1, "P": 1},
)
# Its default n gave it populations, though the sweep's n does not.
POWER = bifsweep.Model({"x": "a*x^n - x"}, parameters={"a": 1, "n": 2}, initial={"x": 0.5})
GRID = {"K": np.linspace(0.25, 3.85, 14), "d": np.linspace(0.3, 0.5, 10)}
FINE = {"K": np.linspace(0.25, 3.85, 40), "d": np.linspace(0.3, 0.5, 40)}
SWEEPS = {
    "whole": (bifsweep.sweep, PREY, GRID, {"spectrum": True, "extinction_level": 0.01}),
    "half": (bifsweep.sweep, PREY, GRID, {}),
    "refined": (bifsweep.sweep, PREY, FINE, {"refine": True}),
    "starts": (bifsweep.sweep, PREY, {"K": GRID["K"]}, {"starts": [{"N": 0.2 * k} for k in (1, 2, 3)]}),
    "samples": (bifsweep.sweep, PREY, None, {"samples": {"K": GRID["K"][:10], "d": GRID["d"]}}),
    "unlabelled": (bifsweep.integrate, PREY, GRID, {"t_end": 20}),
    "undecided": (bifsweep.sweep, PREY, GRID, {"max_steps": 100}),
    "populations": (bifsweep.sweep, POWER, {"a": np.linspace(1, 2, 40)}, {"params": {"n": 0.5}}),
}


def sweep_into(name, store):
    function, model, axes, options = SWEEPS[name]
    return function(model, axes, store=store, **options)


def signature(function):
    return [[p.name, p.kind.name, repr(p.default)] for p in inspect.signature(function).parameters.values()]


def members(kind):
    public = {name: getattr(kind, name) for name in vars(kind) if not name.startswith("_")}
    return {name: signature(member) if callable(member) else None for name, member in public.items()}


def flags(parser):
    return {
        name: [
            type(action).__name__,
            str(action.nargs),
            action.required,
            sorted(map(str, action.choices or ())),
        ]
        for action in parser._actions
        for name in action.option_strings or [action.dest]
    }


def interface():
    public = {name: getattr(bifsweep, name) for name in bifsweep.__all__}
    (commands,) = (a.choices for a in build_parser()._actions if isinstance(a, argparse._SubParsersAction))
    ds, drawn = bifsweep.sweep(PREY, {"K": [0.25, 1, 4]}), bifsweep.diagram(PREY, {"K": [0.25, 1, 4]})
    tables = {name: getattr(drawn, name) for name in members(type(drawn))}
    tables |= {"table": bifsweep.table(ds), "list of equilibria": bifsweep.equilibria(PREY)}
    tables |= {"sweep": ds, "attractors of a sweep": bifsweep.attractors(ds)}
    return {
        "calls": {name: signature(call) for name, call in public.items() if name != "BifsweepError"},
        "members": {"Model": members(bifsweep.Model), "Diagram": members(type(drawn))},
        "columns": {name: list(table) for name, table in tables.items() if hasattr(table, "keys")},
        "commands": {name: flags(parser) for name, parser in commands.items()},
    }


def record(folder):
    (folder / "interface.json").write_text(json.dumps(interface(), indent=1), encoding="utf-8")
    for name in SWEEPS:
        sweep_into(name, folder / f"{name}.zarr")
    for row in ("1", "3"):
        for chunks in (folder / "half.zarr").glob(f"*/c/{row}"):
            shutil.rmtree(chunks)
    main(["export", str(folder / "whole.zarr"), "--out", str(folder / "whole.nc")])
    for name in ("lemur_web", "refuge_chain", "harvest_chain", "reserve_zone"):
        (folder / f"model {name}.toml").write_text(bifsweep.load_model(name).to_toml(), encoding="utf-8")
    for name in ("lemur_theory", "lemur_web", "refuge_chain", "harvest_chain", "reserve_zone"):
        with contextlib.redirect_stdout(io.StringIO()) as shown:
            main(["reproduce", "--show", name])
        (folder / f"claims {name}.toml").write_text(shown.getvalue(), encoding="utf-8")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        record(Path(scratch))
        shutil.make_archive(sys.argv[1].removesuffix(".zip"), "zip", scratch)
