"""What every team shares: copies of one picklable worker take tasks in parallel."""

from typing import Any, Protocol

from gadgetpy.errors import GadgetpyError, one_line


class Worker(Protocol):
    """It opens what it needs on its first task, and again after `close`."""

    def __call__(self, task: Any) -> Any: ...

    def lost(self, task: Any, cause: str) -> Any:
        """The result of a task whose process died or hung."""

    def open(self) -> None: ...

    def interrupt(self) -> None: ...

    def close(self) -> None: ...


class Pending(Protocol):
    def result(self) -> Any: ...

    def cancel(self) -> object: ...


class Team(Protocol):
    """`submit` may be called from several threads at once."""

    @property
    def size(self) -> int: ...

    def submit(self, task: Any) -> Pending: ...

    def close(self) -> None: ...


def packed(value: object) -> bytes:
    """Pickled so that lambdas, and functions of a script or notebook, travel too."""
    import cloudpickle

    try:
        return bytes(cloudpickle.dumps(value))
    except Exception as error:
        cause = f"it cannot be copied to a worker ({one_line(error)})"
        raise GadgetpyError(f"model: {cause}; use one worker") from None
