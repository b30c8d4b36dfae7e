"""Work that must not freeze a window."""

from collections.abc import Callable, Iterable
from concurrent.futures import CancelledError
from queue import SimpleQueue
from threading import Event, Thread
from typing import Generic, TypeVar

T = TypeVar("T")


class Background(Generic[T]):
    """Runs one job at a time on a thread. A new job cancels the last, whose results are then dropped.

    A job takes its cancel event and yields ever better results. `deliver` hands the newest one to `show`, or
    an error to `fail`, on the caller's thread: Matplotlib may only be used from one.
    """

    def __init__(self, show: Callable[[T], None], fail: Callable[[Exception], None]) -> None:
        self._show, self._fail = show, fail
        self._cancel = Event()
        self._results: SimpleQueue[T | Exception] = SimpleQueue()
        self._thread: Thread | None = None

    @property
    def busy(self) -> bool:
        return (self._thread is not None and self._thread.is_alive()) or not self._results.empty()

    def start(self, job: Callable[[Event], Iterable[T]]) -> None:
        self.cancel()
        cancel, results, previous = self._cancel, self._results, [self._thread]

        def work() -> None:
            if last := previous.pop():
                last.join()
            try:
                for result in () if cancel.is_set() else job(cancel):
                    results.put(result)
            except CancelledError:
                pass
            except Exception as error:
                results.put(error)

        self._thread = Thread(target=work, daemon=True)
        self._thread.start()

    def cancel(self) -> None:
        self._cancel.set()
        self._cancel, self._results = Event(), SimpleQueue()

    def deliver(self) -> None:
        results = [self._results.get() for _ in range(self._results.qsize())]
        if results and isinstance(results[-1], Exception):
            self._fail(results[-1])
        elif results:
            self._show(results[-1])  # type: ignore[arg-type]

    def wait(self, seconds: float) -> None:
        if self._thread is not None:
            self._thread.join(seconds)
