"""Faults that the user can mend, each told in one line."""

from collections.abc import Callable, Iterable

Warn = Callable[[str], None]


class GadgetpyError(Exception):
    """Bad input, or a run that cannot go on. Its text is `file:line: cause and remedy`."""


class Interrupted(BaseException):
    """A signal has stopped the run. `status` is the exit status that a shell expects for it."""

    def __init__(self, text: str, status: int) -> None:
        super().__init__(text)
        self.status = status


def place(path: object, line: int | None = None) -> str:
    return f"{path}:{line}" if line else str(path)


def error_at(path: object, line: int | None, message: str) -> GadgetpyError:
    return GadgetpyError(f"{place(path, line)}: {message}")


def quoted(text: str, limit: int = 40) -> str:
    """The user's text, short and printable enough for a one-line message."""
    return repr(text if len(text) <= limit else text[:limit] + "...")


def suggestion(word: str, known: Iterable[str]) -> str:
    """The known word nearest to a misspelt one, or all of them if none is near."""
    from difflib import get_close_matches

    choices = list(known)
    nearest = get_close_matches(word.lower()[:80], choices, n=1, cutoff=0.5)
    return f"did you mean {nearest[0]}?" if nearest else f"expected one of {listed(choices, 20)}"


def listed(names: Iterable[str], limit: int = 8) -> str:
    items = list(names)
    more = f" and {len(items) - limit} more" if len(items) > limit else ""
    return ", ".join(items[:limit]) + more


def one_line(error: BaseException) -> str:
    """An exception from the user's code, as the cause of a failed evaluation."""
    text = " ".join(str(error).split())[:300]
    return f"{type(error).__name__}: {text}" if text else type(error).__name__
