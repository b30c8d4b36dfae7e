"""The claims files that come with the package. Light to import."""

from importlib.resources import files


def builtin_papers() -> dict[str, str]:
    """The text of each file, by name. A number in front of a file's name sets the order."""
    entries = [entry for entry in (files(__package__) / "claims").iterdir() if entry.name.endswith(".toml")]
    return {
        entry.name.removesuffix(".toml").partition("-")[2]: entry.read_text(encoding="utf-8")
        for entry in sorted(entries, key=lambda entry: entry.name)
    }
