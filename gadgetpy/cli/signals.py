"""SIGINT and SIGTERM become an exception, so that a run saves and stops its children."""

import contextlib
import signal
import threading
from collections.abc import Iterator
from typing import Any

from gadgetpy.errors import Interrupted


def _stopping_signals() -> list[int]:
    numbers: list[int] = [signal.SIGINT, signal.SIGTERM]
    if hasattr(signal, "SIGHUP") and signal.getsignal(signal.SIGHUP) != signal.SIG_IGN:  # nohup
        numbers.append(signal.SIGHUP)
    return numbers if threading.current_thread() is threading.main_thread() else []


@contextlib.contextmanager
def _handled(handler: Any) -> Iterator[None]:
    before = {number: signal.signal(number, handler) for number in _stopping_signals()}
    try:
        yield
    finally:
        for number, earlier in before.items():
            signal.signal(number, earlier)


def interruptible() -> contextlib.AbstractContextManager[None]:
    """Only the first signal counts, so that a second cannot break the clearing up."""
    seen: list[int] = []

    def interrupt(number: int, frame: object) -> None:
        if not seen:
            seen.append(number)
            raise Interrupted(f"stopped by {signal.Signals(number).name}", 128 + number)

    return _handled(interrupt)


def uninterrupted() -> contextlib.AbstractContextManager[None]:
    """For the moment in which a run puts its files in place."""
    return _handled(lambda number, frame: None)
