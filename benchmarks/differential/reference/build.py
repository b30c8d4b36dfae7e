"""Compiles and loads C, and says where the reference keeps its files."""

import ctypes
import hashlib
import os
import subprocess
from functools import cache
from pathlib import Path

import numpy as np
from platformdirs import user_cache_path
from scipy.integrate import DOP853


def cache_folder() -> Path:
    folder = Path(os.environ.get("DIFFERENTIAL_CACHE") or user_cache_path("bifsweep-differential"))
    folder.mkdir(parents=True, exist_ok=True)
    return folder


def digest(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()[:20]


def library(source: str) -> ctypes.CDLL:
    path = cache_folder() / f"{digest(source)}.so"
    if not path.exists():
        draft = path.with_suffix(f".{os.getpid()}")
        flags = ["-O2", "-shared", "-fPIC", "-fno-math-errno", "-Werror=implicit-function-declaration"]
        command = [os.environ.get("CC", "cc"), *flags, "-x", "c", "-", "-o", str(draft), "-lm"]
        subprocess.run(command, input=source.encode(), check=True)
        draft.replace(path)
    return ctypes.CDLL(str(path))


def radau_tables() -> dict[str, np.ndarray]:
    nodes = np.array([(4 - 6**0.5) / 10, (4 + 6**0.5) / 10, 1])
    powers = np.arange(3)
    matrix = (nodes[:, None] ** (powers + 1) / (powers + 1)) @ np.linalg.inv(nodes[:, None] ** powers)
    values, vectors = np.linalg.eig(np.linalg.inv(matrix))
    order = np.argsort(np.abs(values.imag))
    vectors = vectors[:, order]
    tables = {"NODES": nodes, "EIGENVALUES": values[order], "T": vectors, "TI": np.linalg.inv(vectors)}
    return {name: table.astype(complex) for name, table in tables.items()}


@cache
def integrator() -> ctypes.CDLL:
    loaded = library(Path(__file__).with_name("integrator.c").read_text(encoding="utf-8"))
    tables = {name: getattr(DOP853, name) for name in ("A", "B", "C", "E3", "E5")} | radau_tables()
    for name, table in tables.items():
        ctypes.memmove(ctypes.addressof(ctypes.c_char.in_dll(loaded, name)), table.tobytes(), table.nbytes)
    pointer, real, whole = ctypes.c_void_p, ctypes.c_double, ctypes.c_long
    loaded.integrate.argtypes = [pointer, pointer, real, pointer, pointer]
    loaded.jacobian.argtypes = [pointer, real, pointer, pointer]
    loaded.locate.argtypes = [pointer, whole, pointer, pointer, pointer, whole]
    loaded.stretch.argtypes = [pointer, pointer, real, whole, pointer, whole, pointer]
    loaded.processor_time.restype = real
    return loaded
