"""`[auto]` with exact gradients on real Gadget models, in processor time beside Gadget's.

`python -m benchmarks.gradients WORD ...` picks models, peers and starts, as in `capelin SLSQP 13`.
With the word `end`, the models run until the search ends.
"""

import contextlib
import math
import os
import sys
import time
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple
from unittest import mock

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import numpy as np
from scipy.optimize import Bounds, minimize

from benchmarks.courses import COURSES, Course
from benchmarks.rivals import Spent
from benchmarks.tools import gadget_run_seconds, scratch, table
from gadgetpy.easing import Easing
from gadgetpy.formats.parameters import read_parameters
from gadgetpy.models.capabilities import GadgetFlags
from gadgetpy.optimisers.auto import Auto
from gadgetpy.optimisers.auto.exact.opening import WINDOW, Opening
from gadgetpy.optimisers.derivatives import answered
from gadgetpy.run.driver import Driver, Observer, Plan, random_stream
from gadgetpy.run.evaluator import Evaluator
from gadgetpy.run.job import make_job, read_model
from gadgetpy.run.parallel.backends import ModelWorker, backend_of

GOALS = {  # the score, and the Gadget runs of processor time within which to reach it
    "haddock": (0.8495, 300),
    "anchovy": (10900, 2500),
    "capelin": (14950, 4000),
    "nobacod": (58700, 1200),
    "wolffish": (131, 1000),
    "anchovy2015": (3350, 3000),
}
BARENTS = Course("barents", "main", "params.in", 2.715e8, 400)
PEERS = ("L-BFGS-B", "SLSQP", "trust-constr")
STARTS = tuple(range(11, 21))  # the search was designed on lower numbers


class Outcome(NamedTuple):
    seconds: float
    """To the target; infinite if it was not reached."""
    score: float
    whole_seconds: float
    stop: str


class Clock(Observer):
    def __init__(self, target: float, allowed: float, to_the_end: bool) -> None:
        self._target, self._allowed, self._to_the_end = target, allowed, to_the_end
        self._begun, self.reached, self.score = time.process_time(), math.inf, math.inf

    @property
    def seconds(self) -> float:
        return time.process_time() - self._begun

    def record(self, number, point, evaluation, best) -> None:
        if best:
            self.score = evaluation.score
            if self.score <= self._target:
                self.reached = min(self.reached, self.seconds)
        if not self._to_the_end and (self.reached < math.inf or self.seconds > self._allowed):
            raise Spent


def _descending_by(method: str, evaluator: Evaluator, clock: Clock):
    """A SciPy method takes the place of our BFGS. The openings, scaling and easing stay."""

    def descend(opening: Opening, descent) -> bool:
        values = [descent.here.value]

        def measure(z):
            spot = answered(opening._measure(z), evaluator.answer_aside)
            clock.record(0, z, spot.evaluation, False)
            descent.here = min(descent.here, spot, key=lambda one: one.value)
            return min(spot.value, values[0] + 50), spot.slopes

        def after_step(intermediate_result):
            values.append(descent.here.value)
            if len(values) > WINDOW and values[-WINDOW - 1] - values[-1] < opening._stage.tolerance:
                raise StopIteration

        options = {
            "L-BFGS-B": {"maxcor": 50, "ftol": 0, "gtol": 0},
            "SLSQP": {"ftol": 1e-12},
            "trust-constr": {"gtol": 1e-12},
        }[method] | {"maxiter": 10**6}
        bounds = Bounds(descent.lower, descent.upper)
        with warnings.catch_warnings(action="ignore"), contextlib.suppress(StopIteration):
            start = descent.here.z
            minimize(
                measure,
                start,
                (),
                method,
                True,
                bounds=bounds,
                callback=after_step,
                options=options,
            )
        return True

    return mock.patch.object(Opening, "_has_slowed", descend)


def fits(course: Course, starts, peer=None, to_the_end=False) -> Iterator[tuple[float, Outcome]]:
    """The seconds of a Gadget run, and each start's outcome. Start 0 is the file's own."""
    with scratch(course.model):
        model = read_model(Path(course.main), Path(), print)
        model.flags = GadgetFlags("builtin")
        given = read_parameters(Path(course.start), random_stream(1, 0))
        job = make_job(model, given, [], 1, lambda _: None)
        job.use([Auto()])
        backend, own = backend_of(model, ModelWorker(model)), job.parameters
        unit = gadget_run_seconds(course.main, course.start)
        for start in starts:
            moves = 0.01 * np.random.default_rng(start).standard_normal(len(own.names))
            values = (own.values * (1 + moves * own.free * bool(start))).clip(own.lower, own.upper)
            evaluator = Evaluator(backend, own.at(values))
            (first,) = evaluator.aside(values[None])
            weights = np.array([model.component(name).weight for name in first.components])
            model.ease(values, weights, Easing())  # the rest of the start-up
            clock, stop = Clock(course.target, course.budget * unit, to_the_end), ""
            with contextlib.ExitStack() as stack, contextlib.suppress(Spent):
                if peer:
                    stack.enter_context(_descending_by(peer, evaluator, clock))
                fit = Driver(model, evaluator, first, [clock]).run(Plan(job.chain, start))
                stop = fit.stages[0].stop.value
            yield unit, Outcome(clock.reached, clock.score, clock.seconds, stop)


def _course(name: str) -> Course:
    return COURSES[name]._replace(target=GOALS[name][0], budget=GOALS[name][1])


def _cost(unit: float, outcome: Outcome) -> str:
    reached = outcome.seconds < math.inf
    return f"{outcome.seconds / unit:,.0f}" if reached else f"no: {outcome.score:.6g}"


def ten_starts(models=tuple(GOALS), starts=STARTS) -> None:
    """Each value is moved at random by about 1%. A search stops at its target or its goal."""

    def row(name: str) -> tuple[object, ...]:
        course = _course(name)
        units, found = zip(*fits(course, starts), strict=True)
        within = sum(one.seconds <= course.budget * units[0] for one in found)
        middle = float(np.median([one.seconds for one in found]))
        each = "; ".join(_cost(units[0], one) for one in found)
        return name, 1000 * units[0], course.budget, f"{within} of {len(found)}", middle, each

    headers = ["Model", "Gadget's ms a run", "Goal", "Within it", "Median seconds", "Gadget runs"]
    table(headers, map(row, models))


def to_the_end(models=(*GOALS, "barents")) -> None:
    """From each file's own start, until the search ends by itself."""

    def row(course: Course) -> tuple[object, ...]:
        ((unit, found),) = fits(course, [0], to_the_end=True)
        whole = found.whole_seconds
        return (
            course.model,
            _cost(unit, found),
            f"{found.score:.7g}",
            found.stop,
            whole,
            whole / unit,
        )

    headers = ["Model", "Gadget runs to the target", "Score", "Stop", "Seconds", "Gadget runs"]
    table(headers, (row(_course(name) if name in GOALS else BARENTS) for name in models))


def peers(models=tuple(GOALS), methods=PEERS, starts=STARTS[:1]) -> None:
    """Gadget runs to the target, or the score once the goal's have been spent."""

    def cell(name: str, method: str) -> str:
        return "; ".join(_cost(*found) for found in fits(_course(name), starts, method))

    table(["Model", *methods], ((name, *(cell(name, m) for m in methods)) for name in models))


PARTS = (ten_starts, to_the_end, peers)

if __name__ == "__main__":
    names, methods, numbers = (
        [w for w in all_ if str(w) in sys.argv] for all_ in (GOALS, PEERS, STARTS)
    )
    if "end" in sys.argv:
        to_the_end([*names, *["barents"] * ("barents" in sys.argv)])
    elif methods:
        peers(names or GOALS, methods, numbers or STARTS[:1])
    else:
        ten_starts(names or GOALS, numbers or STARTS)
