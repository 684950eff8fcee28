"""Carries to a worker what a script has changed in the user's modules.

A function of a module is pickled by name, so a worker imports the module afresh and would miss
`lib.TARGET = 3`. The worker therefore compares each variable of the user's modules with the
script's, and takes the script's value where they differ. Class attributes, default arguments and
closures count as variables.
"""

import contextlib
import enum
import hashlib
import importlib
import io
import os
import pickle
import re
import sys
from collections.abc import Iterator
from types import FunctionType, ModuleType
from typing import Any

import cloudpickle

from gadgetpy.errors import GadgetpyError
from gadgetpy.models import sources
from gadgetpy.run.parallel.worker import packed

Place = tuple[Any, ...]
"""A module's name, then the attributes, keys or cell numbers that lead to a variable."""


class ModuleState:
    def __init__(self, modules: set[str]) -> None:
        used = sources.with_imports({name: sources.locate(name) for name in modules})
        self._modules = [name for name in sys.modules.copy() if name in used]
        self._digests: dict[Place, bytes] = {}
        self._temporary: list[bytes] = []
        values = {}
        for place, value, pickled in _variables(self._modules):
            self._digests[place] = _digest(value, pickled)
            if pickled is not None:
                values[place] = value
        self._values = packed(values)  # in one pickle, so that aliases stay aliases

    def import_modules(self) -> None:
        """In the worker, before anything else imports them."""
        with _temporary_names(self._temporary):
            for name in self._modules:
                with contextlib.suppress(Exception):  # the function's own import will report it
                    importlib.import_module(name)

    def restore(self) -> None:
        own = {place: (value, pickled) for place, value, pickled in _variables(self._modules)}
        changed = [
            place
            for place, digest in self._digests.items()
            if place[0] in sys.modules
            if place not in own
            or (_digest(*own[place]) != digest and not self._is_private(*own[place]))
        ]
        values = pickle.loads(self._values) if changed else {}
        for place in changed:
            if any(place[:end] in changed for end in range(2, len(place))):
                continue  # the object that holds it is replaced whole
            try:
                _assign(_follow(place[:-1]), place[-1], values[place])
            except Exception:
                name = ".".join(map(str, place))
                cause = f"{name} has changed since it was imported, and a worker cannot copy it"
                remedy = "set it in the module itself, or use one worker and no timeout"
                raise GadgetpyError(f"model: {cause}; {remedy}") from None

    def _is_private(self, value: object, pickled: bytes | None) -> bool:
        """Whether it names this process or a temporary file of its own, which none may share."""
        if isinstance(value, str | os.PathLike) and str(os.getpid()) in re.findall(
            r"\d+", str(value)
        ):
            return True
        is_pid = type(value) is int and value == os.getpid()
        return is_pid or any(name in (pickled or b"") for name in self._temporary)


@contextlib.contextmanager
def _temporary_names(names: list[bytes]) -> Iterator[None]:
    """Adds the name of each temporary file or folder that is made meanwhile."""
    listening = True

    def listen(event: str, arguments: tuple[Any, ...]) -> None:
        if listening and event in ("tempfile.mkdtemp", "tempfile.mkstemp"):
            names.append(os.fsencode(os.path.basename(arguments[0])))

    sys.addaudithook(listen)
    yield
    listening = False


def _variables(modules: list[str]) -> Iterator[tuple[Place, Any, bytes | None]]:
    """Each variable's place, value, and pickle if it has one."""
    waiting: list[tuple[Place, Any]] = [((n,), sys.modules[n]) for n in modules if n in sys.modules]
    seen = {id(owner): owner for _, owner in waiting}
    while waiting:
        path, owner = waiting.pop()
        for key, value in _members(owner).items():
            if isinstance(value, ModuleType):
                continue
            pickled = _pickled(value)
            yield (*path, key), value, pickled
            if id(value) not in seen and _has_variables(value, pickled, path[0]):
                seen[id(value)] = value
                waiting.append(((*path, key), value))


def _has_variables(value: Any, pickled: bytes | None, module: str) -> bool:
    """Whether it holds variables that its pickle leaves out."""
    if isinstance(value, FunctionType | type):
        return value.__module__ == module and not isinstance(value, enum.EnumMeta)
    return pickled is None and (isinstance(value, dict | list) or sources.is_record(value))


def _members(owner: Any) -> dict[Any, Any]:
    if isinstance(owner, list):
        return dict(enumerate(owner))
    if isinstance(owner, dict):
        return {key: value for key, value in owner.items() if isinstance(key, str | int)}
    members: dict[Any, Any] = {
        name: value
        for name, value in getattr(owner, "__dict__", {}).items()
        if not name.startswith("__")
        if isinstance(value, FunctionType)
        or not (isinstance(owner, type) and hasattr(value, "__get__"))
    }
    if isinstance(owner, FunctionType):
        members |= {"__defaults__": owner.__defaults__, "__kwdefaults__": owner.__kwdefaults__}
        for number, cell in enumerate(owner.__closure__ or ()):
            with contextlib.suppress(ValueError):  # it is empty
                members[number] = cell.cell_contents
    return members


def _follow(path: Place) -> Any:
    found = sys.modules[path[0]]
    for key in path[1:]:
        found = _members(found)[key]
    return found


def _assign(owner: Any, key: Any, value: Any) -> None:
    if isinstance(owner, dict | list):
        owner[key] = value
    elif isinstance(key, int):
        owner.__closure__[key].cell_contents = value
    else:
        setattr(owner, key, value)


def _pickled(value: object) -> bytes | None:
    if not isinstance(value, io.IOBase):
        with contextlib.suppress(Exception):
            return bytes(cloudpickle.dumps(value))
    return None


def _digest(value: object, pickled: bytes | None) -> bytes:
    """Of an open file, a lock or the like, only the type and the name can be compared."""
    if pickled is None:
        return repr((type(value).__name__, getattr(value, "__qualname__", None))).encode()
    return hashlib.sha256(pickled).digest()
