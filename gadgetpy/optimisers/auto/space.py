"""The coordinates that `[auto]` works in.

A parameter that keeps one sign, such as a recruitment, acts by its ratio rather than by its
difference, so it is searched as a root of its size. Any other is searched in units of its size.
Either way a step of one is a large change, whatever the parameter's units.
"""

import re
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple

import numpy as np

from gadgetpy.evaluation import Array, Evaluation, Indices
from gadgetpy.optimisers.auto.parts import Parts
from gadgetpy.optimisers.derivatives import along_axes, neighbours
from gadgetpy.optimisers.search import Ask, Problem, Steps
from gadgetpy.transform import Transform

_POWER = 0.25  # close to a logarithm, but a bound at zero stays within reach
_OFFSET = 0.01  # keeps the root's slope finite at zero
_FAR = 1e3
"""In units of a parameter's size: bounds beyond this are taken to be there out of caution."""
_MOST_FAMILIES = 20  # each costs a run in every probe of the curvature
_SMALLEST_FAMILY = 3  # two names that differ in a digit are more often two fleets than two years

Guesses = Callable[[], Iterator[Array]] | None


class Sample(NamedTuple):
    z: Array
    parts: Array
    """Weighted, so that they sum to the score. All are infinite after a failure."""
    evaluation: Evaluation

    @property
    def score(self) -> float:
        return self.evaluation.score


def transform_for(problem: Problem) -> Transform:
    signs = np.where(problem.lower >= 0, 1.0, np.where(problem.upper <= 0, -1.0, 0.0))
    sizes, span = problem.sizes(problem.start), problem.upper - problem.lower
    # Near zero by chance, a parameter that can change sign is larger than it looks.
    units = np.where(
        signs != 0,
        np.where(span < _FAR * sizes, problem.units, sizes),
        np.clip(span / 10, sizes, 3 * sizes),
    )
    return Transform(problem.lower, problem.upper, None, units, signs, _POWER, _OFFSET)


class Space:
    def __init__(self, problem: Problem) -> None:
        self.problem, self.rng, self.size = problem, problem.rng, len(problem.start)
        transform = transform_for(problem)
        self._sign, self._units = np.asarray(transform.signs), np.asarray(transform.units)
        self._rooted = self._sign != 0
        sizes, span = problem.sizes(problem.start), problem.upper - problem.lower
        self.coordinates, self.point, self._root = (
            transform.coordinates,
            transform.points,
            transform.root,
        )
        self.lower, self.upper = transform.bounds
        extent = np.where(
            span < _FAR * sizes, np.inf, np.where(self._rooted, _FAR, 3) * self._units
        )
        self.plausible = tuple(
            self.coordinates(problem.clip(problem.start + side * extent)) for side in (-1, 1)
        )
        """The box in which to look for other minima."""
        stems = [
            (re.sub(r"\d+", "#", n), s) for n, s in zip(problem.names, self._sign, strict=False)
        ]
        common = [
            stem
            for stem, count in Counter(stems).most_common(_MOST_FAMILIES)
            if count >= _SMALLEST_FAMILY
        ]
        self.families = np.reshape(
            [[s == stem for s in stems] for stem in common], (-1, self.size)
        ).astype(bool)
        """A row for each set of parameters whose names differ only in digits."""
        self.parts = Parts(problem)
        self.zeros = np.zeros(self.parts.count, int)
        """How often each part has been exactly zero."""
        self.start = self.sample(problem.start, problem.evaluation)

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
        directions = self.families * growth * (z > self.lower) * (z < self.upper)
        directions = directions[np.count_nonzero(directions, axis=1) > 1]
        scaled: Array = directions / np.abs(directions / self.reach(z)).max(axis=1, keepdims=True)
        return scaled

    def sample(self, point: Array, evaluation: Evaluation) -> Sample:
        return Sample(self.coordinates(point), self.parts.of([evaluation])[0], evaluation)

    def evaluate(self, zs: Array, guesses: Guesses = None) -> Steps[list[Sample]]:
        ask = Ask(self.point(zs), guesses and (lambda: map(self.point, guesses())))
        return self._samples(zs, (yield ask))

    def evaluate_one(self, z: Array, guesses: Guesses = None) -> Steps[Sample]:
        return (yield from self.evaluate(z[None], guesses))[0]

    def along_axes(
        self, z: Array, columns: Indices, values: Array, opposite: Array
    ) -> Steps[tuple[Array, list[Sample]]]:
        """Set each of the columns to its value, or where the model fails to the opposite one."""
        ahead, behind = self.point(values)[columns], self.point(opposite)[columns]
        taken, evaluations = yield from along_axes(
            self.problem, self.point(z), columns, ahead, behind
        )
        values = np.where(taken == ahead, values[columns], opposite[columns])
        return values, self._samples(neighbours(z, columns, values), evaluations)

    def _samples(self, zs: Array, evaluations: list[Evaluation]) -> list[Sample]:
        parts = self.parts.of(evaluations)
        self.zeros += (parts == 0).sum(axis=0)
        return list(map(Sample, zs, parts, evaluations))


def best_of(samples: Iterable[Sample]) -> Sample:
    return min(samples, key=lambda sample: sample.evaluation.score)
