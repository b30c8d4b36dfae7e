"""Worker processes on this machine, through loky: they talk over pipes, and never import the user's script.

They only make a sweep faster. If they cannot start, or one dies, the driver's threads do the work.
"""

import contextlib
import os
import pickle
import signal
import time
from concurrent.futures import CancelledError
from importlib import import_module
from threading import Event, Lock, Thread
from typing import Any

from bifsweep._run.worker import perform

# The memory that a worker needs, about.
_WORKER_BYTES = 400_000_000
# After so many losses of the pool it is not started again.
_MOST_LOSSES = 3
_POLL_SECONDS = 0.1
# A worker's arrays come and go with its tiles, which loky would take for a leak.
_ENVIRONMENT = {"LOKY_MAX_MEMORY_LEAK_SIZE": "1e15", "OPENBLAS_NUM_THREADS": "1", "MKL_NUM_THREADS": "1"}
# What its tasks will need when they are unpickled, so that a worker is not ready before it can work.
_PRELOADED = ("bifsweep._engine.cells", "bifsweep._run.tasks")


class Processes:
    def __init__(self, count: int) -> None:
        self._count, self._lock, self._losses, self._wanted = count, Lock(), 0, False
        self._pool: Any = None
        # How many tasks they can take at once.
        self.ready = 0

    def start(self) -> None:
        """In the background."""
        if self._count and not self._wanted and self._losses < _MOST_LOSSES:
            self._wanted = True
            Thread(target=self._launch, daemon=True).start()

    def run(self, task: bytes, x: Any, cancel: Event) -> tuple[Any] | None:
        """The task's result in a tuple, or None if it has to be run by the driver."""
        pool = self._pool
        try:
            future = pool.submit(perform, task, pickle.dumps(x))
            while not cancel.is_set():
                with contextlib.suppress(TimeoutError):
                    problem, result = future.result(_POLL_SECONDS)
                    if problem:
                        # Such as a store in the driver's own memory.
                        self.close()
                    return None if problem else (result,)
        except Exception:
            self._drop(pool, 1)
        if cancel.is_set():
            raise CancelledError
        return None

    def close(self) -> None:
        self._losses = _MOST_LOSSES
        self._drop(None, 0)

    def _drop(self, pool: Any, losses: int) -> None:
        with self._lock:
            if self._pool is not None and pool in (None, self._pool):
                self.ready, self._losses = 0, self._losses + losses
                self._pool.shutdown(kill_workers=True)
                self._pool, self._wanted = None, False

    def _launch(self) -> None:
        # Starting fails in a daemonic process, or on a system without semaphores.
        with contextlib.suppress(Exception):
            import loky
            import psutil

            count = min(self._count, psutil.virtual_memory().available // _WORKER_BYTES)
            with self._lock:
                if self._losses >= _MOST_LOSSES:
                    return
                self._pool = pool = loky.ProcessPoolExecutor(
                    count, initializer=_begin, initargs=(os.getpid(),), env=_ENVIRONMENT
                )
                # Ctrl-C is the driver's to answer. A worker inherits this, so it is deaf even while it
                # starts.
                if hasattr(signal, "pthread_sigmask"):
                    signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
                first = pool.submit(int)
            first.result()
            with self._lock:
                self.ready = count * (self._pool is pool)


def _begin(driver: int) -> None:
    import gc

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    Thread(target=_end_with, args=(driver,), daemon=True).start()
    # Searching the objects of the imports for cycles would take a quarter of their time.
    gc.disable()
    for module in _PRELOADED:
        import_module(module)
    gc.freeze()
    gc.enable()


def _end_with(pid: int) -> None:
    """A driver that is killed cannot say so."""
    import psutil

    with contextlib.suppress(psutil.Error):
        driver = psutil.Process(pid)
        while driver.is_running() and driver.status() != psutil.STATUS_ZOMBIE:
            time.sleep(_POLL_SECONDS)
    os._exit(1)
