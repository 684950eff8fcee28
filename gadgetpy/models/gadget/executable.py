"""Finding the Gadget executable, and running it once on ordinary files."""

import os
import shutil
import subprocess
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from gadgetpy.children import Child, scratch_folder, tail_of
from gadgetpy.errors import GadgetpyError, error_at, quoted
from gadgetpy.formats.output import writing

_REMEDY = "install Gadget 2.3.11, and name its executable with -gadget PATH or $GADGET"


class GadgetFailed(Exception):
    """Gadget ended without a score. The text has its own message."""


def find_executable(named: str | None, main: Path) -> str:
    name = named or os.environ.get("GADGET") or "gadget"
    found = shutil.which(name) or (
        shutil.which(os.path.abspath(name)) if name != "gadget" else None
    )
    if found is None:
        missing = f"this is a real Gadget model, and there is no executable {quoted(name, 200)}"
        raise error_at(main, None, f"{missing}; {_REMEDY}")
    try:
        answer = subprocess.run(
            [found, "-v"], capture_output=True, stdin=subprocess.DEVNULL, timeout=60, check=False
        )
    except (OSError, subprocess.TimeoutExpired) as error:
        raise error_at(found, None, f"cannot run it ({error}); {_REMEDY}") from None
    if b"gadgetpy version" in answer.stdout:
        raise error_at(found, None, f"this is gadgetpy itself, not Gadget; {_REMEDY}")
    return os.path.abspath(found)


def own_message(lines: Sequence[str]) -> str:
    """Gadget's last words, without the warnings that it prints all the time."""
    errors = [i for i, line in enumerate(lines) if line.startswith("Error") and "NaN" not in line]
    chosen = lines[errors[0] : errors[0] + 4] if errors else lines[-1:]
    return " ".join(chosen)[:600]


@dataclass(frozen=True)
class Executable:
    path: str
    working_folder: Path
    data_folder: Path
    flags: tuple[str, ...] = ()

    def start(self, main: Path, flags: Sequence[str], **options: Any) -> Child:
        folders = {
            "GADGET_WORKING_DIR": str(self.working_folder),
            "GADGET_DATA_DIR": str(self.data_folder),
        }
        arguments = [self.path, "-s", "-main", str(main), *flags, "-precision", "17", *self.flags]
        try:
            return Child(arguments, cwd=self.working_folder, env=os.environ | folders, **options)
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
        with scratch_folder() as scratch:
            given, trace, log = (scratch / name for name in ("params.in", "trace", "log"))
            flags = [*flags, "-o", str(trace), "-p", str(scratch / "params.out")]
            if parameters is not None:
                with writing(given):
                    given.write_text(parameters, "utf-8")
                flags += ["-i", str(given)]
            with open(log, "wb") as output:
                streams = {"stdin": subprocess.DEVNULL, "stdout": subprocess.DEVNULL}
                child = self.start(main, flags, stderr=output, **streams)
            try:
                with child.deadline(timeout):
                    status = child.process.wait()
            finally:
                child.stop()
            if status or not trace.exists():
                raise GadgetFailed(f"Gadget {child.ending(timeout)}: {own_message(tail_of(log))}")
            return trace.read_text("utf-8", "replace")
