"""BFGS with Armijo's line search (section 11.3 of Gadget's user guide).

Gradients are the model's own where it has them, and otherwise forward differences.

It works in units of the starting values. A parameter that the gradient presses against a bound is
held there while the others take their Newton step, and the line search follows the step's
projection onto the bounds (Bertsekas' projected Newton method). Where it has stopped only because
a unit is too small (see `nearzero`), it starts again with a longer one.
"""

import itertools
import math
from collections import deque
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from gadgetpy.evaluation import Array, Evaluation
from gadgetpy.keywords import AT_LEAST_ONE, FRACTION, NOT_NEGATIVE, POSITIVE, SettingError, keyword
from gadgetpy.optimisers import derivatives
from gadgetpy.optimisers.nearzero import (
    FIRST_STEP,
    OUTGROWN,
    Moved,
    extents,
    longer_units,
    near_zero,
    rounding,
    tiny,
    walk,
    walk_axes,
)
from gadgetpy.optimisers.search import Ask, Optimiser, Problem, Search, Steps, Stop

_SHORTEST_STEP = 1e-11  # in units of the parameters: below the precision of the gradient
_COARSER = (1e-4, 1e-2)  # differences to try where the score's rounding may hide the gradient
_KEPT_SECANTS = 100  # only the last steps are near enough to describe the final point

_Secant = tuple[Array, Array, Array]
"""Where a step began, the step, and the change in the gradient."""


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
        here, units = Moved(problem.start, problem.evaluation.score), problem.units
        iterations = itertools.count()
        while True:
            stop, end = yield from self._descend(problem, here, units, iterations)
            if stop is Stop.ERROR:
                return stop
            here, longer = yield from _rescaled(problem, end, units, self.tolerance)
            if here.score == end.here.score and np.array_equal(longer, units):
                return stop
            units = longer

    def _descend(
        self, problem: Problem, here: Moved, units: Array, iterations: Iterator[int]
    ) -> Steps[tuple[Stop, "_End"]]:
        """Gadget's algorithm, in the given units."""
        point, at = here.point, Evaluation(here.score, {})
        accuracy = self.accuracy
        coarser = (length for length in _COARSER if length > self.accuracy)
        inverse: Array | None = None
        secants: deque[_Secant] = deque(maxlen=_KEPT_SECANTS)
        gradient, known, is_exact = yield from _gradient(problem, point, at, accuracy, units)
        while True:
            walls = _walls(problem, point)
            projected = gradient if walls is None else np.where(walls * gradient < 0, 0, gradient)
            norm = math.hypot(*projected.tolist())
            problem.notes.update(iterations=next(iterations), gradient=norm)
            if norm < self.tolerance:
                is_held = walls is not None and (walls * gradient < 0).all()
                is_resolved = is_exact or math.ulp(at.score) < self.tolerance * accuracy
                if not known or is_resolved or is_held:
                    stop = Stop.CONVERGED if known else Stop.ERROR
                    break
                # Rounding of the score could hide a gradient above the tolerance.
                if (length := next(coarser, None)) is None:
                    stop = Stop.ACCURACY
                    break
                accuracy = length
                gradient, known, is_exact = yield from _gradient(
                    problem, point, at, accuracy, units
                )
                continue
            is_steepest = inverse is None
            if inverse is None:  # by no more than one unit
                inverse = np.eye(len(point)) / max(1.0, np.abs(projected).max())
            direction = _direction(inverse, gradient, walls)
            found = yield from self._line_search(
                problem, point, at.score, gradient, direction, units
            )
            if found is None:
                inverse = None
                if is_steepest if is_exact else accuracy * self.refinement < self.finest:
                    stop = Stop.ACCURACY
                    break
                accuracy *= self.refinement
                gradient, known, is_exact = yield from _gradient(
                    problem, point, at, accuracy, units
                )
                continue
            origin, before = point, gradient
            point, at, step = found
            gradient, known, is_exact = yield from _gradient(problem, point, at, accuracy, units)
            change = gradient - before
            secants.append((origin, step, change))
            inverse = _updated(inverse, step, change)
        return stop, _End(Moved(point, at.score), gradient, accuracy, inverse, secants)

    def _line_search(
        self,
        problem: Problem,
        point: Array,
        score: float,
        gradient: Array,
        direction: Array,
        units: Array,
    ) -> Steps[tuple[Array, Evaluation, Array] | None]:
        """The first of step * beta^n that satisfies Armijo's rule (11.3), and its step."""
        move, length, tried = direction * units, self.first_step, math.nan
        reach = math.hypot(*direction.tolist())
        # The first trial is usually taken, so its exact gradient comes with it.
        weights = None if problem.exact_columns is None else problem.weights

        def later() -> Iterator[Array]:
            return (point + length * self.backtrack**n * move for n in range(1, 20))

        while _SHORTEST_STEP < length * reach < math.inf:
            trial = problem.clip(point + length * move)
            step = (trial - point) / units
            predicted = -float(gradient.dot(step))
            # Projection onto the bounds can turn a long step uphill, or repeat the last trial.
            if predicted > 0 and predicted != tried:
                (found,) = yield Ask(trial[None], later, gradient=weights)
                tried, weights = predicted, None
                if found.score < score and score - found.score >= self.sufficient * predicted:
                    return trial, found, step
            length *= self.backtrack if self.backtrack < 1 else 0
        return None


class _End(NamedTuple):
    """The state of a descent when it stopped."""

    here: Moved
    gradient: Array
    accuracy: float
    inverse: Array | None
    secants: Iterable[_Secant]


def _rescaled(
    problem: Problem, end: _End, units: Array, tolerance: float
) -> Steps[tuple[Moved, Array]]:
    """The point and units to go on with, if a unit that is too small has ended the descent.

    Both are unchanged if none has. The model runs only for parameters that `end` does not settle.
    """
    here, point = end.here, end.here.point
    sizes = np.maximum(np.abs(point), units) / units
    slopes = np.abs(end.gradient)
    room = np.where(end.gradient < 0, problem.upper - point, point - problem.lower) / units
    distances = np.minimum(slopes / _least_curvatures(end, units * sizes), room)
    # Each parameter's largest possible gain, as a multiple of the gain that the gradient test
    # accepts when the curvature is 1.
    gains = slopes * distances / tolerance**2
    grown = (gains > OUTGROWN) & (sizes > OUTGROWN) & (slopes * sizes >= tolerance)
    if not grown.any():
        unseen = slopes * end.accuracy * problem.sizes(point) / units <= rounding(here.score)
        steep = slopes * extents(problem, point) / units > tolerance**2
        far = (gains > 1) & (distances > sizes * FIRST_STEP / 2)
        for index in np.flatnonzero(
            near_zero(problem, point, units) & steep & far & ~unseen
        ).tolist():
            # A column of the inverse Hessian also moves the parameters correlated with this one.
            axis = np.eye(1, len(point), index)[0]
            for way in (axis,) if end.inverse is None else (end.inverse[index], axis):
                step = way / abs(way[index]) * math.copysign(FIRST_STEP, -way.dot(end.gradient))
                before = here
                here = yield from walk(problem, here, step * sizes[index] * units, index)
                if here is not before:
                    break
        here = yield from walk_axes(problem, here, unseen & tiny(problem, point, units))
        if here is end.here:
            return here, units
    return here, longer_units(units, point, here.point)


def _least_curvatures(end: _End, sizes: Array) -> Array:
    """Lower bounds on the Hessian's diagonal, from the steps taken near the last point.

    For a step s that changed the gradient by y, Cauchy-Schwarz gives H[i, i] >= y[i]^2 / (y . s).
    """
    least = np.zeros(len(sizes))
    for origin, step, change in end.secants:
        if (np.abs(origin - end.here.point) <= sizes / 2).all() and change.dot(step) > 0:
            least = np.fmax(least, change**2 / change.dot(step))
    return least


def _gradient(
    problem: Problem, point: Array, here: Evaluation, accuracy: float, units: Array
) -> Steps[tuple[Array, bool, bool]]:
    """Equation 11.4, whether every element is known, and whether exactly. An unknown one is 0."""
    steps = accuracy * problem.sizes(point)
    slopes, is_exact = yield from derivatives.gradient(problem, point, here, steps)
    slopes = slopes * units
    if math.isfinite(sum(slopes.tolist())):
        return slopes, True, is_exact
    return np.where(np.isfinite(slopes), slopes, 0.0), False, is_exact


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
        try:  # the Lagrange multipliers that keep the held parameters fixed
            multipliers = np.linalg.solve(inverse[np.ix_(held, held)], whole[held])
        except np.linalg.LinAlgError:
            return np.zeros(len(gradient))
        direction = np.where(held, 0, whole - inverse[:, held] @ multipliers)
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
