"""The steps of `[levmar]` for a sum of absolute errors.

Such a sum has a corner wherever an error is zero, and its minimum is usually where several meet.
Least squares stalls on the first corner. Here each step is instead the exact minimum of the
linearised sum within a box, found by linear programming (Madsen's method), so that near the
minimum it goes straight to the meeting point.
"""

from typing import NamedTuple

import numpy as np

from gadgetpy.evaluation import Array, Evaluation
from gadgetpy.optimisers.search import Problem, Steps, evaluate

_FIRST_RADIUS = 0.1  # of each parameter's size
_LEAST_GAIN = 1e-9  # of the score: less is within the error of the differences


def errors_of(residuals: Array) -> Array:
    """The residuals are the errors' signed roots, so that their squares sum to the score."""
    return residuals * np.abs(residuals)


def least_absolute_step(jacobian: Array, errors: Array, low: Array, high: Array) -> Array:
    """The step between `low` and `high` with the least sum of |errors + jacobian @ step|."""
    from scipy import sparse
    from scipy.optimize import linprog

    count, size = jacobian.shape
    # The solver's tolerances are absolute, so the errors and the box are brought to a size of one.
    unit, widths = np.abs(errors).mean(), np.maximum(high - low, 1e-300)
    identity = sparse.identity(count)  # each error is a positive part less a negative part
    found = linprog(
        np.repeat([0.0, 1.0], [size, 2 * count]),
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

    def restart(self) -> None:
        self._radius = _FIRST_RADIUS

    def descend(self, point: Array, here: Evaluation, jacobian: Array, sizes: Array) -> Steps[Move]:
        """Shrink the box until a step gains, or is too small to matter."""
        problem, errors = self._problem, errors_of(here.vector)

        def trial_for(linearised: Array) -> Array:
            low = np.maximum(problem.lower - point, -self._radius * sizes)
            high = np.minimum(problem.upper - point, self._radius * sizes)
            trial = point + least_absolute_step(jacobian, linearised, low, high)
            for bound in (problem.lower, problem.upper):  # exactly onto it, whatever the rounding
                trial = np.where(np.abs(trial - bound) < 1e-12 * sizes, bound, trial)
            return problem.clip(trial)

        while True:
            trial = trial_for(errors)
            predicted = here.score - np.abs(errors + jacobian @ (trial - point)).sum()
            if not predicted > _LEAST_GAIN * here.score:
                return Move(point, here, True)
            result = yield from evaluate(trial)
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
