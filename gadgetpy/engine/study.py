"""A study from inputs to files: its journal, its refits, its progress and its outputs."""

import contextlib
import itertools
import math
from collections.abc import Iterable, Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any

from gadgetpy.engine import archive, outputs
from gadgetpy.engine.events import Events
from gadgetpy.engine.fingerprint import fingerprint
from gadgetpy.engine.request import Request
from gadgetpy.engine.session import MOST_LISTED, Session
from gadgetpy.errors import GadgetpyError, Interrupted, listed
from gadgetpy.evaluation import Evaluation
from gadgetpy.formats.display import determinability_listings, fit_listings
from gadgetpy.formats.final import unfinished_comments
from gadgetpy.formats.journal import format_note
from gadgetpy.formats.output import is_stream, write_files
from gadgetpy.formats.parameters import format_parameters
from gadgetpy.keywords import fingerprinted
from gadgetpy.run.evaluator import Evaluator
from gadgetpy.run.job import Job
from gadgetpy.run.parallel.refit_runner import RefitRunner
from gadgetpy.run.partial_files import partial_of
from gadgetpy.run.refits import Record, Task
from gadgetpy.studies.base import Context, Findings, Outputs, Study, Surroundings


def conduct(study: Study, request: Request, events: Events) -> dict[str, Any]:
    """Returns what `-json` holds."""
    with Session(request, events) as session:
        files = (p for p in (request.final, request.csv, request.json) if p and not is_stream(p))
        job = session.load(next(files, None))
        runner = session.enter_context(RefitRunner(job.model, session.journal))
        start = job.evaluate_start(Evaluator(runner.backend, job.parameters))
        study.check(job, start)
        around = surroundings(request, job, session.is_resuming)
        study.check_files(job, start, around)
        job.use(job.chain if job.chain_is_given else study.default_chain(job, start))
        runner.hire(job.chain, request.workers, request.scheduler, events.alert)
        evaluator = Evaluator(runner.backend, job.parameters, like=start)
        flags = fingerprint([(name, getattr(study, name)) for name in sorted(fingerprinted(study))])
        session.open_journal(study.name, evaluator, start, {"flags": flags})
        chain = " ".join(f"[{optimiser.block}]" for optimiser in job.chain)
        session.begin(f"{study.name} with {chain}")
        refits = _Refits(study, session, runner)
        final_text = partial(outputs.final_text, comments=session.comments, precision=None)
        own = Outputs(around, session.comments, final_text, partial(_make_way, events))
        context = Context(
            job, evaluator, start, refits, runner.backend_for, events.warn, events.say, own
        )
        try:
            findings = study.run(context)
        except (Interrupted, KeyboardInterrupt) as stop:
            if session.journal:
                resume = f"{request.resume_word} continues after {refits.finished} finished refits"
                stop.args = (f"{str(stop) or 'stopped'}; {resume}",)
            raise
        except GadgetpyError:
            is_cheap = job.model.is_cheap
            if session.journal and not session.is_resuming and is_cheap and refits.finished <= 1:
                session.journal.discard()  # there is nothing worth keeping
            raise
        _warn_of_resuming(session, runner)
        return _conclude(study, session, findings)


def surroundings(request: Request, job: Job, is_resuming: bool) -> Surroundings:
    read = [request.main or Path("main"), request.parameters, request.optinfo, *request.more]
    paths = [*job.model.files, *(request.folder / p for p in read if isinstance(p, Path))]
    return Surroundings(request.given, paths, request.outputs, is_resuming)


def _make_way(events: Events, texts: Mapping[Path, str | bytes], outdated: Iterable[Path]) -> None:
    if shelf := archive.make_way(texts, outdated):
        moved = listed(sorted(path.name for path in shelf.iterdir()))
        events.alert(f"{shelf}: the earlier {moved} are now here")


class _Refits:
    """Runs tasks in order of number, or takes their records from the journal."""

    def __init__(self, study: Study, session: Session, runner: RefitRunner) -> None:
        self._title, self._session, self._runner = study.name, session, runner
        self._numbers = itertools.count(1)
        self.finished = 0
        self._partial: Path | None = None
        self._best = math.inf
        journal = session.journal
        if study.finds_the_fit and journal and journal.output == session.request.final:
            self._partial = partial_of(journal.output)

    def __call__(self, tasks: Sequence[Task]) -> list[Record]:
        journal, events = self._session.journal, self._session.events
        numbered = [(next(self._numbers), task) for task in tasks]
        stored = journal.refits if journal else {}
        earlier = [(n, Record.from_json(stored[n])) for n, _ in numbered if n in stored]
        new = self._runner.run([(n, task) for n, task in numbered if n not in stored])
        records: dict[int, Record] = {}
        with contextlib.closing(events.meter(self._title, len(tasks), "fits")) as meter:
            for number, record in itertools.chain(earlier, new):
                if journal and number not in stored:
                    note = {"refit": number, "record": record.as_json(with_course=True)}
                    journal.append(None, format_note(note))
                records[number] = record
                self.finished += 1
                self._save_if_best(record)
                meter.update(len(records))
        if journal:
            journal.flush()
        return [records[number] for number, _ in numbered]

    def _save_if_best(self, record: Record) -> None:
        if self._partial and record.score is not None and record.score < self._best:
            session, self._best = self._session, record.score
            comments = session.comments + unfinished_comments(record.evaluations, record.score)
            point = session.job.parameters.at(record.point)
            write_files({self._partial: format_parameters(point, comments)})


def _warn_of_resuming(session: Session, runner: RefitRunner) -> None:
    stored = session.journal.header if session.journal else None
    causes = []
    if runner.restarts:
        causes.append(f"{runner.restarts} of its fits went on from their best journalled points")
    if stored and stored.budgets and [*stored.budgets] != [s.budget for s in session.job.chain]:
        causes.append("the refits that had finished keep their earlier budgets")
    if causes:
        session.events.warn(f"this is no longer the identical study: {', and '.join(causes)}")


def _conclude(study: Study, session: Session, findings: Findings) -> dict[str, Any]:
    result, events, request = findings.result, session.events, session.request
    if short := outputs.warning_if_short(result, request, findings.remedy):
        events.warn(short, first=True)
    spent = {"evaluations": sum(record.evaluations for record in findings.records)}
    found = findings.found | spent | {"notes": findings.notes, "rows": findings.rows}
    result.sections |= {"study": study.name, study.name: found}
    json = session.settle(result, result.fit.parameters.values[None], optimised=True)
    _fill_trace(session, findings)
    written = session.publish(result, json, findings.rows, request.final, findings.files)
    if study.shows_the_fit:
        events.show([*fit_listings(json, MOST_LISTED), *determinability_listings(json)])
    events.show(study.listings(json))
    own = [str(path) for path in written if path not in findings.files]
    wrote = f"; wrote {', '.join(own)}" if own else ""
    events.say("", *findings.notes, study.tally_note(json) + wrote)
    return json


def _fill_trace(session: Session, findings: Findings) -> None:
    """A row for each refit's final point, and last the fit's."""
    fit, records = findings.result.fit, findings.records
    if trace := session.open_trace(fit.evaluation):
        for number, record in enumerate(records, 1):
            if not record.failure and record.components.keys() == fit.evaluation.components.keys():
                trace.add(number, record.point, Evaluation(record.merit, record.components))
        trace.add(len(records) + 1, fit.parameters.values, fit.evaluation)
