"""A study's refits: from the journal, here, or on a pool, with the same records either way.

A cheap model's refits go whole to the workers. A slow model's run side by side as threads, which
share the workers evaluation by evaluation. So each evaluation can be journalled as it arrives, and
workers that fall idle help the refits that remain.
"""

import contextlib
import itertools
from collections import deque
from collections.abc import Iterator, Mapping, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from functools import partial
from typing import Any

from gadgetpy.evaluation import Evaluation
from gadgetpy.models.base import Model
from gadgetpy.optimisers.search import Optimiser
from gadgetpy.run.driver import Fit, Plan
from gadgetpy.run.evaluator import Evaluator
from gadgetpy.run.journal import Journal
from gadgetpy.run.parallel.backends import ModelWorker, Workers
from gadgetpy.run.refits import Record, Refitter, Task
from gadgetpy.run.replay import FitLog

Batch = Mapping[int, Task]
"""Tasks by their numbers."""
_BATCH = 250  # tasks for one call of `together`: enough to hide NumPy's overhead
_QUEUED = 16  # batches for each worker, so that none waits for its next
_MOST_THREADS = 256


class _WholeRefits(ModelWorker):
    """A worker that takes a batch of a cheap model's tasks."""

    def __init__(self, model: Model, chain: Sequence[Optimiser]) -> None:
        super().__init__(model)
        self._chain = chain

    def __call__(self, tasks: Any) -> Any:
        with Workers(self.model) as here:
            refitter = Refitter(self.model, self._chain, here.backend_for)
            if together := getattr(tasks[0], "together", None):
                return list(together(tasks, refitter))
            return list(map(refitter.attempt, tasks))

    def lost(self, tasks: Any, cause: str) -> Any:
        return [Record(failure=cause) for _ in tasks]


class RefitRunner:
    """Make it before the workers are hired, and hire them with its `whole`."""

    def __init__(
        self, workers: Workers, chain: Sequence[Optimiser], journal: Journal | None
    ) -> None:
        self._workers, self._chain, self._journal = workers, chain, journal
        self.whole = _WholeRefits(workers.model, chain) if workers.model.is_cheap else None
        # They are joined after the pool has closed, which wakes them.
        self._threads = workers.enter_context(ThreadPoolExecutor(_MOST_THREADS))
        self._count = 0
        self.restarts = 0
        """The fits that went on from a checkpoint, and so differ from an unbroken study's."""

    def run(self, tasks: Sequence[Task]) -> Iterator[tuple[int, Record]]:
        """Each task's number in the study, and its record, as they finish."""
        journal, new = self._journal, {}
        for number, task in enumerate(tasks, self._count + 1):
            if journal and (stored := journal.record_of(number)):
                yield number, Record.from_json(stored)
            else:
                new[number] = task
        self._count += len(tasks)
        for batch, records in self._perform(deque(self._batches(new))):
            for number, record in zip(batch, records, strict=True):
                if journal:
                    journal.add_refit(number, record.as_json(with_course=True), self._count)
                yield number, record
        if journal:
            journal.flush()

    def _batches(self, tasks: Batch) -> Iterator[Batch]:
        for kind, run in itertools.groupby(tasks.items(), lambda item: type(item[1])):
            size = _BATCH if self.whole and hasattr(kind, "together") else 1
            while batch := dict(itertools.islice(run, size)):
                yield batch

    def _perform(self, waiting: deque[Batch]) -> Iterator[tuple[Batch, list[Record]]]:
        if (pool := self._workers.pool) is None:
            yield from ((batch, self._here(batch)) for batch in waiting)
            return
        running: dict[Future[list[Record]], Batch] = {}
        while waiting or running:
            room = _QUEUED * pool.size if self.whole else min(pool.size, _MOST_THREADS)
            self._workers.searches = min(room, len(waiting) + len(running))
            while waiting and len(running) < room:
                batch = waiting.popleft()
                if self.whole:
                    running[pool.submit([*batch.values()])] = batch
                else:
                    running[self._threads.submit(self._here, batch)] = batch
            for done in wait(running, 1, FIRST_COMPLETED).done:  # a cluster may grow meanwhile
                yield running.pop(done), done.result()

    def _here(self, batch: Batch) -> list[Record]:
        if self.whole:
            return list(self.whole([*batch.values()]))
        ((number, task),) = batch.items()
        fits = itertools.count()

        def journalled(
            model: Model, evaluator: Evaluator, start: Evaluation, plan: Plan, is_variant: bool
        ) -> Fit:
            assert self._journal is not None
            log = FitLog(self._journal, (number, next(fits)), is_variant)
            fit = log.run(model, evaluator, start, plan)
            self.restarts += log.restarted_at is not None
            return fit

        with contextlib.ExitStack() as stack:
            backend_for = partial(self._workers.backend_for, stack=stack)
            refitter = Refitter(self._workers.model, self._chain, backend_for)
            if self._journal:
                refitter.drive = journalled
            return [refitter.attempt(task)]
