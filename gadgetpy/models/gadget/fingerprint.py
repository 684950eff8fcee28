"""What identifies a Gadget model in a journal, and what shows that its files have changed."""

import os
import re
from collections.abc import Iterable
from pathlib import Path

from gadgetpy.formats.gadget.description import Description
from gadgetpy.formats.text import read_bytes
from gadgetpy.models.base import digest
from gadgetpy.models.capabilities import GadgetFlags

_LARGEST = 2_000_000_000
_BANNER = re.compile(rb"(; )?gadget(py)? version \S+ running on ", re.IGNORECASE)


def fingerprint(model: Description, opened: Iterable[Path], flags: GadgetFlags) -> str:
    named = _named_files(model.path.absolute(), model.folder.absolute(), opened)
    parts = [digest([b"gadget", b"[]", *(path.read_bytes() for path in named)])]
    parts.append(repr(flags.passed_on))
    parts += [f"seed {flags.seed}"] * any(refusal.keyword == "rand" for refusal in model.refusals)
    return digest(map(os.fsencode, parts))


def contents(paths: Iterable[Path]) -> dict[Path, str | None]:
    """A digest of each file that is there."""
    return {p.absolute(): digest([p.read_bytes()]) if p.is_file() else None for p in paths}


def _text(path: Path) -> str:
    """Without comments, and with every byte kept."""
    return re.sub(r";[^\n]*", "", os.fsdecode(read_bytes(path, _LARGEST)))


def _named_files(main: Path, folder: Path, opened: Iterable[Path]) -> list[Path]:
    """Every file that a word leads to from the main file, but for print files and output.

    A word may be a file's name by chance, but released journals hold these files in this order.
    """
    pending = re.sub(r"(?is)\bprintfiles\b.*?(?=\[)", "", _text(main)).split()
    seen: set[str] = set()
    found, read = [main], set(opened)
    while pending:
        word = pending.pop()
        if word not in seen:
            seen.add(word)
            path = folder / word
            if path in read or (os.path.isfile(path) and not _is_output(path)):
                found.append(path)
                words = set(_text(path).split())
                pending += sorted(word for word in words if not re.fullmatch(r"[-+.\deE]+", word))
    return found


def _is_output(path: Path) -> bool:
    try:
        with open(path, "rb") as file:
            return bool(_BANNER.match(file.read(100)))
    except OSError:
        return True  # Gadget has read the model, so a file that cannot be read is no part of it
