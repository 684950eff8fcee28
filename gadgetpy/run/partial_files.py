"""The files that grow while a run does: the trace, and the best point so far."""

import contextlib
import os
import time
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Literal, TextIO

import numpy as np

from gadgetpy.errors import GadgetpyError
from gadgetpy.evaluation import Array, Evaluation
from gadgetpy.formats import trace as layout
from gadgetpy.formats.final import unfinished_comments
from gadgetpy.formats.output import (
    beside,
    draft_for,
    is_stream,
    move,
    replace_with,
    write_files,
    writing,
)
from gadgetpy.formats.parameters import ParameterTable, format_parameters, read_parameters
from gadgetpy.formats.text import to_number
from gadgetpy.models.capabilities import OwnOutput
from gadgetpy.parameters import Parameters
from gadgetpy.run.driver import Fit, Observer
from gadgetpy.run.job import Job
from gadgetpy.run.journal import Journal

_SECONDS = 1.0


def partial_of(path: Path) -> Path:
    return beside(path, ".partial")


class Trace(Observer):
    """It grows as `<o>.partial`, so that an earlier trace stays whole until this one is.

    Until a replay has caught up it is a hidden draft, as a restart needs the interrupted rows.
    """

    def __init__(
        self,
        path: Path,
        job: Job,
        start: Evaluation,
        comments: Sequence[str],
        every: int = 1,
        precision: int | None = None,
    ) -> None:
        self._path, self._every = path, every
        self._draft = None if is_stream(path) else draft_for(path)
        self._is_hidden = self._draft is not None
        model, names = job.model, job.parameters.names
        self._row = layout.RowFormat(len(names), len(start.components), precision)
        self._flushed = 0.0
        self._file = self._open("a")
        uses = {n: model.uses(n) for n in names}
        components = [model.component(name) for name in start.components]
        if isinstance(model, OwnOutput):  # Gadget's own trace has six digits of a weight
            components = [c._replace(weight=float(f"{c.weight:.6g}")) for c in components]
        self._header = layout.format_header(comments, uses, components)
        self._write(self._header)

    def _open(self, mode: Literal["a", "w"]) -> TextIO:
        with writing(self._path):
            return open(self._draft or self._path, mode, encoding="utf-8", newline="\n")

    def record(self, number: int, point: Array, evaluation: Evaluation, best: bool) -> None:
        if number % self._every == 0 and not evaluation.is_eased:
            self.add(number, point, evaluation)

    def add(self, number: int, point: Array, evaluation: Evaluation) -> None:
        self._write(self._row(number, point, evaluation))

    def restart(self, checkpoint: Fit) -> None:
        """Take the rows before the checkpoint from the interrupted run's trace."""
        earlier = partial_of(self._path)
        if self._is_hidden and earlier.exists():
            self._file.close()
            self._file = self._open("w")
            self._write(self._header)
            for row in _rows_before(earlier, checkpoint.evaluations):
                self._write(row)

    def caught_up(self) -> None:
        if self._draft and self._is_hidden:
            with writing(self._path):
                self._file.close()
                move(self._draft, partial_of(self._path))
            self._draft, self._is_hidden = partial_of(self._path), False
            self._file = self._open("a")

    def _write(self, text: str) -> None:
        try:
            self._file.write(text)
            if (now := time.monotonic()) - self._flushed > _SECONDS:
                self._file.flush()
                self._flushed = now
        except OSError:
            with writing(self._path):
                raise

    def publish(self) -> None:
        with writing(self._path):
            self._file.flush()
            if self._draft:
                os.fsync(self._file.fileno())
            self._file.close()
        if self._draft:
            replace_with(self._draft, self._path)

    def close(self) -> None:
        with contextlib.suppress(OSError):  # a full disk has been reported already
            self._file.close()
        if self._draft and self._is_hidden:
            self._draft.unlink(missing_ok=True)


def _rows_before(trace: Path, count: int) -> Iterator[str]:
    with open(trace, encoding="utf-8", errors="replace") as file:
        for line in file:
            number, _, rest = line.partition("\t")
            if number.isdecimal() and int(number) < count and "\t\t" in rest and line[-1] == "\n":
                yield line


class BestSoFar(Observer):
    """Keeps `<p>.partial`, a valid `-i` file, within a second of the best point."""

    def __init__(self, parameters: Parameters, comments: Sequence[str], journal: Journal) -> None:
        self.path = partial_of(journal.output)
        self._parameters, self._comments, self._journal = parameters, comments, journal
        self._unsaved: tuple[Array, float] | None = None
        self._count = 0
        self._saved = -_SECONDS
        self._is_behind = self.path.exists()  # during a replay, the file has a later point

    def stored(self) -> tuple[Array, float | None] | None:
        """The point that an interrupted run left there, and its score, if it is one of ours."""
        own = self._parameters
        try:
            table = read_parameters(self.path, np.random.default_rng(0))
            score = self.path.read_text("utf-8").partition("found so far is ")[2].split()[:1]
        except (GadgetpyError, OSError, ValueError):
            return None
        if not isinstance(table, ParameterTable) or table.parameters.names != own.names:
            return None
        point = np.where(
            own.free, np.clip(table.parameters.values, own.lower, own.upper), own.values
        )
        is_exact = score and np.array_equal(point, table.parameters.values)
        return point, to_number(score[0]) if is_exact else None

    def record(self, number: int, point: Array, evaluation: Evaluation, best: bool) -> None:
        self._count = number + 1
        if best:
            self._unsaved = (point, evaluation.score)
        if self._unsaved is not None and time.monotonic() - self._saved >= _SECONDS:
            self.save()

    def restart(self, checkpoint: Fit) -> None:
        self._count = checkpoint.evaluations
        self._unsaved = (checkpoint.parameters.values, checkpoint.evaluation.score)

    def caught_up(self) -> None:
        self._is_behind = False

    def save(self) -> None:
        if self._unsaved is None or self._is_behind:
            return
        point, score = self._unsaved
        self._journal.flush()  # so that a resumed run reaches this point too
        comments = [*self._comments, *unfinished_comments(self._count, score)]
        write_files({self.path: format_parameters(self._parameters.at(point), comments)})
        self._unsaved, self._saved = None, time.monotonic()
