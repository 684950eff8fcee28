"""Running a study: the fit that it starts from, its refits and their journal, and its files."""

import contextlib
import itertools
from collections import deque
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from gadgetpy.analysis.refits import Record, Refit, Refitter, Runner, Task, open_runner, require
from gadgetpy.analysis.study import Context, Findings
from gadgetpy.analysis.summary import Result, summarise
from gadgetpy.cli import inputs
from gadgetpy.cli.console import Console
from gadgetpy.cli.fit import check
from gadgetpy.cli.flags import Flags
from gadgetpy.cli.progress import Meter
from gadgetpy.cli.results import MOST_LISTED, final_text, result_texts, show
from gadgetpy.cli.signals import Interrupted, uninterrupted
from gadgetpy.cli.studies import STUDIES, study_module
from gadgetpy.errors import GadgetpyError
from gadgetpy.evaluation import Evaluation
from gadgetpy.formats.display import fit_listings
from gadgetpy.formats.final import unfinished_comments
from gadgetpy.formats.output import banner, beside, drafted, is_stream, write_files
from gadgetpy.formats.parameters import format_parameters
from gadgetpy.models.base import Printing, digest
from gadgetpy.optimisers import optimiser_class
from gadgetpy.optimisers.search import Stop
from gadgetpy.run.backends import open_backend
from gadgetpy.run.driver import Fit, Stage
from gadgetpy.run.evaluator import Evaluator
from gadgetpy.run.files import Trace
from gadgetpy.run.job import Job
from gadgetpy.run.studyjournal import StudyJournal


def run_study(name: str, flags: Flags, options: dict[str, Any], console: Console) -> None:
    is_multistart = name == "multistart"
    flags = replace(
        flags,
        csv=flags.csv or Path(f"{name}.csv"),
        json=flags.json or Path(f"{name}.json"),
        final=flags.final or (inputs.DEFAULT_FINAL if is_multistart else None),
    )
    inputs.check_outputs(flags)
    if flags.check:
        check(flags, console)
        return
    with contextlib.ExitStack() as stack:
        journal = None
        if anchor := next(
            (p for p in (flags.final, flags.csv, flags.json) if p and not is_stream(p)), None
        ):
            journal = stack.enter_context(contextlib.closing(StudyJournal(anchor, name)))
            inputs.refuse_unfinished(journal, flags)
        job = inputs.load_job(flags, console, journal)
        evaluator = Evaluator(stack.enter_context(open_backend(job.model)), job.parameters)
        start = _prepare(name, job, evaluator, flags, options)
        runner = stack.enter_context(
            open_runner(Refitter(job.model, job.chain), flags.workers, flags.scheduler)
        )
        refits = _Refits(
            name, job, runner, console, journal, flags.final if is_multistart else None
        )
        own = digest([repr(sorted(options.items())).encode()])
        refits.resume(
            job.fingerprints() | {"flags": own, "score at the start": f"{start.score:.9g}"}
        )
        console.open_log(flags.log, append=flags.resume)
        chain = " ".join(f"[{optimiser.block}]" for optimiser in job.chain)
        console.say(
            banner(),
            f"Model: {job.model.description}",
            *job.model.facts(),
            f"{name} with {chain}; seed {job.seed}",
        )
        try:
            context = Context(job, evaluator, refits, console.warn)
            fit, result, findings = _investigate(
                name, context, options, given=bool(flags.parameters)
            )
        except Interrupted as stop:
            stop.args = (
                f"{stop}; -resume continues from the {refits.done} refits that are finished",
            )
            raise
        except GadgetpyError:
            if journal and refits.done <= 1 and not refits.resumed:  # there is nothing to keep
                journal.discard()
            raise
        _conclude(name, job, flags, console, fit, result, findings, start)
        if journal:
            journal.discard()
        if is_multistart and flags.final and not is_stream(flags.final):
            beside(flags.final, ".partial").unlink(missing_ok=True)


def _prepare(
    name: str, job: Job, evaluator: Evaluator, flags: Flags, options: dict[str, Any]
) -> Evaluation:
    """Check all that can be checked, and without `-opt` choose the chain that suits the model."""
    model, needs = job.model, STUDIES[name].needs
    if needs in ("pellatomlinson", "effort"):
        require(model.kind == "pellatomlinson", name, "a Pella-Tomlinson model", model)
    start = job.evaluate_start(evaluator)
    require(
        needs != "residuals" or start.residuals is not None,
        name,
        "a model that gives residuals",
        model,
    )
    require(
        needs != "effort" or "collapse" not in start.components,
        name,
        "a model conditioned on effort",
        model,
    )
    if name == "profile":
        study_module(name).chosen_names(job.parameters, options["parameter"], bool(options["span"]))
    if not flags.optinfo:
        job.chain = [optimiser_class("auto" if start.residuals is None else "levmar")()]
    return start


class _Refits:
    """Runs batches of tasks, answering from the journal for as long as it can."""

    def __init__(
        self,
        name: str,
        job: Job,
        runner: Runner,
        console: Console,
        journal: StudyJournal | None,
        final: Path | None,
    ) -> None:
        self._name, self._job, self._runner, self._console, self._journal = (
            name,
            job,
            runner,
            console,
            journal,
        )
        self._partial = beside(final, ".partial") if final and not is_stream(final) else None
        self._stored: deque[Record] = deque()
        self._best = np.inf
        self.done = 0
        self.resumed = False

    def resume(self, fingerprints: dict[str, str]) -> None:
        if self._journal:
            self._stored = self._journal.start(fingerprints)
            self.resumed = bool(self._stored)

    def __call__(self, tasks: Sequence[Task]) -> list[Record]:
        records: list[Record] = []
        stored = [self._stored.popleft() for _ in tasks[: len(self._stored)]]
        with contextlib.closing(Meter(self._console, self._name, len(tasks), "fits")) as meter:
            for record in itertools.chain(stored, self._runner(tasks[len(stored) :])):
                if self._journal and len(records) >= len(stored):
                    self._journal.add(record)
                records.append(record)
                self.done += 1
                self._save_if_best(record)
                meter.update(len(records))
        return records

    def _save_if_best(self, record: Record) -> None:
        if self._partial and record["score"] is not None and record["score"] < self._best:
            self._best = record["score"]
            point = self._job.parameters.at(np.array(list(record["parameters"].values())))
            comments = [
                *inputs.header_comments(self._job, banner()),
                *unfinished_comments(record["evaluations"], self._best),
            ]
            write_files({self._partial: format_parameters(point, comments)})


def _investigate(
    name: str, context: Context, options: dict[str, Any], given: bool
) -> tuple[Fit, Result, Findings]:
    job, study = context.job, getattr(study_module(name), name)

    def described(record: Record | None) -> tuple[Fit, Result]:
        fit = _fit_of(record, context)
        return fit, summarise(job, fit, context.evaluator, context.warn)

    if name == "multistart":
        findings = study(context, **options)
        return *described(findings.best), findings
    # The truth of a simulation, and the centre of slices, are `-i` as it stands.
    as_given = given and (name == "montecarlo" or options.get("slices"))
    fit, result = described(
        None if as_given else context.refit([Refit(job.parameters, job.seed)])[0]
    )
    if name == "montecarlo":
        return fit, result, study(context, fit.parameters, **options)
    return fit, result, study(context, fit, result, **options)


def _fit_of(record: Record | None, context: Context) -> Fit:
    """A refit's record as a fit, or with none the starting point."""
    estimate, stages = context.job.parameters, []
    if record is not None:
        if record["score"] is None:
            raise GadgetpyError(f"{context.job.origin}: the first fit failed: {record['failure']}")
        estimate = estimate.at(np.array(list(record["parameters"].values())))
        for optimiser, (count, score, stop, notes) in zip(
            context.job.chain, record["stages"], strict=True
        ):
            stages.append(Stage(optimiser, count, score, Stop(stop), notes))
    evaluation = context.evaluator.aside(estimate.values[None])[0]
    if evaluation.failure is not None:
        raise GadgetpyError(
            f"{context.job.model.description}: it now fails at its fit: {evaluation.failure}"
        )
    if record is None:
        return Fit(estimate, evaluation, 1)
    return Fit(
        estimate,
        evaluation,
        record["evaluations"],
        stages,
        {},
        record["history"],
        *record["failures"],
    )


def _conclude(
    name: str,
    job: Job,
    flags: Flags,
    console: Console,
    fit: Fit,
    result: Result,
    findings: Findings,
    start: Evaluation,
) -> None:
    printing = Printing(flags.force_print, flags.print_initial, flags.print_final)
    for warning in job.model.finish(
        job.parameters, fit.parameters.values[None], fit.evaluation.score, printing
    ):
        console.warn(warning)
    total = sum(record["evaluations"] for record in findings.records)
    result |= {
        "study": name,
        name: findings.result | {"evaluations": total},
        "warnings": console.warnings,
    }
    comments = inputs.header_comments(job, banner())
    texts = result_texts(
        flags, result, findings.rows, job.model.description, console.warn, findings
    )
    if flags.final:
        texts[flags.final] = final_text(fit, comments, flags.precision)
    with uninterrupted(), drafted(texts):
        if flags.trace:
            with contextlib.closing(
                Trace(flags.trace, job, start, comments, 1, flags.precision)
            ) as trace:
                for number, record in enumerate(findings.records, 1):
                    if (
                        not record["failure"]
                        and record["components"].keys() == start.components.keys()
                    ):
                        point = np.array(list(record["parameters"].values()))
                        trace.add(number, point, Evaluation(record["score"], record["components"]))
                trace.add(total, fit.parameters.values, fit.evaluation)
                trace.publish()
    show(
        console,
        [*([] if name == "montecarlo" else fit_listings(result, MOST_LISTED)), *findings.listings],
    )
    failed = "Of {refits} refits, {failed} failed and {unconverged} ran out of budget".format_map(
        findings.result
    )
    console.say("", *findings.notes, f"{failed}; wrote {', '.join(map(str, texts))}")
