"""The steps of `[levmar]` for a sum of absolute errors.

Such a sum has a corner wherever an error is zero, and its minimum is usually where several meet.
Least squares stalls on the first corner. Here each step is instead the exact minimum of the
linearised sum within a box, found by linear programming (Madsen's method), so that near the
minimum it goes straight to the meeting point.

A penalty's corner is one-sided: beyond it the error stays at zero, and has no slope to warn of it.
"""

from typing import NamedTuple

import numpy as np

from gadgetpy.evaluation import Array, Evaluation, Mask
from gadgetpy.optimisers.search import Problem, Steps, evaluate

_FIRST_RADIUS = 0.1  # of each parameter's size
_LEAST_GAIN = 1e-9  # of the score: less is within the error of the differences
_MOST_CROSSINGS = 3  # of a penalty's corner; one is enough unless the corner is very curved


def errors_of(residuals: Array) -> Array:
    """The residuals are the errors' signed roots, so that their squares sum to the score."""
    return residuals * np.abs(residuals)


def least_absolute_step(
    jacobian: Array, errors: Array, low: Array, high: Array, one_sided: Mask | bool = False
) -> Array:
    """The step between `low` and `high` with the least sum of |errors + jacobian @ step|.

    The errors that are `one_sided` cost nothing below zero.
    """
    from scipy import sparse
    from scipy.optimize import linprog

    count, size = jacobian.shape
    # The solver's tolerances are absolute, so the errors and the box are brought to a size of one.
    unit, widths = np.abs(errors).mean(), np.maximum(high - low, 1e-300)
    identity = sparse.identity(count)  # each error is a positive part less a negative part
    found = linprog(
        np.concatenate([np.zeros(size), np.ones(count), np.ones(count) - one_sided]),
        A_eq=sparse.hstack([sparse.csr_matrix(jacobian * widths / unit), -identity, identity]),
        b_eq=-errors / unit,
        bounds=[*zip(low / widths, high / widths, strict=True), *[(0, None)] * (2 * count)],
    )
    return np.asarray(found.x[:size] * widths) if found.success else np.zeros(size)


class Move(NamedTuple):
    point: Array
    evaluation: Evaluation
    is_last: bool


class AbsoluteSteps:
    """Keeps the trust radius from one Jacobian to the next."""

    def __init__(self, problem: Problem, tolerance: float) -> None:
        self._problem, self._tolerance, self._radius = problem, tolerance, _FIRST_RADIUS
        self._crossings = 0

    def restart(self) -> None:
        self._radius = _FIRST_RADIUS

    def descend(self, point: Array, here: Evaluation, jacobian: Array, sizes: Array) -> Steps[Move]:
        """One step. Where a penalty stops it, it crosses the corner, to learn the slope there."""
        crossed: list[Move] = []
        move = yield from self._step(point, here, jacobian, sizes, crossed)
        if move.is_last and crossed and self._crossings < _MOST_CROSSINGS:
            self._crossings, self._radius = self._crossings + 1, _FIRST_RADIUS
            return crossed[-1]
        return move

    def _step(
        self, point: Array, here: Evaluation, jacobian: Array, sizes: Array, crossed: list[Move]
    ) -> Steps[Move]:
        """Shrink the box until a step gains, or is too small to matter."""
        problem, errors = self._problem, errors_of(here.vector)
        unseen = problem.penalties & ~jacobian.any(axis=1) & (errors == 0)

        def trial_for(linearised: Array) -> Array:
            low = np.maximum(problem.lower - point, -self._radius * sizes)
            high = np.minimum(problem.upper - point, self._radius * sizes)
            trial = point + least_absolute_step(jacobian, linearised, low, high, problem.penalties)
            for bound in (problem.lower, problem.upper):  # exactly onto it, whatever the rounding
                trial = np.where(np.abs(trial - bound) < 1e-12 * sizes, bound, trial)
            return problem.clip(trial)

        while True:
            trial = trial_for(errors)
            linear = errors + jacobian @ (trial - point)
            predicted = here.score - np.abs(linear)[~(problem.penalties & (linear < 0))].sum()
            if not predicted > _LEAST_GAIN * here.score:
                return Move(point, here, True)
            result = yield from evaluate(trial)
            if result.failure is None and result.vector[unseen].any():
                crossed.append(Move(trial, result, False))
            length = float(np.abs((trial - point) / sizes).max())
            if here.score - result.score < predicted / 2 and result.failure is None:
                # The corners that the step follows are curved. The miss shows by how much.
                corrected = trial_for(errors_of(result.vector) - jacobian @ (trial - point))
                second = yield from evaluate(corrected)
                trial, result = (
                    (corrected, second) if second.score < result.score else (trial, result)
                )
            ratio = (here.score - result.score) / predicted
            was_free = length < 0.99 * self._radius
            if not ratio > 0.25:
                self._radius = length / 4
            elif ratio > 0.75:
                self._radius = min(max(self._radius, 3 * length), 1.0)
            is_last = length <= self._tolerance and (was_free or not ratio > 0.25)
            if ratio > 0:
                return Move(trial, result, is_last)
            if is_last:
                return Move(point, here, True)
