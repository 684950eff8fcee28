"""A worker in a child process, so that a crash or a hang costs one task and no more.

The executors of `concurrent.futures` can stop neither one hung task nor what it started, and a
crash breaks all their tasks. So they schedule threads, and each thread talks to one child.
"""

import contextlib
import os
import pickle
import re
import subprocess
import sys
import threading
from typing import Any

from gadgetpy.children import Child, missing_on_node
from gadgetpy.errors import GadgetpyError, error_at
from gadgetpy.run.parallel.child_main import Parcel
from gadgetpy.run.parallel.worker import Reply, Worker, result_of

# The working folder is taken off the path first, so that a user's pickle.py is not imported.
_BOOT = (
    "import sys; sys.path[:] = filter(None, sys.path);"
    "import pickle; sys.path[:] = pickle.load(sys.stdin.buffer);"
    "from gadgetpy.run.parallel.child_main import serve; serve()"
)
_ONE_THREAD = dict.fromkeys(("OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
_NO_FILE = re.compile("FileNotFoundError|ModuleNotFoundError|No such file")
_EXIT_SECONDS = 10.0  # for the model's exit handlers; a thread that never ends must not hang a run
_INTERRUPT_SECONDS = 2.0  # the same after an interruption, when the user is waiting


class ChildWorker:
    """Keeps a child that runs a worker.

    A copy has the worker only as a parcel, so that a pool's process never unpacks the user's code.
    It answers with the child's `Reply`, which the original makes a result.
    """

    def __init__(self, worker: Worker, timeout: float | None = None) -> None:
        self.__setstate__((Parcel(worker), timeout))
        self._worker: Worker | None = worker
        self.model = worker.model

    def __getstate__(self) -> tuple[Parcel, float | None]:
        return self._parcel, self._timeout

    def __setstate__(self, state: tuple[Parcel, float | None]) -> None:
        (self._parcel, self._timeout), self._worker = state, None
        self._child: Child | None = None
        self._busy = self._interrupted = self._away = False
        self._lock = threading.Lock()

    def lost(self, task: Any, cause: str) -> Any:
        assert self._worker is not None
        return self._worker.lost(task, cause)

    def open(self) -> None:
        """Starting is not timed: imports can take longer than an evaluation."""
        if self._child is not None:
            return
        folder = self._parcel.folder
        self._away = not os.path.isdir(folder)  # a function that opens no file can still run
        self._interrupted = False
        self._child = Child(
            [sys.executable, "-c", _BOOT],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            cwd=None if self._away else folder,
            env=_ONE_THREAD | os.environ,
        )
        path = [os.path.abspath(entry) for entry in sys.path]
        try:
            reply = self._exchange(pickle.dumps(path) + pickle.dumps(self._parcel), None)
        except GadgetpyError:
            self.close()
            raise
        if reply.lost:
            raise GadgetpyError(f"model: while it was loading, {reply.lost}")

    def __call__(self, task: Any) -> Any:
        if self._child is not None and (self._child.timed_out or self._interrupted):
            self.close()  # the timeout or interruption came just after its last answer
        self.open()
        reply = self._exchange(pickle.dumps(task), self._timeout)
        if self._away and _NO_FILE.search(cause := getattr(reply.result, "failure", None) or ""):
            missing = missing_on_node("the run's folder")
            raise error_at(self._parcel.folder, None, f"{missing} ({cause})")
        return result_of(self, task, reply) if self._worker else reply

    def _exchange(self, message: bytes, timeout: float | None) -> Reply:
        child = self._child
        assert child is not None
        assert child.process.stdin is not None
        assert child.process.stdout is not None
        self._busy = True
        try:
            with child.deadline(timeout):
                child.process.stdin.write(message)
                child.process.stdin.flush()
                answer: Reply | GadgetpyError = pickle.load(child.process.stdout)
        except (OSError, EOFError, pickle.UnpicklingError):
            self._child = None
            child.stop(grace=_INTERRUPT_SECONDS)
            return Reply(lost=f"the model's process {child.ending(timeout)}")
        self._busy = False
        if isinstance(answer, GadgetpyError):
            raise answer
        return answer

    def interrupt(self) -> None:
        with self._lock:
            if (child := self._child) and self._busy and not self._interrupted:
                self._interrupted = True
                child.interrupt(_INTERRUPT_SECONDS)

    def close(self) -> None:
        """Let the child exit as a script does, flushing its files and running its exit handlers."""
        self.interrupt()
        child, self._child = self._child, None
        if child is None:
            return
        assert child.process.stdin is not None
        if not self._busy:
            # A fork of this process may hold the pipe open, so the child might see no end of file.
            with contextlib.suppress(OSError):
                child.process.stdin.write(pickle.dumps(None))
                child.process.stdin.flush()
        child.stop(grace=_EXIT_SECONDS)
