"""A progress bar in a notebook. tqdm's own needs widgets, which many notebooks lack."""

import html
import io
from typing import Any

from IPython.display import DisplayHandle
from tqdm import tqdm


class NotebookBar(tqdm):
    def __init__(self, **options: Any) -> None:
        self._handle, self._is_shown = DisplayHandle(), False
        super().__init__(file=io.StringIO(), **options)

    def display(self, msg: str | None = None, pos: int | None = None) -> bool:
        """An empty `msg` takes the bar away."""
        layout = self.format_dict | {"ncols": None, "bar_format": self.bar_format.replace("|{bar}|", " ")}
        text = self.format_meter(**layout) if msg is None else ""
        bar = f'<progress value="{self.n}" max="{self.total}"></progress> {html.escape(text)}' * bool(text)
        show = self._handle.update if self._is_shown else self._handle.display
        show({"text/html": bar, "text/plain": text}, raw=True)
        self._is_shown = True
        return True
