"""A study from inputs to files: its journal, its refits, its progress and its outputs."""

import contextlib
import itertools
import math
from collections.abc import Iterable, Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from gadgetpy.engine import archive, outputs, receipt
from gadgetpy.engine.events import Events
from gadgetpy.engine.fingerprint import header_of, identity_of
from gadgetpy.engine.request import Request
from gadgetpy.engine.session import MOST_LISTED, Session
from gadgetpy.errors import GadgetpyError, Interrupted, listed
from gadgetpy.evaluation import Evaluation
from gadgetpy.formats.display import determinability_listings, fit_listings
from gadgetpy.formats.final import unfinished_comments
from gadgetpy.formats.journal import Header
from gadgetpy.formats.output import is_stream, write_files
from gadgetpy.formats.parameters import format_parameters
from gadgetpy.run.evaluator import Evaluator
from gadgetpy.run.job import Job
from gadgetpy.run.journal import agrees
from gadgetpy.run.parallel.refit_runner import RefitRunner
from gadgetpy.run.partial_files import partial_of
from gadgetpy.run.refits import Record, Task
from gadgetpy.studies.base import Context, Findings, Outputs, Study, Surroundings


def conduct(study: Study, request: Request, events: Events) -> dict[str, Any]:
    """Returns what `-json` holds."""
    with Session(request, events) as session:
        named = {flag: path for flag, path in request.outputs.items() if not is_stream(path)}
        session.lock(next((flag for flag in ("-p", "-csv", "-json") if flag in named), None))
        journal, earlier = session.journal, None
        if journal and request.resume and not session.is_resuming:
            earlier = receipt.find(journal.output)
        job = session.load(earlier.seed if earlier else None)
        runner = session.enter_context(RefitRunner(job.model, journal))
        start = job.evaluate_start(Evaluator(runner.backend, job.parameters))
        study.check(job, start)
        job.use(job.chain if job.chain_is_given else study.default_chain(job, start))
        header = header_of(request, job, study, start)
        identity = identity_of(request, study, header)
        if earlier and earlier.identity == identity and _still_holds(earlier, job, runner, start):
            return _repeat(study, earlier.result, events)
        files = [path for flag, path in request.outputs.items() if flag != "-log"]
        findings, refits = _run(study, session, runner, start, header, files)
        json = _result(study, session, findings, refits)

        def leave_receipt() -> None:
            if journal:
                own = receipt.Receipt(job.seed, start.score, identity, {}, json)
                receipt.leave(journal.output, own, [*files, *session.tables])

        written = session.publish(
            findings.result, json, findings.rows, request.final, findings.files, leave_receipt
        )
        own = [str(path) for path in written if path not in findings.files]
        _show(study, json, events, f"; wrote {', '.join(own)}" if own else "")
        return json


def _still_holds(
    earlier: receipt.Receipt, job: Job, runner: RefitRunner, start: Evaluation
) -> bool:
    """The model may read files that no fingerprint covers, so two of its scores are compared."""
    point = np.array([earlier.result["parameters"][name] for name in job.parameters.names])
    (now,) = Evaluator(runner.backend, job.parameters).aside(point[None])
    return agrees(earlier.start_score, start.score, 1.0) and all(
        agrees(then, now.components.get(name, math.nan), start.score)
        for name, then in earlier.result["components"].items()
    )


def _repeat(study: Study, json: dict[str, Any], events: Events) -> dict[str, Any]:
    for warning in json["warnings"]:
        events.warn(warning)
    _show(study, json, events, "; the study had finished, and its files are unchanged")
    return json


def _run(
    study: Study,
    session: Session,
    runner: RefitRunner,
    start: Evaluation,
    header: Header,
    files: list[Path],
) -> tuple[Findings, "_Refits"]:
    """The files of any folder of the study's own are added to `files`."""
    request, job, events, journal = session.request, session.job, session.events, session.journal

    def claim(folder: Path, own: Sequence[Path]) -> None:
        session.claim(folder, "-folder")
        files.extend(own)

    read = request.inputs(job.model)
    around = Surroundings(request.given, read, request.outputs, session.is_resuming, claim)
    study.check_files(job, start, around)
    runner.hire(job.chain, request.workers, request.scheduler, events.alert)
    evaluator = Evaluator(runner.backend, job.parameters, like=start)
    session.open_journal(header, evaluator, start)
    session.begin(f"{study.name} with {' '.join(f'[{stage.block}]' for stage in job.chain)}")
    refits = _Refits(study, session, runner)
    final_text = partial(outputs.final_text, comments=session.comments, precision=None)
    own = Outputs(around, session.comments, final_text, partial(_make_way, events))
    context = Context(
        job, evaluator, start, refits, runner.backend_for, events.warn, events.say, own
    )
    try:
        findings = study.run(context)
    except (Interrupted, KeyboardInterrupt) as stop:
        if journal:
            resume = f"{request.resume_word} continues after {refits.finished} finished refits"
            stop.args = (f"{str(stop) or 'stopped'}; {resume}",)
        raise
    except GadgetpyError:
        if journal and not session.is_resuming and job.model.is_cheap and refits.finished <= 1:
            journal.discard()  # there is nothing worth keeping
        raise
    _warn_of_resuming(session, runner)
    return findings, refits


def _make_way(events: Events, texts: Mapping[Path, str | bytes], outdated: Iterable[Path]) -> None:
    if shelf := archive.make_way(texts, outdated):
        moved = listed(sorted(path.name for path in shelf.iterdir()))
        events.alert(f"{shelf}: the earlier {moved} are now here")


class _Refits:
    """Runs tasks in order of number, or takes their records from the journal."""

    def __init__(self, study: Study, session: Session, runner: RefitRunner) -> None:
        self._title, self._session, self._runner = study.name, session, runner
        self._numbers = itertools.count(1)
        self.finished = self.failed_evaluations = 0
        self.first_failure: str | None = None
        self._partial: Path | None = None
        self._best = math.inf
        journal = session.journal
        if study.finds_the_fit and journal and journal.output == session.request.final:
            self._partial = partial_of(journal.output)

    def __call__(self, tasks: Sequence[Task]) -> list[Record]:
        journal, events = self._session.journal, self._session.events
        numbered = [(next(self._numbers), task) for task in tasks]
        stored = {n: found for n, _ in numbered if journal and (found := journal.record_of(n))}
        earlier = [(n, Record.from_json(found)) for n, found in stored.items()]
        new = self._runner.run([(n, task) for n, task in numbered if n not in stored])
        records: dict[int, Record] = {}
        with contextlib.closing(events.meter(self._title, len(tasks), "fits")) as meter:
            for number, record in itertools.chain(earlier, new):
                if journal and number not in stored:
                    journal.add_refit(number, record.as_json(with_course=True), numbered[-1][0])
                records[number] = record
                self.finished += 1
                self._save_if_best(record)
                meter.update(len(records))
        if journal:
            journal.flush()
        ordered = [records[number] for number, _ in numbered]
        for record in ordered:
            self.failed_evaluations += record.failed_evaluations
            self.first_failure = self.first_failure or record.first_failure
        return ordered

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


def _result(study: Study, session: Session, findings: Findings, refits: _Refits) -> dict[str, Any]:
    result, events, request = findings.result, session.events, session.request
    if short := outputs.warning_if_short(result, request, findings.remedy):
        events.warn(short, first=True)
    spent = {
        "evaluations": sum(record.evaluations for record in findings.records),
        "failed_evaluations": refits.failed_evaluations,
    }
    # A built-in model's failures are routine, and the main fit's have a warning of their own.
    if not result.model.is_cheap and refits.failed_evaluations > result.fit.failures:
        count = f"{refits.failed_evaluations:,} evaluations failed in the study's fits"
        events.warn(f"{count}; the first: {refits.first_failure}")
    found = findings.found | spent | {"notes": findings.notes, "rows": findings.rows}
    result.sections |= {"study": study.name, study.name: found}
    json = session.settle(result, result.fit.parameters.values[None], optimised=True)
    _fill_trace(session, findings)
    return json


def _show(study: Study, json: dict[str, Any], events: Events, ending: str) -> None:
    if study.shows_the_fit:
        events.show([*fit_listings(json, MOST_LISTED), *determinability_listings(json)])
    events.show(study.listings(json))
    events.say("", *json[study.name]["notes"], study.tally_note(json) + ending)


def _fill_trace(session: Session, findings: Findings) -> None:
    """A row for each refit's final point, and last the fit's."""
    fit, records = findings.result.fit, findings.records
    if trace := session.open_trace(fit.evaluation):
        for number, record in enumerate(records, 1):
            if not record.failure and record.components.keys() == fit.evaluation.components.keys():
                trace.add(number, record.point, Evaluation(record.merit, record.components))
        trace.add(len(records) + 1, fit.parameters.values, fit.evaluation)
