"""What a sweep tells its user while it runs. It goes to stderr, except in a notebook, where that is red."""

import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

_PATIENCE_SECONDS = 4.0
_COMPILING = "The first run on a machine, or of a model, has to compile. Later runs start sooner."
# A batch job's log should not fill up with bars.
_LOG_SECONDS = 15.0
_BAR = "{desc} {percentage:3.0f}%|{bar}| {n_fmt}/{total_fmt}, {rate_noinv_fmt}, {remaining} left"
_ALLOWANCE = "{desc} |{bar}| {percentage:.0f}% of the work allowed, {elapsed}"
_QUICK_SECONDS = 2.0


def in_notebook() -> bool:
    shell = sys.modules["IPython"].get_ipython() if "ipykernel" in sys.modules else None
    return hasattr(shell, "kernel")


class Progress:
    def __init__(self, shown: bool | None) -> None:
        self._notebook = in_notebook()
        self._live = self._notebook or (sys.stderr is not None and sys.stderr.isatty())
        self.shown = self._live if shown is None else bool(shown)
        self._bar_is_open = False
        self._notice = threading.Timer(_PATIENCE_SECONDS, self.say, [_COMPILING])
        self._notice.daemon = True

    def say(self, text: str) -> None:
        self._notice.cancel()
        if self.shown and self._notebook:
            print(text, flush=True)
        elif self.shown:
            print("\n" * self._bar_is_open + text, file=sys.stderr, flush=True)

    def _bar(self, **options: Any) -> Any:
        if self._notebook:
            from bifsweep._run.notebook_bar import NotebookBar

            return NotebookBar(**options)
        from tqdm import tqdm

        return tqdm(**options)

    @contextmanager
    def starting(self) -> Iterator[None]:
        """Explain a long silence before the first tile."""
        if self.shown:
            self._notice.start()
        try:
            yield
        finally:
            self._notice.cancel()

    @contextmanager
    def allowance(self, title: str, total: float) -> Iterator[Callable[[float], object] | None]:
        """For work that mostly ends well before its bound. Yields a function to call with each amount."""
        if not self.shown:
            yield None
            return
        interval = 0.1 if self._live else _LOG_SECONDS
        with self._bar(
            desc=title,
            total=total,
            bar_format=_ALLOWANCE,
            delay=max(interval, _QUICK_SECONDS),
            mininterval=interval,
            miniters=0,
            leave=False,
        ) as bar:
            yield lambda amount: bar.update(min(amount, total - bar.n))

    @contextmanager
    def bar(self, title: str, total: int, done: int = 0) -> Iterator[Callable[[int], object]]:
        """Yields a function to call with the number of cells in each finished tile."""
        if not self.shown or done == total:
            yield lambda _: None
            return
        with self._bar(
            desc=title,
            total=total,
            initial=done,
            unit=" cells",
            unit_scale=total >= 1000,
            bar_format=_BAR,
            mininterval=0.1 if self._live else _LOG_SECONDS,
            maxinterval=_LOG_SECONDS,
            miniters=1,
            # Tiles end in bursts, and come in a scattered order, so the plain average predicts best.
            smoothing=0,
        ) as bar:

            def advance(cells: int) -> None:
                self._notice.cancel()
                bar.update(cells)

            self._bar_is_open = True
            try:
                yield advance
            finally:
                self._bar_is_open = False
