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

from gadgetpy.evaluation import Array
from gadgetpy.keywords import AT_LEAST_ONE, FRACTION, NOT_NEGATIVE, POSITIVE, SettingError, keyword
from gadgetpy.optimisers.differences import probe
from gadgetpy.optimisers.search import (
    Ask,
    Optimiser,
    Problem,
    Search,
    Steps,
    Stop,
)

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
        inverse: Array | None = None
        gradient, known = yield from _gradient(problem, point, score, accuracy)
        iterations = itertools.count()
        while True:
            walls = _walls(problem, point)
            projected = gradient if walls is None else np.where(walls * gradient < 0, 0, gradient)
            norm = math.hypot(*projected.tolist())
            problem.notes.update(iterations=next(iterations), gradient=norm)
            if norm < self.tolerance:
                is_held = walls is not None and (walls * gradient < 0).all()
                if not known or math.ulp(score) < self.tolerance * accuracy or is_held:
                    return Stop.CONVERGED if known else Stop.ERROR
                # The score's rounding alone could hide a longer gradient than that.
                if (accuracy := next(coarser, 0.0)) == 0:
                    return Stop.ACCURACY
                gradient, known = yield from _gradient(problem, point, score, accuracy)
                continue
            if inverse is None:  # steepest descent, by no more than one unit
                inverse = np.eye(len(point)) / max(1.0, np.abs(projected).max())
            direction = _direction(inverse, gradient, walls)
            found = yield from self._line_search(problem, point, score, gradient, direction)
            if found is None:
                inverse = None
                accuracy *= self.refinement
                if accuracy < self.finest:
                    return Stop.ACCURACY
                gradient, known = yield from _gradient(problem, point, score, accuracy)
                continue
            (point, score, step), before = found, gradient
            gradient, known = yield from _gradient(problem, point, score, accuracy)
            inverse = _updated(inverse, step, gradient - before)

    def _line_search(
        self, problem: Problem, point: Array, score: float, gradient: Array, direction: Array
    ) -> Steps[tuple[Array, float, Array] | None]:
        """The first of step * beta^n that satisfies Armijo's rule (11.3): point, score and step."""
        move, length, tried = direction * problem.units, self.first_step, math.nan
        reach = math.hypot(*direction.tolist())

        def later() -> Iterator[Array]:
            return (point + length * self.backtrack**n * move for n in range(1, 20))

        while _SHORTEST_STEP < length * reach < math.inf:
            trial = problem.clip(point + length * move)
            step = (trial - point) / problem.units
            predicted = -float(gradient.dot(step))
            # The bounds can bend a long step uphill, or onto the last trial again.
            if predicted > 0 and predicted != tried:
                found, tried = (yield Ask(trial[None], later))[0].score, predicted
                if found < score and score - found >= self.sufficient * predicted:
                    return trial, found, step
            length *= self.backtrack if self.backtrack < 1 else 0
        return None


def _gradient(
    problem: Problem, point: Array, score: float, accuracy: float
) -> Steps[tuple[Array, bool]]:
    """Equation 11.4, and whether every element could be measured. One that cannot is zero."""
    steps, evaluations = yield from probe(problem, point, accuracy * problem.sizes(point))
    slopes = (
        np.array([evaluation.score - score for evaluation in evaluations]) / steps * problem.units
    )
    if math.isfinite(sum(slopes.tolist())):
        return slopes, True
    return np.where(np.isfinite(slopes), slopes, 0.0), False


def _walls(problem: Problem, point: Array) -> Array | None:
    """1 for a parameter on its upper bound and -1 on its lower, or None if all are inside."""
    above, below = point >= problem.upper, point <= problem.lower
    return 1.0 * above - below if np.count_nonzero(above | below) else None


def _direction(inverse: Array, gradient: Array, walls: Array | None) -> Array:
    """The Newton step with those parameters held that it, or the gradient, presses on a bound."""
    whole: Array = -inverse.dot(gradient)
    if walls is None:
        return whole
    held = walls * gradient < 0
    while True:
        try:  # the forces on the held parameters that just keep them still
            forces = np.linalg.solve(inverse[np.ix_(held, held)], whole[held])
        except np.linalg.LinAlgError:
            return np.zeros(len(gradient))
        direction = np.where(held, 0, whole - inverse[:, held] @ forces)
        if not (blocked := walls * direction > 0).any():
            return direction
        held = held | blocked


def _updated(inverse: Array, step: Array, change: Array) -> Array | None:
    """The BFGS update, or None to start afresh if the step met no positive curvature."""
    pulled = inverse.dot(change)
    curvature, bend = float(change.dot(step)), float(change.dot(pulled))
    if not (0 < curvature < math.inf and 0 < bend < math.inf):
        return None
    half = step[:, None] * (step * ((1 + bend / curvature) / (2 * curvature)) - pulled / curvature)
    updated: Array = inverse + half + half.T
    return updated
