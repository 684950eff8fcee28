"""Output files that appear whole or not at all, and the comment that heads them."""

import contextlib
import os
import platform
import re
import stat
import time
from collections.abc import Iterator, Mapping
from pathlib import Path

from gadgetpy import __version__
from gadgetpy.errors import error_at

_RETRY_SECONDS = (0.02, 0.1, 0.4, 1.5)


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


def draft_for(path: Path) -> Path:
    """A hidden name beside the file, which is no user's and no other run's."""
    real = beside(path, "")
    return real.with_name(f".{real.name[:200]}.{os.urandom(4).hex()}.draft")


def remove_drafts(path: Path) -> None:
    """Those that a killed run left. Only the holder of the run's lock may call this."""
    real = beside(path, "")
    pattern = re.compile(rf"\.{re.escape(real.name[:200])}\.[0-9a-f]{{8}}\.draft")
    with contextlib.suppress(OSError):
        for name in filter(pattern.fullmatch, os.listdir(real.parent)):
            real.with_name(name).unlink()


def sync_folder(folder: Path) -> None:
    """Make a new or renamed file's name survive a power cut, where the system can."""
    with contextlib.suppress(OSError):
        handle = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(handle)
        finally:
            os.close(handle)


def move(source: Path, target: Path) -> None:
    """Windows refuses to replace a file while another program has it open, so wait a little."""
    for pause in (*_RETRY_SECONDS, None):
        try:
            os.replace(source, target)
            break
        except PermissionError:
            if pause is None:
                raise
            time.sleep(pause)
    sync_folder(target.parent)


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
    probe = draft_for(path)
    with writing(path):
        probe.touch()
        probe.unlink()


def check_folder(folder: Path, flag: str) -> None:
    """The same for a folder of outputs, which need not exist yet."""
    existing = next(path for path in (folder, *folder.parents) if os.path.lexists(path))
    if not existing.is_dir():
        raise error_at(existing, None, f"it is no folder; name one for {flag}")
    if not os.access(existing, os.W_OK | os.X_OK):
        raise error_at(existing, None, f"this folder is read-only; name another for {flag}")


def replace_with(draft: Path, path: Path) -> None:
    """Put a finished draft in a file's place, with that file's permissions."""
    target = beside(path, "")
    with writing(path):
        with contextlib.suppress(FileNotFoundError, PermissionError):
            os.chmod(draft, stat.S_IMODE(os.stat(target).st_mode))
        move(draft, target)


def encoded(text: str | bytes) -> bytes:
    return text if isinstance(text, bytes) else text.encode("utf-8", "replace")


@contextlib.contextmanager
def drafted(texts: Mapping[Path, str | bytes]) -> Iterator[None]:
    """Write every text beside its file, run the body, then move them into place in order.

    A full disk therefore stops the lot before any earlier file has changed.
    """
    drafts = {path: draft_for(path) for path in texts if not is_stream(path)}
    try:
        for path, text in texts.items():
            target, mode = (drafts[path], "wb") if path in drafts else (path, "ab")
            with writing(path), open(target, mode) as file:
                file.write(encoded(text))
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


def write_files(texts: Mapping[Path, str | bytes]) -> None:
    with drafted(texts):
        pass
