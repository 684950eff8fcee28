"""One refit of a study: the task, the fits that it makes, and the record that it leaves."""

import math
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, fields, replace
from typing import Any, Protocol

import numpy as np

from gadgetpy.evaluation import Array, Evaluation, scored
from gadgetpy.models.base import Model
from gadgetpy.optimisers import optimiser_class, wide_descent
from gadgetpy.optimisers.search import Ask, Curvature, Optimiser, Stop
from gadgetpy.parameters import Parameters
from gadgetpy.run.driver import Driver, Fit, Plan
from gadgetpy.run.evaluator import Evaluator, ModelBroken
from gadgetpy.run.parallel.backends import Backend

_COURSE = ("stages", "history", "failures")


@dataclass
class Record:
    """What a refit leaves. A failed one may have nothing but its cause."""

    failure: str | None = None
    score: float | None = None
    evaluations: int = 0
    stop: str | None = None
    parameters: dict[str, float] = field(default_factory=dict)
    derived: dict[str, float] = field(default_factory=dict)
    components: dict[str, float] = field(default_factory=dict)
    on_bounds: list[str] = field(default_factory=list)
    failed_evaluations: int = 0
    first_failure: str | None = None
    """The cause of the first of those."""
    course: dict[str, Any] = field(default_factory=dict)
    """The stages, history and failures of a fit that may be reported in full."""
    extra: dict[str, Any] = field(default_factory=dict)
    """The study's own findings, in JSON's types so that a journal can hold them."""

    @property
    def point(self) -> Array:
        return np.array(list(self.parameters.values()))

    @property
    def merit(self) -> float:
        """The score, or infinity for a failure."""
        return math.inf if self.failure or self.score is None else self.score

    def as_json(self, *, with_course: bool = False) -> dict[str, Any]:
        own = {name: getattr(self, name) for name in _PLAIN_FIELDS}
        return own | (self.course if with_course else {}) | self.extra

    @classmethod
    def from_json(cls, stored: Mapping[str, Any]) -> "Record":
        record = cls(**{name: stored[name] for name in _PLAIN_FIELDS if name in stored})
        for key, value in stored.items():
            if key not in _PLAIN_FIELDS:
                (record.course if key in _COURSE else record.extra)[key] = value
        return record


_PLAIN_FIELDS = tuple(f.name for f in fields(Record) if f.name not in ("course", "extra"))


class Task(Protocol):
    """A picklable piece of work. Its record depends on nothing but itself and the refitter.

    Its class may have a static `together(tasks, refitter)`, which returns the records that the
    tasks would leave one by one. A cheap model's tasks are then given to that in batches.
    """

    def __call__(self, refitter: "Refitter", /) -> Record: ...


class RefitFailed(Exception):
    """A task raises it to leave a failed record with this cause."""


Drive = Callable[[Model, Evaluator, Evaluation, Plan, bool], Fit]
"""Runs a fit. The last argument says that its scores are not those of the study's own model."""


def _drive(model: Model, evaluator: Evaluator, start: Evaluation, plan: Plan, _: bool) -> Fit:
    return Driver(model, evaluator, start).run(plan)


@dataclass
class Refitter:
    """What a task fits with. Where the evaluations run, and any journal, are not its concern."""

    model: Model
    chain: Sequence[Optimiser]
    backend_for: Callable[[Model], Backend]
    drive: Drive = _drive
    _evaluators: list[Evaluator] = field(default_factory=list)

    def attempt(self, task: Task) -> Record:
        """The record counts the failed evaluations of every fit that the task made."""
        own = replace(self, _evaluators=[])
        try:
            record = task(own)
        except (RefitFailed, ModelBroken) as cause:
            record = Record(failure=str(cause))
        failing = [evaluator for evaluator in own._evaluators if evaluator.failures]
        record.failed_evaluations = sum(evaluator.failures for evaluator in failing)
        record.first_failure = failing[0].first_failure if failing else None
        self._evaluators += failing
        return record

    def fit(
        self,
        start: Parameters,
        seed: int,
        model: Model | None = None,
        *,
        shift: Array | None = None,
        weights: Mapping[str, float] | None = None,
        chain: Sequence[Optimiser] | None = None,
        curvature: Curvature | None = None,
        is_local: bool = False,
    ) -> tuple[Fit, Evaluator]:
        """Fit the study's model, or a variant of it that is ready to evaluate.

        `shift` is added to every residual, and `weights` replace those of the named components.
        """
        model, chain = model or self.model, chain or self.chain
        is_new = model is not self.model
        if is_new and any(stage.uses_terms for stage in chain):
            model.itemise()
        backend = self.backend_for(model)
        if shift is not None:
            backend = _shifted(backend, shift)
        evaluator = evaluator_for(backend, model, start, weights)
        self._evaluators.append(evaluator)
        first = evaluator.aside(start.values[None])[0]
        if first.failure is not None:
            raise RefitFailed(f"the model fails at the start: {first.failure}")
        chain = chain if start.free.any() else ()
        plan = Plan(chain, seed, weights=weights or {}, curvature=curvature, is_local=is_local)
        is_variant = is_new or shift is not None or bool(weights)
        return self.drive(model, evaluator, first, plan, is_variant), evaluator


def _shifted(backend: Backend, shift: Array) -> Backend:
    def shifted(ask: Ask) -> Iterator[Evaluation]:
        for result in backend(ask):
            if result.failure is None and len(result.vector) == len(shift):
                residuals = result.vector + shift
                with np.errstate(all="ignore"):
                    score = float(np.square(residuals).sum())
                result = scored(score, {"residuals": score}, residuals)
            yield result

    return shifted


def evaluator_for(
    backend: Backend, model: Model, start: Parameters, weights: Mapping[str, float] | None
) -> Evaluator:
    """With other weights on the named components, if any."""
    if not (changed := weights):
        return Evaluator(backend, start)
    return Evaluator(backend, start, weight_of=lambda n: changed.get(n, model.component(n).weight))


def record_of(fit: Fit, model: Model) -> Record:
    stop = fit.stages[-1].stop if fit.stages else Stop.CONVERGED
    quantities = model.derived(fit.parameters.values)
    return Record(
        failure="the model fails beside the best point" if stop is Stop.ERROR else None,
        score=fit.evaluation.score,
        evaluations=fit.evaluations,
        stop=stop.value,
        parameters=dict(fit.parameters.named()),
        derived={name: value for name, value in quantities.items() if math.isfinite(value)},
        components=dict(fit.evaluation.components),
        on_bounds=list(fit.parameters.on_bounds()),
    )


def best_of(records: Iterable[Record]) -> Record:
    """The best of several tries at one fit, charged with the evaluations of all."""
    tries = list(records)
    best = min(tries, key=lambda record: record.merit)
    best.evaluations = sum(record.evaluations for record in tries)
    return best


@dataclass(frozen=True)
class Refit:
    """The plainest task: a fit from a start, with enough recorded to report it in full."""

    start: Parameters
    seed: int
    model: Model | None = None
    weights: Mapping[str, float] | None = None
    chain: Sequence[Optimiser] | None = None
    local: bool = False
    """The search keeps to this start, and does not try those that the model suggests."""
    curvature: Curvature | None = None
    """The full fit's, with which `[auto]` makes one descent from this start."""

    def __call__(self, refitter: Refitter) -> Record:
        chain = self.chain or refitter.chain
        if not self.local and [*chain] == [optimiser_class("levmar")()]:
            chain = [wide_descent()]
        fit, _ = refitter.fit(
            self.start,
            self.seed,
            self.model,
            weights=self.weights,
            chain=chain,
            curvature=self.curvature,
            is_local=self.local,
        )
        record = record_of(fit, self.model or refitter.model)
        record.course = {
            "stages": [stage.stored() for stage in fit.stages],
            "history": fit.history,
            "failures": [fit.failures, fit.first_failure],
        }
        return record
