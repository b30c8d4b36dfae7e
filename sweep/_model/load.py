"""Models from names, files and stored text."""

import os
from functools import lru_cache
from pathlib import Path

from bifsweep._errors import BifsweepError, suggest
from bifsweep._files.text import read_text
from bifsweep._files.toml import parse_toml
from bifsweep._model.builtin import builtin_models
from bifsweep._model.model import Model

MAX_BYTES = 10_000_000


def load_model(source: str | os.PathLike[str] | Model) -> Model:
    """Load a built-in model by name, a TOML model file, or an XPPAUT `.ode` file.

    A `Model` is returned as it is. `bifsweep models` lists the built-in names.
    """
    if isinstance(source, Model):
        return source
    if not isinstance(source, str | os.PathLike):
        raise BifsweepError(
            f"A model is a built-in name, a path or a bifsweep.Model, not a {type(source).__name__}. "
            "For a dictionary of a model file's keys, write Model(**keys)."
        )
    builtins = builtin_models()
    if isinstance(source, str) and source in builtins:
        return model_from_text(builtins[source])
    path = Path(os.path.expanduser(source))
    if not os.path.exists(path):
        raise BifsweepError(_not_found(path, list(builtins)))
    text, origin = read_text(path, limit=MAX_BYTES), str(path)
    keys = parse_toml(text, origin)
    model = Model._from_keys({"name": path.stem} | keys, origin)
    model._warn()
    return model


@lru_cache(maxsize=32)
def model_from_text(text: str) -> Model:
    """The inverse of `Model.to_toml`. It repeats no warning that the model gave when it was first made."""
    return Model._from_keys(parse_toml(text, "the stored model"), "the stored model")


def _not_found(path: Path, builtins: list[str]) -> str:
    if "\n" in str(path):
        return "A model is given by its name or path, not its text. Save the text as a .toml file."
    try:
        nearby = [entry.name for entry in path.parent.iterdir() if entry.suffix.lower() in (".toml", ".ode")]
    except (OSError, ValueError):
        nearby = []
    remedy = suggest(path.name[:100], [*builtins, *sorted(nearby)])
    return f"{str(path)[:300]!r} is neither a model file nor a built-in model. {remedy}"
