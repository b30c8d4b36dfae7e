"""The worker's side of a task, in a process of this machine or of a cluster."""

import pickle
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache, lru_cache
from threading import Lock
from typing import Any

from bifsweep._errors import BifsweepError

_loading, _limiting = Lock(), Lock()
# One entry for each task that needs the limit; the first knows how to lift it.
_limits: list[Any] = []


def perform(task: bytes | None, argument: bytes) -> tuple[str | None, Any]:
    """A problem for the user to solve, or else the task's result."""
    if task is None:
        return None, None
    try:
        with _loading:
            function, x = _load(task), pickle.loads(argument)
        with one_blas_thread():
            return None, function(x, None)
    except BifsweepError as error:
        return str(error), None


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """Tasks fill the cores already, and LAPACK rounds differently with more threads."""
    with _limiting:
        _limits.append(None if _limits else _blas().limit(limits=1))
    try:
        yield
    finally:
        with _limiting:
            if limit := _limits.pop():
                limit.restore_original_limits()


@cache
def _blas() -> Any:
    import numpy  # noqa: F401
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController().select(user_api="blas")


@lru_cache(maxsize=8)
def _load(task: bytes) -> Any:
    """All tiles of a sweep share one task, so the model is parsed and the store opened once."""
    return pickle.loads(task)
