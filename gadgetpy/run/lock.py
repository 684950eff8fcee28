"""The lock that keeps two live runs off one output. The system releases it however a run ends."""

import contextlib
import os
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO

from gadgetpy.errors import error_at
from gadgetpy.formats.output import writing


@contextlib.contextmanager
def claimed(output: Path, flag: str) -> Iterator[None]:
    """Be the only writer of a file or a folder. Its parents are made, and removed if unused."""
    lock = _lock_for(output)
    missing = [folder for folder in lock.parents if not folder.exists()]
    while True:
        with writing(output):
            lock.parent.mkdir(parents=True, exist_ok=True)
            file = open(lock, "ab")  # noqa: SIM115
        _lock(file, output, flag)
        with contextlib.suppress(FileNotFoundError):  # its last holder may have just deleted it
            if os.path.samestat(os.fstat(file.fileno()), os.stat(lock)):
                break
        file.close()
    try:
        yield
    finally:
        with contextlib.suppress(OSError), file:
            if os.name != "posix":  # elsewhere it is removed while it is still locked
                file.close()
            lock.unlink()
            for folder in missing:
                folder.rmdir()


def require_unclaimed(output: Path, flag: str) -> None:
    with contextlib.suppress(OSError), open(_lock_for(output), "r+b") as file:
        _lock(file, output, flag)


def _lock_for(output: Path) -> Path:
    real = Path(os.path.realpath(output))
    is_inside = real.is_dir() and not os.access(real.parent, os.W_OK)
    return (real if is_inside else real.parent) / f".{real.name[:200]}.lock"


def _lock(file: BinaryIO, output: Path, flag: str) -> None:
    try:
        if sys.platform == "win32":
            import msvcrt

            msvcrt.locking(file.fileno(), msvcrt.LK_NBLCK, 1)
        else:
            import fcntl

            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except (BlockingIOError, PermissionError):
        file.close()
        cause = f"another run is writing it; wait for that, or use another {flag}"
        raise error_at(output, None, cause) from None
    except OSError:  # some cluster file systems have no locks; that must not stop the run
        pass
