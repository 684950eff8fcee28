"""Child processes and scratch folders that never outlive the run, however it ends."""

import atexit
import codecs
import contextlib
import os
import shutil
import signal
import subprocess
import sys
import tempfile
import threading
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

from gadgetpy import reaper

_POSIX = os.name == "posix"
_APART: dict[str, Any] = {
    "start_new_session": _POSIX,
    "creationflags": getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
}
"""Ctrl-C must reach the run alone, or a child's death by it would count as the model's failure."""
_CLEARING_SECONDS = 5  # the wait for the reaper at exit; it goes on alone after that
_WINDOWS_CRASH = 0xC0000000  # the least of its error statuses, which are known by their hex digits
_lock = threading.Lock()
_reaper: "subprocess.Popen[bytes] | None" = None


def _tell_reaper(line: str) -> None:
    global _reaper
    if not _POSIX:
        return
    with _lock:
        if _reaper is None:
            _reaper = subprocess.Popen(
                [sys.executable, "-I", "-S", reaper.__file__, str(os.getsid(0))],
                env=os.environ | {reaper.SPARED: "1"},
                stdin=subprocess.PIPE,
                stdout=subprocess.DEVNULL,
                stderr=subprocess.DEVNULL,
                bufsize=0,
                start_new_session=True,
            )
        assert _reaper.stdin is not None
        with contextlib.suppress(OSError, ValueError):
            _reaper.stdin.write(os.fsencode(line) + b"\n")


@atexit.register
def _dismiss_reaper() -> None:
    if _reaper is not None and _reaper.stdin is not None:
        _reaper.stdin.close()
        with contextlib.suppress(subprocess.TimeoutExpired):
            _reaper.wait(_CLEARING_SECONDS)


def _disown_reaper() -> None:
    """A fork that kept the reaper's input open would keep it from seeing the run end."""
    global _lock, _reaper
    if _reaper is not None and _reaper.stdin is not None:
        _reaper.stdin.close()
        _reaper.poll()  # it is not the fork's child, so this records it as ended
    _lock, _reaper = threading.Lock(), None


if _POSIX:
    os.register_at_fork(after_in_child=_disown_reaper)


class Child:
    """A marked process in a session of its own, so that stopping it stops all that it started."""

    def __init__(self, arguments: Sequence[str], **options: Any) -> None:
        self._mark = 2**61 + int.from_bytes(os.urandom(7), "big")  # larger than any real limit
        _tell_reaper(f"+{self._mark}")  # first, so that the child is never unwatched
        self._older = reaper.all_processes()
        marked = {**options.pop("env", os.environ), f"{reaper.MARK_PREFIX}{self._mark}": "1"}
        try:
            with _lock, reaper.marking(self._mark):
                self.process = subprocess.Popen(arguments, env=marked, **_APART, **options)
        except OSError:
            _tell_reaper(f"-{self._mark}")
            raise
        _tell_reaper(f"+{self._mark} {self.process.pid}")
        self.timed_out = False
        self._stopped = False

    def kill(self) -> None:
        """Safe from any thread; whoever is waiting on the child then sees it end."""
        if self._stopped:  # its number may belong to another process by now
            return
        if _POSIX:
            reaper.kill_family(self.process.pid, self._mark, os.getsid(0), self._older)
        elif self.process.poll() is None:
            with contextlib.suppress(OSError):
                tree = ["taskkill", "/F", "/T", "/PID", str(self.process.pid)]
                subprocess.run(tree, capture_output=True, check=False)
            with contextlib.suppress(OSError):
                self.process.kill()

    def interrupt(self, grace: float) -> None:
        """From any thread: do as Ctrl-C does, and kill it if it lasts `grace` seconds more."""
        if not _POSIX:
            self.kill()
            return
        self.process.send_signal(signal.SIGINT)
        timer = threading.Timer(grace, self.kill)
        timer.daemon = True
        timer.start()

    def stop(self, grace: float = 0) -> None:
        """Kill it, after `grace` seconds in which to end by itself, and release its pipes."""
        try:
            if grace:
                with contextlib.suppress(subprocess.TimeoutExpired):
                    self.process.wait(grace)
        finally:
            self.kill()
        self._stopped = True
        self.process.wait()
        _tell_reaper(f"-{self._mark}")
        for pipe in (self.process.stdin, self.process.stdout):
            if pipe is not None:
                with contextlib.suppress(OSError):
                    pipe.close()

    @contextlib.contextmanager
    def deadline(self, seconds: float | None) -> Iterator[None]:
        """Kill it if the body takes longer than this."""
        if not seconds:
            yield
            return
        timer = threading.Timer(min(seconds, threading.TIMEOUT_MAX), self._expire)
        timer.daemon = True
        timer.start()
        try:
            yield
        finally:
            timer.cancel()
            timer.join()

    def _expire(self) -> None:
        self.timed_out = True
        self.kill()

    def ending(self, timeout: float | None) -> str:
        """How it ended, to follow its name in a message."""
        status = self.process.returncode
        if self.timed_out:
            return f"ran past its timeout of {timeout:g} seconds"
        if status is not None and status < 0:
            return f"was killed by signal {-status} ({signal.strsignal(-status)})"
        if status is not None and status >= _WINDOWS_CRASH:
            return f"crashed with Windows status {status:#x}"
        return f"exited with status {status}"


@contextlib.contextmanager
def scratch_folder(within: str | None = None) -> Iterator[Path]:
    folder = os.path.abspath(tempfile.mkdtemp(prefix="gadgetpy-", dir=within))
    _tell_reaper(f"+{folder}")
    try:
        yield Path(folder)
    finally:
        shutil.rmtree(folder, ignore_errors=True)
        _tell_reaper(f"-{folder}")


def missing_on_node(what: str) -> str:
    import platform

    return f"{what} is not there on {platform.node()}; every node needs it at this path"


def tail_of(path: Path, size: int = 8192) -> list[str]:
    """The last lines, less blank ones, of what a child wrote to a file."""
    with open(path, "rb") as file:
        is_utf16 = file.read(2) == codecs.BOM_UTF16_LE  # as Windows PowerShell writes files
        file.seek(max(0, file.seek(0, os.SEEK_END) - size))
        return lines_of(file.read(), "utf-16-le" if is_utf16 else "utf-8")


def lines_of(output: bytes, encoding: str = "utf-8") -> list[str]:
    text = output.decode(encoding, "replace").replace("\ufeff", "")
    return [line.strip() for line in text.splitlines() if line.strip()]
