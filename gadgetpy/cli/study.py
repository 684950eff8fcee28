"""Running a study from the command line: its journal, its progress and its files."""

import contextlib
import itertools
from collections import deque
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from gadgetpy.analysis.conduct import check_suits, conduct
from gadgetpy.analysis.refits import Record, Refitter, Task, open_runner
from gadgetpy.analysis.study import Context, Findings
from gadgetpy.analysis.summary import Result
from gadgetpy.cli import inputs
from gadgetpy.cli.console import Console
from gadgetpy.cli.fit import check
from gadgetpy.cli.flags import Flags
from gadgetpy.cli.progress import Meter
from gadgetpy.cli.results import MOST_LISTED, final_text, result_texts, show
from gadgetpy.cli.signals import Interrupted, uninterrupted
from gadgetpy.errors import GadgetpyError
from gadgetpy.evaluation import Array, Evaluation
from gadgetpy.formats.display import fit_listings
from gadgetpy.formats.final import unfinished_comments
from gadgetpy.formats.output import beside, drafted, is_stream, write_files
from gadgetpy.formats.parameters import format_parameters
from gadgetpy.models.base import digest
from gadgetpy.models.capabilities import Printing, finish
from gadgetpy.optimisers import optimiser_class
from gadgetpy.run.backends import open_backend
from gadgetpy.run.driver import Fit
from gadgetpy.run.evaluator import Evaluator
from gadgetpy.run.files import Trace
from gadgetpy.run.studyjournal import StudyJournal


def run_study(name: str, flags: Flags, options: dict[str, Any], console: Console) -> None:
    flags = replace(
        flags,
        csv=flags.csv or Path(f"{name}.csv"),
        json=flags.json or Path(f"{name}.json"),
        final=flags.final or (inputs.DEFAULT_FINAL if name == "multistart" else None),
    )
    inputs.check_outputs(flags)
    if flags.check:
        check(flags, console)
        return
    with _Study(name, flags, console) as study:
        study.prepare(options)
        study.run(options)


class _Study(contextlib.ExitStack):
    def __init__(self, name: str, flags: Flags, console: Console) -> None:
        super().__init__()
        self._name, self._flags, self._console = name, flags, console
        self._journal: StudyJournal | None = None
        self._partial: Path | None = None
        self._stored: deque[Record] = deque()
        self._best = np.inf
        self._finished = 0

    def prepare(self, options: dict[str, Any]) -> None:
        """Check all that can be checked. Without `-opt`, choose the chain that suits the model."""
        flags = self._flags
        if files := [p for p in (flags.final, flags.csv, flags.json) if p and not is_stream(p)]:
            self._journal = StudyJournal(files[0], self._name)
            self.callback(self._journal.close)
            inputs.refuse_unfinished(self._journal, flags)
            if self._name == "multistart" and files[0] == flags.final:
                self._partial = beside(files[0], ".partial")
        job = self._job = inputs.load_job(flags, self._console, self._journal)
        self._comments = inputs.header_comments(job)
        self._evaluator = Evaluator(self.enter_context(open_backend(job.model)), job.parameters)
        start = job.evaluate_start(self._evaluator)
        check_suits(self._name, job, start, options)
        if not flags.optinfo:
            job.chain = [optimiser_class("auto" if start.residuals is None else "levmar")()]
        refitter = Refitter(job.model, job.chain)
        self._runner = self.enter_context(open_runner(refitter, flags.workers, flags.scheduler))
        if self._journal:
            own = digest([repr(sorted(options.items())).encode()])
            more = {"flags": own, "score at the start": f"{start.score:.9g}"}
            self._stored = self._journal.start(job.fingerprints() | more)
            self._finished = len(self._stored)

    def run(self, options: dict[str, Any]) -> None:
        job, console, was_empty = self._job, self._console, not self._stored
        console.open_log(self._flags.log, append=self._flags.resume)
        chain = " ".join(f"[{optimiser.block}]" for optimiser in job.chain)
        console.say(*inputs.introduction(job, f"{self._name} with {chain}"))
        context = Context(job, self._evaluator, self._refit, console.warn)
        try:
            fit, result, findings = conduct(
                self._name, context, options, bool(self._flags.parameters)
            )
        except Interrupted as stop:
            stop.args = (f"{stop}; -resume continues after {self._finished} finished refits",)
            raise
        except GadgetpyError:
            if self._journal and was_empty and self._finished <= 1:  # there is nothing to keep
                self._journal.discard()
            raise
        self._conclude(fit, result, findings)

    def _refit(self, tasks: Sequence[Task]) -> list[Record]:
        """From the journal for as long as it lasts, and then by running them."""
        records: list[Record] = []
        stored = [self._stored.popleft() for _ in tasks[: len(self._stored)]]
        with contextlib.closing(Meter(self._console, self._name, len(tasks), "fits")) as meter:
            for record in itertools.chain(stored, self._runner(tasks[len(stored) :])):
                if self._journal and len(records) >= len(stored):
                    self._journal.add(record)
                    self._finished += 1
                records.append(record)
                self._save_if_best(record)
                meter.update(len(records))
        return records

    def _save_if_best(self, record: Record) -> None:
        if self._partial and record["score"] is not None and record["score"] < self._best:
            self._best = record["score"]
            comments = self._comments + unfinished_comments(record["evaluations"], self._best)
            point = self._job.parameters.at(_point_of(record))
            write_files({self._partial: format_parameters(point, comments)})

    def _conclude(self, fit: Fit, result: Result, findings: Findings) -> None:
        name, flags, console, job = self._name, self._flags, self._console, self._job
        printing = Printing(flags.force_print, flags.print_initial, flags.print_final)
        final = fit.parameters.values[None]
        for warning in finish(job.model, job.parameters, final, fit.evaluation.score, printing):
            console.warn(warning)
        found = findings.result | {"evaluations": sum(r["evaluations"] for r in findings.records)}
        result |= {"study": name, name: found, "warnings": console.warnings}
        title = job.model.description
        texts = result_texts(flags, result, findings.rows, title, console.warn, findings)
        if flags.final:
            texts[flags.final] = final_text(fit, self._comments, flags.precision)
        with uninterrupted():
            with drafted(texts):
                if flags.trace:
                    self._write_trace(flags.trace, fit, findings.records)
            if self._journal:
                self._journal.discard()
            if self._partial:
                self._partial.unlink(missing_ok=True)
        if name != "montecarlo":
            show(console, fit_listings(result, MOST_LISTED))
        show(console, findings.listings)
        counts = "Of {refits} refits, {failed} failed and {unconverged} did not converge"
        written = ", ".join(map(str, texts))
        console.say("", *findings.notes, f"{counts.format_map(found)}; wrote {written}")

    def _write_trace(self, path: Path, fit: Fit, records: Sequence[Record]) -> None:
        best = fit.evaluation
        trace = Trace(path, self._job, best, self._comments, 1, self._flags.precision)
        with contextlib.closing(trace):
            for number, record in enumerate(records, 1):
                if not record["failure"] and record["components"].keys() == best.components.keys():
                    ending = Evaluation(record["score"], record["components"])
                    trace.add(number, _point_of(record), ending)
            trace.add(len(records) + 1, fit.parameters.values, best)
            trace.publish()


def _point_of(record: Record) -> Array:
    return np.array(list(record["parameters"].values()))
