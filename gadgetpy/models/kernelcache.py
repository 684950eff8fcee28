"""Where Numba keeps compiled code, for every model that has some."""

import contextlib
import os
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any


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


def through_cache(build: Callable[[bool], Any], name: str) -> Any:
    """`build` is told whether Numba may cache the function that has this name."""
    import numba

    kept, usual = folder(), numba.config.CACHE_DIR
    if kept is not None:
        numba.config.CACHE_DIR = str(kept)
        try:
            return build(True)
        except Exception:  # a damaged file or a full disk; a fault in the kernel is raised below
            with contextlib.suppress(OSError):
                for path in kept.glob(f"*/*{name}*"):
                    path.unlink()
        finally:
            numba.config.CACHE_DIR = usual
    return build(False)
