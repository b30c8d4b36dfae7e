"""Tasks on this machine. dask's local scheduler has a thread for each worker.

A thread runs its task itself, which needs no start-up but shares the GIL. Once the work proves long enough,
worker processes are started, and the threads hand their tasks to those as they become ready.
"""

import pickle
import time
from collections.abc import Callable, Sequence
from concurrent.futures import CancelledError, ThreadPoolExecutor
from functools import cached_property, partial
from numbers import Integral
from threading import Condition, Event, Lock, Thread
from typing import Any

from bifsweep._errors import BifsweepError
from bifsweep._run.processes import Processes
from bifsweep._run.worker import one_blas_thread

MAX_WORKERS = 4096
# More threads than this gain nothing on tiles, whose tests between segments hold the GIL.
THREADS = 6
# Beside more workers than this the driver does not compute, so that it is free to hand out tasks.
_FEW = 4
# A process takes about so long to start.
_START_SECONDS = 1.0
# dask orders a graph before it starts, so a huge sweep is handed over in parts.
_GRAPH_TASKS = 4096
_POLL_SECONDS, _STOP_SECONDS = 0.05, 0.8

Task = Callable[[Any, Event], Any]


class _Batch:
    """The tasks of one call, of which so many `threads` may run in this process at once."""

    def __init__(self, task: Task, count: int, threads: int, cancel: Event) -> None:
        self.task, self.threads, self.cancel = task, threads, cancel
        self.began, self.count, self.started, self.finished = time.perf_counter(), count, 0, 0

    @cached_property
    def payload(self) -> bytes:
        return pickle.dumps(self.task)

    def seconds(self) -> tuple[float, float]:
        """Those that it has taken, and the least that the tasks not yet begun will take at that pace."""
        spent = time.perf_counter() - self.began
        return spent, spent * (self.count - self.started) / max(self.finished, self.threads)


class Local:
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
        self._own: int = int(self.workers <= _FEW)
        self.processes: Processes = Processes(self.workers - self._own)
        self._turn: Condition = Condition()
        # Tasks that run in this process and in others, and the seconds of earlier batches.
        self._here: int = 0
        self._there: int = 0
        self._spent: float = 0.0

    def close(self) -> None:
        self.processes.close()

    def expect(self, seconds: float, threads: int = THREADS) -> None:
        """Start the processes if that pays for work that would take so many threads so long."""
        # The fewer the workers, the less their threads lose to the GIL.
        if seconds > _START_SECONDS * (1 + min(threads / self.workers, 1.0)) ** 2:
            self.processes.start()

    def call(self, task: Callable[[Event], Any]) -> Any:
        """Run one task off the main thread, which then hears Ctrl-C even while the compiler works."""
        results: list[Any] = []
        on_threads(1, [lambda cancel: results.append(task(cancel))], Event())
        return results[0]

    def map(
        self,
        task: Task,
        numbers: Sequence[int],
        argument: Callable[[int], Any],
        collect: Callable[[Any, Any], None],
        cancel: Event | None = None,
        threads: int = THREADS,
    ) -> None:
        """Call `collect(x, task(x, cancel))` for each `x = argument(number)`, one `collect` at a time.

        A caller off the main thread hears of Ctrl-C through its own `cancel`.
        """
        batch, collecting = _Batch(task, len(numbers), min(threads, self.workers), cancel or Event()), Lock()

        def one(number: int, _: Event) -> None:
            x = argument(number)
            result = self._run(batch, x)
            with collecting:
                collect(x, result)

        on_threads(self.workers, [partial(one, number) for number in numbers], batch.cancel)
        self._spent += batch.seconds()[0] * (len(numbers) > batch.threads)

    def _run(self, batch: _Batch, x: Any) -> Any:
        with self._turn:
            while (here := self._free_place(batch)) is None:
                self._turn.wait(_POLL_SECONDS)
            self._here, self._there, batch.started = (
                self._here + here,
                self._there + 1 - here,
                batch.started + 1,
            )
        try:
            answer = None if here else self.processes.run(batch.payload, x, batch.cancel)
            # What failed in another process is run here, where it succeeds or raises its own error.
            return answer[0] if answer else batch.task(x, batch.cancel)
        finally:
            with self._turn:
                self._here, self._there = self._here - here, self._there - 1 + here
                batch.finished += 1
                self._turn.notify()

    def _free_place(self, batch: _Batch) -> bool | None:
        """True for this process, False for another, and None if all are taken."""
        if batch.cancel.is_set():
            raise CancelledError
        self.expect(self._spent + batch.seconds()[1], batch.threads)
        if not (ready := self.processes.ready):
            return True if self._here < batch.threads else None
        return False if self._there < ready else True if self._here < self._own else None


def on_threads(workers: int, calls: Sequence[Callable[[Event], Any]], cancel: Event) -> None:
    """In their order. `cancel` is set when one fails or the user interrupts."""
    from dask.threaded import get

    pool = ThreadPoolExecutor(workers, thread_name_prefix="bifsweep")
    with one_blas_thread():
        try:
            for first in range(0, len(calls), _GRAPH_TASKS):
                part = calls[first : first + _GRAPH_TASKS]
                # dask runs independent tasks from the last key to the first.
                graph = {f"tile-{len(part) - i:05}": (partial(call, cancel),) for i, call in enumerate(part)}
                get(graph, list(graph), pool=pool, chunksize=1)
        except BaseException:
            cancel.set()
            raise
        finally:
            _stop(pool)


def _stop(pool: ThreadPoolExecutor) -> None:
    """Give tiles that are being written a moment to finish, but do not wait for a compilation."""
    closer = Thread(target=partial(pool.shutdown, cancel_futures=True), daemon=True)
    closer.start()
    closer.join(_STOP_SECONDS)
