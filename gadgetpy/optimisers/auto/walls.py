"""Penalties, such as understocking, that are zero in most places and enormous in the rest.

To a line search such a component is a wall, and real optima lean on it. So the descent sees it
with a smaller weight, as a slope that it may climb a little way and follow along. The weight
rises as progress slows, and after each step a few runs look for the way back to the true
side, so that the best true score keeps pace.
"""

from collections import deque

import numpy as np

from gadgetpy.evaluation import Array, Mask
from gadgetpy.optimisers.auto.space import Sample, Space
from gadgetpy.optimisers.boxqp import minimise_in_box
from gadgetpy.optimisers.search import Steps

_RETREATS = (1.5, 3, 6, 12, 24, 48)
"""Multiples of the way back that a squared violation predicts. Real ones have long tails."""


class Walls:
    def __init__(self, space: Space) -> None:
        self._space = space
        self.weights = np.ones(len(space.zeros))
        self._softened = False
        self._bests: deque[float] = deque(maxlen=10)
        self._normals: deque[Array] = deque(maxlen=30)

    @property
    def which(self) -> Mask:
        return self._space.zeros > self._space.size / 2

    def merit(self, sample: Sample) -> float:
        """The score as the descent sees it."""
        return float(self.weights @ sample.parts) if self._softened else sample.score

    def gap(self, here: Sample) -> float:
        """How far the best true score lags behind this merit."""
        return self._space.best.score - self.merit(here)

    def _debt(self, sample: Sample) -> float:
        """What the softened penalties add to the merit."""
        return float((self.weights * sample.parts) @ (self.weights < 1))

    def soften(self, here: Sample, trial: Sample, promised: float) -> None:
        """Lower the weight of any wall that dwarfs the gain that a full step promised."""
        paid = self.weights * here.parts
        rises = self.weights * trial.parts - paid
        steep = self.which & (rises > 10 * promised) & (rises < np.inf)
        steep &= (paid >= 0) & (paid < promised / 10)
        factors = np.where(self.weights == 1, 0.3 * promised / rises, 0.5)
        self.weights = np.where(steep, self.weights * factors, self.weights)
        self._softened |= bool(steep.any())

    def adjust(self, here: Sample, progress: float) -> bool:
        """Weight the walls being climbed so that the gap matches progress. True if they rose.

        They must fall again too: a steep wall slows the descent, which would only steepen it.
        Sliding to and fro as they change is no progress, so the true score must bear it out.
        """
        self._bests.append(self._space.best.score)
        if len(self._bests) == self._bests.maxlen:
            progress = min(progress, self._bests[0] - self._bests[-1])
        allowed = 3 * progress
        gap, climbed = self.gap(here), (self.weights < 1) & (here.parts > 0)
        factor = 4 if gap > allowed else 0.25 if gap < allowed / 2 else 1
        self.weights = np.where(climbed, np.minimum(factor * self.weights, 1), self.weights)
        return factor > 1 and bool(climbed.any())

    def retreat(self, here: Sample, gradients: Array, hessian: Array) -> Steps[None]:
        """Look for the cheapest way back over the walls, if that could be a new best point."""
        debt = self._debt(here)
        normal = self.which @ gradients
        if 0 < (length := np.linalg.norm(normal)) < np.inf:
            self._normals.append(normal / length)
        if not (0 < debt < self.gap(here) and self._normals):
            return
        step = self._inward(here.z, hessian)
        if not (slope := (self.weights * (self.weights < 1)) @ gradients @ step) < 0:
            return
        yield from self._cross(here, step * 2 * debt / -slope)

    def _cross(self, here: Sample, step: Array) -> Steps[None]:
        """Lengthen the step until no penalty is left, then bisect back towards the wall."""
        space, sample, short = self._space, here, 1.0
        for multiple in _RETREATS:
            last = sample.score
            sample = yield from space.evaluate_one(space.clip(here.z + multiple * step))
            if not sample.score < last:
                return
            if self._debt(sample) == 0:
                break
            short = multiple
        for _ in range(3 * (short < multiple)):
            middle = (short + multiple) / 2
            if (sample.score - self.merit(here)) * (middle / multiple) ** 2 > self.gap(here):
                return  # even at best, that would be no new best point
            nearer = yield from space.evaluate_one(space.clip(here.z + middle * step))
            if nearer.score < sample.score:
                sample, multiple = nearer, middle
            else:
                short = middle

    def _inward(self, z: Array, hessian: Array) -> Array:
        """The cheapest direction away from every wall met lately, by the dual problem."""
        space, normals = self._space, np.array(self._normals)
        normals *= ~np.where(normals > 0, z <= space.lower, z >= space.upper)
        normals = normals[normals.any(axis=1)]
        try:
            responses = np.linalg.solve(hessian, normals.T)
        except np.linalg.LinAlgError:
            return np.zeros(len(z))
        overlap = normals @ responses
        sizes = np.sqrt(np.diag(overlap))
        overlap = overlap / np.outer(sizes, sizes) + 0.01 * np.eye(len(sizes))
        zeros = np.zeros(len(sizes))
        pushes = minimise_in_box(overlap, zeros - 1, zeros, zeros + np.inf)
        step: Array = -responses @ (pushes / sizes)
        return step
