"""The model files that come with the package. Light to import: listing them needs no SymPy."""

from importlib.resources import files


def builtin_models() -> dict[str, str]:
    """The text of each file, by name."""
    folder = files("bifsweep.experiments") / "models"
    entries = sorted(
        (entry for entry in folder.iterdir() if entry.name.endswith(".toml")), key=lambda e: e.name
    )
    return {entry.name.removesuffix(".toml"): entry.read_text(encoding="utf-8") for entry in entries}
