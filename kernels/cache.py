"""Machine code, compiled once and kept on disk.

Numba's own cache misses edits in other files, has no lock and cannot tell a damaged entry. Here an entry
is named by a hash of all that it depends on, carries a checksum and is put in place atomically. Loading
one does not import Numba.
"""

import contextlib
import functools
import hashlib
import os
import tempfile
import threading
from collections.abc import Callable
from importlib import import_module
from importlib.metadata import version
from pathlib import Path

import llvmlite
import llvmlite.binding as llvm
import platformdirs

ENTRY = "bifsweep_entry"

_lock = threading.RLock()
# An engine owns its code, so it is kept for the life of the process.
_loaded: dict[str, tuple[int, llvm.ExecutionEngine]] = {}


def folder() -> Path:
    return Path(os.environ.get("BIFSWEEP_CACHE") or platformdirs.user_cache_dir("bifsweep"))


def generated(identity: str, build: Callable[[], str]) -> int:
    """The address of the function `ENTRY` in the LLVM text that `build` returns."""
    return _address("model", identity, lambda: llvm.parse_assembly(build()))


@functools.cache
def kernel(path: str) -> int:
    """The address of the Numba kernel `module.function`, named relative to this package."""

    def build() -> llvm.ModuleRef:
        module_name, _, function = path.rpartition(".")
        lanes = import_module(f"{__package__}.lanes")
        text, symbol = lanes.to_llvm(getattr(import_module(f"{__package__}.{module_name}"), function))
        module = llvm.parse_assembly(text)
        module.get_function(symbol).name = ENTRY
        return _optimised(module)

    return _address(path, version("numba"), build)


def _address(label: str, identity: str, build: Callable[[], llvm.ModuleRef]) -> int:
    with _lock:
        name = f"{label}-{hashlib.sha256((_environment() + identity).encode()).hexdigest()[:32]}.bin"
        if name not in _loaded:
            path = folder() / name
            code = _read(path)
            if code is None:
                code = _compile(build())
                _write(path, code)
            engine = llvm.create_mcjit_compiler(llvm.parse_assembly(""), _machine())
            engine.add_object_file(llvm.ObjectFileRef.from_data(code))
            engine.finalize_object()
            _loaded[name] = engine.get_function_address(ENTRY), engine
        return _loaded[name][0]


def _optimised(module: llvm.ModuleRef) -> llvm.ModuleRef:
    for function in module.functions:
        if not function.is_declaration:
            function.linkage = "external" if function.name == ENTRY else "internal"
    options = llvm.create_pipeline_tuning_options(speed_level=2)
    options.loop_unrolling = options.loop_vectorization = options.loop_interleaving = False
    options.slp_vectorization = False
    builder = llvm.create_pass_builder(_machine(), options)
    builder.getModulePassManager().run(module, builder)
    return module


def _compile(module: llvm.ModuleRef) -> bytes:
    machine = _machine()
    module.triple, module.data_layout = machine.triple, str(machine.target_data)
    module.verify()
    return bytes(machine.emit_object(module))


def _read(path: Path) -> bytes | None:
    try:
        content = path.read_bytes()
    except OSError:
        return None
    checksum, code = content[:32], content[32:]
    return code if _checksum(path, code) == checksum else None


def _write(path: Path, code: bytes) -> None:
    # A full or read-only disk only costs a compilation next time.
    with contextlib.suppress(OSError):
        path.parent.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=path.parent) as scratch:
            draft = Path(scratch, path.name)
            draft.write_bytes(_checksum(path, code) + code)
            draft.replace(path)


def _checksum(path: Path, code: bytes) -> bytes:
    return hashlib.sha256(path.name.encode() + code).digest()


@functools.cache
def _cpu() -> tuple[str, str]:
    """The name and features of the CPU to compile for. Numba's variables choose another, as in Numba."""
    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    name = os.environ.get("NUMBA_CPU_NAME")
    try:
        features = "" if name == "generic" else llvm.get_host_cpu_features().flatten()
    except RuntimeError:
        features = ""
    return name or llvm.get_host_cpu_name(), os.environ.get("NUMBA_CPU_FEATURES", features)


def _machine() -> llvm.TargetMachine:
    name, features = _cpu()
    target = llvm.Target.from_triple(llvm.get_process_triple())
    return target.create_target_machine(cpu=name, features=features, opt=2, jit=True)


@functools.cache
def _environment() -> str:
    sources = hashlib.sha256()
    for path in sorted(Path(__file__).parent.rglob("*.py")):
        sources.update(path.read_bytes())
    return repr((sources.hexdigest(), llvmlite.__version__, llvm.get_process_triple(), _cpu()))
