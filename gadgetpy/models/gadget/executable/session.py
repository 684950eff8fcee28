"""A Gadget process that is kept alive: a line of values goes in, and a trace row comes out."""

import functools
import os
import subprocess
import threading
from pathlib import Path

from gadgetpy.children import lines_of
from gadgetpy.models.gadget.executable.program import Executable, GadgetFailed

LONGEST_LINE = 16_380
"""Gadget reads at most 16,384 characters a line."""


@functools.cache
def has_pipes() -> bool:
    return os.path.isdir("/dev/fd")


class Session:
    def __init__(
        self, executable: Executable, main: Path, header: str, prints: bool = False
    ) -> None:
        read_end, write_end = os.pipe()
        self._rows = open(read_end, "rb")  # noqa: SIM115
        try:
            flags = ["-i", "/dev/stdin", "-o", f"/dev/fd/{write_end}", "-p", os.devnull]
            self.child = executable.start(
                main,
                flags if prints else ["-noprint", *flags],
                stdin=subprocess.PIPE,
                stdout=subprocess.DEVNULL,
                stderr=subprocess.PIPE,
                pass_fds=[write_end],
            )
        except BaseException:
            self._rows.close()
            raise
        finally:
            os.close(write_end)
        self._unsent = header
        self._in_header = True
        self._last_words = b""
        self._drain = threading.Thread(target=self._drain_warnings, daemon=True)
        self._drain.start()

    def _drain_warnings(self) -> None:
        """Gadget warns without end, and would block on a full pipe."""
        assert self.child.process.stderr is not None
        with self.child.process.stderr as pipe:
            while chunk := os.read(pipe.fileno(), 65536):
                self._last_words = (self._last_words + chunk)[-4096:]

    def row_for(self, values: str, timeout: float | None) -> str:
        """The trace row for a line of values. After `GadgetFailed` the session is closed."""
        stdin = self.child.process.stdin
        assert stdin is not None
        try:
            with self.child.deadline(timeout):
                stdin.write(f"{self._unsent}{values}\n".encode())
                stdin.flush()
                self._unsent = ""
                row = self._next_row()
        except (OSError, ValueError):
            row = b""
        if row.endswith(b"\n") and not self.child.timed_out:
            return row.decode("ascii", "replace")
        self.close(grace=1)
        raise GadgetFailed.of(self.child.ending(timeout), lines_of(self._last_words))

    def _next_row(self) -> bytes:
        for line in self._rows:
            if self._in_header:
                self._in_header = not line.startswith(b"; Listing of the output")
            elif line[:1].isdigit():
                return line
        return b""

    def close(self, grace: float = 0) -> None:
        self.child.stop(grace)
        self._drain.join(1)
        self._rows.close()
