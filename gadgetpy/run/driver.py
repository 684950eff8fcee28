"""The driver: it owns the budget, the best point, the stop reasons and the order of stages."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from gadgetpy.errors import error_at
from gadgetpy.evaluation import Array, Evaluation
from gadgetpy.models.base import Model
from gadgetpy.models.capabilities import Sensitive
from gadgetpy.optimisers.search import Ask, Optimiser, Problem, Search, Stop
from gadgetpy.parameters import Parameters
from gadgetpy.run.evaluator import Evaluator, ModelBroken


@dataclass
class Stage:
    optimiser: Optimiser
    evaluations: int
    score: float
    stop: Stop
    notes: dict[str, Any]


@dataclass
class Fit:
    parameters: Parameters
    evaluation: Evaluation
    evaluations: int
    stages: list[Stage] = field(default_factory=list)
    state: dict[str, Any] = field(default_factory=dict)
    """By block: what a later run needs to continue this one."""
    history: list[tuple[int, float]] = field(default_factory=list)
    """The number and score of new best points, thinned as the run grows."""
    failures: int = 0
    first_failure: str | None = None


class Observer:
    def begin(self, optimiser: Optimiser) -> None:
        """A stage begins."""

    def record(self, number: int, point: Array, evaluation: Evaluation, best: bool) -> None:
        """An evaluation that was asked for. The start is number 0."""

    def end(self, stage: Stage) -> None:
        """A stage has ended."""


def random_stream(seed: int, *purpose: int) -> np.random.Generator:
    """Independent random numbers for each purpose, from one seed of any sign."""
    return np.random.default_rng(np.random.SeedSequence(seed % 2**128, spawn_key=purpose))


def check_chain(chain: Sequence[Optimiser], model: Model, start: Evaluation) -> None:
    for optimiser in chain:
        lack = None
        if optimiser.needs_residuals and start.residuals is None:
            lack = "a model that gives residuals"
        if optimiser.needs_noise and not model.stochastic:
            lack = "a stochastic model"
        if lack:
            cause = f"[{optimiser.block}] needs {lack}, which {model.description} is not"
            raise error_at(optimiser.origin or "chain", None, f"{cause}; use another block")


class Driver:
    def __init__(
        self,
        model: Model,
        evaluator: Evaluator,
        start: Evaluation,
        observers: Sequence[Observer] = (),
    ) -> None:
        self._model, self._evaluator, self._observers = model, evaluator, observers
        self._point, self._best = evaluator.parameters.values, start
        self._count = 0
        self._streak = 0
        self._patience = max(30, 2 * len(evaluator.free))
        self._history: list[tuple[int, float]] = []

    def run(
        self, chain: Sequence[Optimiser], seed: int, state: Mapping[str, Any] | None = None
    ) -> Fit:
        """The start's evaluation is the first model run of the first stage."""
        stages: list[Stage] = []
        earlier, left = dict(state or {}), {}
        self._record(self._point, self._best, True)
        for index, optimiser in enumerate(chain):
            for observer in self._observers:
                observer.begin(optimiser)
            began = sum(stage.evaluations for stage in stages) if optimiser.budget else self._count
            limit = began + optimiser.budget
            problem = self._problem(random_stream(seed, 1, index), limit - self._count)
            problem.previous = earlier.get(optimiser.block, {})
            stop = self._drive(optimiser.search(problem), limit)
            stop = problem.verdict if stop is Stop.BUDGET else stop
            if problem.state:
                earlier[optimiser.block] = left[optimiser.block] = problem.state
            stages.append(
                Stage(optimiser, self._count - began, self._best.score, stop, problem.notes)
            )
            for observer in self._observers:
                observer.end(stages[-1])
        evaluator = self._evaluator
        if self._streak == self._count - 1 >= 10:
            raise self._broken(None)
        estimate = evaluator.parameters.at(self._point)
        failures = (evaluator.failures, evaluator.first_failure)
        return Fit(estimate, self._best, self._count, stages, left, self._history, *failures)

    def _problem(self, rng: np.random.Generator, budget: int) -> Problem:
        parameters, free = self._evaluator.parameters, self._evaluator.free
        weights = np.array([self._model.component(name).weight for name in self._best.components])
        return Problem(
            start=self._point[free],
            evaluation=self._best,
            lower=parameters.lower[free],
            upper=parameters.upper[free],
            rng=rng,
            names=parameters.free_names,
            weights=weights,
            budget=budget,
            sensitive=self._sensitive if isinstance(self._model, Sensitive) else None,
        )

    def _sensitive(self, points: Array) -> Array:
        assert isinstance(self._model, Sensitive)
        return self._model.sensitive(self._evaluator.complete(points))

    def _drive(self, search: Search, limit: int) -> Stop:
        results: Any = None
        try:
            # Searches meet overflow and NaN as a matter of course, and test for them.
            with np.errstate(all="ignore"):
                while True:
                    try:
                        ask = search.send(results)
                    except StopIteration as finished:
                        return Stop(finished.value)
                    if self._count >= limit:
                        return Stop.BUDGET
                    results = self._answer(ask, limit - self._count)
                    if len(results) < len(ask.points):
                        return Stop.BUDGET
        finally:
            search.close()

    def _answer(self, ask: Ask, limit: int) -> list[Evaluation]:
        results: list[Evaluation] = []
        rows, answers = self._evaluator.answer(ask, limit)
        for result in map(self._evaluator.checked, answers):
            worked = result.failure is None
            best = (result.score < self._best.score or (ask.adopt and worked)) and not ask.streams
            self._record(rows[len(results)], result, best)
            results.append(result)
            self._streak = 0 if worked else self._streak + 1
            if not worked and self._streak % self._patience == 0:
                self._check_model()
        return results

    def _record(self, point: Array, result: Evaluation, best: bool) -> None:
        count, history = self._count, self._history
        if best:
            self._point, self._best = point.copy(), result
            if len(history) > 1 and count - history[-2][0] < count // 300:
                history.pop()
            history.append((count, result.score))
        for observer in self._observers:
            observer.record(count, point, result, best)
        self._count = count + 1

    def _check_model(self) -> None:
        """After many failures in a row: is this a bad region, or does nothing work?"""
        point, from_the_start = self._point[None], self._streak == self._count - 1
        if from_the_start:  # then the start itself is known to work, so try just beside it
            free = point[:, self._evaluator.free]
            beside = self._evaluator.complete(free * [[1 + 1e-6], [1 - 1e-6]])
            point = beside[(beside != point).any(axis=1)][:1]
        causes = [result.failure for result in self._evaluator.aside(point)]
        if None not in causes:
            raise self._broken(None if from_the_start else causes[0])

    def _broken(self, at_best: str | None) -> ModelBroken:
        where = (
            "even at the best point, where it worked before"
            if at_best
            else "at every point but the start"
        )
        cause = at_best or self._evaluator.first_failure
        failing = f"it failed {self._streak} times in a row, {where}"
        broken = ModelBroken(f"{self._model.description}: {failing}: {cause}")
        broken.from_the_start = at_best is None
        return broken
