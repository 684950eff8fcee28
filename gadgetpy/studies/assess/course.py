"""The course of an assessment: each step in turn, about the best fit so far.

The steps share one journal and one set of workers, so an assessment resumes as any study does.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

from gadgetpy.analysis.result import Result
from gadgetpy.errors import GadgetpyError, one_line
from gadgetpy.models.base import Model
from gadgetpy.optimisers.search import Optimiser
from gadgetpy.run.refits import Record, RefitFailed, Refitter, Task, evaluator_for
from gadgetpy.studies.base import Context, Findings, Study


@dataclass(frozen=True)
class _InStep:
    """A task that fits the step's model with the step's chain, where the run has others."""

    task: Task
    model: Model | None
    chain: Sequence[Optimiser]

    def __call__(self, refitter: Refitter) -> Record:
        own, drive = replace(refitter, chain=self.chain), refitter.drive
        if self.model:
            own.model = self.model
            own.drive = lambda model, scores, start, plan, _: drive(
                model, scores, start, plan, True
            )
        try:
            return self.task(own)
        except (ArithmeticError, LookupError, ValueError) as error:
            raise RefitFailed(one_line(error)) from error


class Course:
    def __init__(self, context: Context) -> None:
        self._run = context
        self.context = replace(context, refit=partial(self._refit, None, context.job.chain))
        """That of the best fit so far."""
        self.records: list[Record] = []
        self.sections: dict[str, Any] = {}
        """The findings of each step that has finished."""
        self.files: dict[Path, str | bytes] = {}
        self.remedy: str | None = None
        self._warned: set[str] = set()
        self._is_refitting = False

    def fit(self) -> Result:
        self._adopt(result := self.context.fit())
        return result

    def make_fit(self, study: Study) -> None:
        findings = study.run(self._context_for(study))
        self._keep(study, findings)
        self.remedy = findings.remedy

    def attempt(self, study: Study) -> str | None:
        """Returns why the step failed, if it did. A fault of the run itself is raised."""
        self.fit()
        context = replace(self._context_for(study), warn=partial(self._warn, study))
        try:
            findings = study.run(context)
        except Exception as error:
            if self._is_refitting or isinstance(error, OSError | MemoryError):
                raise
            cause = str(error) if isinstance(error, GadgetpyError) else one_line(error)
            return cause.removeprefix(f"{study.name}: ")
        self._keep(study, findings)
        return None

    def _warn(self, study: Study, message: str) -> None:
        if message not in self._warned:
            self._warned.add(message)
            self._run.warn(f"{study.name}: {message.removeprefix(f'{study.name}: ')}")

    def _keep(self, study: Study, findings: Findings) -> None:
        self._adopt(findings.result)
        self.files |= findings.files
        self.sections[study.name] = findings.found | {
            "evaluations": sum(record.evaluations for record in findings.records),
            "notes": findings.notes,
            "rows": findings.rows,
        }

    def _adopt(self, result: Result) -> None:
        """The later steps start from this fit, with its weights."""
        context, model, estimate = self.context, result.model, result.fit.parameters
        if result is context.fitted:
            return
        evaluator = context.evaluator
        if model is not context.job.model:
            if any(stage.uses_terms for stage in context.job.chain):
                model.itemise()
            evaluator = evaluator_for(context.backend_for(model), model, estimate, None)
        job = replace(context.job, model=model, parameters=estimate)
        start = result.fit.evaluation
        self.context = replace(context, job=job, evaluator=evaluator, start=start, fitted=result)

    def _context_for(self, study: Study) -> Context:
        context, job = self.context, replace(self.context.job)
        if not job.chain_is_given:
            size, chain = int(job.parameters.free.sum()), study.default_chain(job, context.start)
            job.chain = [stage.suited(job.model.has_gradient, size) for stage in chain]
        model = None if job.model is self._run.job.model else job.model
        return replace(context, job=job, refit=partial(self._refit, model, job.chain))

    def _refit(
        self, model: Model | None, chain: Sequence[Optimiser], tasks: Sequence[Task]
    ) -> list[Record]:
        if model or [*chain] != [*self._run.job.chain]:
            tasks = [_InStep(task, model, chain) for task in tasks]
        self._is_refitting = True
        records = self._run.refit(tasks)
        self._is_refitting = False
        self.records += records
        return records
