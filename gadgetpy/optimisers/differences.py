"""One-sided differences that stay within the bounds and step round failed evaluations."""

import numpy as np

from gadgetpy.evaluation import Array, Evaluation, Indices
from gadgetpy.optimisers.search import Ask, Problem, Steps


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


def probe(
    problem: Problem, point: Array, steps: Array, columns: Indices | None = None
) -> Steps[tuple[Array, list[Evaluation]]]:
    """Step each of the columns in one batch, and the other way where the model fails.

    Returns the steps as they were taken, after rounding, and the evaluations.
    """
    values = point + steps
    if np.count_nonzero((problem.clip(values) != values) | (values == point)):
        steps = np.copysign(np.maximum(np.abs(steps), 4 * np.abs(np.spacing(point))), steps)
        values = stepped(problem, point, steps)
    if columns is None:
        here, points = point, point[None].repeat(len(point), axis=0)
        points.reshape(-1)[:: len(point) + 1] = values
    else:
        here, values = point[columns], values[columns]
        points = neighbours(point, columns, values)
    evaluations = yield Ask(points)
    failures = [evaluation.failure is not None for evaluation in evaluations]
    if not any(failures):
        return values - here, evaluations
    columns = np.arange(len(point)) if columns is None else columns
    opposite = np.clip(2 * here - values, problem.lower[columns], problem.upper[columns])
    retry = np.flatnonzero(failures & (opposite != here))
    if len(retry):
        values[retry] = opposite[retry]
        again = yield Ask(neighbours(point, columns[retry], values[retry]))
        for index, evaluation in zip(retry, again, strict=True):
            evaluations[index] = evaluation
    return values - here, evaluations
