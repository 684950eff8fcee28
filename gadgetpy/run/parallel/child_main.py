"""The child's side of a `ChildWorker`: it restores the run's path and modules, then runs tasks."""

import contextlib
import os
import pickle
import signal
import sys
from pathlib import Path
from typing import Any, BinaryIO

from gadgetpy.errors import GadgetpyError, one_line
from gadgetpy.models import sources
from gadgetpy.models.python import FunctionModel
from gadgetpy.run.parallel.worker import Reply, Worker, packed


class Parcel:
    """A pickled worker, with what a Python function would see in the run's own process."""

    def __init__(self, worker: Worker) -> None:
        self.folder = os.getcwd()
        self._argv = sys.argv[:]
        self._path = [p for p in map(os.path.abspath, sys.path) if sources.is_own(Path(p))]
        self._state = None
        script: dict[str, Any] = {}
        if isinstance(model := worker.model, FunctionModel):
            reach = sources.Reach(model.function)
            script = _script_names([*reach.unnamed, *reach.classes])
            if modules := {name for name in reach.modules if sources.locate(name)}:
                from gadgetpy.run.parallel.module_variables import ModuleState

                self._state = ModuleState(modules)
        self._worker = packed((worker, script))

    def unpack(self) -> Worker:
        sys.argv = self._argv
        # On another node, the script's folder is not on the path yet.
        sys.path[:0] = [entry for entry in self._path if entry not in sys.path]
        if self._state:
            self._state.import_modules()
        contents: tuple[Worker, dict[str, Any]] = pickle.loads(self._worker)
        worker, script = contents
        vars(sys.modules["__main__"]).update(script)
        if self._state:
            self._state.restore()
        return worker


def _script_names(definitions: list[Any]) -> dict[str, Any]:
    """What pickle and multiprocessing look for in `__main__`, when the function uses them."""
    script = vars(sys.modules["__main__"])
    wanted = set(map(id, definitions))
    names = {name: value for name, value in script.items() if id(value) in wanted}
    return names and names | {"__file__": script.get("__file__")}


def serve() -> None:
    """Answer tasks until one is None. Returning lets the interpreter exit as after a script."""
    parcel = pickle.load(sys.stdin.buffer)
    tasks, answers = _private_streams()
    try:
        signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job ignores it
        _answer_tasks(parcel, tasks, answers)
    except (KeyboardInterrupt, EOFError, BrokenPipeError):
        sys.exit(1)  # the run was interrupted or killed
    finally:
        signal.signal(signal.SIGINT, signal.SIG_IGN)


def _private_streams() -> tuple[BinaryIO, BinaryIO]:
    """The pipes to the parent, moved to where the user's code cannot read or print to them."""
    pipes = os.dup(0), os.dup(1)
    null = os.open(os.devnull, os.O_RDWR)
    os.dup2(null, 0)
    os.dup2(2, 1)
    sys.stdout.reconfigure(line_buffering=True)  # type: ignore[union-attr]

    def release_pipes() -> None:
        """A fork that held them open would hide this process's crash from the parent."""
        for pipe in pipes:
            with contextlib.suppress(OSError):
                os.dup2(null, pipe, inheritable=False)

    if hasattr(os, "register_at_fork"):
        os.register_at_fork(after_in_child=release_pipes)
    return open(pipes[0], "rb", closefd=False), open(pipes[1], "wb", closefd=False)


def _answer_tasks(parcel: Parcel, tasks: BinaryIO, answers: BinaryIO) -> None:
    def send(answer: Reply | GadgetpyError) -> None:
        with contextlib.suppress(OSError, ValueError, AttributeError):  # the model may close it
            sys.stdout.flush()
        answers.write(pickle.dumps(answer))
        answers.flush()

    try:
        worker = parcel.unpack()
        worker.open()
    except GadgetpyError as error:
        return send(error)
    except Exception as error:
        return send(GadgetpyError(f"model: a worker cannot load it ({one_line(error)})"))
    send(Reply())
    model = worker.model
    with contextlib.closing(worker):
        while (task := pickle.load(tasks)) is not None:
            try:
                result = worker(task)
                imported = model.newly_imported() if isinstance(model, FunctionModel) else None
                send(Reply(result, imported=imported))
            except GadgetpyError as error:
                send(error)
    return None
