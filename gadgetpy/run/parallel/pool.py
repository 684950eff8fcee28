"""A pool on this machine, and the choice between that and a cluster."""

import contextlib
import os
import pickle
import queue
import threading
from collections.abc import Iterator
from concurrent.futures import CancelledError, Future, ThreadPoolExecutor, wait
from typing import Any

from gadgetpy.errors import Warn
from gadgetpy.run.parallel.reruns import until_it_stands
from gadgetpy.run.parallel.worker import (
    Pending,
    Pool,
    Worker,
    cancelled,
    close_all,
    packed,
    result_of,
)


def available_cores() -> int:
    """Those that this process may use, which under a batch system is not all of the node's."""
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


class LocalPool:
    """A thread for each copy. The copies do their work in child processes."""

    def __init__(self, worker: Worker, size: int) -> None:
        self.size, self._worker = size, worker
        blob = packed(worker)
        self._copies: list[Worker] = [pickle.loads(blob) for _ in range(size)]
        self._idle: queue.SimpleQueue[Worker] = queue.SimpleQueue()
        for copy in self._copies:
            self._idle.put(copy)
        self._threads = ThreadPoolExecutor(size)
        self._unfinished: set[Future[Any]] = set()
        self._lock = threading.Lock()
        self._closed = False

    def submit(self, task: Any) -> Pending:
        with self._lock:
            if self._closed:
                return cancelled()
            future = self._threads.submit(self._run, task)
            self._unfinished.add(future)
        future.add_done_callback(self._unfinished.discard)
        return future

    def _run(self, task: Any) -> Any:
        copy = self._idle.get()
        try:
            answer = until_it_stands(lambda task: None if self._closed else copy(task), task)
        except Exception:
            if not self._closed:
                raise
        finally:
            self._idle.put(copy)
        if self._closed:
            raise CancelledError
        return result_of(self._worker, task, answer)

    def close(self) -> None:
        with self._lock:
            self._closed = True
        self._threads.shutdown(wait=False)
        while running := [future for future in self._unfinished.copy() if not future.done()]:
            for copy in self._copies:  # repeatedly, since one may be just starting its child
                copy.interrupt()
            wait(running, timeout=0.05)
        close_all(self._copies)


@contextlib.contextmanager
def open_pool(worker: Worker, size: int, scheduler: str | None, warn: Warn) -> Iterator[Pool]:
    """`warn` may be called from any thread, and must show its text at once."""
    pool: Pool
    if scheduler:
        from gadgetpy.run.parallel.dask_pool import DaskPool

        pool = DaskPool(worker, scheduler, warn)
    else:
        pool = LocalPool(worker, size)
    try:
        yield pool
    finally:
        pool.close()
