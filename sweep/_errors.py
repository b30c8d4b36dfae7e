"""The one error that users' input can cause."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from difflib import get_close_matches


class BifsweepError(ValueError):
    """Bad input. The message is one line that names the place, the cause and the way out."""

    @staticmethod
    @contextmanager
    def located(place: str) -> Iterator[None]:
        """Put the place in front of the message of any such error in a `with` block."""
        try:
            yield
        except BifsweepError as error:
            raise BifsweepError(f"{place}: {error}") from None
        except RecursionError:
            raise BifsweepError(f"{place}: the expression is nested too deeply. Write it flatter.") from None


located = BifsweepError.located


def suggest(name: str, known: Iterable[str]) -> str:
    """The way out of an unknown name: the nearest known one, or a list of them."""
    names = list(known)
    near = [k for k in names if k.lower() == name.lower()]
    near = near or [k for k in names if sorted(k) == sorted(name)] or get_close_matches(name, names, n=1)
    if near:
        return f"Did you mean {near[0]!r}?"
    if not names:
        return "None is declared."
    return f"Choose from {', '.join(names[:20])}{', ...' if len(names) > 20 else ''}."
