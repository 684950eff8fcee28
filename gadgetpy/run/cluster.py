"""Workers on a Dask cluster.

Each task carries the pickled worker, and each Dask thread keeps the copy that it unpickled. So
nodes may join and leave at any time, and nothing is installed on the scheduler.
"""

import contextlib
import logging
import pickle
import threading
import time
import uuid
from typing import Any

from gadgetpy.errors import GadgetpyError, error_at, one_line
from gadgetpy.run.team import Pending, Worker, packed

_CONNECT_SECONDS = 10
_IDLE_SECONDS = 30.0
"""A copy is closed after this long without a task, since a killed client cannot say so."""


class ClusterTeam:
    def __init__(self, worker: Worker, address: str) -> None:
        try:
            import distributed
        except ImportError:
            remedy = "install gadgetpy with its extra: pip install '.[dask]'"
            raise GadgetpyError(f"-scheduler: Dask is not installed; {remedy}") from None
        logging.getLogger("distributed.client").setLevel(logging.CRITICAL)
        self._address, self._worker = address, worker
        self._token, self._blob = uuid.uuid4().hex, packed(worker)
        self._size, self._counted = 1, -float("inf")
        try:
            self._client = distributed.Client(
                address, timeout=_CONNECT_SECONDS, set_as_default=False
            )
        except (OSError, ValueError) as error:
            cause = f"cannot reach a Dask scheduler there ({one_line(error)})"
            raise error_at(address, None, f"{cause}; start one with 'dask scheduler'") from None

    @property
    def size(self) -> int:
        if time.monotonic() - self._counted > 2:
            with contextlib.suppress(Exception):  # the next task will report a lost scheduler
                self._size = max(1, sum(self._client.nthreads().values()))
            self._counted = time.monotonic()
        return self._size

    def submit(self, task: Any) -> Pending:
        try:
            arguments = (self._token, self._blob, pickle.dumps(task))
            return _Remote(self, task, self._client.submit(_run, *arguments, pure=False))
        except Exception as error:
            raise self.broken(error) from None

    def broken(self, error: BaseException) -> GadgetpyError:
        remedy = (
            "every worker needs this version of gadgetpy, and the model's files at the same path"
        )
        return error_at(self._address, None, f"the cluster failed ({one_line(error)}); {remedy}")

    def lost(self, task: Any) -> Any:
        return self._worker.lost(task, "the Dask workers that ran it died")

    def close(self) -> None:
        with contextlib.suppress(Exception):
            self._client.run(_release, self._token, on_error="ignore", callback_timeout=10)
        with contextlib.suppress(Exception):
            self._client.close(timeout=5)


class _Remote:
    def __init__(self, team: ClusterTeam, task: Any, future: Any) -> None:
        self._team, self._task, self._future = team, task, future

    def result(self) -> Any:
        from concurrent.futures import CancelledError

        from distributed import KilledWorker

        try:
            answer = pickle.loads(self._future.result())
        except KilledWorker:
            return self._team.lost(self._task)
        except (Exception, CancelledError) as error:
            raise self._team.broken(error) from None
        if isinstance(answer, GadgetpyError):
            raise answer
        return answer

    def cancel(self) -> None:
        self._future.release()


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


def _run(token: str, blob: bytes, task: bytes) -> bytes:
    key = (token, threading.get_ident())
    with _registry:
        seat = _seats.get(key) or _seats.setdefault(key, _Seat(key, blob))
        seat.busy.acquire()
    try:
        return pickle.dumps(seat.worker(pickle.loads(task)))
    except GadgetpyError as error:
        return pickle.dumps(error)
    finally:
        seat.used = time.monotonic()
        seat.busy.release()


def _release(token: str) -> None:
    with _registry:
        seats = [_seats.pop(key) for key in list(_seats) if key[0] == token]
    for seat in seats:
        seat.released.set()
        seat.close()
