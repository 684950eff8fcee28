"""The Levenberg-Marquardt step for a trust radius (Moré 1978), within bounds.

The step minimises |r + J d|^2 + lambda |D d|^2. That is -(A + lambda D^2)^-1 J'r with A = J'J,
computed from a singular value decomposition so that A's condition is never squared.
"""

import numpy as np

from gadgetpy.evaluation import Array


def damped_step(jacobian: Array, residuals: Array, radius: float) -> tuple[Array, float]:
    """For scaled columns: the step of at most about this length, and its lambda."""
    left, singular, right = np.linalg.svd(jacobian, full_matrices=False)
    keep = slice(np.count_nonzero(singular > 1e-13 * singular[0]))
    singular, right = singular[keep], right[keep]
    pull = singular * (residuals @ left)[keep]
    squares, damping = singular * singular, 0.0
    for _ in range(30):  # Newton's method on 1 / length, which is almost linear in lambda
        terms = pull / (squares + damping)
        length = float(terms @ terms) ** 0.5
        if not length > 1.05 * radius:
            break
        damping += (length / radius - 1) * length * length / (terms @ (terms / (squares + damping)))
    return -terms @ right, float(damping)


def bounded_step(
    jacobian: Array, residuals: Array, radius: float, low: Array, high: Array
) -> tuple[Array, float]:
    """The same within `low <= step <= high`.

    It walks towards the damped step until a bound stops a parameter, holds that one, and solves
    again for the rest. Each leg lowers the linear model, which clipping would not.
    """
    if low.max() < 0 < high.min():  # off every bound, and most often staying so
        goal, damping = damped_step(jacobian, residuals, radius)
        if ((goal >= low) & (goal <= high)).all():
            return goal, damping
    gradient = residuals @ jacobian
    free = ~(((low >= 0) & (gradient > 0)) | ((high <= 0) & (gradient < 0)))
    step, damping = np.zeros(len(low)), 0.0
    for _ in range(len(low) + 1):
        if not free.any():
            break
        held = np.where(free, 0, step)
        room = max(radius * radius - held @ held, 1e-4 * radius * radius) ** 0.5
        goal = held.copy()
        goal[free], damping = damped_step(jacobian[:, free], residuals + jacobian @ held, room)
        beyond = (goal < low) | (goal > high)
        if not beyond.any():
            return goal, damping
        walls = np.where(goal < low, low, high)
        shares = np.where(beyond, (walls - step) / (goal - step), np.inf)
        stopped = shares <= shares.min()
        step = np.where(stopped, walls, step + shares.min() * (goal - step))
        free &= ~stopped
    return step, damping
