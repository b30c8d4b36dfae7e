"""A kernel with all that it calls, the model's equations included, as one piece of machine code.

Calls, loops over states and most trips through memory then vanish, which speeds up a small
model. It takes some tenths of a second for each model, so it is for long work alone. No optimisation changes
a value, and so the result is the same, bit for bit, as from the separate kernels.
"""

import re
from collections.abc import Callable
from dataclasses import dataclass, field

import llvmlite.binding as llvm

from bifsweep.kernels.jit import compiler
from bifsweep.kernels.jit.compiler import ENTRY, Fixed

_HINTS = re.compile(r", !llvm\.loop !\d+")


@dataclass(frozen=True)
class Part:
    """A function with the name `ENTRY`. Parts with one `identity` have the same `text`."""

    identity: str
    text: Callable[[], str] = field(compare=False, repr=False)
    # For a kernel: the words that are known, and where in the common header its record's words lie.
    fixed: Fixed = ()
    first_own: int = 0
    shift: int = 0
    # Places that hold a function's address, each with the parts to call in turn.
    calls: tuple[tuple[int, tuple["Part", ...]], ...] = ()


def fused(part: Part) -> str:
    module = _linked(part)
    compiler.optimise(module, unroll=False)
    # LLVM's own limits on unrolling are too low, and it complains of a hint that is left on an open loop.
    module = llvm.parse_assembly(compiler.with_loop_hint(_HINTS.sub("", str(module)), "unroll.full"))
    compiler.run_passes(module, "loop_unroll", "instruction_combine", "simplify_cfg")
    module = llvm.parse_assembly(_HINTS.sub("", str(module)))
    compiler.optimise(module, unroll=False)
    return compiler.with_plain_stores(module)


def _linked(part: Part) -> llvm.ModuleRef:
    module, calls = llvm.parse_assembly(part.text()), dict(part.calls)
    places = compiler.open_words(module)
    used = {place: calls[place] for place in places if place in calls}
    names = {place: [f"part_{place}_{k}" for k in range(len(parts))] for place, parts in used.items()}
    moved = {place: place + part.shift * (place >= part.first_own) for place in places}
    module.link_in(llvm.parse_assembly(compiler.readers(moved, part.fixed, names)))
    for place, parts in used.items():
        for name, callee in zip(names[place], parts, strict=True):
            inner = _linked(callee)
            function = inner.get_function(ENTRY)
            function.name = name
            function.add_function_attribute("alwaysinline")
            module.link_in(inner)
    compiler.hide_the_rest(module)
    compiler.run_passes(module, "always_inliner", "instruction_combine", "always_inliner")
    return module
