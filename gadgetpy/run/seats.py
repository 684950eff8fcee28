"""What runs on a Dask worker: each thread keeps the copy of the worker that it unpickled."""

import pickle
import threading
import time

from gadgetpy.errors import GadgetpyError
from gadgetpy.run.team import Worker, close_all

_IDLE_SECONDS = 30.0
"""A copy is closed after this long without a task, since a killed client cannot say so."""


class _Seat:
    """One Dask thread's copy of a worker."""

    def __init__(self, key: tuple[str, int], blob: bytes) -> None:
        self.worker: Worker = pickle.loads(blob)
        self.busy = threading.Lock()
        self.used = time.monotonic()
        self.released = threading.Event()
        threading.Thread(target=self._expire, args=(key,), daemon=True).start()

    def _expire(self, key: tuple[str, int]) -> None:
        while not self.released.wait(_IDLE_SECONDS / 4):
            with _registry:
                if not self.busy.locked() and time.monotonic() - self.used > _IDLE_SECONDS:
                    _seats.pop(key, None)
                    break
        self.close()

    def close(self) -> None:
        while not self.busy.acquire(timeout=0.05):
            self.worker.interrupt()
        self.worker.close()
        self.busy.release()


_seats: dict[tuple[str, int], _Seat] = {}
_registry = threading.Lock()


def run(token: str, blob: bytes | None, task: bytes) -> bytes | None:
    """The pickled answer, or None if this thread needs the pickled worker and was not sent it."""
    key = (token, threading.get_ident())
    with _registry:
        if key not in _seats:
            if blob is None:
                return None
            _seats[key] = _Seat(key, blob)
        seat = _seats[key]
        seat.busy.acquire()
    try:
        return pickle.dumps(seat.worker(pickle.loads(task)))
    except GadgetpyError as error:
        return pickle.dumps(error)
    finally:
        seat.used = time.monotonic()
        seat.busy.release()


def release(token: str) -> None:
    with _registry:
        seats = [_seats.pop(key) for key in list(_seats) if key[0] == token]
    for seat in seats:
        seat.released.set()
    close_all(seats)
