"""What all the searches of one stage have found, and whether that counts as converged."""

import math

from gadgetpy.evaluation import Evaluation
from gadgetpy.optimisers.search import Ask, Problem, Steps, Stop

_SAME_MINIMUM = 1e-7  # of the score: ten times the tolerance to which a minimum is polished
_ROUNDING = 1e-12  # of the score
_AS_GOOD_AS_ZERO = 1e-20  # a sum of squares whose residuals are rounding errors


class Record:
    def __init__(self, problem: Problem, tolerance: float) -> None:
        self._problem, self._tolerance = problem, tolerance
        self._absolute = problem.objective.is_likelihood
        self.point, self.best = problem.start, problem.evaluation
        self.spent = 0
        self._settled = math.inf
        self._mark, self._marked = self.best.score, 0

    def ask(self, ask: Ask) -> Steps[list[Evaluation]]:
        if 0 < (left := self._problem.budget - self.spent) < len(ask.points):
            # A batch that the budget cuts short is never answered, and might hold a better point
            # than the one that was judged. So the part that can be answered is asked for first.
            yield from self.ask(Ask(ask.points[:left]))
        evaluations = yield ask
        self.spent += len(evaluations)
        scores = [evaluation.score for evaluation in evaluations]
        if (least := min(scores)) < self.best.score:
            index = scores.index(least)
            self.point, self.best = ask.points[index].copy(), evaluations[index]
            if least < self._settled - self.noise:
                self._problem.verdict = Stop.BUDGET
            if least < self._mark - self._tolerated:
                self._mark, self._marked = least, self.spent
        return evaluations

    @property
    def _tolerated(self) -> float:
        """A log-likelihood's zero is arbitrary, so its gains are not taken as shares."""
        return self._tolerance * (1 if self._absolute else abs(self.best.score))

    @property
    def noise(self) -> float:
        """A gain below this is the same minimum, a little more exactly."""
        size, gained = abs(self.best.score), self._problem.evaluation.score - self.best.score
        floor = max(_ROUNDING * size, _AS_GOOD_AS_ZERO * min(gained, 1))
        return max(_SAME_MINIMUM * min(size, gained), min(self._tolerated, gained) / 2, floor)

    @property
    def idle(self) -> int:
        """The runs since the best score last fell by more than the tolerance."""
        return self.spent - self._marked

    def settle(self) -> None:
        """The best point is a converged minimum, until a better one turns up."""
        if self._problem.verdict is not Stop.CONVERGED:
            self._settled, self._problem.verdict = self.best.score, Stop.CONVERGED
