"""Between a search and a model: fixed parameters, bounds and failures."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from gadgetpy.easing import Easing
from gadgetpy.errors import GadgetpyError
from gadgetpy.evaluation import Array, Evaluation, failed, scored
from gadgetpy.optimisers.derivatives import answered
from gadgetpy.optimisers.search import Ask, Stretch
from gadgetpy.parameters import Parameters
from gadgetpy.run.parallel.backends import Backend, Parallel

_LARGEST = 1e300


class ModelBroken(GadgetpyError):
    """The model fails everywhere, so the run has stopped."""

    from_the_start = False
    """It never worked at any point but the start."""


class Evaluator:
    """`like`, or else its first evaluation, fixes the components and the number of residuals.

    `weight_of` gives each component a weight in the score, in place of the model's own.
    """

    def __init__(
        self,
        backend: Backend,
        parameters: Parameters,
        like: Evaluation | None = None,
        weight_of: Callable[[str], float] | None = None,
    ) -> None:
        self.backend = self._live = backend
        self.parameters, self._weight_of = parameters, weight_of
        self.free = np.flatnonzero(parameters.free)
        self._all_free = len(self.free) == len(parameters.names)
        self._lower = np.maximum(parameters.lower[None, self.free], -_LARGEST)
        self._upper = np.minimum(parameters.upper[None, self.free], _LARGEST)
        self._components: list[str] | None = None
        self._residuals: int | None = None
        self.failures = 0
        self.first_failure: str | None = None
        if like is not None:
            self._conformed(like)

    def at(self, start: Parameters) -> "Evaluator":
        """For a search from another point, outside the run's own count and journal."""
        other = Evaluator(self._live, start, weight_of=self._weight_of)
        other._components, other._residuals = self._components, self._residuals
        return other

    def complete(self, points: Array) -> Array:
        """Rows of every parameter for rows of the free ones: in bounds, and never NaN."""
        inside: Array = np.fmin(np.fmax(points, self._lower), self._upper)
        if self._all_free:
            return inside
        rows = self.parameters.values[None].repeat(len(points), 0)
        rows[:, self.free] = inside
        return rows

    def answer(self, ask: Ask, limit: int) -> tuple[Array, Iterable[Evaluation]]:
        """At most `limit` of the points as the model sees them, and their results as they come.

        Each result must be `checked`.
        """
        points, guessed, streams, _, gradient, easing, _ = ask
        if len(points) > limit:
            points, streams = points[:limit], streams and streams[:limit]
        rows = self.complete(points)
        guesses = guessed and (lambda: (self.complete(point[None])[0] for point in guessed()))
        return rows, self.backend(
            tuple.__new__(Ask, (rows, guesses, streams, False, gradient, easing, ()))
        )

    def delegate(self, stretches: Sequence[Stretch], keep_here: bool) -> Iterator["Done | None"]:
        """What workers made of each stretch. None is for one that must be run here."""
        if keep_here or not isinstance(self.backend, Parallel):
            return (None for _ in stretches)
        own = self._weight_of
        weights = {name: own(name) for name in self._components or ()} if own else {}
        errands = [_Errand(one, self.parameters, weights) for one in stretches]
        return (done if isinstance(done, Done) else None for done in self.backend.send(errands))

    def checked(self, result: Evaluation) -> Evaluation:
        """The result, or a failure if it is not shaped like the start's. Failures are counted."""
        if result.failure is None:
            is_alike = result.residuals is None or len(result.residuals) == self._residuals
            if is_alike and [*result.components] == self._components and not self._weight_of:
                return result
            result = self._conformed(result)
        if result.failure is not None:
            self.failures += 1
            self.first_failure = self.first_failure or result.failure
        return result

    def aside(
        self, rows: Array, gradient: Array | None = None, easing: Easing | None = None
    ) -> list[Evaluation]:
        """Evaluate whole rows outside any search: they are not counted, traced or journalled."""
        return [
            result if result.failure is not None else self._conformed(result)
            for result in self._live(Ask(rows, gradient=gradient, easing=easing))
        ]

    def answer_aside(self, ask: Ask) -> list[Evaluation]:
        """The same for a part of a search."""
        return self.aside(self.complete(ask.points), ask.gradient, ask.easing)

    def _conformed(self, result: Evaluation) -> Evaluation:
        if weight_of := self._weight_of:  # then any residuals no longer apply
            parts = result.components
            score = sum(value * weight_of(name) for name, value in parts.items())
            if (again := scored(score, parts)).failure is not None:
                return again
            result = result._replace(score=score, residuals=None)
        count = None if result.residuals is None else len(result.residuals)
        if self._components is None:
            self._components, self._residuals = [*result.components], count
        if set(result.components) != set(self._components):
            found, expected = ", ".join(result.components), ", ".join(self._components)
            return failed(f"the model gave the components {found}, but at the start {expected}")
        if count != self._residuals:
            return failed(f"the model gave {count} residuals, but at the start {self._residuals}")
        return result._replace(components={n: result.components[n] for n in self._components})


class Done(NamedTuple):
    state: Any
    runs: list[tuple[Array, Evaluation]]


@dataclass(frozen=True)
class _Errand:
    stretch: Stretch
    parameters: Parameters
    weights: Mapping[str, float]

    def __call__(self, backend: Backend) -> Done:
        weight_of = self.weights.__getitem__ if self.weights else None
        evaluator = Evaluator(backend, self.parameters, weight_of=weight_of)
        runs: list[tuple[Array, Evaluation]] = []

        def answer(ask: Ask) -> list[Evaluation]:
            results = evaluator.answer_aside(ask)
            results = [result._replace(is_eased=bool(ask.easing)) for result in results]
            runs.extend(zip(evaluator.complete(ask.points), results, strict=True))
            return results

        with np.errstate(all="ignore"):
            return Done(answered(self.stretch.steps(), answer), runs)
