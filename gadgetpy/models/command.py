"""Any program as the likelihood: it gets a parameter file and prints its score last."""

import os
import re
import shlex
import shutil
import subprocess
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from gadgetpy.children import Child, missing_on_node, scratch_folder, tail_of
from gadgetpy.errors import Warn, error_at, quoted
from gadgetpy.evaluation import Array, Evaluation, failed, scored
from gadgetpy.formats.output import writing
from gadgetpy.formats.parameters import format_parameters
from gadgetpy.formats.text import to_number
from gadgetpy.keywords import NOT_NEGATIVE, SettingError, keyword
from gadgetpy.models.base import ForeignModel, Isolation, Model, stamp
from gadgetpy.parameters import Parameters

PLACEHOLDER = "{params}"
_WINDOWS = os.name == "nt"
_INTERPRETER_FIRST = "name a script's interpreter first, as in 'Rscript model.R {params}'"
_QUOTED_OR_ESCAPED = re.compile(r"""'[^']*'|"(?:\\.|[^"\\])*"|(\\\w)|\\.""")


@dataclass(frozen=True)
class Settings:
    command: str = keyword("command", "", "the program and its arguments", kind="line")
    timeout: float = keyword("timeout", 0.0, "seconds for one evaluation; 0: none", NOT_NEGATIVE)


class CommandModel(ForeignModel):
    kind = "command"
    isolation = Isolation.OWN

    def __init__(self, settings: Settings, arguments: list[str], folder: Path) -> None:
        self.settings = settings
        self.description = f"the command {settings.command}"
        self.timeout = settings.timeout or None
        self.files = [folder / word for word in arguments if _is_local(word, folder)]
        self._stamps = {path: stamp(path) for path in self.files}
        self._arguments = arguments
        self._folder = folder.absolute()
        self._child: Child | None = None

    def __getstate__(self) -> dict[str, Any]:
        return {**self.__dict__, "_child": None}

    def learn(self, start: Evaluation) -> None:
        """An argument that the command has just written, such as a log, is no input."""
        self.files = [path for path, then in self._stamps.items() if stamp(path) == then]

    def bind(self, start: Parameters) -> None:
        super().bind(start)
        self._start = start

    def evaluate(self, points: Array) -> list[Evaluation]:
        return [self._run(point) for point in points]

    def interrupt(self) -> None:
        if child := self._child:
            child.kill()

    def _run(self, point: Array) -> Evaluation:
        with scratch_folder() as scratch:
            params, output, errors = (scratch / name for name in ("params", "stdout", "stderr"))
            with writing(params):
                params.write_text(format_parameters(self._start.at(point), []), "utf-8")
            arguments = [word.replace(PLACEHOLDER, str(params)) for word in self._arguments]
            with open(output, "wb") as stdout, open(errors, "wb") as stderr:
                child = self._start_child(arguments, stdout=stdout, stderr=stderr)
            try:
                with child.deadline(self.timeout):
                    status = child.process.wait()
            finally:
                child.stop()
            if status:
                said = "".join(f": {line[:300]}" for line in tail_of(errors)[-1:])
                return failed(f"the command {child.ending(self.timeout)}{said}")
            last = "".join(tail_of(output)[-1:])
        score = to_number(last.removeprefix("[1] "))  # R prints a number so
        if score is None:
            return failed(f"the command's last line is {quoted(last)}, not a finite number")
        return scored(score, {"score": score})

    def _start_child(self, arguments: list[str], **streams: Any) -> Child:
        if _WINDOWS:  # it would look in this process's folder, and add no extension but .exe
            arguments[0] = _find_program(arguments[0], self._folder) or arguments[0]
        try:
            self._child = Child(arguments, cwd=self._folder, stdin=subprocess.DEVNULL, **streams)
        except OSError as error:
            if not self._folder.is_dir():
                raise error_at(self._folder, None, missing_on_node("the model's folder")) from None
            remedy = "a script needs a #! line and permission to execute"
            if _WINDOWS:
                remedy = _INTERPRETER_FIRST
            raise error_at(
                arguments[0], None, f"cannot run it: {error.strerror}; {remedy}"
            ) from None
        return self._child


def _is_local(word: str, folder: Path) -> bool:
    return not os.path.isabs(word) and os.path.isfile(folder / word)


def split_command(line: str) -> list[str]:
    """Words as the system's shell finds them. A backslash before a letter or digit always stays."""
    if not _WINDOWS:
        return shlex.split(_QUOTED_OR_ESCAPED.sub(lambda m: "\\" + m[0] if m[1] else m[0], line))
    words = shlex.shlex(line, posix=True)
    words.whitespace_split, words.commenters, words.escape, words.quotes = True, "", "", '"'
    return list(words)


def _find_program(word: str, folder: Path) -> str | None:
    """As the system's shell would, from this folder. On Windows it looks there before PATH."""
    local = str(folder.absolute() / word)
    if _WINDOWS:
        endings = os.environ.get("PATHEXT", ".COM;.EXE;.BAT;.CMD").lower().split(";")
        names = [local] if Path(word).suffix.lower() in endings else [local + e for e in endings]
        if found := next(filter(os.path.isfile, names), None):
            return found
    return shutil.which(local if os.path.dirname(word) else word)


def build(settings: Settings, folder: Path, warn: Warn) -> Model:
    try:
        arguments = split_command(settings.command)
    except ValueError as error:
        raise SettingError("command", f"cannot split the command: {error}") from None
    if not any(PLACEHOLDER in word for word in arguments[1:]):
        example = f"command ./model.sh {PLACEHOLDER}"
        raise SettingError("command", f"the command needs {PLACEHOLDER}, as in '{example}'")
    program = arguments[0]
    if not _find_program(program, folder):
        remedy = "give a path, such as ./model.sh, to a file with permission to execute"
        if _WINDOWS:
            remedy = f"put a path with spaces in double quotes, and {_INTERPRETER_FIRST}"
        raise SettingError("command", f"{quoted(program)} is not a program; {remedy}")
    return CommandModel(settings, arguments, folder)
