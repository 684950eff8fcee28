"""The journal of a run, and resuming by replay.

A run is a pure function of its inputs and seed. So a resumed run starts the same searches again
and feeds them the stored results, until there are none left and the model takes over.
"""

import math
import os
import time
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path

from gadgetpy.evaluation import Array, Evaluation
from gadgetpy.formats import journal as layout
from gadgetpy.formats.output import writing
from gadgetpy.optimisers.search import Optimiser
from gadgetpy.run.backends import Backend, Guesses, Streams
from gadgetpy.run.driver import Observer
from gadgetpy.run.journalfile import JournalFile

_SYNC_SECONDS = 10.0


class Journal(JournalFile, Observer):
    def __init__(self, final: Path) -> None:
        super().__init__(final, "fit")
        self._stored: Iterator[layout.Record] = iter(())
        self.replayed = 0
        self.replaying = False
        self._with_residuals = False
        self._flush_seconds = self._flushed = self._synced = 0.0
        self._end = self._file.tell()

    def start(
        self, inputs: Mapping[str, str], start: Evaluation, flush_seconds: float
    ) -> Evaluation:
        """Begin a new journal, or the replay of one from the same inputs.

        Returns the start's evaluation, as the interrupted run had it if there was one.
        """
        self._flush_seconds = flush_seconds
        if not self._continues(inputs, list(start.components)):
            return start
        assert self.header is not None
        self._stored = self._until_last_success(self.header)
        first = next(self._stored, None)
        if first is None:
            self._go_live()
            return start
        if not math.isclose(first.evaluation.score, start.score, rel_tol=1e-9):
            scores = f"{first.evaluation.score!r} then, and {start.score!r} now"
            raise self._refusal(f"the model has changed: its score at the start was {scores}")
        self.replaying, self.replayed, self._end = True, 1, first.end
        return first.evaluation

    def _until_last_success(self, header: layout.Header) -> Iterator[layout.Record]:
        """Failures at the very end are run again: what killed the run may have caused them."""
        held = []
        for record in layout.read_records(self._file, header.components):
            held.append(record)
            if record.evaluation.failure is None:
                yield from held
                held.clear()

    def before(self, backend: Backend) -> Backend:
        """A backend that answers from the journal for as long as it can."""

        def replay(points: Array, streams: Streams, guesses: Guesses) -> Iterator[Evaluation]:
            for index, point in enumerate(points):
                record = next(self._stored, None)
                if record is None:
                    self._go_live()
                    yield from backend(points[index:], streams and streams[index:], guesses)
                    return
                if record.point_hash != layout.point_hash(point):
                    cause = "another release, or another kind of processor, rounds differently"
                    raise self._refusal(f"evaluation {self.replayed} is of another point ({cause})")
                self.replayed, self._end = self.replayed + 1, record.end
                yield record.evaluation

        def answer(points: Array, streams: Streams, guesses: Guesses) -> Iterable[Evaluation]:
            return (replay if self.replaying else backend)(points, streams, guesses)

        return answer if self.replaying else backend

    def _go_live(self) -> None:
        self.replaying = False
        self._cut(self._end)

    def begin(self, optimiser: Optimiser) -> None:
        self._with_residuals = optimiser.uses_residuals

    def record(self, number: int, point: Array, evaluation: Evaluation, best: bool) -> None:
        if self.replaying:
            return
        try:
            # The best point's residuals are kept for the stages that start from it.
            self._file.write(layout.format_record(point, evaluation, best or self._with_residuals))
            now = time.monotonic()
            if now - self._flushed >= self._flush_seconds:
                self._file.flush()
                self._flushed = now
                if now - self._synced >= _SYNC_SECONDS:
                    os.fsync(self._file.fileno())
                    self._synced = now
        except OSError:
            with writing(self.path):
                raise
