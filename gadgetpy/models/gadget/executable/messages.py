"""What Gadget says on standard error and in its log, reduced to what a user should read."""

import os
import re
from collections.abc import Iterable, Iterator, Sequence

_MOST_KEPT = 200  # distinct warnings; a broken data file can give one for each of its rows
_LONGEST = 300
_LONGEST_ERROR = 4000
_FIGURE = re.compile(r"(?<!\S)[-+]?(?:[\d.]+(?:e[-+]?\d+)?|nan|inf)(?!\S)")
_STARTS = ("Warning", "Error", "Note")
_OPENED = re.compile(rb"Checking to see if file (.+) can be opened \.\.\. OK\s*")
# These are about how gadgetpy calls Gadget, about Gadget's own optimisers, or say what gadgetpy
# says itself with a file and a line.
_NOT_ABOUT_THE_MODEL = (
    "Warning in keeper",
    "Warning in boundlikelihood - no bounds",
    "Warning - working directory",
    "Warning - no parameter input file",
    "Warning - value of maxratio",
)


def own_message(lines: Sequence[str]) -> str:
    """Gadget's last words, without the warnings that it prints all the time."""
    errors = [i for i, line in enumerate(lines) if line.startswith("Error") and "NaN" not in line]
    text = "; ".join(lines[errors[0] :] if errors else lines[-1:])
    half = _LONGEST_ERROR // 2  # its last line often names the cause
    return text if len(text) <= _LONGEST_ERROR else f"{text[:half]} ... {text[-half:]}"


def kind_of(warning: str) -> str:
    """Warnings that differ only in their figures are of one kind."""
    return _FIGURE.sub("", warning)


def distinct_warnings(lines: Iterable[bytes]) -> list[str]:
    """The first warning of each kind."""
    found: dict[str, str] = {}
    for warning in _messages(lines):
        if not warning.startswith(_NOT_ABOUT_THE_MODEL):
            found.setdefault(kind_of(warning), warning)
        if len(found) == _MOST_KEPT:
            break
    return list(found.values())


def _messages(lines: Iterable[bytes]) -> Iterator[str]:
    """A message may run over several lines."""
    message = ""
    for data in lines:
        line = " ".join(data.decode("utf-8", "replace").split())
        if message and line.startswith(_STARTS):
            yield message
            message = ""
        message = "; ".join(filter(None, (message, line)))[:_LONGEST]
    if message:
        yield message


def opened_files(log: Iterable[bytes]) -> list[str]:
    """The files that a log of level 5 says were opened, as the model spells them."""
    found = filter(None, map(_OPENED.fullmatch, log))
    return list(dict.fromkeys(os.fsdecode(match[1]) for match in found))
