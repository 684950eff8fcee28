"""A quadratic model with its own curvature for each part of the score.

One evaluation gives every part, so one gradient gives each part's gradient. Each part then gets
its own BFGS matrix (the partitioned quasi-Newton method of Griewank and Toint), and one step
updates them all. A part depends on few combinations of the parameters, so a few steps suffice.
"""

from collections import deque

import numpy as np

from gadgetpy.evaluation import Array, Indices

_LONGEST_MEMORY, _SHORTEST_MEMORY = 60, 12  # steps
_WORK = 120_000  # parts times steps squared; the cost of a Hessian is in proportion to this
_LEAST_DIAGONAL = 1e-5  # of the parts' mean, which keeps every matrix positive definite
_DAMPING = 0.03  # a step may lower the curvature along it to this share (Powell's damping)
_RECENT, _TOTAL_DAMPING = 10, 0.2  # steps, and Powell's own value, for updates of the sum
_FLATTEST = 1e-3  # the same limit for a family's direction, which is measured and so trusted more


class Curvature:
    def __init__(self, parts: int, size: int) -> None:
        self.diagonals = np.zeros((parts, size))
        self.families: list[tuple[Array, Array]] = []
        """Directions, each with every part's curvature along it.

        Data often fix the ratios within a family far better than its level. A diagonal cannot
        show so flat a direction, and steps would take very long to find it.
        """
        memory = np.clip((_WORK / parts) ** 0.5, _SHORTEST_MEMORY, _LONGEST_MEMORY)
        self._steps: deque[tuple[Array, Array]] = deque(maxlen=int(memory))

    def learn(self, step: Array, change: Array) -> None:
        """`change` has a row for each part: how its gradient changed over the step."""
        self._steps.append((step, change))

    def forget(self) -> None:
        self._steps.clear()

    def hessian(self, live: Indices, diagonals: Array, roots: Array) -> Array:
        """Of the sum of the `live` parts.

        Each part's matrix starts as its row of `diagonals` plus the outer product of its row of
        `roots`.
        """
        diagonals = diagonals[live]
        diagonals += _LEAST_DIAGONAL * diagonals.mean(axis=0)
        # Each matrix is its diagonal plus and minus outer products, which are kept as vectors.
        updates = [*self.families, *self._steps]
        vectors = np.zeros((len(live), 1 + 2 * len(updates), diagonals.shape[1]))
        vectors[:, 0] = roots[live]
        signs = np.resize([1.0, -1.0], vectors.shape[1])
        for index, (step, measured) in zip(range(1, len(signs), 2), updates, strict=True):
            known, measured = vectors[:, :index], measured[live]
            pushed = diagonals * step + ((known @ step * signs[:index])[:, None] @ known)[:, 0]
            expected = pushed @ step
            change = _believed(measured, step, pushed, expected)
            found = change @ step
            usable = (expected > 0) & (found > 0) & (found < np.inf)
            usable &= measured.reshape(len(live), -1).any(axis=1)
            np.divide(pushed, np.sqrt(expected)[:, None], out=vectors[:, index])
            np.divide(change, np.sqrt(found)[:, None], out=vectors[:, index + 1])
            vectors[~usable, index : index + 2] = 0
        added, removed = (vectors[:, side::2].reshape(-1, diagonals.shape[1]) for side in (0, 1))
        hessian: Array = added.T @ added - removed.T @ removed
        hessian[np.diag_indices(len(hessian))] += (1 + 1e-12) * diagonals.sum(axis=0)
        return hessian

    def match_totals(self, hessian: Array, live: Indices) -> None:
        """BFGS updates of the sum, for the last few steps.

        Along a curved valley some parts bend up and others down. Each part's matrix is convex, so
        their sum is too stiff there.
        """
        for step, change in list(self._steps)[-_RECENT:]:
            total, pushed = change[live].sum(axis=0), hessian @ step
            expected, found = pushed @ step, total @ step
            if not (0 < expected < np.inf and np.isfinite(found)):
                continue
            if found < _TOTAL_DAMPING * expected:
                total = pushed + (1 - _TOTAL_DAMPING) * expected / (expected - found) * (
                    total - pushed
                )
            hessian += np.outer(total, total / (total @ step)) - np.outer(pushed, pushed / expected)


def _believed(measured: Array, step: Array, pushed: Array, expected: Array) -> Array:
    """The change of gradient to update on. `pushed` is the change that the matrix predicts."""
    if measured.ndim == 1:  # only the curvature along the step is known
        return pushed * np.maximum(measured / expected, _FLATTEST)[:, None]
    found = measured @ step
    trust = np.where(found < _DAMPING * expected, (1 - _DAMPING) * expected / (expected - found), 1)
    damped: Array = pushed + trust[:, None] * (measured - pushed)
    return damped
