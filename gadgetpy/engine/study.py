"""A study from inputs to files: its journal, its refits, its progress and its outputs."""

import contextlib
import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from gadgetpy.analysis.result import Result
from gadgetpy.engine import archive, outputs, receipt
from gadgetpy.engine.events import Events
from gadgetpy.engine.fingerprint import header_of, identity_of
from gadgetpy.engine.request import Request
from gadgetpy.engine.session import Session
from gadgetpy.errors import GadgetpyError, Interrupted
from gadgetpy.evaluation import Evaluation
from gadgetpy.formats.final import unfinished_comments
from gadgetpy.formats.journal import Header
from gadgetpy.formats.output import check_folder, is_stream, write_files, writing
from gadgetpy.formats.parameters import format_parameters
from gadgetpy.models.capabilities import OwnOutput
from gadgetpy.run.parallel.refit_runner import RefitRunner
from gadgetpy.run.partial_files import partial_of
from gadgetpy.run.refits import Record, Task
from gadgetpy.studies.base import Context, Findings, Outputs, Study, Surroundings


def conduct(study: Study, request: Request, events: Events) -> dict[str, Any]:
    """Returns what `-json` holds."""
    own = study.outputs(request.given)
    tables = own.pop("tables", None)
    request = replace(request.with_outputs(own), table_model=study.table_model)
    with _folders_for(own.values()), Session(request, events) as session:
        session.lock("-p", "-csv", "-json")
        journal, earlier = session.journal, None
        if journal and request.resume and not session.is_resuming:
            earlier = receipt.find(journal.output)
        job = session.load(earlier.seed if earlier else None)
        if tables and isinstance(job.model, OwnOutput):
            request = session.request = request.with_outputs({"tables": tables})
        start = job.evaluate_start(session.evaluator())
        study.check(job, start)
        job.use(job.chain if job.chain_is_given else study.default_chain(job, start))
        header = header_of(request, job, study, start)
        identity = identity_of(request, study, header)
        if earlier and earlier.holds(identity, start, session.evaluator(start)):
            json, ending = earlier.result, "; the study had finished, and its files are unchanged"
            for warning in json["warnings"]:
                events.warn(warning)
        else:
            run = _StudyRun(study, session)
            json, ending = run.conclude(run.findings(header, start), identity, start)
        if study.shows_the_fit:
            session.show_fit(json)
        events.show(study.listings(json))
        events.say("", *json[study.name]["notes"], study.tally_note(json) + ending)
        if doubts := study.doubts(json):
            events.say("", "Before you rely on it:", *(f"- {doubt}" for doubt in doubts))
        return json


@contextlib.contextmanager
def _folders_for(files: Iterable[Path]) -> Iterator[None]:
    """A folder that is made here, and stays empty, is removed."""
    made = {path.parent for path in files if not path.parent.is_dir()}
    for folder in made:
        check_folder(folder, "-folder")
        with writing(folder):
            folder.mkdir(parents=True, exist_ok=True)
    try:
        yield
    finally:
        for folder in made:
            with contextlib.suppress(OSError):
                folder.rmdir()


class _StudyRun:
    def __init__(self, study: Study, session: Session) -> None:
        self._study, self._session = study, session
        self._runner = RefitRunner(session.workers, session.job.chain, session.journal)
        self._records: dict[int, Record] = {}
        """By number, those of every refit so far."""
        self._best = math.inf
        self._files = [path for flag, path in session.request.outputs.items() if flag != "-log"]

    def findings(self, header: Header, start: Evaluation) -> Findings:
        study, session = self._study, self._session
        request, job, events = session.request, session.job, session.events
        read, journal = request.inputs(job.model), session.journal
        around = Surroundings(
            request.given, read, request.outputs, session.is_resuming, self._claim
        )
        study.check_files(job, start, around)
        session.hire(self._runner.whole)
        session.open_journal(lambda: header, start)
        session.begin(f"{study.name} with {' '.join(f'[{stage.block}]' for stage in job.chain)}")
        final_text = partial(outputs.final_text, comments=session.comments, precision=None)
        make_way = partial(archive.make_way, alert=events.alert)
        own = Outputs(around, session.comments, final_text, make_way)
        fitting = session.evaluator(start), start, self._refit, session.workers.backend_for
        try:
            return study.run(Context(job, *fitting, events.warn, events.say, own))
        except (Interrupted, KeyboardInterrupt) as stop:
            if journal:
                after = f"continues after {len(self._records)} finished refits"
                stop.args = (f"{str(stop) or 'stopped'}; {request.resume_word} {after}",)
            raise
        except GadgetpyError:
            if journal and not session.is_resuming and job.model.is_cheap:
                journal.is_discarded = len(self._records) <= 1  # there is nothing worth keeping
            raise

    def _claim(self, folder: Path, files: Sequence[Path]) -> None:
        self._session.claim(folder, "-folder")
        self._files += files

    def _refit(self, tasks: Sequence[Task]) -> list[Record]:
        records, earlier = self._records, len(self._records)
        meter = self._session.events.meter(self._study.name, len(tasks), "fits")
        with contextlib.closing(meter):
            for number, record in self._runner.run(tasks):
                records[number] = record
                self._save_if_best(record)
                meter.update(len(records) - earlier)
        return [records[number + 1] for number in range(earlier, len(records))]

    def _save_if_best(self, record: Record) -> None:
        session, final = self._session, self._session.request.final
        is_kept = self._study.finds_the_fit and final and not is_stream(final)
        if is_kept and final and record.score is not None and record.score < self._best:
            self._best = record.score
            comments = session.comments + unfinished_comments(record.evaluations, record.score)
            point = session.job.parameters.at(record.point)
            write_files({partial_of(final): format_parameters(point, comments)})

    def conclude(
        self, findings: Findings, identity: str, start: Evaluation
    ) -> tuple[dict[str, Any], str]:
        """Write the files. Returns what `-json` holds, and words that name them."""
        session, name, result = self._session, self._study.name, findings.result
        self._warn_of_resuming()
        if short := outputs.warning_if_short(result, session.request, findings.remedy):
            session.events.warn(short, first=True)
        found = findings.found | {
            "evaluations": sum(record.evaluations for record in findings.records),
            "failed_evaluations": self._count_failures(result),
            "notes": findings.notes,
            "rows": findings.rows,
        }
        result.sections |= {"study": name, name: found}
        json = session.settle(result, result.fit.parameters.values[None], optimised=True)
        if (doubts := self._study.doubts(json)) is not None:
            json[name]["doubts"] = doubts
        _fill_trace(session, findings)

        def leave_receipt() -> None:
            if session.journal:
                own = receipt.Receipt(session.job.seed, start.score, identity, {}, json)
                own.leave(session.journal.output, [*self._files, *session.tables])

        final, files = session.request.final, findings.files
        written = session.publish(result, json, findings.rows, final, files, leave_receipt)
        named = [str(path) for path in written if path not in files]
        return json, f"; wrote {', '.join(named)}" if named else ""

    def _count_failures(self, result: Result) -> int:
        records = [self._records[number] for number in sorted(self._records)]
        count = sum(record.failed_evaluations for record in records)
        # A built-in model's failures are routine, and the main fit's have a warning of their own.
        if not result.model.is_cheap and count > result.fit.failures:
            first = next(record.first_failure for record in records if record.first_failure)
            failed = f"{count:,} evaluations failed in the study's fits"
            self._session.events.warn(f"{failed}; the first: {first}")
        return count

    def _warn_of_resuming(self) -> None:
        session, causes = self._session, []
        stored = session.journal.header if session.journal else None
        if restarts := self._runner.restarts:
            causes.append(f"{restarts} of its fits went on from their best journalled points")
        if stored and stored.budgets and [*stored.budgets] != [s.budget for s in session.job.chain]:
            causes.append("the refits that had finished keep their earlier budgets")
        if causes:
            session.events.warn(f"this is no longer the identical study: {', and '.join(causes)}")


def _fill_trace(session: Session, findings: Findings) -> None:
    """A row for each refit's final point, and last the fit's."""
    fit, records = findings.result.fit, findings.records
    if trace := session.open_trace(fit.evaluation):
        for number, record in enumerate(records, 1):
            if not record.failure and record.components.keys() == fit.evaluation.components.keys():
                trace.add(number, record.point, Evaluation(record.merit, record.components))
        trace.add(len(records) + 1, fit.parameters.values, fit.evaluation)
