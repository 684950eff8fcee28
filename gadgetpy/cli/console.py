"""Messages: progress to standard output, warnings and errors to standard error, all to the log."""

import contextlib
import sys
from collections.abc import Iterable
from pathlib import Path
from typing import TextIO

from gadgetpy.cli import signals
from gadgetpy.cli.progress import Bar, Lines
from gadgetpy.engine.events import Events, Meter
from gadgetpy.formats.display import Listing, as_text
from gadgetpy.formats.output import writing


class Console(Events):
    def __init__(self) -> None:
        super().__init__()
        self.shows_progress = self.shows_warnings = True
        self._log: TextIO | None = None
        self._unlogged: list[str] = []

    def choose(self, quiet: bool, no_warnings: bool, level: int | None) -> None:
        level = 3 if level is None else level
        self.shows_progress = not quiet and level >= 2
        self.shows_warnings = not no_warnings and level >= 3

    def open_log(self, path: Path | None, append: bool) -> None:
        if path is not None:
            with writing(path):
                self._log = open(path, "a" if append else "w", 1, "utf-8", "replace")  # noqa: SIM115
                self._log.writelines(self._unlogged)

    def say(self, *lines: str) -> None:
        self._emit(lines, sys.stdout if self.shows_progress else None)

    def show_warning(self, message: str) -> None:
        self._emit([f"warning: {message}"], sys.stderr if self.shows_warnings else None)

    def show(self, listings: Iterable[Listing]) -> None:
        for table in listings:
            self.say("", *as_text(table))

    def meter(self, title: str, total: int, unit: str) -> Meter:
        if self.shows_progress and sys.stderr.isatty():
            return Bar(title, total, unit)
        return Lines(self.say, title, total, unit)

    def uninterrupted(self) -> contextlib.AbstractContextManager[None]:
        return signals.uninterrupted()

    def error(self, message: str) -> None:
        self._emit([" ".join(message.splitlines())], sys.stderr)

    def _emit(self, lines: Iterable[str], stream: TextIO | None) -> None:
        text = "".join(f"{line}\n" for line in lines)
        if self._log is None:
            self._unlogged = [*self._unlogged[-200:], text]
        for target in filter(None, (stream, self._log)):
            with contextlib.suppress(OSError):  # a closed pipe or a full log must not end a fit
                target.write(text)
                target.flush()

    def close(self) -> None:
        if self._log is not None:
            with contextlib.suppress(OSError):
                self._log.close()
