"""The files that grow while a run does: the trace, and the best point so far."""

import contextlib
import os
import time
from collections.abc import Sequence
from pathlib import Path

from gadgetpy.evaluation import Array, Evaluation
from gadgetpy.formats import trace as layout
from gadgetpy.formats.final import unfinished_comments
from gadgetpy.formats.output import beside, is_stream, replace_with, write_files, writing
from gadgetpy.formats.parameters import format_parameters
from gadgetpy.models.capabilities import OwnOutput
from gadgetpy.parameters import Parameters
from gadgetpy.run.driver import Observer
from gadgetpy.run.job import Job
from gadgetpy.run.journal import Journal

_SECONDS = 1.0


class Trace(Observer):
    """It grows as `<o>.partial`, so that an earlier trace stays whole until this one is."""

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
        self._draft = None if is_stream(path) else beside(path, ".partial")
        names = job.parameters.names
        self._row = layout.RowFormat(len(names), len(start.components), precision)
        self._flushed = 0.0
        with writing(path):
            mode = "w" if self._draft else "a"
            self._file = open(self._draft or path, mode, encoding="utf-8", newline="\n")  # noqa: SIM115
        model = job.model
        uses = {n: model.uses(n) if isinstance(model, OwnOutput) else [model.kind] for n in names}
        self._write(
            layout.format_header(comments, uses, map(job.model.component, start.components))
        )

    def record(self, number: int, point: Array, evaluation: Evaluation, best: bool) -> None:
        if number % self._every == 0:
            self.add(number, point, evaluation)

    def add(self, number: int, point: Array, evaluation: Evaluation) -> None:
        self._write(self._row(number, point, evaluation))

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


class BestSoFar(Observer):
    """Keeps `<p>.partial`, a valid `-i` file, within a second of the best point."""

    def __init__(
        self, final: Path, parameters: Parameters, comments: Sequence[str], journal: Journal
    ) -> None:
        self.path = beside(final, ".partial")
        self._parameters, self._comments, self._journal = parameters, comments, journal
        self._unsaved: tuple[Array, float] | None = None
        self._count = 0
        self._saved = -_SECONDS

    def record(self, number: int, point: Array, evaluation: Evaluation, best: bool) -> None:
        self._count = number + 1
        if best:
            self._unsaved = (point, evaluation.score)
        if self._unsaved is not None and time.monotonic() - self._saved >= _SECONDS:
            self.save()

    def save(self) -> None:
        # In the middle of a replay the file on disk has a later point than ours.
        if self._unsaved is None or (self._journal.replaying and self.path.exists()):
            return
        point, score = self._unsaved
        comments = [*self._comments, *unfinished_comments(self._count, score)]
        write_files({self.path: format_parameters(self._parameters.at(point), comments)})
        self._unsaved, self._saved = None, time.monotonic()
