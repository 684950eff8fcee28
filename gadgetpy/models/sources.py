"""Which of the user's own code a Python model consists of.

The user's own modules are those outside the standard library and the installed packages. Import
statements are followed without running them, so a module that a function imports only at some
points counts from the start.
"""

import ast
import contextlib
import dis
import functools
import importlib.machinery
import importlib.util
import linecache
import sys
import sysconfig
import warnings
from collections.abc import Iterable, Iterator
from pathlib import Path
from types import CodeType, FunctionType, MethodType, ModuleType, SimpleNamespace
from typing import Any

from gadgetpy.models.base import digest

_LARGEST_CONTAINER = 1000  # a longer list or dictionary holds data, and no functions


def of_modules(loaded: Iterable[object]) -> dict[str, str]:
    """Digests of the user's own among these modules, and of all that they can import."""
    modules = [module for module in loaded if own_file(module)]
    # A module that was loaded from its path need not be in sys.modules.
    modules += [value for module in modules for value in vars(module).values() if own_file(value)]
    return _digests(with_imports({vars(m)["__name__"]: own_file(m) for m in modules}))


def of_function(function: object) -> dict[str, str]:
    """Digests of the modules that a function uses or that its script imports.

    Of the script itself only the functions that it reaches count, since the user must be free to
    change the call of `optimise`.
    """
    reach = Reach(function)
    scripted = [f.__code__ for f in reach.unnamed if f.__module__ == "__main__"]
    names = reach.modules | {f.__module__ for f in reach.unnamed if f.__module__}
    if scripted and (script := own_file(sys.modules["__main__"])):
        names.update(_imports_of_file(script, ""))
    found = _digests(with_imports({name: locate(name) for name in names}))
    if scripted:
        found["__main__"] = digest(sorted(set(map(_definition, scripted))))
    return found


def _digests(files: dict[str, Path]) -> dict[str, str]:
    return {name: digest([_content(files[name])]) for name in sorted(files)}


def _content(path: Path) -> bytes:
    try:
        return path.read_bytes().replace(b"\r\n", b"\n")
    except OSError:  # it is in a zip file, or has gone
        return b""


@functools.cache
def _library_folders() -> list[Path]:
    folders = [sysconfig.get_path(name) for name in ("stdlib", "platstdlib")]
    return [*map(Path, folders), Path(sys.base_prefix, "DLLs"), Path(__file__).parents[1]]


def is_own(path: Path) -> bool:
    """Whether a file or folder is the user's, and not Python's, a package's or gadgetpy's."""
    installed = {"site-packages", "dist-packages"} & set(path.parts)
    return not installed and not any(map(path.is_relative_to, _library_folders()))


def own_file(module: object) -> Path | None:
    if not issubclass(type(module), ModuleType):
        return None
    file = object.__getattribute__(module, "__dict__").get("__file__")  # loads no lazy module
    return Path(file) if isinstance(file, str) and is_own(Path(file)) else None


def locate(name: str) -> Path | None:
    """The file of one of the user's own modules, found without importing anything."""
    if name in sys.modules:
        return None if name == "__main__" else own_file(sys.modules[name])
    top, *rest = name.split(".")
    try:
        spec = importlib.util.find_spec(top)
    except (ImportError, ValueError):
        return None
    for part in rest:
        folders = list(spec.submodule_search_locations or ()) if spec else []
        spec = importlib.machinery.PathFinder.find_spec(part, folders)
    file = spec.origin if spec and spec.has_location else None
    return Path(file) if file and is_own(Path(file)) else None


def with_imports(roots: dict[str, Path | None]) -> dict[str, Path]:
    """These modules' files, and those of the user's modules that they import, at any depth."""
    files, unread = dict(roots), list(roots)
    while unread:
        name = unread.pop()
        if (file := files[name]) is None:
            continue
        package = name if file.stem == "__init__" else name.rpartition(".")[0]
        for imported in {package, *_imports_of_file(file, package)} - files.keys() - {""}:
            files[imported] = locate(imported)
            unread.append(imported)
    return {name: file for name, file in files.items() if file}


def neighbours(script: Path) -> set[str]:
    """The modules in a script's folder that it imports, directly or through one another."""
    found, unread = {script.stem}, [script]
    while unread:
        for name in set(_imports_of_file(unread.pop(), "")) - found:
            if (file := script.with_name(f"{name}.py")).is_file():
                found.add(name)
                unread.append(file)
    return found - {script.stem}


def _imports_of_file(file: Path, package: str) -> list[str]:
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            return list(_imports(compile(_content(file), file, "exec", dont_inherit=True), package))
    except (SyntaxError, ValueError):  # a compiled extension, or a module that cannot be imported
        return []


def _nested(code: CodeType) -> Iterator[CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _nested(constant)


def _imports(outer: CodeType, package: str) -> Iterator[str]:
    """Names that may be of imported modules: `from a import b` gives `a` and `a.b`."""
    for code in _nested(outer):
        steps = [step for step in dis.get_instructions(code) if step.opname != "EXTENDED_ARG"]
        for level, members, step in zip(steps, steps[1:], steps[2:], strict=False):
            if step.opname == "IMPORT_NAME":
                with contextlib.suppress(ImportError):
                    name = importlib.util.resolve_name("." * level.argval + step.argval, package)
                    yield from [name, *(f"{name}.{member}" for member in members.argval or ())]
        if {"import_module", "__import__"} & set(code.co_names):
            texts = [text for text in code.co_consts if isinstance(text, str)]
            yield from (text for text in texts if all(map(str.isidentifier, text.split("."))))


def _definition(code: CodeType) -> bytes:
    """A function's source without comments and layout, or its bytecode if there is no source."""
    with contextlib.suppress(SyntaxError, ValueError):
        texts = [
            ast.unparse(node)
            for node in ast.walk(ast.parse("".join(linecache.getlines(code.co_filename))))
            if isinstance(node, ast.FunctionDef | ast.Lambda)
            if [*getattr(node, "decorator_list", ()), node][0].lineno == code.co_firstlineno
        ]
        if texts:
            return "\n".join(texts).encode()
    parts = [
        (
            part.co_code,
            part.co_names,
            [c for c in part.co_consts if isinstance(c, int | float | str)],
        )
        for part in _nested(code)
    ]
    return repr(parts).encode()


class Reach:
    """What a callable refers to, followed as far as things that a worker would import."""

    def __init__(self, function: object) -> None:
        self.modules: set[str] = set()
        self.unnamed: list[Any] = []
        """Functions that cannot be imported: those of a script, lambdas and closures."""
        self.classes: list[type] = []
        """Classes that cannot be imported."""
        seen: dict[int, object] = {}
        waiting = [function]
        while waiting:
            if id(value := waiting.pop()) not in seen:
                seen[id(value)] = value
                waiting.extend(self._parts(value))

    def _parts(self, value: Any) -> Iterable[object]:
        kind = type(value)
        if issubclass(kind, ModuleType):
            self.modules.update([value.__name__] if own_file(value) else [])
            return ()
        if issubclass(kind, FunctionType | type):
            return self._parts_of_definition(value)
        if issubclass(kind, dict | list | tuple):
            items = value.values() if isinstance(value, dict) else value
            return [kind, *items] if len(value) <= _LARGEST_CONTAINER else [kind]
        if kind is functools.partial:
            return value.func, value.args, value.keywords
        if kind is MethodType:
            return value.__func__, value.__self__
        if kind in (staticmethod, classmethod, property):
            return [value.fget if kind is property else value.__func__]
        if callable(value) or is_record(value):  # as a decorator's wrapper is
            return kind, getattr(value, "__dict__", None)
        return ()

    def _parts_of_definition(self, value: Any) -> list[object]:
        if _is_importable(value):
            self.modules.add(value.__module__)
            return []
        if isinstance(value, type):
            self.classes.append(value)
            return [*value.__bases__, *vars(value).values()]
        parts = [value.__defaults__, value.__kwdefaults__, vars(value)]
        for cell in value.__closure__ or ():
            with contextlib.suppress(ValueError):  # it is empty
                parts.append(cell.cell_contents)
        if is_own(Path(value.__code__.co_filename)):
            self.unnamed.append(value)
            self.modules.update(_imports(value.__code__, value.__globals__.get("__package__")))
            names = [name for code in _nested(value.__code__) for name in code.co_names]
            parts += map(value.__globals__.get, names)
        return parts


def is_record(value: object) -> bool:
    """Whether it is a plain namespace, or an instance of one of the user's classes."""
    home = type(value).__module__
    return (
        type(value) is SimpleNamespace
        or home == "__main__"
        or bool(own_file(sys.modules.get(home)))
    )


def _is_importable(value: Any) -> bool:
    found: object = None if value.__module__ == "__main__" else sys.modules.get(value.__module__)
    for name in value.__qualname__.split("."):
        found = getattr(found, name, None)
    return found is value
