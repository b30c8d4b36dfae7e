"""Tasks on the user's dask.distributed cluster."""

from __future__ import annotations

import asyncio
import json
import pickle
import queue
import re
import time
import uuid
from collections import Counter, deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import CancelledError
from contextlib import contextmanager, suppress
from pathlib import Path
from threading import Event
from typing import Any

from distributed import Client, Future, KilledWorker
from distributed.comm import CommClosedError

from bifsweep import __version__
from bifsweep._errors import BifsweepError
from bifsweep._run.progress import Progress

CONNECT_SECONDS = 10
ANSWER_SECONDS = 120
POLL_SECONDS = 1.0
# Tasks in flight for each worker thread: one running, and one ready behind it.
WINDOW = 2
# An adaptive cluster grows by the tasks that the scheduler holds. So it gets up to so many, or so many bytes
# of them and their results, however few workers there are.
BACKLOG, BACKLOG_BYTES = 2000, 500_000_000
# What an empty or adaptive cluster is taken to grow to.
EXPECTED_WORKERS = 64
# dask gives up on a task that was on several workers as they died. In a batch queue that is seldom its fault.
MOST_RESUBMISSIONS = 3


@contextmanager
def connect(scheduler: str) -> Iterator[Client]:
    """A client of the scheduler with this address or scheduler file."""
    is_address = "://" in scheduler or re.fullmatch(r"[^/\\]+:\d+", scheduler)
    address = scheduler if is_address else _address_in(Path(scheduler).expanduser())
    try:
        client = Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, TypeError, ValueError) as error:
        raise BifsweepError(
            f"--scheduler {scheduler}: cannot connect ({error}). "
            "Check the address, and that `dask scheduler` runs."
        ) from None
    try:
        yield client
    finally:
        with suppress(OSError):
            client.close(timeout=POLL_SECONDS / 2)


def _address_in(file: Path) -> str:
    # A job script often starts the scheduler just before the sweep.
    deadline = time.monotonic() + CONNECT_SECONDS
    while True:
        try:
            return str(json.loads(file.read_text(encoding="utf-8"))["address"])
        except (OSError, ValueError, KeyError, TypeError):
            if time.monotonic() > deadline:
                raise BifsweepError(
                    f"--scheduler {file}: found no scheduler file there. Give the file that "
                    "`dask scheduler --scheduler-file` writes, or an address such as tcp://host:8786."
                ) from None
            time.sleep(0.2)


class Cluster:
    def __init__(self, client: Client, progress: Progress) -> None:
        if not isinstance(client, Client) or client.asynchronous:
            raise BifsweepError(
                f"client: expected a blocking dask.distributed.Client but got {client!r:.80}."
            )
        self.client, self.progress = client, progress
        self._entry, self._threads = _make_entry(), _ThreadCount(self)
        # The size of the results that come back from a task.
        self.result_bytes = 0

    @property
    def workers(self) -> int:
        return self._threads.current()

    def expected_workers(self) -> int:
        adaptive = getattr(self.client.cluster, "_adaptive", None)
        return self.workers if self.workers and not adaptive else max(self.workers, EXPECTED_WORKERS)

    def check(self, task: Callable[[Any, None], Any] | None = None) -> None:
        """Try the package, and a task, on every worker. One that joins later is tried by its first tile."""
        entry, payload = self._entry, (__version__, task and pickle.dumps(task), pickle.dumps(None))

        async def probe() -> tuple[str | None, Any]:
            # Off the worker's event loop, which has to keep answering during the imports.
            return await asyncio.to_thread(entry, *payload)

        with self._explaining():
            answers = self.client.run(probe, on_error="ignore", callback_timeout=ANSWER_SECONDS)
        for worker, (problem, _) in answers.items():
            if problem:
                raise BifsweepError(f"worker {worker}: {problem}")

    def map(
        self,
        task: Callable[[Any, Any], Any],
        numbers: Sequence[int],
        argument: Callable[[int], Any],
        collect: Callable[[Any, Any], None],
        cancel: Event | None = None,
    ) -> None:
        """As `Local.map`. The scheduler holds only a window of the tasks, however large the grid is."""
        payload, waiting = pickle.dumps(task), deque(numbers)
        flying: dict[Future, tuple[int, Any]] = {}
        landed: queue.SimpleQueue[Future] = queue.SimpleQueue()
        failures: Counter[int] = Counter()
        backlog = min(BACKLOG, BACKLOG_BYTES // (len(payload) + 2 * self.result_bytes))
        try:
            while waiting or flying:
                if cancel and cancel.is_set():
                    raise CancelledError
                window = WINDOW * max(1, self.workers)
                # Results that have landed go before the backlog.
                while waiting and len(flying) < (max(window, backlog) if landed.empty() else window):
                    number = waiting.popleft()
                    x = argument(number)
                    future = self._submit(payload, x)
                    flying[future] = number, x
                    future.add_done_callback(landed.put)
                try:
                    future = landed.get(timeout=POLL_SECONDS)
                except queue.Empty:
                    continue
                number, x = flying.pop(future)
                try:
                    result = self._result(future)
                except (KilledWorker, CancelledError, TimeoutError) as error:
                    failures[number] += 1
                    _give_up_after(failures[number], error)
                    waiting.append(number)
                else:
                    collect(x, result)
        finally:
            for future in flying:
                future.release()

    def _submit(self, task: bytes, x: Any) -> Future:
        key = f"bifsweep-{uuid.uuid4().hex}"
        with self._explaining():
            return self.client.submit(self._entry, __version__, task, pickle.dumps(x), key=key)

    def _result(self, future: Future) -> Any:
        try:
            # A result that died with its worker is not ready after all, and is quicker to submit again.
            with self._explaining(CommClosedError):
                problem, result = future.result(timeout=ANSWER_SECONDS if future.done() else POLL_SECONDS)
            if problem:
                with self._explaining():
                    holders = self.client.who_has([future], callback_timeout=ANSWER_SECONDS)
                raise BifsweepError(f"worker {', '.join(holders.get(future.key, ()))}: {problem}")
            return result
        finally:
            future.release()

    @contextmanager
    def _explaining(self, signs: type[Exception] = OSError) -> Iterator[None]:
        lost = BifsweepError(
            "lost the connection to the dask scheduler. Start it again and repeat the sweep; "
            "a store keeps its finished tiles."
        )
        if self.client.status != "running":
            raise lost
        try:
            yield
        except Exception as error:
            if isinstance(error, signs) or self.client.status != "running":
                raise lost from error
            raise


class _ThreadCount:
    """How many threads the cluster has, as workers come and go."""

    def __init__(self, cluster: Cluster) -> None:
        self.cluster, self.count, self.asked = cluster, -1, -float("inf")

    def current(self) -> int:
        if time.monotonic() - self.asked >= POLL_SECONDS:
            with self.cluster._explaining():
                count = sum(self.cluster.client.nthreads(callback_timeout=ANSWER_SECONDS).values())
            if count == 0 != self.count:
                self.cluster.progress.say("The cluster has no workers. Waiting for one to join.")
            self.count, self.asked = count, time.monotonic()
        return self.count


def _give_up_after(failures: int, error: BaseException) -> None:
    if failures > MOST_RESUBMISSIONS:
        raise BifsweepError(
            f"one tile was lost {failures} times on the cluster ({type(error).__name__}). "
            "Look in the workers' logs, and give them more memory or time."
        ) from error


def _make_entry() -> Callable[[str, bytes | None, bytes], tuple[str | None, Any]]:
    # A nested function is pickled by value, and its arguments are plain bytes. So the scheduler needs no
    # bifsweep, and a worker without it can still say so.
    def entry(version: str, task: bytes | None, argument: bytes) -> tuple[str | None, Any]:
        way_out = f"Install bifsweep {version} in the workers' environment."
        try:
            import bifsweep

            found = getattr(bifsweep, "__version__", "unknown")
            if found != version:
                return f"it has bifsweep {found}, but the driver has {version}. {way_out}", None
            from bifsweep._run.worker import perform

            return perform(task, argument)
        except ImportError as error:
            return f"cannot import {error.name or 'bifsweep'} ({error}). {way_out}", None

    return entry
