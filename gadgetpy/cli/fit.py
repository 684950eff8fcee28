"""`-l`, `-s` and `-check`."""

import contextlib
from collections.abc import Sequence

import numpy as np

from gadgetpy.analysis.summary import Result, summarise
from gadgetpy.cli import inputs
from gadgetpy.cli.console import Console
from gadgetpy.cli.flags import Flags
from gadgetpy.cli.progress import Progress
from gadgetpy.cli.results import MOST_LISTED, final_text, result_texts, show
from gadgetpy.cli.signals import Interrupted, uninterrupted
from gadgetpy.errors import GadgetpyError
from gadgetpy.evaluation import Evaluation
from gadgetpy.formats.display import fit_listings
from gadgetpy.formats.output import comment, drafted, is_stream
from gadgetpy.formats.parameters import format_parameters
from gadgetpy.formats.text import format_number
from gadgetpy.keywords import values_of
from gadgetpy.models.base import Placement
from gadgetpy.models.capabilities import Printing, finish
from gadgetpy.run.backends import open_backend, worker_for
from gadgetpy.run.driver import Driver, Fit, Observer, check_chain
from gadgetpy.run.evaluator import Evaluator, ModelBroken
from gadgetpy.run.files import BestSoFar, Trace
from gadgetpy.run.job import Job
from gadgetpy.run.journal import Journal


class _Run(contextlib.ExitStack):
    """What `-l` and `-s` share: the lock, the job, the evaluator, and the writing of results."""

    def prepare(self, flags: Flags, console: Console) -> None:
        assert flags.final is not None
        self.flags, self.console, self.final = flags, console, flags.final
        self.trace: Trace | None = None
        self.journal = None if is_stream(self.final) else Journal(self.final)
        if self.journal:
            self.callback(self.journal.close)
            if flags.optimise:
                inputs.refuse_unfinished(self.journal, flags)
        self.job = inputs.load_job(flags, console, self.journal if flags.optimise else None)
        self.comments = inputs.header_comments(self.job)
        backend = self.enter_context(open_backend(self.job.model, flags.workers, flags.scheduler))
        self.evaluator = Evaluator(backend, self.job.parameters)

    def begin(self, start: Evaluation) -> None:
        """The input is good, so from here on files may be written."""
        flags, job = self.flags, self.job
        self.console.open_log(flags.log, append=flags.resume)
        counts = f"{job.parameters.free.sum()} of {len(job.parameters.names)} parameters are free"
        self.console.say(*inputs.introduction(job, counts))
        if flags.trace:
            self.trace = Trace(
                flags.trace, job, start, self.comments, flags.every or 1, flags.precision
            )
            self.callback(self.trace.close)

    def conclude(self, fit: Fit, printing: Printing, extra: Result | None = None) -> None:
        flags, job, console = self.flags, self.job, self.console
        in_full = bool(flags.json or flags.report)
        result = summarise(job, fit, self.evaluator, console.warn, region=in_full) | (extra or {})
        points = fit.parameters.values[None] if fit.stages else job.points
        for warning in finish(job.model, job.parameters, points, fit.evaluation.score, printing):
            console.warn(warning)
        result["warnings"] = console.warnings
        texts = result_texts(flags, result, _table_of(result), job.model.description, console.warn)
        # An unfinished run's -p must not appear, or make would take that run for finished.
        writes_final = bool(fit.stages) or not (self.journal and self.journal.header)
        if writes_final:
            texts[self.final] = final_text(fit, self.comments, flags.precision)  # it appears last
        with uninterrupted():
            with drafted(texts):
                if self.trace:
                    self.trace.publish()
            if self.journal and fit.stages:
                self.journal.discard()
                self.journal.path.with_suffix(".partial").unlink(missing_ok=True)
        show(console, fit_listings(result, MOST_LISTED))
        count = f"{fit.evaluations:,} evaluation{'s' * (fit.evaluations != 1)}"
        failures = f", of which {fit.failures:,} failed" if fit.failures else ""
        score = format_number(fit.evaluation.score)
        where = f"; the point is in {self.final}" if writes_final else ""
        console.say("", f"Score {score} after {count}{failures}{where}")


def _table_of(result: Result) -> Sequence[Result]:
    """What `-csv` holds: every row's score, else the model's own table, else the parameters."""
    if rows := result.get("points") or result.get("years") or result.get("rows"):
        return list(rows)
    return [
        {"parameter": name, "value": value, "standard_error": result["standard_errors"].get(name)}
        for name, value in result["parameters"].items()
    ]


def optimise(flags: Flags, console: Console) -> None:
    with _Run() as run:
        run.prepare(flags, console)
        job, journal, evaluator = run.job, run.journal, run.evaluator
        if len(job.points) > 1:
            console.warn(f"{job.origin}: starting from the first of its {len(job.points)} rows")
        start = job.evaluate_start(evaluator)
        observers: list[Observer] = []
        best = None
        if journal:
            cheap = job.model.placement is Placement.INLINE
            start = journal.start(job.fingerprints(), start, 0.25 if cheap else 0.0)
            evaluator.backend = journal.before(evaluator.backend)
            best = BestSoFar(run.final, job.parameters, run.comments, journal)
            observers += [journal, best]
        try:
            run.begin(start)
            if journal and journal.replaying:
                console.say(f"Resuming from {journal.path}")
            progress = run.enter_context(contextlib.closing(Progress(console)))
            observers += [progress, *filter(None, [run.trace])]
            fit = Driver(job.model, evaluator, start, observers).run(job.chain, job.seed, job.state)
            if run.trace:
                run.trace.add(fit.evaluations, fit.parameters.values, fit.evaluation)
            run.conclude(fit, Printing(flags.force_print, flags.print_initial, flags.print_final))
        except (GadgetpyError, Interrupted) as stop:
            _salvage(stop, journal, best)
            raise


def _salvage(
    stop: GadgetpyError | Interrupted, journal: Journal | None, best: BestSoFar | None
) -> None:
    """Save the best point of a run that is ending early, and say where it is."""
    if journal is None or best is None or journal.is_discarded:
        return
    if isinstance(stop, ModelBroken) and stop.from_the_start:  # there is nothing to keep
        journal.discard()
        best.path.unlink(missing_ok=True)
        return
    with uninterrupted(), contextlib.suppress(GadgetpyError):
        best.save()
    if best.path.exists() and not journal.replaying:
        stop.args = (f"{stop}; the best point is in {best.path}, and -resume continues the run",)


def simulate(flags: Flags, console: Console) -> None:
    with _Run() as run:
        run.prepare(flags, console)
        job = run.job
        if run.journal and run.journal.header:
            kept = f"so {run.final} is not written; -resume continues it"
            console.warn(f"{run.journal.path}: an unfinished run has this -p, {kept}")
        results = run.evaluator.aside(job.points)
        causes = [result.failure for result in results if result.failure is not None]
        if len(causes) == len(results):
            raise job.fails_at_start(results[0])
        worked = max(i for i, result in enumerate(results) if result.failure is None)
        run.begin(results[worked])
        if run.trace:
            for point, result in zip(job.points, results, strict=True):
                run.trace.add(0, point, result)  # Gadget numbers none of these
        fit = Fit(job.parameters.at(job.points[worked]), results[worked], len(results))
        fit.state = dict(job.state)
        fit.failures, fit.first_failure = len(causes), next(iter(causes), None)
        rows = [
            {"row": number, "score": result.score, "failure": result.failure}
            for number, result in enumerate(results, 1)
        ]
        printing = Printing(not flags.no_print, flags.print_initial, flags.print_final)
        run.conclude(fit, printing, {"points": rows} if len(rows) > 1 else None)


def check(flags: Flags, console: Console) -> None:
    job = inputs.load_job(flags, console)
    _check_start(job, optimising=not flags.simulate)
    lines = [comment(text) for text in (f"Model: {job.model.description}", *job.model.facts())]
    lines.append(f"seed {job.seed}")
    for optimiser in job.chain:
        lines.append(f"[{optimiser.block}]")
        for name, value in values_of(optimiser).items():
            lines.append(f"{name:<12}{value if isinstance(value, str) else format_number(value)}")
    console.say(*lines, "", format_parameters(job.parameters, []), "All input is valid.")


def _check_start(job: Job, optimising: bool) -> None:
    """Only a built-in model is evaluated: the user's own may be slow, or write files."""
    model = job.model
    start = Evaluation(0.0, {}, None if model.placement is Placement.EXTERNAL else np.zeros(1))
    if model.placement in (Placement.INLINE, Placement.PARALLEL):
        start = model.evaluate(job.parameters.values[None])[0]
        if start.failure is not None:
            raise job.fails_at_start(start)
    else:
        with contextlib.closing(worker_for(model, parallel=False)) as worker:
            worker.open()
    if optimising:
        job.require_free()
        check_chain(job.chain, model, start)
