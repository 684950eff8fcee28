"""What every kind of run shares: its lock and journal, its job, and how its files appear."""

import contextlib
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from gadgetpy.analysis.result import Result
from gadgetpy.engine import archive, assessment, fingerprint, inputs, outputs
from gadgetpy.engine.events import Events
from gadgetpy.engine.request import Request
from gadgetpy.evaluation import Array, Evaluation
from gadgetpy.formats.modelfile import Given
from gadgetpy.formats.output import banner, drafted, is_stream, move, remove_drafts, writing
from gadgetpy.models.capabilities import finish
from gadgetpy.run.evaluator import Evaluator
from gadgetpy.run.job import Job
from gadgetpy.run.journal import Journal
from gadgetpy.run.partial_files import Trace, partial_of
from gadgetpy.run.replay import verify

MOST_LISTED = 40
"""Of more parameters than this, the console lists only those on a bound."""
_CHEAP_FLUSH_SECONDS = 0.25  # a write for each evaluation would double a built-in model's time


class Session(contextlib.ExitStack):
    def __init__(self, request: Request, events: Events) -> None:
        super().__init__()
        self.request, self.events = request, events
        self.journal: Journal | None = None
        self.trace: Trace | None = None
        self.is_resuming = False
        self._tables: dict[Path, str] = {}

    def load(self, guarded: Path | None = None) -> Job:
        """`guarded` is the output beside which the journal lies. No other run may then have it."""
        inputs.check_outputs(self.request)
        stored = None
        if guarded is not None and not is_stream(guarded):
            self.journal = Journal(guarded)
            self.callback(self.journal.close)
            stored = self.journal.header if self.request.resume else None
        self.is_resuming = stored is not None
        seed = int(stored.inputs["seed"]) if stored else None
        self.job = inputs.load_job(self.request, self.events.warn, seed)
        if stored:
            fingerprint.adopt_start(self.job, stored)
        self.comments = outputs.header_comments(self.job)
        return self.job

    def open_journal(
        self, command: str, evaluator: Evaluator, start: Evaluation, more: Mapping[str, str]
    ) -> None:
        """The input is good. Begin a journal, or check that the stored one is this run's."""
        if (journal := self.journal) is None:
            return
        if journal.header and not self.is_resuming:
            self._set_aside(journal)
        header = fingerprint.header_of(self.job, command, start, more)
        is_cheap = self.job.model.is_cheap
        journal.begin(header, _CHEAP_FLUSH_SECONDS if is_cheap else 0.0)
        if self.is_resuming:
            fingerprint.require_same(journal, self.job, header, start)
            verify(journal, journal.samples, evaluator.aside, start.score)
        for path in (*self.request.outputs.values(), partial_of(journal.output)):
            remove_drafts(path)

    def _set_aside(self, journal: Journal) -> None:
        shelf = archive.shelf_for(journal.output)
        journal.set_aside(shelf)
        for output in filter(None, (journal.output, self.request.trace)):
            if not is_stream(output) and (partial := partial_of(output)).exists():
                with writing(partial), contextlib.suppress(OSError):  # as across file systems
                    move(partial, shelf / partial.name)
        archive.prune(shelf)
        self.events.alert(
            f"{journal.path}: an unfinished run left this, and it is now in {shelf}; to continue"
            f" that run instead, move its files back and use {self.request.resume_word}"
        )

    def begin(self, task: str) -> None:
        """From here on, files may be written."""
        job, events = self.job, self.events
        events.open_log(self.request.log, append=self.request.resume)
        events.say(banner(), f"Model: {job.model.description}", *job.model.facts())
        events.say(f"{task}; seed {job.seed}")
        if self.journal and self.is_resuming:
            events.say(f"Resuming from {self.journal.path}")

    def open_trace(self, like: Evaluation, every: int | None = None) -> Trace | None:
        """`like` has the components that its rows will have."""
        if path := self.request.trace:
            precision = self.request.precision
            self.trace = Trace(path, self.job, like, self.comments, every or 1, precision)
            self.callback(self.trace.close)
        return self.trace

    def settle(self, result: Result, points: Array, *, optimised: bool) -> dict[str, Any]:
        """Have the model write its own output, and make the result what `-json` holds."""
        request, events = self.request, self.events
        printing, score = request.printing(optimised=optimised), result.fit.evaluation.score
        for warning in finish(result.model, self.job.parameters, points, score, printing):
            events.warn(warning)
        in_full = bool(request.json or request.report or request.given is Given.PYTHON)
        if in_full or request.tables:
            self._tables = assessment.add_assessment(result, request, events)
        return result.as_json(events.warnings, region=in_full)

    def publish(
        self,
        result: Result,
        json: dict[str, Any],
        rows: Sequence[Mapping[str, Any]],
        final: Path | None,
        more: Mapping[Path, str | bytes] | None = None,
    ) -> list[Path]:
        """Put every file in place, the final point last, and end the journal."""
        texts = {**(more or {}), **outputs.result_texts(self.request, json, rows, self.events.warn)}
        if final:
            texts[final] = outputs.final_text(result, self.comments, self.request.precision)
        with self.events.uninterrupted():
            with drafted({**self._tables, **texts}):
                if self.trace:
                    self.trace.publish()
            if self.journal:
                self.journal.discard()
                partial_of(self.journal.output).unlink(missing_ok=True)
        return list(texts)
