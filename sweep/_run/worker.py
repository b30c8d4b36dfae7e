"""The worker's side of a cluster task."""

import pickle
from functools import lru_cache
from threading import Lock
from typing import Any

from bifsweep._errors import BifsweepError

_loading = Lock()


def perform(task: bytes | None, argument: bytes) -> tuple[str | None, Any]:
    """A problem for the user to solve, or else the task's result."""
    if task is None:
        return None, None
    try:
        with _loading:
            function, x = _load(task), pickle.loads(argument)
        return None, function(x, None)
    except BifsweepError as error:
        return str(error), None


@lru_cache(maxsize=8)
def _load(task: bytes) -> Any:
    """All tiles of a sweep share one task, so the model is parsed and the store opened once."""
    return pickle.loads(task)
