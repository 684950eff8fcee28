"""The real Gadget models of the race, and one timed run of a contender on one of them."""

import contextlib
import itertools
import time
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np

from benchmarks.rivals import RIVALS, Spent, restarted
from benchmarks.tools import scratch
from gadgetpy.formats.parameters import read_parameters
from gadgetpy.models.capabilities import GadgetFlags
from gadgetpy.optimisers.auto import Auto
from gadgetpy.optimisers.auto.space import Space
from gadgetpy.run.driver import Driver, Plan, random_stream
from gadgetpy.run.evaluator import Evaluator
from gadgetpy.run.job import make_job, read_model
from gadgetpy.run.parallel.backends import Parallel

TEAMS = (2, 8, 16, 32, 64, 128, 256)


class Course(NamedTuple):
    model: str
    main: str
    start: str
    target: float
    budget: int
    """The runs that each contender gets. `[auto]` is meant to reach the target within them."""


_FINAL = "WGTS/main.final"
COURSES = {
    "haddock": Course("haddock", "main", "params.cold", 0.8546, 550),
    "anchovy": Course("anchovy", _FINAL, "params.cold", 11054, 8000),
    "capelin": Course("capelin", _FINAL, "params.in", 14950, 10000),
    "nobacod": Course("nobacod", _FINAL, "params.in", 59046, 8000),
    "wolffish": Course("wolffish", "main", "params.in", 131, 4000),
    "anchovy2015": Course("anchovy2015", _FINAL, "params.in", 3350, 6000),
}


class Rounds:
    """A pool that evaluates nothing. It counts rounds, as if every run took the same time."""

    def __init__(self, size: int) -> None:
        self.size, self.count, self._queued = size, 0, 0

    def submit(self, task: object) -> "Rounds":
        self._queued += 1
        return self

    def result(self) -> None:
        self.count += -(-self._queued // self.size)
        self._queued = 0

    def cancel(self) -> bool:
        """Too late: a guess goes only to an idle worker, which begins it at once."""
        return False


class Run:
    """A backend that notes each score, its time, and the rounds that pools of each size need."""

    def __init__(self, model, budget: int, target: float, counts_rounds: bool) -> None:
        self._model, self._budget, self._target = model, budget, target
        self.scores: list[float] = []
        self.seconds: list[float] = []
        self.pools = [Rounds(size) for size in TEAMS] * counts_rounds
        self._backends = [Parallel(pool) for pool in self.pools]
        self._begun = time.perf_counter()

    def __call__(self, ask) -> Iterator:
        points, guesses = ask.points, ask.guesses
        if self.pools:
            guessed = list(itertools.islice(guesses(), max(TEAMS))) if guesses else []
            for backend in self._backends:
                list(backend(ask._replace(guesses=lambda: iter(guessed))))
        for point in points:
            if len(self.scores) >= self._budget:
                raise Spent
            evaluation = self._model.evaluate(point[None])[0]
            self.scores.append(evaluation.score)
            self.seconds.append(time.perf_counter() - self._begun)
            if evaluation.score <= self._target:
                raise Spent
            yield evaluation

    @property
    def speedups(self) -> dict[int, float]:
        return {pool.size: len(self.scores) / pool.count for pool in self.pools}


def run_course(course: Course, contender: str, seed: int, counts_rounds: bool = False) -> Run:
    """Until the target is reached or the budget spent. A peer gets `[auto]`'s coordinates."""
    with scratch(course.model):
        model = read_model(Path(course.main), Path(), print)
        model.flags = GadgetFlags("gadget")
        start = read_parameters(Path(course.start), random_stream(seed, 0))
        job = make_job(model, start, [], seed, lambda _: None)
        job.use([] if contender in RIVALS else [Auto(budget=course.budget)])
        run = Run(model, course.budget, course.target, counts_rounds)
        with contextlib.closing(model), contextlib.suppress(Spent):
            evaluator = Evaluator(run, job.parameters)
            driver = Driver(model, evaluator, evaluator.aside(job.parameters.values[None])[0])
            if job.chain:
                driver.run(Plan(job.chain, seed))
            else:
                space = Space(driver.problem(np.random.default_rng(seed), course.budget, {}))

                def score(z: np.ndarray) -> float:
                    return evaluator.aside(evaluator.complete(space.point(z)[None]))[0].score

                restarted(contender, score, space.start.z, space.lower, space.upper, seed)
        return run
