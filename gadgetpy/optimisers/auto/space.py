"""The coordinates that `[auto]` works in, and its record of what it has evaluated.

A parameter that keeps one sign, such as a recruitment, acts by its ratio rather than by its
difference, so it is searched as a root of its size. Any other is searched in units of its size.
Either way a step of one is a large change, whatever the parameter's units.
"""

import re
from collections import Counter
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from gadgetpy.evaluation import Array, Evaluation, Indices
from gadgetpy.optimisers.differences import neighbours
from gadgetpy.optimisers.search import Ask, Problem, Steps, Stop

_POWER = 0.25
_OFFSET = 0.01  # keeps the root's slope finite at zero
_FAR = 1e3
"""In units of a parameter's size: bounds beyond this are taken to be there out of caution."""
_MOST_PARTS = 32
_MOST_FAMILIES = 20

Guesses = Callable[[], Iterator[Array]] | None


class Sample(NamedTuple):
    z: Array
    parts: Array
    """The weighted components, which sum to the score. All are infinite after a failure."""
    evaluation: Evaluation

    @property
    def score(self) -> float:
        return self.evaluation.score


class Space:
    def __init__(self, problem: Problem) -> None:
        self.problem, self.rng, self.size = problem, problem.rng, len(problem.start)
        self._sign = np.where(problem.lower >= 0, 1.0, np.where(problem.upper <= 0, -1.0, 0.0))
        self._rooted = self._sign != 0
        sizes, span = problem.sizes(problem.start), problem.upper - problem.lower
        # Near zero by chance, a parameter that can change sign is larger than it looks.
        self._units = np.where(
            self._rooted,
            np.where(span < _FAR * sizes, problem.units, sizes),
            np.clip(span / 10, sizes, 3 * sizes),
        )
        self.lower, self.upper = self.coordinates(problem.lower), self.coordinates(problem.upper)
        extent = np.where(
            span < _FAR * sizes, np.inf, np.where(self._rooted, _FAR, 3) * self._units
        )
        self.plausible = tuple(
            self.coordinates(problem.clip(problem.start + side * extent)) for side in (-1, 1)
        )
        """The box in which to look for other minima."""
        stems = [
            (re.sub(r"\d+", "#", n), s) for n, s in zip(problem.names, self._sign, strict=True)
        ]
        common = [stem for stem, count in Counter(stems).most_common(_MOST_FAMILIES) if count > 2]
        self._families = np.reshape(
            [[s == stem for s in stems] for stem in common], (-1, self.size)
        )
        self.spent = 0
        self.best = self.sample(self.coordinates(problem.start), problem.evaluation)
        self._first = self._settled = self.best.score
        self.zeros = np.zeros(len(self.best.parts), int)
        """How often each component has been exactly zero."""

    def coordinates(self, point: Array) -> Array:
        scaled = point / self._units
        root = ((np.abs(scaled) + _OFFSET) ** _POWER - 1) / _POWER
        return np.where(self._rooted, np.where(self._sign < 0, -root, root), scaled)

    def point(self, z: Array) -> Array:
        size = np.abs(self._root(z)) ** (1 / _POWER) - _OFFSET
        problem = self.problem
        point = problem.clip(np.where(self._rooted, self._sign * size, z) * self._units)
        return np.where(
            z <= self.lower, problem.lower, np.where(z >= self.upper, problem.upper, point)
        )

    def _root(self, z: Array) -> Array:
        root: Array = self._sign * z * _POWER + 1
        return root

    def clip(self, z: Array) -> Array:
        return np.minimum(np.maximum(z, self.lower), self.upper)

    def reach(self, z: Array) -> Array:
        """What a large step is at this point. It grows with a parameter that has grown."""
        return np.maximum(1.0, np.where(self._rooted, self._root(z), np.abs(z)))

    def family_directions(self, z: Array) -> Array:
        """For each family, such as rec78, rec79, ...: the way in which all of it grows together.

        That is by one factor where it keeps its sign, and otherwise by one amount.
        """
        root = self._root(z)
        growth = np.where(self._rooted, root - _OFFSET * root ** (1 - 1 / _POWER), 1 / self._units)
        directions = self._families * growth * (z > self.lower) * (z < self.upper)
        directions = directions[np.count_nonzero(directions, axis=1) > 1]
        scaled: Array = directions / np.abs(directions / self.reach(z)).max(axis=1, keepdims=True)
        return scaled

    def sample(self, z: Array, evaluation: Evaluation) -> Sample:
        weights = self.problem.weights
        if evaluation.failure is not None:
            return Sample(z, np.full(min(len(weights), _MOST_PARTS), np.inf), evaluation)
        parts = np.fromiter(evaluation.components.values(), float, len(weights)) * weights
        parts[weights == 0] = 0  # such a component may be NaN
        if len(parts) > _MOST_PARTS:
            parts = np.bincount(np.arange(len(parts)) % _MOST_PARTS, parts).astype(float)
        return Sample(z, parts, evaluation)

    def note(self, z: Array, evaluation: Evaluation) -> Sample:
        sample = self.sample(z, evaluation)
        self.spent += 1
        self.zeros += sample.parts == 0
        if sample.score < self.best.score:
            self.best = sample._replace(z=z.copy())
            if sample.score < self._settled - self.noise:
                self.problem.verdict = Stop.BUDGET
        return sample

    @property
    def noise(self) -> float:
        """A gain below this is the same minimum, a little more exactly."""
        size, gained = abs(self.best.score), self._first - self.best.score
        return max(1e-7 * min(size, gained), 1e-12 * size, 1e-20 * min(gained, 1))

    def settle(self) -> None:
        """The best point is a converged minimum, until a better one turns up."""
        self._settled, self.problem.verdict = self.best.score, Stop.CONVERGED

    def ask(self, ask: Ask, zs: Array) -> Steps[list[Sample]]:
        if self.spent + len(zs) > self.problem.budget:
            # A batch that the budget cuts short is never answered, and might hold a better point
            # than the one that was judged. So only the part that can be answered is asked for.
            left = self.problem.budget - self.spent
            if left > 0:
                yield from self.ask(Ask(ask.points[:left]), zs[:left])
        evaluations = yield ask
        return [self.note(z, evaluation) for z, evaluation in zip(zs, evaluations, strict=True)]

    def evaluate(self, zs: Array, guesses: Guesses = None) -> Steps[list[Sample]]:
        return self.ask(Ask(self.point(zs), guesses and (lambda: map(self.point, guesses()))), zs)

    def evaluate_one(self, z: Array, guesses: Guesses = None) -> Steps[Sample]:
        return (yield from self.evaluate(z[None], guesses))[0]

    def along_axes(self, z: Array, columns: Indices, values: Array) -> Steps[list[Sample]]:
        """Evaluate copies of a point, each with one of the columns set to its value."""
        moved = z.copy()
        moved[columns] = values
        points = neighbours(self.point(z), columns, self.point(moved)[columns])
        return self.ask(Ask(points), neighbours(z, columns, values))
