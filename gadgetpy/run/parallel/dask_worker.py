"""What runs on a Dask worker: each thread keeps the copy of the worker that it unpickled."""

import pickle
import platform
import threading
import time
from collections import deque
from collections.abc import Callable

from gadgetpy import __version__
from gadgetpy.errors import GadgetpyError
from gadgetpy.run.parallel.worker import Worker, close_all

_IDLE_SECONDS = 30.0
"""A killed run cannot close its copies, so each closes after this long without a live task."""


class _Copy:
    """One Dask thread's copy of a worker."""

    def __init__(self, key: tuple[str, int], blob: bytes) -> None:
        self.worker: Worker = pickle.loads(blob)
        self.busy = threading.Lock()
        self.used = time.monotonic()
        self.is_wanted: Callable[[], bool] = lambda: True
        self.released = threading.Event()
        threading.Thread(target=self._expire, args=(key,), daemon=True).start()

    def _expire(self, key: tuple[str, int]) -> None:
        while not self.released.wait(_IDLE_SECONDS / 4):
            with _registry:
                if self.busy.locked() and self.is_wanted():
                    self.used = time.monotonic()
                elif time.monotonic() - self.used > _IDLE_SECONDS:
                    _copies.pop(key, None)
                    break
        else:
            return  # `release` closes it
        self.close()

    def close(self) -> None:
        while not self.busy.acquire(timeout=0.05):
            self.worker.interrupt()
        self.worker.close()
        self.busy.release()


_copies: dict[tuple[str, int], _Copy] = {}
_released: deque[str] = deque(maxlen=100)
"""Tokens of closed pools, whose last tasks may still be on their way."""
_registry = threading.Lock()


def _watch_task() -> Callable[[], bool]:
    """Tells whether a client still wants this thread's task. Dask cannot stop a running one."""
    from distributed import get_worker

    worker = get_worker()
    key = worker.get_current_task()
    return lambda: getattr(worker.state.tasks.get(key), "state", None) != "cancelled"


def run(version: str, token: str, blob: bytes | None, task: bytes) -> bytes | None:
    """The pickled answer, or None if this thread needs the pickled worker and was not sent it."""
    if version != __version__:  # its models could give other scores than the run's own
        cause = f"the Dask worker on {platform.node()} has gadgetpy {__version__}, not {version}"
        return pickle.dumps(GadgetpyError(f"{cause}; install the same version on every node"))
    key = (token, threading.get_ident())
    with _registry:
        if key not in _copies:
            if blob is None or token in _released:
                return None
            _copies[key] = _Copy(key, blob)
        copy = _copies[key]
        copy.is_wanted = _watch_task()
        copy.busy.acquire()
    try:
        return pickle.dumps(copy.worker(pickle.loads(task)))
    except GadgetpyError as error:
        return pickle.dumps(error)
    finally:
        copy.used = time.monotonic()
        copy.busy.release()


def release(token: str) -> None:
    with _registry:
        _released.append(token)
        copies = [_copies.pop(key) for key in list(_copies) if key[0] == token]
    for copy in copies:
        copy.released.set()
    close_all(copies)
