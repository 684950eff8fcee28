"""The lock that keeps two live runs off one output. The system releases it however a run ends."""

import contextlib
import os
import sys
from pathlib import Path
from typing import BinaryIO

from gadgetpy.errors import error_at
from gadgetpy.formats.output import writing


def open_locked(path: Path, output: Path) -> BinaryIO:
    """Open or create the file that guards an output."""
    while True:
        with writing(output):
            flags = os.O_RDWR | os.O_CREAT | getattr(os, "O_BINARY", 0)
            file = open(os.open(path, flags, 0o666), "r+b")  # noqa: SIM115
        if not _lock(file):
            file.close()
            cause = "another run is writing it; wait for that, or use another -p"
            raise error_at(output, None, cause)
        with contextlib.suppress(FileNotFoundError):  # its last holder may have just deleted it
            if os.path.samestat(os.fstat(file.fileno()), os.stat(path)):
                return file
        file.close()


def _lock(file: BinaryIO) -> bool:
    """False if a live process holds it."""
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
