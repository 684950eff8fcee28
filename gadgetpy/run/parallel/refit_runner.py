"""Many refits, here or on a pool, with the same records either way.

A cheap model's refits go whole to the workers. A slow model's run side by side as threads, which
share the workers evaluation by evaluation. So each evaluation can be journalled as it arrives, and
workers that fall idle help the refits that remain.
"""

import contextlib
import itertools
import queue
import threading
import uuid
from collections import deque
from collections.abc import Iterator, Sequence
from functools import partial
from typing import Any

from gadgetpy.errors import Warn
from gadgetpy.evaluation import Evaluation
from gadgetpy.models.base import Model
from gadgetpy.optimisers.search import Optimiser
from gadgetpy.run.driver import Fit, Plan
from gadgetpy.run.evaluator import Evaluator
from gadgetpy.run.journal import Journal
from gadgetpy.run.parallel.backends import (
    Backend,
    ModelWorker,
    Parallel,
    Variant,
    backend_of,
    worker_for,
)
from gadgetpy.run.parallel.worker import Pending, Pool, packed
from gadgetpy.run.refits import Record, Refitter, Task
from gadgetpy.run.replay import FitLog

Numbered = tuple[int, Task]
_BATCH = 250  # tasks for one call of `together`: enough to hide NumPy's overhead
_MOST_THREADS = 256


def _inline(model: Model) -> Backend:
    return backend_of(model, ModelWorker(model))


class _WholeRefits:
    """A worker that takes a batch of a cheap model's tasks."""

    def __init__(self, model: Model, chain: Sequence[Optimiser]) -> None:
        self._model, self._chain = model, chain

    def __call__(self, tasks: Sequence[Task], /) -> list[Record]:
        refitter = Refitter(self._model, self._chain, _inline)
        if together := getattr(tasks[0], "together", None):
            return list(together(tasks, refitter))
        return list(map(refitter.attempt, tasks))

    def lost(self, tasks: Sequence[Task], cause: str, /) -> list[Record]:
        return [Record(failure=cause) for _ in tasks]

    def open(self) -> None:
        pass

    interrupt = close = open


def _batches(tasks: Sequence[Numbered]) -> Iterator[list[Numbered]]:
    for kind, run in itertools.groupby(tasks, lambda numbered: type(numbered[1])):
        size = _BATCH if hasattr(kind, "together") else 1
        while batch := list(itertools.islice(run, size)):
            yield batch


class RefitRunner(contextlib.ExitStack):
    """`backend` evaluates the model itself from the start, and `hire` makes ready for refits."""

    def __init__(self, model: Model, journal: Journal | None) -> None:
        super().__init__()
        self._model, self._journal = model, journal
        self._is_cheap = model.is_cheap
        self._pool: Pool | None = None
        self._threads: dict[int, threading.Thread] = {}
        self.restarts = 0
        """The fits that went on from a checkpoint, and so differ from an unbroken study's."""
        self._worker = worker_for(model, parallel=False)
        self.callback(self._worker.close)
        self.backend = backend_of(model, self._worker)

    def hire(
        self, chain: Sequence[Optimiser], workers: int, scheduler: str | None, warn: Warn
    ) -> None:
        self._chain = chain
        self._whole = _WholeRefits(self._model, chain)
        if workers == 1 and not scheduler:
            return
        from gadgetpy.run.parallel.child_worker import ChildWorker
        from gadgetpy.run.parallel.pool import open_pool

        self.callback(self._join)  # after the pool has closed, which wakes every thread
        worker = (
            ChildWorker(self._whole) if self._is_cheap else worker_for(self._model, parallel=True)
        )
        self._pool = self.enter_context(open_pool(worker, workers, scheduler, warn))
        if not self._is_cheap:
            self._worker.close()
            self.backend = Parallel(self._pool)

    def run(self, tasks: Sequence[Numbered]) -> Iterator[tuple[int, Record]]:
        """Each task's number and record, as they finish."""
        if self._is_cheap:
            return self._run_whole(tasks)
        if self._pool is None:
            return ((number, self._refit(number, task)) for number, task in tasks)
        return self._run_side_by_side(tasks, self._pool)

    def _run_whole(self, tasks: Sequence[Numbered]) -> Iterator[tuple[int, Record]]:
        pool = self._pool
        finished: queue.SimpleQueue[Pending] = queue.SimpleQueue()
        numbers: dict[Pending, Sequence[int]] = {}

        def collect() -> Iterator[tuple[int, Record]]:
            pending = finished.get()
            return zip(numbers.pop(pending), pending.result(), strict=True)

        for batch in _batches(tasks):
            own, work = zip(*batch, strict=True)
            if pool is None:
                yield from zip(own, self._whole(work), strict=True)
                continue
            pending = pool.submit(work)
            numbers[pending] = own
            pending.add_done_callback(finished.put)
            while len(numbers) > 16 * pool.size:
                yield from collect()
        while numbers:
            yield from collect()

    def _run_side_by_side(
        self, tasks: Sequence[Numbered], pool: Pool
    ) -> Iterator[tuple[int, Record]]:
        waiting = deque(tasks)
        finished: queue.SimpleQueue[tuple[int, Record | BaseException]] = queue.SimpleQueue()

        def work(number: int, task: Task) -> None:
            try:
                finished.put((number, self._refit(number, task)))
            except BaseException as error:
                finished.put((number, error))

        while waiting or self._threads:
            while waiting and len(self._threads) < min(pool.size, _MOST_THREADS):
                numbered = waiting.popleft()
                thread = threading.Thread(target=work, args=numbered, daemon=True)
                thread.start()
                self._threads[numbered[0]] = thread
            try:
                number, outcome = finished.get(timeout=1)  # a cluster may grow meanwhile
            except queue.Empty:
                continue
            del self._threads[number]
            if isinstance(outcome, BaseException):
                raise outcome
            yield number, outcome

    def _join(self) -> None:
        for thread in self._threads.values():
            thread.join()

    def _refit(self, number: int, task: Task) -> Record:
        with contextlib.ExitStack() as stack:
            refitter = Refitter(self._model, self._chain, partial(self.backend_for, stack=stack))
            if self._journal:
                refitter.drive = partial(self._journalled, self._journal, number, itertools.count())
            return refitter.attempt(task)

    def backend_for(self, model: Model, stack: contextlib.ExitStack | None = None) -> Backend:
        """For the study's model or a variant. It serves until `stack`, or this object, closes."""
        stack = self if stack is None else stack
        if model is not self._model:
            stack.callback(ModelWorker(model).close)
        if self._pool is None or self._is_cheap:
            return self.backend if model is self._model else _inline(model)
        pool = self._pool
        variant = None if model is self._model else Variant(uuid.uuid4().hex, packed(model))
        backend = Parallel(pool, lambda: pool.size // max(1, len(self._threads)), variant)
        stack.callback(backend.forget)
        return backend

    def _journalled(
        self,
        journal: Journal,
        number: int,
        fits: Iterator[Any],
        model: Model,
        evaluator: Evaluator,
        start: Evaluation,
        plan: Plan,
        is_variant: bool,
    ) -> Fit:
        log = FitLog(journal, (number, next(fits)), is_variant)
        fit = log.run(model, evaluator, start, plan)
        self.restarts += log.restarted_at is not None
        return fit
