"""Where a batch is evaluated: in this process, in one child, or on a pool with look-ahead.

A backend gives its results in order and as they come, so that the journal can keep those of a
long batch. Which backend ran a point never changes its result.
"""

import contextlib
import itertools
import os
import pickle
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import partial
from typing import TYPE_CHECKING, Any, NamedTuple

from gadgetpy.errors import Warn
from gadgetpy.evaluation import Evaluation, failed
from gadgetpy.models.base import ForeignModel, Isolation, Model
from gadgetpy.optimisers.search import Ask
from gadgetpy.run.parallel.reruns import until_it_stands

if TYPE_CHECKING:
    from gadgetpy.run.parallel.worker import Pending, Pool, Worker


class Variant(NamedTuple):
    """Another model than a pool's own, such as one with fewer years, for its workers to load."""

    key: str
    pickled: bytes


Backend = Callable[[Ask], Iterable[Evaluation]]
"""Its `Ask` has whole rows, with the fixed parameters."""
Errand = Callable[[Backend], Any]
"""Many runs, for a worker to make on its own."""


class Task(NamedTuple):
    work: Ask | Errand
    """An `Ask` is of one point."""
    variant: Variant | None = None


_OPEN_VARIANTS = 8  # for each worker: enough for a study's fits that run side by side
_KEPT_ROUNDS = 3  # of guesses: a search can try two other paths before it returns to its first


def _answer(model: Model, ask: Ask) -> list[Evaluation]:
    if ask.streams is not None:
        return model.simulate(ask.points, ask.streams)
    if ask.gradient is not None and ask.easing:
        return [model.ease(point, ask.gradient, ask.easing) for point in ask.points]
    if ask.gradient is not None:
        return model.differentiate(ask.points, ask.gradient)
    return model.evaluate(ask.points)


class ModelWorker:
    """Evaluates one point at a time."""

    def __init__(self, model: Model) -> None:
        self.model = model
        self._variants: dict[str, ModelWorker] = {}

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "_variants": {}}

    def __call__(self, task: Task) -> Any:
        work, variant = task
        model = (self._worker_of(variant) if variant else self).model
        return _answer(model, work)[0] if isinstance(work, Ask) else work(partial(_answer, model))

    def _worker_of(self, variant: Variant) -> "ModelWorker":
        worker = self._variants.pop(variant.key, None) or ModelWorker(pickle.loads(variant.pickled))
        self._variants[variant.key] = worker
        if len(self._variants) > _OPEN_VARIANTS:
            self._variants.pop(next(iter(self._variants))).close()
        return worker

    def lost(self, task: Task, cause: str) -> Evaluation:
        return failed(cause)

    def open(self) -> None:
        if isinstance(self.model, ForeignModel):
            self.model.open()

    def interrupt(self) -> None:
        for worker in self._variants.copy().values():
            worker.interrupt()
        if isinstance(self.model, ForeignModel):
            self.model.interrupt()

    def close(self) -> None:
        while self._variants:
            self._variants.popitem()[1].close()
        if isinstance(self.model, ForeignModel):
            self.model.close()


def _singles(ask: Ask) -> Iterator[Ask]:
    for index, point in enumerate(ask.points):
        streams = ask.streams and [ask.streams[index]]
        yield Ask(point[None], None, streams, False, ask.gradient, ask.easing)


class Parallel:
    """Fills the workers that a batch leaves idle with the search's guesses.

    Each search needs its own. Where several share a pool, `share` tells how many of the workers
    this one may fill at the moment.
    """

    def __init__(
        self, pool: "Pool", share: Callable[[], int] | None = None, variant: Variant | None = None
    ) -> None:
        self._pool, self._variant = pool, variant
        self._share = share or (lambda: pool.size)
        self._early: dict[bytes, Pending] = {}

    def __call__(self, ask: Ask) -> Iterator[Evaluation]:
        pending, submitted = [], 0
        is_plain, guesses = ask.streams is None and ask.gradient is None, ask.guesses
        for single in _singles(ask):
            early = self._early.pop(single.points.tobytes(), None) if is_plain else None
            if early is None and not submitted:
                self.forget()  # the search has left the path that was guessed
            submitted += early is None
            pending.append(early or self._pool.submit(Task(single, self._variant)))
        if submitted and guesses is not None:
            # A search's guesses may be endless, and may repeat once its steps are lost in rounding.
            offered = itertools.islice(guesses(), (_KEPT_ROUNDS + 1) * self._pool.size)
            new = (guess for guess in offered if guess.tobytes() not in self._early)
            for guess in itertools.islice(new, -submitted % max(1, self._share())):
                self._early[guess.tobytes()] = self._pool.submit(
                    Task(Ask(guess[None]), self._variant)
                )
        pending.reverse()
        while pending:
            yield pending.pop().result()

    def send(self, errands: Sequence[Errand]) -> Iterator[Any]:
        """What each returns, or a failed evaluation for one that was lost."""
        pending = [self._pool.submit(Task(errand, self._variant)) for errand in errands]
        return (one.result() for one in pending)

    def forget(self) -> None:
        """Cancel the guesses that have not begun. A search may yet come back to the others."""
        begun = [(key, early) for key, early in self._early.items() if not early.cancel()]
        self._early = dict(begun[-_KEPT_ROUNDS * self._pool.size :])


def worker_for(model: Model, parallel: bool) -> "Worker":
    if model.isolation is Isolation.CHILD or (parallel and model.isolation is Isolation.NONE):
        from gadgetpy.run.parallel.child_worker import ChildWorker

        return ChildWorker(ModelWorker(model), model.timeout)
    return ModelWorker(model)


def backend_of(model: Model, worker: "Worker", is_journalled: bool = True) -> Backend:
    """Without a pool. The worker is for a model that does not take whole batches."""
    is_whole = model.takes_batches() if isinstance(model, ForeignModel) else model.is_cheap
    if is_whole or (model.isolation is Isolation.NONE and not is_journalled):
        return partial(_answer, model)
    is_here, evaluate = model.isolation is Isolation.NONE, model.evaluate

    def one_by_one(ask: Ask) -> Iterable[Evaluation]:
        # A quick function would feel the cost of making tasks.
        points = ask.points
        if is_here and ask.streams is None and ask.gradient is None:
            if len(points) == 1:
                return evaluate(points)
            return itertools.chain.from_iterable(map(evaluate, points[:, None]))
        return (until_it_stands(worker, Task(single)) for single in _singles(ask))

    return one_by_one


class Workers(contextlib.ExitStack):
    """Where a run's model, and any variant of it, is evaluated. It has no pool until `hire`."""

    def __init__(self, model: Model, is_journalled: bool = True) -> None:
        super().__init__()
        self.model = model
        self.pool: Pool | None = None
        self.searches = 1
        """How many share the pool at the moment."""
        self.callback(ModelWorker(model).close)
        self._alone = worker_for(model, parallel=False)
        self.callback(self._alone.close)
        self.backend = backend_of(model, self._alone, is_journalled)

    def hire(
        self, size: int, scheduler: str | None, warn: Warn, whole: ModelWorker | None = None
    ) -> None:
        """A cheap model's points never go to the pool, but `whole` may take larger tasks there."""
        if not scheduler and (size == 1 or (self.model.is_cheap and not whole)):
            return
        from gadgetpy.run.parallel.child_worker import ChildWorker
        from gadgetpy.run.parallel.pool import open_pool

        worker = ChildWorker(whole) if whole else worker_for(self.model, parallel=True)
        self.pool = self.enter_context(open_pool(worker, size, scheduler, warn))
        if not self.model.is_cheap:
            self._alone.close()
            self.backend = Parallel(self.pool)

    def backend_for(self, model: Model, stack: contextlib.ExitStack | None = None) -> Backend:
        """For the run's model or a variant. It serves until `stack`, or this object, closes."""
        stack, pool = self if stack is None else stack, self.pool
        if model is not self.model:
            stack.callback(ModelWorker(model).close)
        if pool is None or self.model.is_cheap:
            return self.backend if model is self.model else backend_of(model, ModelWorker(model))
        from gadgetpy.run.parallel.worker import packed

        variant = None if model is self.model else Variant(os.urandom(8).hex(), packed(model))
        backend = Parallel(pool, lambda: pool.size // self.searches, variant)
        stack.callback(backend.forget)
        return backend
