"""Where compiled kernels are kept, and under what names."""

import contextlib
import hashlib
import os
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

from gadgetpy.models.gadget.simulator.tape.kernel import HELPERS


def folder() -> Path | None:
    """The first that can be written to. None is beside the source, which may be read-only."""
    home = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    for parent in (os.environ.get("NUMBA_CACHE_DIR"), home):
        if parent and os.path.isabs(parent) and _writable(Path(parent, "gadgetpy")):
            return Path(parent, "gadgetpy")
    # The cache holds code, so a folder where anyone could have made it must be this user's alone.
    with contextlib.suppress(OSError, AttributeError):
        shared = Path(tempfile.gettempdir(), f"gadgetpy-cache-{os.getuid()}")
        shared.mkdir(mode=0o700, exist_ok=True)
        status = shared.lstat()
        if status.st_uid == os.getuid() and not status.st_mode & 0o077 and _writable(shared):
            return shared
    return None


def _writable(path: Path) -> bool:
    try:
        path.mkdir(parents=True, exist_ok=True)
    except OSError:
        return False
    return os.access(path, os.W_OK | os.X_OK)


def announcement() -> str:
    kept = folder()
    return "Compiling the built-in simulator, which takes up to a minute. " + (
        f"It is kept in {kept} for later runs."
        if kept
        else "To keep it for later runs, set NUMBA_CACHE_DIR to a folder that you can write to."
    )


def name(step: Callable[..., Any], compiler: str, platform: object) -> str:
    """A name that changes with the step's file, and with any helper or constant that it uses."""
    digest = hashlib.sha256(Path(compiler).read_bytes() + repr(platform).encode())
    for part in _sources(step):
        digest.update(part)
    return f"{step.__name__}_{digest.hexdigest()[:24]}"


def _sources(function: Callable[..., Any]) -> Iterator[bytes]:
    code = function.__code__
    yield Path(code.co_filename).read_bytes() + str(code.co_firstlineno).encode()
    for used in code.co_names:
        value = function.__globals__.get(used)
        if isinstance(value, int | float | tuple):
            yield repr(value).encode()
        elif callable(value) and value in HELPERS and value is not function:
            yield from _sources(value)


def discard(kept: Path, name: str) -> None:
    """Remove a step's files, so that the next run writes them afresh."""
    with contextlib.suppress(OSError):
        for path in kept.glob(f"*/*{name}*"):
            path.unlink()
