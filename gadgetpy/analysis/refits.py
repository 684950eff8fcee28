"""Many fits of one model, here or on a team, in order and with the same result either way."""

import contextlib
import math
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any, Protocol

import numpy as np

from gadgetpy.evaluation import Array, Evaluation, scored
from gadgetpy.formats.records import plain
from gadgetpy.models import capabilities
from gadgetpy.models.base import Model
from gadgetpy.optimisers.search import Optimiser, Stop
from gadgetpy.parameters import Parameters
from gadgetpy.run.backends import Backend, Guesses, Streams, backend_of, worker_for
from gadgetpy.run.driver import Driver, Fit
from gadgetpy.run.evaluator import Evaluator, ModelBroken
from gadgetpy.run.hosting import Hosted
from gadgetpy.run.workers import Pending, Worker, team_of

Record = dict[str, Any]
"""What a refit leaves, in JSON's types so that a journal can hold it. `failure` is None or why."""


class Task(Protocol):
    """A picklable piece of work. Its result depends on nothing but itself and the refitter."""

    def __call__(self, refitter: "Refitter", /) -> Record: ...


class RefitFailed(Exception):
    pass


def failure(cause: str) -> Record:
    return {"failure": cause, "score": None, "evaluations": 0, "parameters": {}, "derived": {}}


@dataclass
class Refitter:
    """A worker that runs whole fits. It keeps the model's process alive between them."""

    model: Model
    chain: Sequence[Optimiser]
    _worker: Worker | None = field(default=None, repr=False)

    def __getstate__(self) -> dict[str, Any]:
        return {**self.__dict__, "_worker": None}

    def __call__(self, task: Task) -> Record:
        try:
            return task(self)
        except (RefitFailed, ModelBroken) as cause:
            return failure(str(cause))

    def fit(
        self, start: Parameters, seed: int, model: Model | None = None, shift: Array | None = None
    ) -> tuple[Fit, Evaluator]:
        """Fit the model, or a built-in variant of it, with `shift` added to every residual."""
        self._worker = self._worker or worker_for(self.model, parallel=False)
        model = model or self.model
        backend = backend_of(model, self._worker)
        evaluator = Evaluator(backend if shift is None else _shifted(backend, shift), start)
        first = evaluator.aside(start.values[None])[0]
        if first.failure is not None:
            raise RefitFailed(f"the model fails at the start: {first.failure}")
        chain = self.chain if start.free.any() else ()
        return Driver(model, evaluator, first).run(chain, seed), evaluator

    def lost(self, task: Task, cause: str) -> Record:
        return failure(cause)

    def open(self) -> None:
        pass

    def interrupt(self) -> None:
        if self._worker:
            self._worker.interrupt()

    def close(self) -> None:
        if self._worker:
            self._worker.close()


def _shifted(backend: Backend, shift: Array) -> Backend:
    def shifted(points: Array, streams: Streams, guesses: Guesses) -> Iterator[Evaluation]:
        for result in backend(points, streams, guesses):
            if result.residuals is not None and len(result.residuals) == len(shift):
                residuals = result.residuals + shift
                with np.errstate(all="ignore"):
                    score = float(np.square(residuals).sum())
                result = scored(score, {"residuals": score}, residuals)
            yield result

    return shifted


def record_of(fit: Fit, model: Model) -> Record:
    stop = fit.stages[-1].stop if fit.stages else Stop.CONVERGED
    derived = capabilities.derived(model, fit.parameters.values)
    return {
        "failure": "the model fails beside the best point" if stop is Stop.ERROR else None,
        "score": fit.evaluation.score,
        "evaluations": fit.evaluations,
        "stop": stop.value,
        "parameters": fit.parameters.named(),
        "derived": {name: value for name, value in derived.items() if math.isfinite(value)},
        "components": dict(fit.evaluation.components),
        "on_bounds": list(fit.parameters.on_bounds()),
    }


@dataclass(frozen=True)
class Refit:
    """The plainest task: a fit from a start, with enough recorded to report it in full."""

    start: Parameters
    seed: int
    model: Model | None = None

    def __call__(self, refitter: Refitter) -> Record:
        fit, _ = refitter.fit(self.start, self.seed, self.model)
        return record_of(fit, self.model or refitter.model) | {
            "stages": [[s.evaluations, s.score, s.stop.value, plain(s.notes)] for s in fit.stages],
            "history": fit.history,
            "failures": [fit.failures, fit.first_failure],
        }


Runner = Callable[[Sequence[Task]], Iterator[Record]]


@contextlib.contextmanager
def open_runner(refitter: Refitter, workers: int, scheduler: str | None) -> Iterator[Runner]:
    if workers == 1 and not scheduler:
        with contextlib.closing(refitter):
            yield lambda tasks: map(refitter, tasks)
        return
    with team_of(Hosted(refitter), workers, scheduler) as team:

        def run(tasks: Sequence[Task]) -> Iterator[Record]:
            pending: deque[Pending] = deque()
            for task in tasks:
                pending.append(team.submit(task))
                while len(pending) > 16 * team.size:
                    yield pending.popleft().result()
            while pending:
                yield pending.popleft().result()

        yield run
