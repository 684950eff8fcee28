"""BFGS with Armijo's line search and forward differences (section 11.3 of Gadget's user guide).

It works in units of the starting values. A parameter that the gradient presses against a bound is
held there while the others take their Newton step, and the line search follows the step's
projection onto the bounds (Bertsekas' projected Newton method).
"""

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from gadgetpy.evaluation import Array, Mask
from gadgetpy.keywords import AT_LEAST_ONE, FRACTION, NOT_NEGATIVE, POSITIVE, SettingError, keyword
from gadgetpy.optimisers.differences import probe
from gadgetpy.optimisers.search import Optimiser, Problem, Search, Steps, Stop, evaluate, scores_of

_SHORTEST_STEP = 1e-11  # in units of the parameters: shorter than any difference can guide


@dataclass(frozen=True)
class BFGS(Optimiser):
    block = "bfgs"
    title = "BFGS"

    budget: int = keyword("bfgsiter", 10000, "most model runs", NOT_NEGATIVE, aliases=("maxiter",))
    tolerance: float = keyword("bfgseps", 0.01, "stop when the gradient is shorter", POSITIVE)
    sufficient: float = keyword("sigma", 0.01, "share of the predicted gain to demand", FRACTION)
    backtrack: float = keyword("beta", 0.3, "factor on a rejected step", FRACTION)
    first_step: float = keyword("step", 1.0, "first step of each line search", AT_LEAST_ONE)
    accuracy: float = keyword("gradacc", 1e-6, "first difference for gradients", FRACTION)
    refinement: float = keyword("gradstep", 0.5, "factor on it at each reset", FRACTION)
    finest: float = keyword("gradeps", 1e-10, "stop when it is smaller; at most gradacc", FRACTION)

    def __post_init__(self) -> None:
        if self.finest > max(self.accuracy, BFGS.finest):
            raise SettingError("gradeps", "gradeps must be at most gradacc")

    def search(self, problem: Problem) -> Search:
        point, score = problem.start, problem.evaluation.score
        accuracy = self.accuracy
        coarser = (length for length in (1e-4, 1e-2) if length > self.accuracy)
        hessian: Array | None = None
        gradient, known = yield from _gradient(problem, point, score, accuracy)
        iterations = itertools.count()
        while True:
            free = ~_pressed(problem, point, -gradient)
            norm = float(np.hypot.reduce(gradient[free], initial=0.0))
            problem.notes.update(iterations=next(iterations), gradient=norm)
            if norm < self.tolerance:
                if not (known and free.any()) or math.ulp(score) < self.tolerance * accuracy:
                    return Stop.CONVERGED if known else Stop.ERROR
                # The score's rounding alone could hide a longer gradient than that.
                if (accuracy := next(coarser, 0.0)) == 0:
                    return Stop.ACCURACY
                gradient, known = yield from _gradient(problem, point, score, accuracy)
                continue
            if hessian is None:  # steepest descent, by no more than one unit
                hessian = np.eye(len(point)) * max(1.0, np.abs(gradient[free]).max())
            direction = _direction(problem, point, gradient, hessian, free)
            found = yield from self._line_search(problem, point, score, gradient, direction)
            if found is None:
                hessian = None
                accuracy *= self.refinement
                if accuracy < self.finest:
                    return Stop.ACCURACY
                gradient, known = yield from _gradient(problem, point, score, accuracy)
                continue
            step, before = (found[0] - point) / problem.units, gradient
            point, score = found
            gradient, known = yield from _gradient(problem, point, score, accuracy)
            hessian = _updated(hessian, step, gradient - before)

    def _line_search(
        self, problem: Problem, point: Array, score: float, gradient: Array, direction: Array
    ) -> Steps[tuple[Array, float] | None]:
        """The first of step * beta^n that satisfies Armijo's rule (11.3), if any does."""
        trials = self._trials(problem, point, direction)
        while (trial := next(trials, None)) is not None:
            predicted = -gradient @ ((trial - point) / problem.units)
            if predicted > 0:  # the projection can bend a long step uphill
                trials, later = itertools.tee(trials)
                found = (yield from evaluate(trial, later.__iter__)).score
                if found < score and score - found >= self.sufficient * predicted:
                    return trial, found
        return None

    def _trials(self, problem: Problem, point: Array, direction: Array) -> Iterator[Array]:
        length, last = self.first_step, point
        reach = np.abs(direction).max()
        while _SHORTEST_STEP < length * reach < np.inf:
            trial = problem.clip(point + length * direction * problem.units)
            if not np.array_equal(trial, last):
                yield trial
            if self.backtrack == 1:
                return
            length, last = length * self.backtrack, trial


def _gradient(
    problem: Problem, point: Array, score: float, accuracy: float
) -> Steps[tuple[Array, bool]]:
    """Equation 11.4, and whether every element could be measured. One that cannot is zero."""
    steps, evaluations = yield from probe(problem, point, accuracy * problem.sizes(point))
    slopes = (scores_of(evaluations) - score) / steps * problem.units
    known = np.isfinite(slopes)
    return np.where(known, slopes, 0.0), bool(known.all())


def _pressed(problem: Problem, point: Array, direction: Array) -> Mask:
    """The parameters that are at a bound which this direction would cross."""
    return ((point <= problem.lower) & (direction < 0)) | (
        (point >= problem.upper) & (direction > 0)
    )


def _direction(
    problem: Problem, point: Array, gradient: Array, hessian: Array, free: Mask
) -> Array:
    """The Newton step of the free parameters, less any that it would itself push out of bounds."""
    while True:
        direction = np.zeros(len(point))
        try:
            direction[free] = np.linalg.solve(hessian[np.ix_(free, free)], -gradient[free])
        except np.linalg.LinAlgError:
            return direction
        blocked = _pressed(problem, point, direction)
        if not blocked.any():
            return direction
        free = free & ~blocked


def _updated(hessian: Array, step: Array, change: Array) -> Array | None:
    """The BFGS update, or None to start afresh if the step met no positive curvature."""
    pushed = hessian @ step
    curvature, expected = change @ step, pushed @ step
    if not (curvature > 0 and expected > 0):
        return None
    updated: Array = (
        hessian + np.outer(change, change / curvature) - np.outer(pushed, pushed / expected)
    )
    return updated if np.isfinite(updated).all() else None
