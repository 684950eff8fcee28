"""A worker in a child process, so that a crash or a hang costs one task and no more.

The executors of `concurrent.futures` can stop neither one hung task nor what it started, and a
crash breaks all their tasks. So they schedule threads, and each thread talks to one child.
"""

import os
import pickle
import subprocess
import sys
from typing import Any

from gadgetpy.children import Child
from gadgetpy.errors import GadgetpyError, one_line
from gadgetpy.run.team import Worker, packed

_BOOT = (
    "import pickle, sys; sys.path[:] = pickle.load(sys.stdin.buffer);"
    "from gadgetpy.run.hosting import serve; serve()"
)
_ONE_THREAD = dict.fromkeys(("OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")


class Hosted:
    def __init__(self, worker: Worker, timeout: float | None = None) -> None:
        self._worker, self._timeout = worker, timeout
        self._child: Child | None = None

    def __reduce__(self) -> tuple[Any, ...]:
        return Hosted, (self._worker, self._timeout)

    def open(self) -> None:
        """Starting is not timed: imports can take longer than an evaluation."""
        if self._child is not None:
            return
        greeting = pickle.dumps(sys.path) + pickle.dumps(packed(self._worker))
        self._child = Child(
            [sys.executable, "-c", _BOOT],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env=_ONE_THREAD | os.environ,
        )
        try:
            self._exchange(greeting, None)
        except _Lost as lost:
            raise GadgetpyError(f"model: while it was loading, {lost}") from None
        except GadgetpyError:
            self.close()
            raise

    def __call__(self, task: Any) -> Any:
        if self._child is not None and self._child.timed_out:  # just after it had answered
            self.close()
        self.open()
        try:
            return self._exchange(pickle.dumps(task), self._timeout)
        except _Lost as lost:
            return self.lost(task, str(lost))

    def _exchange(self, message: bytes, timeout: float | None) -> Any:
        child = self._child
        assert child is not None
        assert child.process.stdin is not None
        assert child.process.stdout is not None
        try:
            with child.deadline(timeout):
                child.process.stdin.write(message)
                child.process.stdin.flush()
                answer = pickle.load(child.process.stdout)
        except (OSError, EOFError, pickle.UnpicklingError):
            self._child = None
            child.stop(grace=1)
            raise _Lost(f"the model's process {child.ending(timeout)}") from None
        if isinstance(answer, GadgetpyError):
            raise answer
        return answer

    def lost(self, task: Any, cause: str) -> Any:
        return self._worker.lost(task, cause)

    def interrupt(self) -> None:
        if child := self._child:
            child.kill()

    def close(self) -> None:
        if self._child is not None:
            self._child.stop()
            self._child = None


class _Lost(Exception):
    pass


def serve() -> None:
    """The child's side. What the user's code reads or prints cannot touch the conversation."""
    blob = pickle.load(sys.stdin.buffer)
    tasks, answers = open(os.dup(0), "rb"), open(os.dup(1), "wb")  # noqa: SIM115
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    answer: Any = None
    try:
        worker: Worker = pickle.loads(blob)
        worker.open()
    except GadgetpyError as error:
        answer = error
    except Exception as error:
        answer = GadgetpyError(f"model: a worker cannot load it ({one_line(error)})")
    while True:
        try:
            sys.stdout.flush()
            answers.write(pickle.dumps(answer))
            answers.flush()
            task = pickle.load(tasks)
        except (OSError, EOFError):
            os._exit(0)  # the parent has gone
        try:
            answer = worker(task)
        except GadgetpyError as error:
            answer = error
