"""What a descent lowers: the score and any easing's penalty, in `[auto]`'s coordinates."""

import math

import numpy as np

from gadgetpy.easing import Easing
from gadgetpy.evaluation import Array, Evaluation
from gadgetpy.optimisers.auto.exact.quasinewton import Spot
from gadgetpy.optimisers.auto.space import transform_for
from gadgetpy.optimisers.search import Ask, Problem, Steps, evaluate

_LEAST = 1e-12  # of the starting score: anything smaller is as good as zero


class Merit:
    """A stock model's score falls by orders of magnitude, so its logarithm is taken."""

    def __init__(self, problem: Problem, score: float) -> None:
        """`score` is a typical one, such as that at the start without any penalty."""
        assert problem.exact_columns is not None
        self.transform, self.size = transform_for(problem), len(problem.start)
        self.columns, self._weights = problem.exact_columns, problem.weights
        self.can_ease, self._floor = problem.can_ease, _LEAST * abs(score) or 1e-100
        self._is_likelihood = problem.objective.is_likelihood

    def value(self, score: float) -> float:
        """asinh is the logarithm, but carries on through zero."""
        return math.asinh(score / self._floor) if self.can_ease else score

    def scale(self, score: float) -> float:
        """The change in the score that moves the value by 1."""
        return math.hypot(score, self._floor) if self.can_ease else 1.0

    def unit(self, score: float) -> float:
        """What a gain in the value is small against. A likelihood's zero is arbitrary."""
        return 1.0 if self.can_ease or self._is_likelihood else max(abs(score), self._floor)

    def gap(self, score: float, best: float) -> float:
        """How much worse a score is, as a share."""
        return (self.value(score) - self.value(best)) / self.unit(best)

    def measure(self, z: Array, easing: Easing | None) -> Steps[Spot]:
        """`z` has the parameters' coordinates, and then the rates of any freed harvests."""
        own, rates = z[: self.size], z[self.size :]
        easing = easing and easing._replace(rates=rates)
        ask = Ask(self.transform.points(own)[None], gradient=self._weights, easing=easing)
        (result,) = yield ask
        if result.gradient is None or not np.isfinite(result.gradient).all():
            return Spot(z, math.inf, 0 * z, result)
        total, by_rates = result.score, result.gradient[len(result.gradient) - len(rates) :]
        if easing and result.terms is not None:
            total += easing.stiffness * float(np.square(easing.excess(result.terms)).sum())
        slopes = np.append(result.gradient[self.columns] * self.transform.slopes(own), by_rates)
        return Spot(z, self.value(total), slopes / self.scale(total), result)

    def exact(self, z: Array) -> Steps[Evaluation]:
        return evaluate(self.transform.points(z[: self.size]))
