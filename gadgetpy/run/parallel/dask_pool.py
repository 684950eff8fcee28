"""A pool on a Dask cluster, whose nodes may join, leave or be preempted at any time."""

import contextlib
import logging
import pickle
import threading
import time
import uuid
from collections import deque
from collections.abc import Callable
from concurrent.futures import CancelledError, Future, InvalidStateError, ThreadPoolExecutor
from dataclasses import dataclass, field
from typing import Any

from gadgetpy import __version__
from gadgetpy.errors import GadgetpyError, Warn, error_at, one_line
from gadgetpy.run.parallel import dask_worker
from gadgetpy.run.parallel.reruns import stands
from gadgetpy.run.parallel.worker import Pending, Worker, cancelled, packed, result_of

_CONNECT_SECONDS = 10
_COUNT_SECONDS = 2.0  # between counts of the workers
_COLLECTORS = 16  # threads that fetch results; one waits while a lost result is computed again
_MOST_RECONNECTIONS = 5  # for one task, in case it is the task that breaks the connection
_SMALL_BYTES = 100_000  # a larger pickled worker goes only to threads that ask for it
_MOST_DEATHS = 8
"""A task that was on this many workers when they died is taken to kill them. It is twice the
number at which Dask gives up by default, which preemption alone can reach."""


@dataclass(eq=False)
class _Job:
    task: Any
    outcome: Pending = field(default_factory=Future)
    remote: Any = None
    runs: int = 0
    deaths: int = 0
    reconnections: int = 0


class DaskPool:
    def __init__(self, worker: Worker, address: str, warn: Warn) -> None:
        self._address, self._worker, self._warn = address, worker, warn
        self._token, self._blob = uuid.uuid4().hex, packed(worker)
        self._lock = threading.RLock()
        self._jobs: set[_Job] = set()
        self._suspects: deque[_Job] = deque()
        self._closed = threading.Event()
        self._client = _connect(address)
        self._collectors = ThreadPoolExecutor(_COLLECTORS)
        self._threads = 0
        self._count()
        threading.Thread(target=self._watch, daemon=True).start()

    @property
    def size(self) -> int:
        return max(1, self._threads)

    def _count(self) -> None:
        with contextlib.suppress(Exception):  # the next task will report a lost scheduler
            self._threads = sum(self._client.nthreads().values())

    def _watch(self) -> None:
        """Count the workers, and warn when tasks have waited through two counts with none."""
        empty = int(not self._threads)
        while not self._closed.wait(_COUNT_SECONDS):
            self._count()
            empty = 0 if self._threads else empty + bool(self._jobs)
            if empty == 2 and self._jobs:
                remedy = f"start one with 'dask worker {self._address}'"
                self._warn(
                    f"{self._address}: the cluster has no worker, so the run waits; {remedy}"
                )

    def submit(self, task: Any) -> Pending:
        job = _Job(task)
        with self._lock:
            if self._closed.is_set():
                return cancelled()
            self._jobs.add(job)
        job.outcome.add_done_callback(lambda _: self._forget(job))
        self._send(job)
        return job.outcome

    def _send(self, job: _Job, with_worker: bool = False) -> None:
        blob = self._blob if with_worker or len(self._blob) <= _SMALL_BYTES else None
        call = _sealed(dask_worker.run, __version__, self._token, blob, pickle.dumps(job.task))
        try:
            with self._lock:
                if not job.outcome.done():
                    key = f"gadgetpy-{uuid.uuid4().hex}"
                    job.remote = self._client.submit(pickle.loads, call, key=key)
                    job.remote.add_done_callback(lambda _: self._arrived(job))
        except Exception as error:
            with contextlib.suppress(InvalidStateError):
                job.outcome.set_exception(self._broken(error))

    def _arrived(self, job: _Job) -> None:
        """Dask has one thread for all callbacks, so none may wait."""
        with contextlib.suppress(RuntimeError):  # the pool has closed
            self._collectors.submit(self._collect, job)

    def _collect(self, job: _Job) -> None:
        with contextlib.suppress(InvalidStateError):  # it was cancelled meanwhile
            try:
                if not job.outcome.done():
                    self._settle(job)
            except GadgetpyError as error:
                job.outcome.set_exception(error)
            except (Exception, CancelledError) as error:
                job.outcome.set_exception(self._broken(error))

    def _settle(self, job: _Job) -> None:
        """Give the job its result, or send it again."""
        from distributed import KilledWorker

        try:
            pickled = job.remote.result()
        except KilledWorker as killed:
            job.deaths += killed.allowed_failures + 1
            self._suspect(job)
            return
        except (CancelledError, OSError):
            job.reconnections += 1
            if job.reconnections > _MOST_RECONNECTIONS or not self._is_connected():
                raise
            self._send(job)
            return
        if pickled is None:
            self._send(job, with_worker=True)
            return
        answer = pickle.loads(pickled)
        job.runs += 1
        # A batch system signals the model too, which may catch that and fail in some other way.
        if not stands(answer, job.runs, least=2):
            self._send(job)
            return
        if isinstance(answer, GadgetpyError):
            raise answer
        job.outcome.set_result(result_of(self._worker, job.task, answer))

    def _is_connected(self) -> bool:
        """When its connection breaks, Dask's client cancels every task and tries to reconnect."""
        deadline = time.monotonic() + 2 * _CONNECT_SECONDS
        while not self._closed.wait(0.1) and time.monotonic() < deadline:
            if self._client.status != "connecting":
                return bool(self._client.status == "running")
        return False

    def _suspect(self, job: _Job) -> None:
        """Dask counts a death against every task on that worker, so rerun those one at a time."""
        if job.deaths >= _MOST_DEATHS:
            cause = f"{job.deaths} Dask workers died while they ran it"
            job.outcome.set_result(self._worker.lost(job.task, cause))
            return
        with self._lock:
            if job in self._jobs and job not in self._suspects:
                self._suspects.append(job)
            if self._suspects and self._suspects[0] is job:
                self._send(job)

    def _forget(self, job: _Job) -> None:
        if job.outcome.cancelled():
            job.outcome.set_running_or_notify_cancel()  # wakes `concurrent.futures.wait`
        with self._lock:
            self._jobs.discard(job)
            if job.remote is not None:
                job.remote.release()
            if job in self._suspects:
                was_running = self._suspects[0] is job
                self._suspects.remove(job)
                if was_running and self._suspects and not self._closed.is_set():
                    self._send(self._suspects[0])

    def _broken(self, error: BaseException) -> GadgetpyError:
        remedy = (
            "every worker needs this version of gadgetpy, and the model's files at the same path"
        )
        if self._client.status != "running":
            cause = "the connection to the scheduler is lost; start it again, and resume the run"
            return error_at(self._address, None, cause)
        return error_at(self._address, None, f"the cluster failed ({one_line(error)}); {remedy}")

    def close(self) -> None:
        self._closed.set()
        with self._lock:
            unfinished = list(self._jobs)
        for job in unfinished:
            job.outcome.cancel()
        with contextlib.suppress(Exception):
            if self._client.status == "running":
                call = _sealed(dask_worker.release, self._token)
                self._client.run(pickle.loads, call, on_error="ignore", callback_timeout=15)
        with contextlib.suppress(Exception):
            self._client.close(timeout=5)
        self._collectors.shutdown(wait=False, cancel_futures=True)


def _sealed(function: Callable[..., Any], *arguments: Any) -> bytes:
    """A pickle whose loading makes the call.

    The scheduler unpickles every task. Given `pickle.loads` and these bytes, it imports nothing.
    """

    class Call:
        def __reduce__(self) -> tuple[Any, ...]:
            return function, arguments

    return pickle.dumps(Call())


def _connect(address: str) -> Any:
    try:
        import distributed
    except ImportError:
        remedy = "install gadgetpy with its extra: pip install '.[dask]'"
        raise GadgetpyError(f"-scheduler: Dask is not installed; {remedy}") from None
    for name in ("client", "batched", "core", "comm", "utils"):  # we report errors in one line
        logging.getLogger(f"distributed.{name}").setLevel(logging.CRITICAL)
    remedy = "start one with 'dask scheduler'"
    if address.startswith("tls://"):
        settings = "ca-file, client.cert and client.key under distributed.comm.tls"
        remedy = f"TLS needs {settings} in Dask's configuration, from the scheduler's authority"
    try:
        return distributed.Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except Exception as error:
        cause = f"cannot reach a Dask scheduler there ({one_line(error)})"
        raise error_at(address, None, f"{cause}; {remedy}") from None
