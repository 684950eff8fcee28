"""What every pool shares: copies of one picklable worker take tasks in parallel."""

import threading
from collections.abc import Iterable
from concurrent.futures import Future
from typing import Any, NamedTuple, Protocol

from gadgetpy.errors import GadgetpyError, one_line

Pending = Future[Any]


class Worker(Protocol):
    """It opens what it needs on its first task, and again after `close`."""

    model: Any

    def __call__(self, task: Any, /) -> Any: ...

    def lost(self, task: Any, cause: str, /) -> Any:
        """The result of a task whose process died or hung."""

    def open(self) -> None: ...

    def interrupt(self) -> None: ...

    def close(self) -> None: ...


class Pool(Protocol):
    """`submit` may be called from several threads at once.

    Once `close` is called, the result of every unfinished or later task raises `CancelledError`.
    So no thread is left waiting, and a task that was cut short is never taken for a failure.
    """

    @property
    def size(self) -> int: ...

    def submit(self, task: Any) -> Pending: ...

    def close(self) -> None: ...


class Reply(NamedTuple):
    """What came of a task in a child process. Only the original worker can make it a result."""

    result: Any = None
    lost: str | None = None
    """How the process ended, if it gave no result."""
    imported: dict[str, str] | None = None
    """Digests of the modules that a Python model has loaded since the process last answered."""


def result_of(original: Worker, task: Any, answer: Any) -> Any:
    """The result of a task, from the answer of a copy of the worker."""
    if not isinstance(answer, Reply):
        return answer
    if answer.imported is not None:
        original.model.note_imported(answer.imported)
    return answer.result if answer.lost is None else original.lost(task, answer.lost)


def cancelled() -> Pending:
    """What a closed pool returns for a task."""
    future: Pending = Future()
    future.cancel()
    future.set_running_or_notify_cancel()
    return future


def close_all(closable: Iterable[Any]) -> None:
    """All at once, since a model may take seconds to exit."""
    threads = [threading.Thread(target=each.close, daemon=True) for each in closable]
    for thread in threads:
        thread.start()
    for thread in threads:
        thread.join()


def packed(value: object) -> bytes:
    """Pickled so that lambdas, and functions of a script or notebook, travel too."""
    import cloudpickle

    try:
        return bytes(cloudpickle.dumps(value))
    except Exception as error:
        cause = f"it cannot be copied to a worker ({one_line(error)})"
        raise GadgetpyError(f"model: {cause}; use one worker and no timeout") from None
