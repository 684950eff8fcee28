"""Gradients, Jacobians and Hessians: exact where the model gives them, and else by differences.

Each is a part of a search, as in `slopes = yield from gradient(problem, point, here, steps)`, and
`answered` runs one outside a search. Differences stay within the bounds, and step round failures.
"""

from collections.abc import Callable
from typing import Any, NamedTuple, TypeVar

import numpy as np

from gadgetpy.easing import Easing
from gadgetpy.evaluation import Array, Evaluation, Indices
from gadgetpy.optimisers.search import Ask, Problem, Steps, scores_of

T = TypeVar("T")
CENTRAL_STEP = 6e-6  # the cube root of the machine's precision
_LONG_STEP = 0.05  # of a parameter's scale, where the usual step changed nothing
_GRADIENT_STEP = 1e-8  # an unstable stock can magnify a change ten thousand times
_RISE = 1e-7  # of the score, for second differences: near the root of the machine's precision


def answered(steps: Steps[T], answer: Callable[[Ask], list[Evaluation]]) -> T:
    results: Any = None
    try:
        while True:
            results = answer(steps.send(results))
    except StopIteration as finished:
        value: T = finished.value
        return value


def neighbours(point: Array, columns: Indices, values: Array) -> Array:
    """Copies of a point, each with one of the columns set to its value."""
    points = point[None].repeat(len(columns), axis=0)
    points[np.arange(len(columns)), columns] = values
    return points


def stepped(problem: Problem, point: Array, steps: Array) -> Array:
    """Each coordinate after its step, or after the opposite one where that has more room."""
    ahead, behind = problem.clip(point + steps), problem.clip(point - steps)
    cut = ahead != point + steps
    return np.where(cut & (np.abs(behind - point) > np.abs(ahead - point)), behind, ahead)


def along_axes(
    problem: Problem, point: Array, columns: Indices, values: Array, opposite: Array | None = None
) -> Steps[tuple[Array, list[Evaluation]]]:
    """Set each of the columns to its value in one batch, and to the opposite where the model fails.

    Returns the values that were taken, and the evaluations.
    """
    evaluations = yield Ask(neighbours(point, columns, values))
    turned = [evaluation.failure is not None for evaluation in evaluations]
    if any(turned):
        if opposite is None:
            opposite = 2 * point[columns] - values
        opposite = np.clip(opposite, problem.lower[columns], problem.upper[columns])
        retry = np.flatnonzero(turned & (opposite != point[columns]))
        if len(retry):
            values = values.copy()
            values[retry] = opposite[retry]
            again = yield Ask(neighbours(point, columns[retry], values[retry]))
            for index, evaluation in zip(retry, again, strict=True):
                evaluations[index] = evaluation
    return values, evaluations


def _forward(
    problem: Problem, point: Array, steps: Array, columns: Indices
) -> Steps[tuple[Array, list[Evaluation]]]:
    """The steps as they were taken, after bounds and rounding, and the evaluations."""
    values = point + steps
    if np.count_nonzero((problem.clip(values) != values) | (values == point)):
        steps = np.copysign(np.maximum(np.abs(steps), 4 * np.abs(np.spacing(point))), steps)
        values = stepped(problem, point, steps)
    values, evaluations = yield from along_axes(problem, point, columns, values[columns])
    return values - point[columns], evaluations


def gradient(
    problem: Problem, point: Array, here: Evaluation, steps: Array
) -> Steps[tuple[Array, bool]]:
    """The score's slopes, and whether they are exact. One that failures hide is not finite.

    Exact ones cost a run, unless `here` came with them.
    """
    score = here.score
    if problem.exact_columns is not None:
        if here.gradient is None:
            (here,) = yield problem.with_gradient(point)
        if here.gradient is not None and np.isfinite(here.gradient[problem.exact_columns]).all():
            return here.gradient[problem.exact_columns], True
    steps, evaluations = yield from _forward(problem, point, steps, np.arange(len(point)))
    return (scores_of(evaluations) - score) / steps, False


def jacobian(
    problem: Problem, point: Array, here: Array, steps: Array, of: Callable[[Array], Array]
) -> Steps[tuple[Array, bool]]:
    """Of a function of the residuals `here`, and whether no failure left a column at zero."""
    slopes, columns, is_whole = np.zeros((len(here), len(point))), np.arange(len(point)), True
    for _ in range(3):
        taken, results = yield from _forward(problem, point, steps, columns)
        is_whole &= all(result.failure is None for result in results)
        changes = of(np.array([here if r.failure else r.vector for r in results])) - of(here)
        slopes[:, columns] = changes.T / taken
        # A step that the residuals hardly felt is taken again, longer.
        columns = columns[np.abs(changes).max(axis=1) < 1e-13 * np.abs(here).max()]
        if not len(columns):
            break
        steps = steps * 1e3
    return slopes, is_whole


def jacobians(residuals: Callable[[Array], Array], x: Array, here: Array, steps: Array) -> Array:
    """For many fits at once, by fit, parameter and residual. The others have a row for each fit."""
    count, size = x.shape
    beside = (x[:, None] + steps[:, None] * np.eye(size)).reshape(-1, size)
    slopes: Array = (residuals(beside).reshape(count, size, -1) - here[:, None]) / steps[:, :, None]
    return slopes


class Stencil(NamedTuple):
    """Two steps from a point in each parameter, through which a parabola passes."""

    steps: Array
    """A row for each side."""
    evaluations: tuple[list[Evaluation], list[Evaluation]]

    def slopes(self, rises: Array) -> Array:
        """At the point. `rises` has the changes by side, parameter and quantity."""
        a, b = self.steps[..., None]
        slopes: Array = b / (a * (b - a)) * rises[0] + a / (b * (a - b)) * rises[1]
        return slopes

    def curvatures(self, rises: Array) -> Array:
        a, b = self.steps[..., None]
        curvatures: Array = 2 * (rises[1] / b - rises[0] / a) / (b - a)
        return curvatures

    def rises(self, of: Callable[[Evaluation], Any], here: Evaluation) -> Array:
        """Of a number or an array that an evaluation has. They are NaN where the model fails."""
        centre = np.atleast_1d(of(here))
        unknown = centre * np.nan
        sides = [[unknown if e.failure else of(e) - centre for e in s] for s in self.evaluations]
        return np.array(sides)

    def exact_hessian(self, problem: Problem, here: Evaluation) -> Array | None:
        """From the gradients that came with the evaluations, if every one has its own."""
        every = (here, *self.evaluations[0], *self.evaluations[1])
        if any(evaluation.gradient is None for evaluation in every):
            return None
        rows = self.slopes(self.rises(lambda e: e.gradient, here))[:, problem.exact_columns]
        return (rows + rows.T) / 2 if np.isfinite(rows).all() else None


def both_sides(
    problem: Problem,
    point: Array,
    steps: Array,
    adjust: Callable[[Stencil], Array],
    weights: Array | None = None,
) -> Steps[Stencil]:
    """Central differences, or two steps to one side next to a bound.

    `adjust` gives a factor on each step, and those for which that is not 1 are taken again.
    `weights` asks for gradients.
    """
    size = len(point)
    unset, todo = [problem.evaluation] * size, np.arange(size)
    stencil = Stencil(np.empty((2, size)), (unset, [*unset]))
    for _ in range(5):
        short = np.minimum(steps, (problem.upper - problem.lower) / 4)
        ahead = np.where(point + short > problem.upper, point - 2 * short, point + short)
        behind = np.where(point - short < problem.lower, point + 2 * short, point - short)
        points = np.vstack([neighbours(point, todo, side[todo]) for side in (ahead, behind)])
        results = yield Ask(points, gradient=weights)
        stencil.steps[:, todo] = ahead[todo] - point[todo], behind[todo] - point[todo]
        for place, column in enumerate(todo):
            for side, evaluations in enumerate(stencil.evaluations):
                evaluations[column] = results[side * len(todo) + place]
        factors = np.ones(size)
        factors[todo] = adjust(stencil)[todo]
        steps, todo = steps * factors, np.flatnonzero(factors != 1)
        if not len(todo):
            break
    return stencil


def felt_sides(
    problem: Problem, share: float, scales: Array, weights: Array | None
) -> Steps[Stencil]:
    """Around the start, in just 2n runs. After a step that changed nothing, the other is long."""
    here, score, columns = problem.start, problem.evaluation.score, np.arange(len(problem.start))
    ahead = stepped(problem, here, share * np.maximum(np.abs(here), 1e-2 * scales))
    first = yield Ask(neighbours(here, columns, ahead), gradient=weights)
    steps, rises = ahead - here, scores_of(first) - score
    behind = np.where(problem.clip(here - steps) == here - steps, here - steps, here + 2 * steps)
    unfelt = np.abs(rises) <= 1e-13 * abs(score)
    far = np.maximum(_LONG_STEP * scales, 1e-3 * np.minimum(problem.upper - problem.lower, 1e3))
    far *= np.where(rises > 0, -np.sign(steps), np.sign(steps))
    behind = problem.clip(np.where(unfelt, stepped(problem, here, far), behind))
    second = yield Ask(neighbours(here, columns, behind), gradient=weights)
    return Stencil(np.array([steps, behind - here]), (first, second))


def central_jacobian(
    problem: Problem, point: Array, here: Evaluation, share: float = CENTRAL_STEP
) -> Steps[tuple[Array, Stencil]]:
    """Of the residuals, with NaN in a column where the model fails."""
    size = np.abs(here.vector).max()

    def adjust(stencil: Stencil) -> Array:
        """An estimate near zero makes a step too short to be felt above rounding, and a stock on
        the brink of collapse makes one too long to be straight."""
        rises, steps = stencil.rises(lambda e: e.vector, here), stencil.steps
        straight = steps[0, :, None] * stencil.slopes(rises)
        felt, bent = (np.abs(a).max(axis=1) for a in (rises[0], rises[0] - straight))
        is_short = (felt < 1e-8 * size) & (np.abs(steps).min(axis=0) < 1e-6)
        return np.where(
            is_short, 1e3, np.where((felt > 1e-4 * size) & (bent > 2e-3 * felt), 0.03, 1)
        )

    stencil = yield from both_sides(problem, point, share * _sizes(point), adjust)
    return stencil.slopes(stencil.rises(lambda e: e.vector, here)).T, stencil


def hessian(problem: Problem, point: Array, here: Evaluation) -> Steps[tuple[Array, Stencil]]:
    """For n parameters, 2n runs of exact gradients or else about n (n + 1) of the score.

    An element that failures hide is NaN.
    """
    wanted = _RISE * max(abs(here.score), 1.0)

    def adjust(stencil: Stencil) -> Array:
        """Towards the step over which the score bends by the wanted amount."""
        bend = stencil.curvatures(stencil.rises(lambda e: e.score, here))[:, 0]
        factors = np.sqrt(wanted / np.maximum(np.abs(bend) * stencil.steps[0] ** 2, 1e-6 * wanted))
        return np.where(
            np.isnan(factors), 0.03, np.where(np.abs(np.log10(factors)) < 1, 1, factors)
        )

    weights = None if problem.exact_columns is None else problem.weights
    if weights is not None and here.gradient is None:
        (here,) = yield Ask(point[None], gradient=weights)
    stencil = yield from both_sides(problem, point, 1e-4 * _sizes(point), adjust, weights)
    if (matrix := stencil.exact_hessian(problem, here)) is not None:
        return matrix, stencil
    rises = stencil.rises(lambda e: e.score, here)
    matrix, (i, j) = np.diag(stencil.curvatures(rises)[:, 0]), np.triu_indices(len(point), 1)
    for steps, alone in zip(stencil.steps, rises[..., 0], strict=True) if len(i) else ():
        moves = np.diag(steps)
        both = scores_of((yield Ask(point + moves[i] + moves[j]))) - here.score
        cross = np.where(np.isfinite(both), both - alone[i] - alone[j], np.nan)
        matrix[i, j] += cross / (2 * steps[i] * steps[j])
    matrix[j, i] = matrix[i, j]
    return matrix, stencil


def gradient_differences(
    problem: Problem, point: Array, easing: Easing | None
) -> Steps[tuple[Array, Array]]:
    """The exact gradient, and the Hessian from its forward differences, in n + 1 runs."""
    columns = np.arange(len(point))
    values = stepped(problem, point, _GRADIENT_STEP * problem.sizes(point))
    points = np.vstack([point, neighbours(point, columns, values)])
    results = yield problem.with_gradient(point, easing)._replace(points=points)
    unknown = point * np.nan
    rows = np.array(
        [unknown if r.gradient is None else r.gradient[problem.exact_columns] for r in results]
    )
    matrix = (rows[1:] - rows[0]) / (values - point)[:, None]
    return rows[0], (matrix + matrix.T) / 2


def _sizes(point: Array) -> Array:
    return np.where(point == 0, 1e-3, np.abs(point))
