"""The driver: it owns the budget, the best point, the stop reasons and the order of stages."""

from collections import deque
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from gadgetpy.errors import error_at
from gadgetpy.evaluation import Array, Evaluation, Mask, Objective
from gadgetpy.formats.records import plain
from gadgetpy.models.base import Model
from gadgetpy.models.capabilities import GuidesSearch
from gadgetpy.optimisers.search import (
    Ask,
    Curvature,
    Optimiser,
    Problem,
    Search,
    Steps,
    Stop,
    Stretch,
)
from gadgetpy.parameters import Parameters
from gadgetpy.run.evaluator import Evaluator, ModelBroken

_TRAIL = 100  # best points remembered: enough to show the direction of a valley


@dataclass
class Stage:
    optimiser: Optimiser
    evaluations: int
    score: float
    stop: Stop
    notes: dict[str, Any]

    def stored(self) -> list[Any]:
        """As a journal holds it."""
        return [self.evaluations, self.score, self.stop.value, plain(self.notes)]


def restored_stages(chain: Sequence[Optimiser], stored: Sequence[Sequence[Any]]) -> list[Stage]:
    return [
        Stage(optimiser, count, score, Stop(stop), notes)
        for optimiser, (count, score, stop, notes) in zip(chain, stored, strict=False)
    ]


@dataclass
class Fit:
    """A finished fit, or a checkpoint of one that is under way."""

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
    trail: Sequence[Array] = ()
    """The last best points, oldest first."""


class Sequel(NamedTuple):
    """A stage that follows the chain only if the fit so far needs it."""

    optimiser: Optimiser
    is_needed: Callable[[Fit], bool]


@dataclass(frozen=True)
class Plan:
    chain: Sequence[Optimiser]
    seed: int
    state: Mapping[str, Any] = field(default_factory=dict)
    """By block: what an earlier run left in the `-i` file."""
    sequel: Sequel | None = None
    weights: Mapping[str, float] = field(default_factory=dict)
    """Of the components whose weights in the score are not the model's own."""
    curvature: Curvature | None = None
    is_local: bool = False

    @property
    def stages(self) -> list[Optimiser]:
        return [*self.chain, self.sequel.optimiser] if self.sequel else [*self.chain]


class Observer:
    def begin(self, optimiser: Optimiser) -> None:
        """A stage begins."""

    def record(self, number: int, point: Array, evaluation: Evaluation, best: bool) -> None:
        """An evaluation that was asked for. The start is number 0."""

    def end(self, fit: Fit) -> None:
        """The fit's last stage has ended."""

    def restart(self, checkpoint: Fit) -> None:
        """The run goes on from a checkpoint, which replaces whatever has been recorded."""

    def caught_up(self) -> None:
        """Any replay of a journal is over, so what follows is new."""


def random_stream(seed: int, *purpose: int) -> np.random.Generator:
    """Independent random numbers for each purpose, from one seed of any sign."""
    return np.random.default_rng(np.random.SeedSequence(seed % 2**128, spawn_key=purpose))


def extend_history(history: list[tuple[int, float]], number: int, score: float) -> None:
    """Entries stay at least a 300th of the run apart, which is finer than a figure shows."""
    if len(history) > 1 and number - history[-2][0] < number // 300:
        history.pop()
    history.append((number, score))


def check_chain(chain: Sequence[Optimiser], model: Model) -> None:
    for optimiser in chain:
        lack = None
        if optimiser.needs_residuals and not model.objective.has_residuals:
            lack = "a model that gives residuals"
        if optimiser.needs_noise and not model.stochastic:
            lack = "a stochastic model"
        if lack:
            cause = f"[{optimiser.block}] needs {lack}, which {model.description} is not"
            raise error_at(optimiser.origin or "chain", None, f"{cause}; use another block")


class _Spent(Exception):
    """The stage has made all the runs that it may."""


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
        self._trail: deque[Array] = deque(maxlen=_TRAIL)
        self._stages: list[Stage] = []
        self._state: dict[str, Any] = {}

    def run(self, plan: Plan, checkpoint: Fit | None = None) -> Fit:
        """The start's evaluation is the first model run of the first stage."""
        if checkpoint is None:
            self._record(self._point, self._best, True)
        else:
            self._restore(checkpoint)
        for optimiser in plan.chain[len(self._stages) :]:
            self._run_stage(optimiser, plan)
        if self._streak == self._count - 1 >= 10:
            raise self._broken(None)
        if plan.sequel and len(self._stages) == len(plan.chain):
            has_begun = self._count > sum(stage.evaluations for stage in self._stages)
            if has_begun or plan.sequel.is_needed(self._fit()):
                self._run_stage(plan.sequel.optimiser, plan)
        return self._fit()

    def _restore(self, checkpoint: Fit) -> None:
        self._point, self._best = checkpoint.parameters.values, checkpoint.evaluation
        self._count, self._history = checkpoint.evaluations, [*checkpoint.history]
        self._stages, self._state = [*checkpoint.stages], {**checkpoint.state}
        self._evaluator.failures = checkpoint.failures
        self._evaluator.first_failure = checkpoint.first_failure

    def _fit(self) -> Fit:
        evaluator = self._evaluator
        return Fit(
            evaluator.parameters.at(self._point),
            self._best,
            self._count,
            [*self._stages],
            {**self._state},
            [*self._history],
            evaluator.failures,
            evaluator.first_failure,
            [*self._trail],
        )

    def _run_stage(self, optimiser: Optimiser, plan: Plan) -> None:
        for observer in self._observers:
            observer.begin(optimiser)
        began = sum(s.evaluations for s in self._stages) if optimiser.budget else self._count
        limit = began + optimiser.budget
        problem = self.problem(random_stream(plan.seed, 1, len(self._stages)), limit, plan.weights)
        problem.curvature, problem.is_local = plan.curvature, plan.is_local
        problem.previous = {**plan.state, **self._state}.get(optimiser.block, {})
        stop = self._drive(optimiser.search(problem), limit)
        stop = problem.verdict if stop is Stop.BUDGET else stop
        if problem.state:
            self._state[optimiser.block] = problem.state
        ending = (self._count - began, self._best.score, stop, problem.notes)
        self._stages.append(Stage(optimiser, *ending))
        for observer in self._observers:
            observer.end(self._fit())

    def problem(
        self, rng: np.random.Generator, limit: int, weights: Mapping[str, float]
    ) -> Problem:
        """A search's view of the best point so far. `limit` is the count at which it must end."""
        parameters, free = self._evaluator.parameters, self._evaluator.free
        components = [self._model.component(name) for name in self._best.components]
        if weights:
            components = [c._replace(weight=weights.get(c.name, c.weight)) for c in components]
        # Only a model that can ease is known to give its gradient under other weights.
        is_exact = self._model.has_gradient and (self._model.can_ease or not weights)
        return Problem(
            start=self._point[free],
            evaluation=self._best,
            lower=parameters.lower[free],
            upper=parameters.upper[free],
            rng=rng,
            names=parameters.free_names,
            weights=np.array([component.weight for component in components]),
            budget=max(0, limit - self._count),
            components=components,
            sensitive=self._sensitive if isinstance(self._model, GuidesSearch) else None,
            other_starts=self._other_starts if isinstance(self._model, GuidesSearch) else None,
            objective=self._model.objective.under(weights),
            penalties=self._model.objective is Objective.ABSOLUTE and self._penalties(),
            exact_columns=free if is_exact else None,
            can_ease=self._model.can_ease,
            has_cliffs=self._model.has_cliffs,
        )

    def _penalties(self) -> Mask:
        groups = self._model.residual_groups(len(self._best.vector))
        return np.repeat([group.penalty for group in groups], [group.size for group in groups])

    def _other_starts(self) -> Array:
        assert isinstance(self._model, GuidesSearch)
        return self._model.other_starts(self._evaluator.parameters)[:, self._evaluator.free]

    def _sensitive(self, points: Array) -> Array:
        assert isinstance(self._model, GuidesSearch)
        return self._model.sensitive(self._evaluator.complete(points))

    def _drive(self, search: Search, limit: int) -> Stop:
        try:
            # Searches meet overflow and NaN as a matter of course, and test for them.
            with np.errstate(all="ignore"):
                return Stop(self._follow(search, limit))
        except _Spent:
            return Stop.BUDGET

    def _follow(self, search: Steps[Any], limit: int) -> Any:
        results: Any = None
        try:
            while True:
                try:
                    ask = search.send(results)
                except StopIteration as finished:
                    return finished.value
                if self._count >= limit:
                    raise _Spent
                if ask.stretches:
                    results = self._stretch(ask.stretches, limit)
                    continue
                results = self._take(ask, *self._evaluator.answer(ask, limit - self._count))
                if len(results) < len(ask.points):
                    raise _Spent
        finally:
            search.close()

    def _stretch(self, stretches: Sequence[Stretch], limit: int) -> list[Any]:
        """A timeout is for one run, so under one no worker is given many."""
        states = []
        sent = self._evaluator.delegate(stretches, keep_here=self._model.timeout is not None)
        for stretch, done in zip(stretches, sent, strict=True):
            for row, result in done.runs if done else ():
                if self._count >= limit:
                    raise _Spent
                self._take(Ask(row), row[None], [result])
            states.append(done.state if done else self._follow(stretch.steps(), limit))
        return states

    def _take(self, ask: Ask, rows: Array, answers: Iterable[Evaluation]) -> list[Evaluation]:
        results: list[Evaluation] = []
        if ask.easing:  # which a journal's record does not say
            answers = (result._replace(is_eased=True) for result in answers)
        adopt = ask.adopt
        for index, result in enumerate(map(self._evaluator.checked, answers)):
            worked = result.failure is None
            best = result.score < self._best.score or (adopt and worked)
            best = best and not (ask.streams or result.is_eased)
            if best or self._observers:
                self._record(rows[index], result, best)
            else:
                self._count += 1
            results.append(result)
            self._streak = 0 if worked else self._streak + 1
            if not worked and self._streak % self._patience == 0:
                self._check_model()
        return results

    def _record(self, point: Array, result: Evaluation, best: bool) -> None:
        count = self._count
        if best:
            self._point, self._best = point.copy(), result
            self._trail.append(self._point)
            extend_history(self._history, count, result.score)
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
