"""The names under which compiled kernels are kept."""

import hashlib
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

from gadgetpy.models.gadget.simulator.tape.kernel import HELPERS
from gadgetpy.models.kernelcache import folder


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
