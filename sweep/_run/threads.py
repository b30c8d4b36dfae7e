"""Tasks on this machine, with dask's threaded scheduler."""

from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from numbers import Integral
from threading import Event, Lock, Thread
from typing import Any

from bifsweep._errors import BifsweepError

MAX_WORKERS = 4096
# dask orders a graph before it starts, so a huge sweep is handed over in parts.
_GRAPH_TASKS = 4096
_STOP_SECONDS = 0.8


class Threads:
    def __init__(self, workers: int | None) -> None:
        if workers is None:
            # It respects CPU affinity and container quotas.
            from dask.system import CPU_COUNT

            workers = CPU_COUNT
        if isinstance(workers, bool) or not isinstance(workers, Integral) or not 1 <= workers <= MAX_WORKERS:
            raise BifsweepError(
                f"workers: expected a whole number from 1 to {MAX_WORKERS} but got {workers!r}."
            )
        self.workers: int = int(workers)

    def call(self, task: Callable[[Event], Any]) -> Any:
        """Run one task off the main thread, which then hears Ctrl-C even while the compiler works."""
        results: list[Any] = []
        self.map(
            lambda _, cancel: task(cancel), [0], lambda number: number, lambda _, got: results.append(got)
        )
        return results[0]

    def map(
        self,
        task: Callable[[Any, Event], Any],
        numbers: Sequence[int],
        argument: Callable[[int], Any],
        collect: Callable[[Any, Any], None],
    ) -> None:
        """Call `collect(x, task(x, cancel))` for each `x = argument(number)`, one `collect` at a time."""
        from dask.threaded import get

        cancel, collecting = Event(), Lock()

        def one(number: int) -> None:
            x = argument(number)
            result = task(x, cancel)
            with collecting:
                collect(x, result)

        pool = ThreadPoolExecutor(self.workers, thread_name_prefix="bifsweep")
        try:
            for first in range(0, len(numbers), _GRAPH_TASKS):
                part = numbers[first : first + _GRAPH_TASKS]
                # dask runs independent tasks from the last key to the first.
                graph = {f"tile-{len(part) - i:05}": (partial(one, number),) for i, number in enumerate(part)}
                get(graph, list(graph), pool=pool, chunksize=1)
        finally:
            cancel.set()
            _stop(pool)


def _stop(pool: ThreadPoolExecutor) -> None:
    """Give tiles that are being written a moment to finish, but do not wait for a compilation."""
    closer = Thread(target=partial(pool.shutdown, cancel_futures=True), daemon=True)
    closer.start()
    closer.join(_STOP_SECONDS)
