"""The hidden folder beside an output, which keeps what a run would otherwise destroy."""

import contextlib
import os
import re
import shutil
import time
from collections.abc import Iterable, Mapping
from pathlib import Path

from gadgetpy.errors import Warn, listed
from gadgetpy.formats.output import (
    beside,
    encoded,
    is_stream,
    move,
    remove_drafts,
    write_files,
    writing,
)

FOLDER = ".gadgetpy"
MOST_KEPT = 50  # more than the fits that one reweighting has under way
MOST_BYTES = 10**9
_BANNER = re.compile(rb"\A; gadgetpy version .*")
_STAMPED = re.compile(r"\d{8}-\d{6}-.+")


def shelf_for(output: Path) -> Path:
    """A new folder for the files of one run."""
    real = beside(output, "")
    stem = f"{time.strftime('%Y%m%d-%H%M%S')}-{real.name[:100]}"
    with writing(real.parent / FOLDER):
        (real.parent / FOLDER).mkdir(exist_ok=True)
        shelf, copies = real.parent / FOLDER / stem, 1
        while True:
            try:
                shelf.mkdir()
            except FileExistsError:
                copies += 1
                shelf = shelf.with_name(f"{stem}-{copies}")
            else:
                return shelf


def prune(newest: Path) -> None:
    """Remove the oldest of our own folders beyond the bounds, but never the newest."""
    with contextlib.suppress(OSError):  # another run may be pruning too
        shelves = [p for p in newest.parent.iterdir() if _STAMPED.fullmatch(p.name) and p != newest]
        shelves.sort(key=lambda shelf: (shelf.stat().st_mtime_ns, shelf.name), reverse=True)
        total = 0
        for count, shelf in enumerate([newest, *shelves], 1):
            total += sum(path.stat().st_size for path in shelf.iterdir())
            if shelf != newest and (count > MOST_KEPT or total > MOST_BYTES):
                shutil.rmtree(shelf, ignore_errors=True)


def make_way(texts: Mapping[Path, str | bytes], outdated: Iterable[Path], alert: Warn) -> None:
    """Move the outdated files of one folder, and those that the texts would change.

    The folder is made if need be. A file that differs only in its banner stays.
    """
    earlier = list(filter(os.path.lexists, outdated))
    for path, text in texts.items():
        with writing(path):
            path.parent.mkdir(parents=True, exist_ok=True)
            remove_drafts(path)
            if path.exists() and _BANNER.sub(b"", path.read_bytes()) != _BANNER.sub(
                b"", encoded(text)
            ):
                earlier.append(path)
    if not earlier:
        return
    shelf = shelf_for(earlier[0].with_name("earlier"))
    for path in dict.fromkeys(earlier):
        with writing(path):
            move(path, shelf / path.name)
    alert(f"{shelf}: the earlier {listed(sorted({path.name for path in earlier}))} are now here")


def keep_fit(final: Path) -> Path | None:
    """Copy a final point that is the result of an optimisation. Returns where to."""
    if is_stream(final) or not final.is_file():
        return None
    with writing(final):
        text = final.read_bytes()
    if not re.search(rb"^; .*algorithm ran for ", text, re.MULTILINE):
        return None
    write_files({(kept := shelf_for(final) / final.name): text})
    prune(kept.parent)
    return kept
