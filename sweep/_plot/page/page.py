"""One HTML file that holds a result, the plotting library and the script that joins them."""

import html
import json
import os
from collections.abc import Mapping
from functools import cache
from importlib.resources import files
from importlib.util import find_spec
from pathlib import Path

import xarray as xr

from bifsweep._errors import BifsweepError, with_keyword_advice
from bifsweep._plot.figures import check_target, replace_file
from bifsweep._plot.page.packing import deflated

_FORMATS = ("html", "htm")
_NOTEBOOK_HEIGHT = 640


class Page:
    """What `interactive` returns. A notebook shows it, and `html` is its text."""

    def __init__(self, text: str) -> None:
        self.html = text

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the file, which needs no network and no Python."""
        check_page(path)
        replace_file(path, self.html.encode())

    def _repr_html_(self) -> str:
        style = f"width: 100%; height: {_NOTEBOOK_HEIGHT}px; border: 0"
        allowed, text = "allow-scripts allow-downloads", html.escape(self.html)
        return f'<iframe sandbox="{allowed}" style="{style}" srcdoc="{text}"></iframe>'

    def __repr__(self) -> str:
        return f"<Page of {len(self.html) / 1e6:.1f} MB>"


@with_keyword_advice
def interactive(
    ds: xr.Dataset,
    variable: str | None = None,
    *,
    state: str | None = None,
    x: str | None = None,
    y: str | None = None,
    at: Mapping[str, float] | None = None,
    log: bool = False,
    title: str | None = None,
) -> Page:
    """A page on which to zoom into a result, hover over its cells, choose a variable and slide through axes.

    It shows inline in a notebook, and `save("map.html")` writes it as one file that works offline. It opens
    on `variable`; that and the other arguments are as in `plot_map`, but further axes get sliders unless `at`
    fixes them. It needs the extra `html`.
    """
    from jinja2 import Environment

    from bifsweep._plot.page.contents import contents

    library, folder = _library(), files(__package__)
    found = contents(ds, variable, state, (x, y), at or {}, log)
    found["title"] = found["title"] if title is None else title
    template = Environment(autoescape=True).from_string(
        folder.joinpath("page.html").read_text(encoding="utf-8")
    )
    # No text of a user's can then end the element that holds it.
    data = json.dumps(found, allow_nan=False).replace("<", "\\u003c")
    script = folder.joinpath("page.js").read_text(encoding="utf-8")
    return Page(template.render(title=found["title"], data=data, library=library, script=script))


def is_page(path: str | os.PathLike[str]) -> bool:
    return Path(path).suffix.lower()[1:] in _FORMATS


def check_page(path: str | os.PathLike[str]) -> None:
    """Call it before long work."""
    if not is_page(path):
        raise BifsweepError(f"{path}: this is not the name of a page. End it in .html.")
    check_target(path, formats=_FORMATS)
    _check_installed()


def _check_installed() -> None:
    if find_spec("plotly") is None:
        raise BifsweepError("an interactive page needs plotly. Install it with: pip install plotly")


@cache
def _library() -> str:
    _check_installed()
    from plotly.offline import get_plotlyjs

    return deflated(get_plotlyjs().encode())
