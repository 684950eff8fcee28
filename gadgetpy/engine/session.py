"""What every kind of run shares: its lock and journal, its job, and how its files appear."""

import contextlib
import os
import re
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

from gadgetpy.analysis.result import Result
from gadgetpy.engine import archive, assessment, fingerprint, inputs, outputs
from gadgetpy.engine.events import Events
from gadgetpy.engine.request import Request
from gadgetpy.engine.watch import Watch
from gadgetpy.errors import GadgetpyError
from gadgetpy.evaluation import Array, Evaluation
from gadgetpy.formats.display import determinability_listings, fit_listings
from gadgetpy.formats.journal import Header
from gadgetpy.formats.modelfile import Given
from gadgetpy.formats.output import banner, drafted, is_stream, move, remove_drafts, writing
from gadgetpy.models.base import Isolation
from gadgetpy.models.capabilities import OwnOutput
from gadgetpy.run import lock
from gadgetpy.run.evaluator import Evaluator
from gadgetpy.run.job import Job
from gadgetpy.run.journal import Journal
from gadgetpy.run.parallel.backends import ModelWorker, Workers
from gadgetpy.run.partial_files import Trace, partial_of
from gadgetpy.run.replay import verify

_MOST_LISTED = 40
"""Of more parameters than this, the console lists only those on a bound."""
_LOG = re.compile(rb"^gadgetpy version ", re.MULTILINE)


class Session(contextlib.ExitStack):
    def __init__(self, request: Request, events: Events) -> None:
        super().__init__()
        self.request, self.events = request, events
        self.journal: Journal | None = None
        self.trace: Trace | None = None
        self.is_resuming = False
        self.tables: dict[Path, str] = {}
        self._claimed: set[str] = set()

    def lock(self, *flags: str) -> None:
        """Claim every output. The journal lies beside the first file that these flags name."""
        inputs.check_outputs(self.request)
        files = {flag: path for flag, path in self.request.outputs.items() if not is_stream(path)}
        for flag, path in files.items():
            self.claim(path, flag)
        if guarded := next((files[flag] for flag in flags if flag in files), None):
            self.journal = self.enter_context(contextlib.closing(Journal(guarded)))
            self.is_resuming = self.request.resume and self.journal.header is not None

    def claim(self, output: Path, flag: str) -> None:
        if (real := os.path.realpath(output)) not in self._claimed:
            self._claimed.add(real)
            self.enter_context(lock.claimed(output, flag))

    def load(self, seed: int | None = None) -> Job:
        """`seed` stands in for one that would be drawn."""
        request, journal = self.request, self.journal if self.is_resuming else None
        simulator = None
        if journal and journal.header:
            seed = int(journal.header.inputs["seed"])
            simulator = journal.header.inputs.get("simulator", "gadget")  # once the only one
        try:
            self.job = inputs.load_job(request, self.events.warn, self.events.say, seed, simulator)
        except GadgetpyError:
            self._open_log_for_error()
            raise
        resume = f"with the file as it was, {request.resume_word} continues"
        self._watch = Watch(self.job.model, resume if self.journal else "run it again")
        if journal:
            fingerprint.adopt_start(self.job, journal)
        self.comments = outputs.header_comments(self.job)
        self.workers = self.enter_context(Workers(self.job.model, self.journal is not None))
        return self.job

    def evaluator(self, like: Evaluation | None = None) -> Evaluator:
        return Evaluator(self.workers.backend, self.job.parameters, like)

    def hire(self, whole: ModelWorker | None = None) -> None:
        self.workers.hire(self.request.workers, self.request.scheduler, self.events.alert, whole)

    def _open_log_for_error(self) -> None:
        """Only a new file, or one of our logs, is added to: any other might be an input."""
        if log := self.request.log:
            with contextlib.suppress(OSError):
                if not log.exists() or (log.is_file() and _LOG.search(log.read_bytes())):
                    with open(log, "a", encoding="utf-8") as file:
                        print(banner(), file=file)
                    self.events.open_log(log, append=True)

    def watch_inputs(self) -> None:
        """Call it after the first evaluation. A change is the real cause of any later error."""
        self._watch.check()
        if self.job.model.isolation is not Isolation.OWN:  # it has read its files once and for all
            self._watch.stamps.clear()
        self.push(
            lambda _, error, __: self._watch.check() if isinstance(error, Exception) else None
        )

    def open_journal(self, make_header: Callable[[], Header], start: Evaluation) -> None:
        """The input is good. Begin a journal, or check that the stored one is this run's."""
        model, alert = self.job.model, self.events.alert
        self.watch_inputs()
        if self.request.tables and isinstance(model, OwnOutput):
            self.claim(self.request.tables, "-tables")
        if (journal := self.journal) is None:
            return
        header = make_header()  # only now, since it reads all of a Python model's code
        if journal.header and not self.is_resuming:
            self._set_aside(journal)
        journal.begin(header, model.is_cheap, alert)
        journal.guard = self._watch.check
        if self.is_resuming:
            fingerprint.require_same(journal, self.job, header, start, alert)
            verify(journal, journal.samples, self.evaluator(start).aside, start.score)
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
        if isinstance(result.model, OwnOutput):
            printing = request.printing(optimised=optimised)
            warnings, correction = result.model.finish(points, result.fit.evaluation, printing)
            if correction:
                events.warn(correction[0], first=True)
                result.fit.evaluation = correction[1]
            for warning in warnings:
                events.warn(warning)
        in_full = bool(request.json or request.report or request.given is Given.PYTHON)
        if in_full or request.tables:
            self.tables = assessment.add_assessment(result, request, events)
            assessment.warn_of_stale_tables(request, result.model, set(self.tables), events.alert)
        self._watch.check()
        return result.as_json(events.warnings, region=in_full)

    def show_fit(self, json: dict[str, Any]) -> None:
        self.events.show([*fit_listings(json, _MOST_LISTED), *determinability_listings(json)])

    def publish(
        self,
        result: Result,
        json: dict[str, Any],
        rows: Sequence[Mapping[str, Any]],
        final: Path | None,
        more: Mapping[Path, str | bytes] | None = None,
        afterwards: Callable[[], None] = lambda: None,
    ) -> list[Path]:
        """Put every file in place, the final point last, and end the journal."""
        texts = {**(more or {}), **outputs.result_texts(self.request, json, rows, self.events.warn)}
        if final:
            texts[final] = outputs.final_text(result, self.comments, self.request.precision)
        with self.events.uninterrupted():
            with drafted({**self.tables, **texts}):
                if self.trace:
                    self.trace.publish()
            afterwards()
            if self.journal:
                self.journal.is_discarded = True
                partial_of(self.journal.output).unlink(missing_ok=True)
        return list(texts)
