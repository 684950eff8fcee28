"""Finding the Gadget executable, and running it once on ordinary files."""

import contextlib
import os
import shutil
import signal
import subprocess
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

from gadgetpy.children import Child, scratch_folder, tail_of
from gadgetpy.errors import GadgetpyError, error_at, quoted
from gadgetpy.formats.gadget import readable
from gadgetpy.formats.output import writing
from gadgetpy.models.gadget.executable.messages import distinct_warnings, opened_files, own_message

_REMEDY = "install Gadget 2.3.11, and name its executable with -gadget PATH or $GADGET"
_SEEDS = 2**32  # Gadget's seed is a C unsigned int
_MOST_TRIES = 4  # of a run that a signal ends, as one from a scheduler or a want of memory does
_SPARE_BYTES = 16_384  # a disk that refuses so few was probably full while Gadget wrote


class GadgetFailed(Exception):
    """Gadget ended without a score. The text has its own message."""

    @classmethod
    def of(cls, ending: str, said: Sequence[str]) -> "GadgetFailed":
        return cls(": ".join(filter(None, (f"Gadget {ending}", own_message(said)))))


def find_executable(named: str | None, main: Path) -> str:
    """The one named, else the first `gadget` on PATH or in R's libraries that is not gadgetpy."""
    name = named or os.environ.get("GADGET")
    places = [name, os.path.abspath(name)] if name else ["gadget", *_in_r_libraries()]
    found = [path for path in map(shutil.which, places) if path]
    if not found:
        missing = f"there is no executable {quoted(name or 'gadget', 200)}"
        raise error_at(main, None, f"{missing}; {_REMEDY}")
    for path in found[:1] if name else found:
        if not _is_gadgetpy(path):
            return os.path.abspath(path)
    raise error_at(found[0], None, f"this is gadgetpy itself, not Gadget; {_REMEDY}")


def _in_r_libraries() -> Iterator[str]:
    """Where the R package gadget2 has it. R names its libraries to the programs that it starts."""
    listed = [os.environ.get(name, "") for name in ("R_LIBS", "R_LIBS_USER", "R_LIBS_SITE")]
    libraries = os.pathsep.join(listed).split(os.pathsep)
    if home := os.environ.get("R_HOME"):
        libraries += [os.path.join(home, "site-library"), os.path.join(home, "library")]
    for library in filter(None, libraries):
        folder = Path(os.path.expanduser(library), "gadget2", "bin")
        yield from map(str, [folder / "gadget", *sorted(folder.glob("**/gadget*"))])


def _is_gadgetpy(path: str) -> bool:
    try:
        answer = subprocess.run(
            [path, "-v"],
            capture_output=True,
            stdin=subprocess.DEVNULL,
            env=os.environ | {"GADGET_WORKING_DIR": ".", "GADGET_DATA_DIR": "."},
            timeout=60,
            check=False,
        )
    except (OSError, subprocess.TimeoutExpired) as error:
        raise error_at(path, None, f"cannot run it ({error}); {_REMEDY}") from None
    return b"gadgetpy version" in answer.stdout


@contextlib.contextmanager
def _without_ctrl_c() -> Iterator[None]:
    """A child inherits the block. Gadget answers that signal with a menu, and waits for ever."""
    if os.name != "posix":
        yield
        return
    before = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


class Output(NamedTuple):
    trace: str
    warnings: list[str]
    opened: list[str]
    """The model's files, as it spells them, if a log was asked for."""


@dataclass(frozen=True)
class Executable:
    path: str
    working_folder: Path
    data_folder: Path
    flags: tuple[str, ...] = ()
    seed: int = 1
    """Gadget draws each `rand` as it reads the model, so every process needs the same seed."""

    def start(self, main: Path, flags: Sequence[str], **options: Any) -> Child:
        folders = {
            "GADGET_WORKING_DIR": str(self.working_folder),
            "GADGET_DATA_DIR": str(self.data_folder),
        }
        common = ["-precision", "17", "-seed", str(self.seed % _SEEDS), *self.flags]
        arguments = [self.path, "-s", "-main", str(main), *flags, *common]
        try:
            with _without_ctrl_c():
                environment = os.environ | folders
                return Child(arguments, cwd=self.working_folder, env=environment, **options)
        except OSError as error:
            raise GadgetpyError(f"{error.filename}: cannot run Gadget: {error.strerror}") from None

    def run(
        self,
        main: Path,
        parameters: str | None,
        flags: Sequence[str] = ("-noprint",),
        timeout: float | None = None,
    ) -> str:
        """Evaluate the text of a parameter file in a fresh process, and return the trace."""
        return self.observe(main, parameters, flags, timeout).trace

    def observe(
        self,
        main: Path,
        parameters: str | None,
        flags: Sequence[str] = ("-noprint",),
        timeout: float | None = None,
        logged: bool = False,
    ) -> Output:
        """As `run`, with what Gadget said."""
        with scratch_folder() as scratch:
            given, trace, said, log = (scratch / n for n in ("params.in", "trace", "said", "log"))
            flags = [*flags, "-o", str(trace), "-p", str(scratch / "params.out")]
            flags += ["-log", str(log)] if logged else []
            if parameters is not None:
                with writing(given):
                    given.write_text(parameters, "utf-8")
                flags += ["-i", str(given)]
            for _ in range(_MOST_TRIES):
                with open(said, "wb") as output:
                    streams = {"stdin": subprocess.DEVNULL, "stdout": subprocess.DEVNULL}
                    child = self.start(main, flags, stderr=output, **streams)
                try:
                    with child.deadline(timeout):
                        status = child.process.wait()
                finally:
                    child.stop()
                if status >= 0 or child.timed_out:
                    break
            with writing(scratch):  # Gadget does not notice that its files were cut short
                (scratch / "room").write_bytes(bytes(_SPARE_BYTES))
            if status or not trace.exists():
                raise GadgetFailed.of(child.ending(timeout), tail_of(said))
            with open(said, "rb") as lines, open(log if log.exists() else os.devnull, "rb") as file:
                opened = [name for name in opened_files(file) if Path(name).parent != scratch]
                text = "\n".join(map(readable, map(os.fsdecode, trace.read_bytes().splitlines())))
                return Output(text, distinct_warnings(lines), opened)
