"""LLVM text to machine code for this CPU.

Numba compiles a kernel once, to generic IR in which each word of the record's header is left open.
`specialised` puts in a constant for each word that it is given. Loops over the states then unroll and blocks
get fixed addresses, as in a kernel that was written for one shape of model.
"""

import re
from collections.abc import Mapping, Sequence

import llvmlite.binding as llvm
from llvmlite import ir

from bifsweep.kernels.jit.codegen.target import machine
from bifsweep.kernels.jit.codegen.vector import DOUBLE, DOUBLES, INT

ENTRY = "bifsweep_entry"
# Generic IR reads word 7 by calling this name, followed by 7, on the header.
WORD = "bifsweep_word_"
WORD_READER = ir.FunctionType(INT, [INT.as_pointer()])
# Numba's calling convention: (result, exception, record, count). Kernels raise nothing.
KERNEL = ir.FunctionType(ir.IntType(32), [*WORD_READER.args * 3, INT])

# Places in the header, each with its value or with the numbers that it points at.
Fixed = tuple[tuple[int, int | tuple[float, ...]], ...]


def generic_ir(text: str, symbol: str) -> str:
    """Numba's module as one tidy function."""
    module = llvm.parse_assembly(text.replace("noinline optnone", "alwaysinline"))
    module.get_function(symbol).name = ENTRY
    hide_the_rest(module)
    run_passes(
        module,
        "always_inliner",
        "global_dead_code_eliminate",
        "sroa",
        "sccp",
        "simplify_cfg",
        "aggressive_dce",
    )
    return str(module)


def specialised(generic_ir: str, fixed: Fixed) -> str:
    # A loop of unknown length runs a few times here, so unrolling it would only cost time to compile.
    module = llvm.parse_assembly(with_loop_hint(generic_ir, "unroll.runtime.disable"))
    module.link_in(llvm.parse_assembly(readers({place: place for place in open_words(module)}, fixed, {})))
    hide_the_rest(module)
    optimise(module, unroll=bool(fixed))
    return with_plain_stores(module)


def run_passes(module: llvm.ModuleRef, *names: str) -> None:
    passes = llvm.create_new_module_pass_manager()
    for name in names:
        getattr(passes, f"add_{name}_pass")()
    passes.run(module, llvm.create_pass_builder(machine(), llvm.create_pipeline_tuning_options()))


def optimise(module: llvm.ModuleRef, unroll: bool) -> None:
    options = llvm.create_pipeline_tuning_options(speed_level=2)
    options.loop_vectorization = options.loop_interleaving = options.slp_vectorization = False
    options.loop_unrolling = unroll
    builder = llvm.create_pass_builder(machine(), options)
    builder.getModulePassManager().run(module, builder)


def with_plain_stores(module: llvm.ModuleRef) -> str:
    """Otherwise `a[i] = where(ok, new, a[i])` becomes a masked store, ten times slower on AMD's CPUs."""
    return str(module).replace(f"store {DOUBLES} ", f"store volatile {DOUBLES} ")


def with_loop_hint(text: str, hint: str) -> str:
    tag = 1 + max(map(int, re.findall(r"^!(\d+) =", text, re.MULTILINE)), default=0)
    text = re.sub(r"^  br [^!\n]*$", rf"\g<0>, !llvm.loop !{tag}", text, flags=re.MULTILINE)
    return f'{text}\n!{tag} = distinct !{{!{tag}, !{{!"llvm.loop.{hint}"}}}}\n'


def open_words(module: llvm.ModuleRef) -> list[int]:
    return [int(f.name.removeprefix(WORD)) for f in module.functions if f.name.startswith(WORD)]


def readers(places: Mapping[int, int], fixed: Fixed, callees: Mapping[int, Sequence[str]]) -> str:
    """Each word is a fixed value, a function that calls its `callees`, or the header's at its place."""
    module, values = ir.Module(), dict(fixed)
    for place, found_at in places.items():
        function = ir.Function(module, WORD_READER, f"{WORD}{place}")
        function.attributes.add("alwaysinline")
        builder, value = ir.IRBuilder(function.append_basic_block()), values.get(place)
        if place in callees:
            word = builder.ptrtoint(_in_turn(module, callees[place]), INT)
        elif value is None:
            word = builder.load(builder.gep(function.args[0], [INT(found_at)]))
            # A header never changes, so LLVM may keep its words in registers across stores.
            word.set_metadata("invariant.load", module.add_metadata([]))
        elif isinstance(value, tuple):
            kind = DOUBLE if isinstance(value[0], float) else INT
            table = ir.GlobalVariable(module, ir.ArrayType(kind, len(value)), f"table{place}")
            table.linkage, table.global_constant = "private", True
            table.initializer = table.value_type(value)
            word = builder.ptrtoint(table, INT)
        else:
            word = INT(value)
        builder.ret(word)
    return str(module)


def _in_turn(module: ir.Module, names: Sequence[str]) -> ir.Function:
    """Several callees, or none, are kernels."""
    if len(names) == 1:
        return ir.Function(module, KERNEL, names[0])
    function = ir.Function(module, KERNEL, module.get_unique_name("in_turn"))
    function.attributes.add("alwaysinline")
    builder = ir.IRBuilder(function.append_basic_block())
    for name in names:
        builder.call(ir.Function(module, KERNEL, name), function.args)
    builder.ret(KERNEL.return_type(0))
    return function


def hide_the_rest(module: llvm.ModuleRef) -> None:
    for function in module.functions:
        if not function.is_declaration:
            function.linkage = "external" if function.name == ENTRY else "internal"


def machine_code(text: str) -> bytes:
    # On an aligned stack, no spilled vector straddles two cache lines.
    text = re.sub(r"^(define [^\n]*\)(?: \w*unnamed_addr)?)", r"\1 alignstack(64)", text, flags=re.MULTILINE)
    module, target = llvm.parse_assembly(text), machine()
    module.triple, module.data_layout = target.triple, str(target.target_data)
    module.verify()
    return bytes(target.emit_object(module))
