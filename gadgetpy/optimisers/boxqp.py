"""The minimum of a convex quadratic within a box, by projected Newton steps."""

import numpy as np

from gadgetpy.evaluation import Array


def minimise_in_box(
    hessian: Array, gradient: Array, low: Array, high: Array, rounds: int = 30
) -> Array:
    """The d in [low, high] that minimises gradient.d + d.hessian.d / 2.

    Each round holds the coordinates that the slope presses on a wall and solves for the rest, so
    many can reach or leave a wall at once. Every round lowers the quadratic, so stopping early
    still gives a descent direction.
    """
    step = np.clip(np.zeros(len(gradient)), low, high)
    slope = gradient + hessian @ step
    for _ in range(rounds):
        free = ~(((step <= low) & (slope > 0)) | ((step >= high) & (slope < 0)))
        if not free.any():
            break
        move = np.zeros(len(step))
        try:
            move[free] = np.linalg.solve(
                hessian if free.all() else hessian[np.ix_(free, free)], -slope[free]
            )
        except np.linalg.LinAlgError:
            move[free] = -slope[free] / np.diag(hessian)[free]
        for halvings in range(40):
            whole = step + move * 0.5**halvings
            trial = np.clip(whole, low, high)
            bend = hessian @ (trial - step)
            if (gain := -(trial - step) @ (slope + bend / 2)) > 0:
                break
        else:
            break
        step, slope = trial, slope + bend
        solved = halvings == 0 and np.array_equal(trial, whole)
        released = ~free & np.where(step <= low, slope < 0, slope > 0)
        if (solved and not released.any()) or gain < -1e-9 * step @ (gradient + slope):
            break
    return step
