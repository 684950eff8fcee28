"""Output files that appear whole or not at all, and the comment that heads them."""

import contextlib
import os
import platform
import stat
import time
from collections.abc import Iterator, Mapping
from pathlib import Path

from gadgetpy import __version__
from gadgetpy.errors import error_at


def banner() -> str:
    return f"gadgetpy version {__version__} running on {platform.node()} {time.asctime()}"


def comment(text: str) -> str:
    return "; " + " ".join(text.split())


def is_stream(path: Path) -> bool:
    """Whether it is a device or a pipe, such as /dev/null, which must never be replaced."""
    if os.path.abspath(path).startswith(("/dev/std", "/dev/fd/")):
        return True
    try:
        mode = os.stat(path).st_mode
    except OSError:
        return False
    return not (stat.S_ISREG(mode) or stat.S_ISDIR(mode))


def beside(path: Path, suffix: str) -> Path:
    """`<path><suffix>`, next to the real file if the path is a link."""
    real = Path(os.path.realpath(path)) if path.is_symlink() else path
    return real.with_name(real.name + suffix)


@contextlib.contextmanager
def writing(path: Path) -> Iterator[None]:
    """Turn the system's refusal, a full disk for one, into a line that names the file."""
    try:
        yield
    except OSError as error:
        raise error_at(path, None, f"cannot write it: {error.strerror or error}") from None


def check_writable(path: Path) -> None:
    """Find out now, and without touching the file, whether it can be replaced later."""
    if path.is_dir():
        raise error_at(path, None, "it is a folder; name a file to write")
    if is_stream(path):
        return
    if not beside(path, "").parent.is_dir():
        raise error_at(path, None, "cannot write it: its folder does not exist")
    if path.exists() and not os.access(path, os.W_OK):
        raise error_at(path, None, "cannot write it: it is read-only")
    probe = beside(path, f".{os.getpid()}.tmp")
    with writing(path):
        probe.touch()
        probe.unlink()


def replace_with(draft: Path, path: Path) -> None:
    """Put a finished draft in a file's place, with that file's permissions."""
    target = beside(path, "")
    with writing(path):
        with contextlib.suppress(FileNotFoundError, PermissionError):
            os.chmod(draft, stat.S_IMODE(os.stat(target).st_mode))
        os.replace(draft, target)


@contextlib.contextmanager
def drafted(texts: Mapping[Path, str]) -> Iterator[None]:
    """Write every text beside its file, run the body, then move them into place in order.

    A full disk therefore stops the lot before any earlier file has changed.
    """
    drafts = {path: beside(path, ".tmp") for path in texts if not is_stream(path)}
    try:
        for path, text in texts.items():
            target, mode = (drafts[path], "wb") if path in drafts else (path, "ab")
            with writing(path), open(target, mode) as file:
                file.write(text.encode("utf-8", "replace"))
                if path in drafts:
                    file.flush()
                    os.fsync(file.fileno())
        yield
        for path, draft in drafts.items():
            replace_with(draft, path)
    finally:
        for draft in drafts.values():
            with contextlib.suppress(OSError):
                draft.unlink()


def write_files(texts: Mapping[Path, str]) -> None:
    with drafted(texts):
        pass
