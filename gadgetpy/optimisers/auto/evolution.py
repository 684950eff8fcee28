"""CMA-ES with restarts that double the population.

It uses only the order of scores, so it sees the broad shape of a rugged, noisy or stepped
surface on which every descent ends in the nearest pit.
"""

import math
from collections import deque

import numpy as np

from gadgetpy.evaluation import Array
from gadgetpy.optimisers.auto.space import Sample, Space
from gadgetpy.optimisers.search import Steps

MOST_PARAMETERS = 30
"""Beyond this it needs more model runs to learn than anyone has."""


class Evolution:
    """It works in the plausible box, scaled to the unit cube."""

    def __init__(self, space: Space) -> None:
        self._space = space
        self._population = 4 + int(3 * math.log(space.size))
        self._restarts = -1
        self._stale = True

    def _restart(self, best: Array) -> None:
        size, (low, high) = self._space.size, self._space.plausible
        self._restarts += 1
        self._population = min(2 * self._population, 2000)
        weights = np.log(self._population / 2 + 0.5) - np.log(
            np.arange(1, self._population // 2 + 1)
        )
        self._weights = weights / weights.sum()
        self._mean = np.clip((best - low) / (high - low), 0, 1)
        self._sigma = 0.05 if self._restarts % 3 == 1 else 0.25
        self._covariance, self._root, self._axes = np.eye(size), np.eye(size), np.eye(size)
        self._step_path, self._path = np.zeros(size), np.zeros(size)
        self._medians: deque[float] = deque(maxlen=20 + 30 * size // self._population)
        self._age = 0

    def generation(self, best: Array) -> Steps[Sample]:
        """A restart is centred on `best`."""
        if self._stale:
            self._restart(best)
        space, (low, high) = self._space, self._space.plausible
        normals = space.rng.standard_normal((self._population, space.size))
        steps = normals @ self._root.T
        folded = 1 - np.abs((self._mean + self._sigma * steps) % 2 - 1)  # mirrored at the walls
        samples = yield from space.evaluate(low + folded * (high - low))
        scores = np.array([sample.score for sample in samples])
        chosen = np.argsort(scores, kind="stable")[: len(self._weights)]
        self._adapt(steps[chosen], self._axes @ (self._weights @ normals[chosen]))
        self._medians.append(float(np.median(scores)))
        spread = self._sigma * np.sqrt(np.diag(self._covariance).max())
        stalled = len(self._medians) == self._medians.maxlen and not min(
            list(self._medians)[-10:]
        ) < min(list(self._medians)[:10])
        self._stale = stalled or not 1e-7 < spread < 10
        return samples[int(chosen[0])]

    def _adapt(self, steps: Array, whitened: Array) -> None:
        """The standard update, with its standard rates."""
        size, weights = self._space.size, self._weights
        mass = 1 / float(weights @ weights)
        step_rate = (mass + 2) / (size + mass + 5)
        path_rate = (4 + mass / size) / (size + 4 + 2 * mass / size)
        rank_one = 2 / ((size + 1.3) ** 2 + mass)
        rank_many = min(1 - rank_one, 2 * (mass - 2 + 1 / mass) / ((size + 2) ** 2 + mass))
        damping = 1 + step_rate + 2 * max(0, math.sqrt((mass - 1) / (size + 1)) - 1)
        step = weights @ steps
        self._mean = self._mean + self._sigma * step
        self._step_path = (1 - step_rate) * self._step_path + math.sqrt(
            step_rate * (2 - step_rate) * mass
        ) * whitened
        length = float(np.linalg.norm(self._step_path)) / math.sqrt(size - 0.5)
        self._path *= 1 - path_rate
        if length < 1.4 + 2 / (size + 1):
            self._path += math.sqrt(path_rate * (2 - path_rate) * mass) * step
        self._covariance *= 1 - rank_one - rank_many
        self._covariance += (
            rank_one * np.outer(self._path, self._path) + rank_many * (steps.T * weights) @ steps
        )
        self._sigma *= math.exp(min(step_rate / damping * (length - 1), 1))
        self._age += 1
        if self._age % (1 + size // 20) == 0:
            values, self._axes = np.linalg.eigh(self._covariance)
            self._root = self._axes * np.sqrt(np.maximum(values, 1e-14 * values[-1]))
