"""A quadratic model with its own curvature for each component of the score.

One evaluation gives every component, so one gradient gives each component's gradient. Each then
gets its own BFGS matrix, built on its own measured diagonal (a partitioned quasi-Newton method).
A step teaches as many lessons as there are components, and a penalty that has come and gone
leaves nothing behind.
"""

from collections import deque

import numpy as np

from gadgetpy.evaluation import Array

_MEMORY = 60
_DAMPING = 0.03
"""One step may lower the curvature along it to this share, and no further (Powell's damping)."""
_FLATTEST = 1e-3  # the same limit, for a family's direction


class Curvature:
    def __init__(self, parts: int, size: int) -> None:
        self.diagonals = np.zeros((parts, size))
        self.families: list[tuple[Array, Array]] = []
        """Directions, each with every component's curvature along it.

        Data often fix the ratios within a family far better than its level. A diagonal cannot
        show so flat a direction, and steps would take very long to find it.
        """
        self._steps: deque[tuple[Array, Array]] = deque(maxlen=_MEMORY)

    def learn(self, step: Array, change: Array) -> None:
        """`change` has a row for each component: how its gradient changed over the step."""
        self._steps.append((step, change))

    def forget(self) -> None:
        self._steps.clear()

    def hessian(self, weights: Array, diagonals: Array) -> Array:
        """Of the weighted sum, with each component's matrix built on its row of `diagonals`."""
        live = np.flatnonzero(weights)
        diagonals = diagonals[live] * weights[live, None]
        diagonals += 1e-6 * diagonals.sum(axis=0)
        # Each matrix is its diagonal plus and minus outer products, which are kept as vectors.
        lessons = [*self.families, *self._steps]
        vectors = np.zeros((len(live), 2 * len(lessons), diagonals.shape[1]))
        signs = np.tile([1.0, -1.0], len(lessons))
        for index, (step, measured) in enumerate(lessons):
            known = vectors[:, : 2 * index]
            pushed = diagonals * step + ((known @ step * signs[: 2 * index])[:, None] @ known)[:, 0]
            expected = pushed @ step
            change = _believed((measured[live].T * weights[live]).T, step, pushed, expected)
            found = change @ step
            usable = (expected > 0) & (found > 0) & (found < np.inf)
            usable &= measured[live].reshape(len(live), -1).any(axis=1)
            vectors[usable, 2 * index] = (change / np.sqrt(found)[:, None])[usable]
            vectors[usable, 2 * index + 1] = (pushed / np.sqrt(expected)[:, None])[usable]
        added, removed = (vectors[:, side::2].reshape(-1, diagonals.shape[1]) for side in (0, 1))
        hessian: Array = added.T @ added - removed.T @ removed
        hessian[np.diag_indices(len(hessian))] += (1 + 1e-12) * diagonals.sum(axis=0)
        return hessian


def _believed(measured: Array, step: Array, pushed: Array, expected: Array) -> Array:
    """The change of gradient to update on. `pushed` is the change that the matrix predicts."""
    if measured.ndim == 1:  # only the curvature along the step is known
        return pushed * np.maximum(measured / expected, _FLATTEST)[:, None]
    found = measured @ step
    trust = np.where(found < _DAMPING * expected, (1 - _DAMPING) * expected / (expected - found), 1)
    damped: Array = pushed + trust[:, None] * (measured - pushed)
    return damped
