"""What a sweep tells its user while it runs. It all goes to stderr."""

import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager

_PATIENCE_SECONDS = 1.5
# A batch job's log should not fill up with bars.
_LOG_SECONDS = 15.0
_BAR = "{desc} {percentage:3.0f}%|{bar}| {n_fmt}/{total_fmt}, {rate_noinv_fmt}, {remaining} left"


class Progress:
    def __init__(self, shown: bool | None) -> None:
        self._live = (sys.stderr is not None and sys.stderr.isatty()) or "ipykernel" in sys.modules
        self.shown = self._live if shown is None else bool(shown)
        self._bar_is_open = False

    def say(self, text: str) -> None:
        if self.shown:
            print("\n" * self._bar_is_open + text, file=sys.stderr, flush=True)

    @contextmanager
    def if_slow(self, text: str) -> Iterator[None]:
        timer = threading.Timer(_PATIENCE_SECONDS, self.say, [text])
        timer.daemon = True
        timer.start()
        try:
            yield
        finally:
            timer.cancel()

    @contextmanager
    def bar(self, title: str, total: int, done: int = 0) -> Iterator[Callable[[int], object]]:
        """Yields a function to call with the number of cells in each finished tile."""
        if not self.shown or done == total:
            yield lambda _: None
            return
        from tqdm import tqdm

        with tqdm(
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
            self._bar_is_open = True
            try:
                yield bar.update
            finally:
                self._bar_is_open = False
