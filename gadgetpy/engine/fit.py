"""One optimisation (`-l`), and evaluation without one (`-s`)."""

import contextlib
from dataclasses import replace
from pathlib import Path
from typing import Any

from gadgetpy.analysis.convergence import Checker
from gadgetpy.analysis.result import Result
from gadgetpy.analysis.summary import summarise
from gadgetpy.engine import archive, inputs, outputs
from gadgetpy.engine.events import Events, Progress
from gadgetpy.engine.fingerprint import header_of
from gadgetpy.engine.request import Request
from gadgetpy.engine.session import Session
from gadgetpy.engine.watch import InputChanged
from gadgetpy.errors import GadgetpyError, Interrupted
from gadgetpy.evaluation import Evaluation, as_given
from gadgetpy.formats.output import beside, is_stream
from gadgetpy.formats.text import format_number
from gadgetpy.models.capabilities import GuidesSearch
from gadgetpy.optimisers import optimiser_class, wide_descent
from gadgetpy.run.driver import Driver, Fit, Observer, Plan, Sequel
from gadgetpy.run.evaluator import Evaluator, ModelBroken
from gadgetpy.run.job import Job
from gadgetpy.run.journal import MAIN, Journal, Refusal, Sample
from gadgetpy.run.lock import require_unclaimed
from gadgetpy.run.partial_files import BestSoFar
from gadgetpy.run.replay import FitLog, verify

_AUTO_IS_THERE = (
    "With no -opt this is Hooke & Jeeves, as in Gadget; -opt auto usually finds a better fit sooner"
)


def optimise(request: Request, events: Events) -> dict[str, Any]:
    """Returns what `-json` holds."""
    with Session(request, events) as session:
        session.lock("-p")
        job = session.load()
        if len(job.points) > 1:
            events.warn(f"{job.origin}: starting from the first of its {len(job.points)} rows")
        job.use(job.chain)
        if job.model.can_ease and not job.chain_is_given:
            events.say(_AUTO_IS_THERE)
        session.hire()
        evaluator = session.evaluator()
        start = job.evaluate_start(evaluator)
        session.open_journal(lambda: header_of(request, job, None, start), start)
        journal = session.journal
        best = BestSoFar(job.parameters, session.comments, journal) if journal else None
        try:
            checker = Checker(job.model, evaluator)
            fit = _drive(session, evaluator, start, _plan(job, checker), best)
            convergence = checker.check(fit)
            if len(fit.stages) > len(job.chain):
                convergence = replace(convergence, continued_with=fit.stages[-1].optimiser.block)
            warnings: list[str] = []
            result = summarise(job.model, job.seed, fit, convergence, evaluator, warnings.append)
            if short := outputs.warning_if_short(result, request):
                events.warn(short, first=True)
            for warning in warnings:
                events.warn(warning)
            json = session.settle(result, fit.parameters.values[None], optimised=True)
            return _conclude(session, result, json, request.final)
        except (GadgetpyError, Interrupted, KeyboardInterrupt) as stop:
            if journal and best:
                _salvage(stop, session, journal, best)
            raise


def _plan(job: Job, checker: Checker) -> Plan:
    """Only the default chain is ever extended."""
    sequel = None
    if not job.chain_is_given and job.model.objective.has_residuals:
        sequel = Sequel(optimiser_class("levmar")(), checker.needs_levmar)
        if isinstance(job.model, GuidesSearch) and wide_descent() not in job.chain:
            sequel = Sequel(wide_descent(), lambda _: True)
    return Plan(job.chain, job.seed, job.state, sequel)


def _drive(
    session: Session, evaluator: Evaluator, start: Evaluation, plan: Plan, best: BestSoFar | None
) -> Fit:
    job, journal, events = session.job, session.journal, session.events
    saved = best.stored() if best and session.is_resuming else None
    if journal and saved and saved[1] is not None and not journal.samples:
        # A version 1 journal has no points, but its partial file has the best.
        verify(journal, [Sample(0, saved[0], saved[1], True)], evaluator.aside, start.score)
    session.begin(_counts(job))
    trace = session.open_trace(start, session.request.every)
    progress = session.enter_context(contextlib.closing(Progress(events, len(plan.chain))))
    observers: list[Observer] = [
        *filter(None, (best, progress if events.wants_progress else None, trace))
    ]
    if journal:
        log = FitLog(journal, MAIN, saved=saved[0] if saved else None)
        fit = log.run(job.model, evaluator, start, plan, observers)
        if log.restarted_at is not None:
            events.warn(
                f"this is no longer the identical run: after {log.restarted_at:,} evaluations it"
                " went on from the best journalled point, because the search asked for other"
                " points (as with another processor, library, release or budget)"
            )
    else:
        if trace:
            trace.caught_up()
        fit = Driver(job.model, evaluator, start, observers).run(plan)
    if trace:
        trace.add(fit.evaluations, fit.parameters.values, fit.evaluation)
    return fit


def _counts(job: Job) -> str:
    return f"{job.parameters.free.sum()} of {len(job.parameters.names)} parameters are free"


def _salvage(stop: BaseException, session: Session, journal: Journal, best: BestSoFar) -> None:
    """Save the best point of a run that is ending early, and say where it is."""
    if journal.is_discarded:
        return
    if isinstance(stop, ModelBroken) and stop.from_the_start:  # there is nothing to keep
        journal.is_discarded = True
        best.path.unlink(missing_ok=True)
        return
    with session.events.uninterrupted(), contextlib.suppress(GadgetpyError):
        best.save()
    if best.path.exists() and not isinstance(stop, Refusal | InputChanged):
        resume = f"{session.request.resume_word} continues the run"
        stop.args = (f"{str(stop) or 'stopped'}; the best point is in {best.path}, and {resume}",)


def _conclude(
    session: Session, result: Result, json: dict[str, Any], final: Path | None
) -> dict[str, Any]:
    session.publish(result, json, outputs.table_of(json), final)
    fit, events = result.fit, session.events
    session.show_fit(json)
    count = f"{fit.evaluations:,} evaluation{'s' * (fit.evaluations != 1)}"
    failures = f", of which {fit.failures:,} failed" if fit.failures else ""
    where = f"; the point is in {final}" if final else ""
    events.say("", f"Score {format_number(fit.evaluation.score)} after {count}{failures}{where}")
    return json


def simulate(request: Request, events: Events) -> dict[str, Any]:
    """It takes no lock, so that any number may run at once with the default `-p`."""
    request = inputs.for_simulation(request, events.warn)
    inputs.check_outputs(request)
    for flag, path in {**request.outputs, "-tables": request.tables}.items():
        if path and flag != "-p":
            require_unclaimed(path, flag)
    with Session(request, events) as session:
        job = session.load()
        session.hire()
        evaluator = session.evaluator()
        results = evaluator.aside(job.points)
        causes = [result.failure for result in results if result.failure is not None]
        # Gadget's outputs are how the cause of a NaN is found, so they are written all the same.
        written = list(map(as_given, results))
        usable = results if len(causes) < len(results) else written
        worked = max((i for i, row in enumerate(usable) if row.failure is None), default=None)
        if worked is None:
            raise job.fails_at_start(results[0])
        job.model.learn(written[worked])
        session.watch_inputs()
        session.begin(_counts(job))
        if trace := session.open_trace(written[worked]):
            for point, evaluation in zip(job.points, written, strict=True):
                trace.add(0, point, evaluation)  # Gadget numbers none of these
        fit = Fit(job.parameters.at(job.points[worked]), written[worked], len(results))
        fit.state = dict(job.state)
        fit.failures, fit.first_failure = len(causes), next(iter(causes), None)
        result = summarise(job.model, job.seed, fit, None, evaluator, events.warn)
        if len(results) > 1:
            result.sections["points"] = [
                {"row": number, "score": evaluation.score, "failure": evaluation.failure}
                for number, evaluation in enumerate(results, 1)
            ]
        json = session.settle(result, job.points, optimised=False)
        return _conclude(session, result, json, _final_of_simulation(request.final, events))


def _final_of_simulation(final: Path | None, events: Events) -> Path | None:
    if final is None or is_stream(final):
        return final
    journal = beside(final, ".journal")
    with contextlib.suppress(OSError):
        # An unfinished run's -p must not appear, or make would take that run for finished.
        if journal.stat().st_size:
            kept = f"so {final} is not written; -l -resume continues it"
            events.alert(f"{journal}: an unfinished run has this -p, {kept}")
            return None
    if copy := archive.keep_fit(final):
        events.alert(f"{final}: this run has no -l, and replaces a fit; that fit is now {copy}")
    return final
