"""The CPU to compile for."""

import functools
import os

import llvmlite.binding as llvm


@functools.cache
def cpu() -> tuple[str, str]:
    """The name and features of the CPU to compile for. Numba's variables choose another, as in Numba."""
    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    name = os.environ.get("NUMBA_CPU_NAME")
    try:
        features = "" if name == "generic" else llvm.get_host_cpu_features().flatten()
    except RuntimeError:
        features = ""
    return name or llvm.get_host_cpu_name(), os.environ.get("NUMBA_CPU_FEATURES", features)


def machine() -> llvm.TargetMachine:
    name, features = cpu()
    target = llvm.Target.from_triple(llvm.get_process_triple())
    return target.create_target_machine(cpu=name, features=features, opt=2, jit=True)


def has_avx512() -> bool:
    return "+avx512f" in cpu()[1].split(",")
