"""A journal's file. It is also the lock that keeps two live runs off one output."""

import contextlib
import os
import sys
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import BinaryIO

from gadgetpy.errors import GadgetpyError, error_at
from gadgetpy.formats import journal as layout
from gadgetpy.formats.output import beside, writing


class JournalFile:
    """Taking one locks it. It stays on disk after `close` unless it is empty or `discard`ed."""

    def __init__(self, final: Path, kind: str) -> None:
        self.path = beside(final, ".journal")
        self._kind = kind
        self._file = _locked(self.path, final)
        self.is_discarded = False
        try:
            self.header = layout.read_header(self._file, self.path)
        except GadgetpyError:
            self._file.close()
            raise

    @property
    def seed(self) -> int | None:
        return int(self.header.inputs["seed"]) if self.header else None

    def _continues(self, inputs: Mapping[str, str], components: Sequence[str]) -> bool:
        """True if it is from a run with these inputs, and False if it has just been begun."""
        inputs = {"command": self._kind, **inputs}
        if self.header is None:
            self._cut(0)
            self.header = layout.Header(inputs, components)
            with writing(self.path):
                self._file.write(layout.format_header(self.header))
            return False
        if changed := [name for name in inputs if inputs[name] != self.header.inputs.get(name)]:
            raise self._refusal(f"it is from a run with other inputs ({', '.join(changed)})")
        return True

    def _refusal(self, cause: str) -> GadgetpyError:
        remedy = "restore the inputs, or write to another file, or delete this one to start again"
        return error_at(self.path, None, f"cannot resume: {cause}; {remedy}")

    def _cut(self, offset: int) -> None:
        with writing(self.path):
            self._file.seek(offset)
            self._file.truncate()

    def discard(self) -> None:
        self.is_discarded = True

    def close(self) -> None:
        remove = self.is_discarded or self.header is None
        if remove and os.name == "posix":  # while it is still locked
            self.path.unlink(missing_ok=True)
        with contextlib.suppress(OSError):  # a full disk has been reported; the tail is only torn
            self._file.close()
        if remove and os.name != "posix":
            self.path.unlink(missing_ok=True)


def _locked(path: Path, final: Path) -> BinaryIO:
    while True:
        with writing(final):
            flags = os.O_RDWR | os.O_CREAT | getattr(os, "O_BINARY", 0)
            file = open(os.open(path, flags, 0o666), "r+b")  # noqa: SIM115
        if not _lock(file):
            file.close()
            raise error_at(
                final, None, "another run is writing it; wait for that, or use another -p"
            )
        with contextlib.suppress(FileNotFoundError):  # its last holder may have just deleted it
            if os.path.samestat(os.fstat(file.fileno()), os.stat(path)):
                return file
        file.close()


def _lock(file: BinaryIO) -> bool:
    """False if a live process holds it. The system releases it however that process ends."""
    try:
        if sys.platform == "win32":
            import msvcrt

            msvcrt.locking(file.fileno(), msvcrt.LK_NBLCK, 1)
        else:
            import fcntl

            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except (BlockingIOError, PermissionError):
        return False
    except OSError:  # some cluster file systems have no locks; that must not stop the run
        pass
    return True
