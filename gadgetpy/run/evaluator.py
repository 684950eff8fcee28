"""Between a search and a model: fixed parameters, bounds and failures."""

from collections.abc import Iterable

import numpy as np

from gadgetpy.errors import GadgetpyError
from gadgetpy.evaluation import Array, Evaluation, failed
from gadgetpy.optimisers.search import Ask
from gadgetpy.parameters import Parameters
from gadgetpy.run.parallel.backends import Backend

_LARGEST = 1e300


class ModelBroken(GadgetpyError):
    """The model fails everywhere, so the run has stopped."""

    from_the_start = False
    """It never worked at any point but the start."""


class Evaluator:
    """`like`, or else its first evaluation, fixes the components and the number of residuals."""

    def __init__(
        self, backend: Backend, parameters: Parameters, like: Evaluation | None = None
    ) -> None:
        self.backend = self._live = backend
        self.parameters = parameters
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
        other = Evaluator(self._live, start)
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
        points, guessed, streams, _, gradient = ask
        if len(points) > limit:
            points, streams = points[:limit], streams and streams[:limit]
        rows = self.complete(points)
        guesses = guessed and (lambda: (self.complete(point[None])[0] for point in guessed()))
        return rows, self.backend(Ask(rows, guesses, streams, False, gradient))

    def checked(self, result: Evaluation) -> Evaluation:
        """The result, or a failure if it is not shaped like the start's. Failures are counted."""
        _, components, residuals, failure, _, _ = result
        if failure is None:
            is_alike = residuals is None or len(residuals) == self._residuals
            if is_alike and [*components] == self._components:
                return result
            result = self._conformed(result)
        if result.failure is not None:
            self.failures += 1
            self.first_failure = self.first_failure or result.failure
        return result

    def aside(self, rows: Array, gradient: Array | None = None) -> list[Evaluation]:
        """Evaluate whole rows outside any search: they are not counted, traced or journalled."""
        return [
            result if result.failure is not None else self._conformed(result)
            for result in self._live(Ask(rows, gradient=gradient))
        ]

    def _conformed(self, result: Evaluation) -> Evaluation:
        count = None if result.residuals is None else len(result.residuals)
        if self._components is None:
            self._components, self._residuals = [*result.components], count
        if set(result.components) != set(self._components):
            found, expected = ", ".join(result.components), ", ".join(self._components)
            return failed(f"the model gave the components {found}, but at the start {expected}")
        if count != self._residuals:
            return failed(f"the model gave {count} residuals, but at the start {self._residuals}")
        return result._replace(components={n: result.components[n] for n in self._components})
