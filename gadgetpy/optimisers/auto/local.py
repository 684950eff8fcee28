"""The search for one local minimum, by the method that suits what the model offers."""

import math
from collections.abc import Callable
from dataclasses import replace

from gadgetpy.optimisers import levmar
from gadgetpy.optimisers.auto.descent import WINDOW, Descent
from gadgetpy.optimisers.auto.lanes import Lane
from gadgetpy.optimisers.auto.space import Sample, Space
from gadgetpy.optimisers.search import Steps, Stop

_SLOWED = 3e-3, WINDOW
"""A share of the score, and the steps that gain less. Minima worth seeking differ by more."""
_JACOBIANS = 200  # Levenberg-Marquardt that needs more than this many is stuck on a kink
_CATCH_UP = 10  # a descent is dropped if this many times its recent gain would not pass its rival


class Local:
    """Each call goes on from where the last left off."""

    def __init__(self, space: Space, start: Sample) -> None:
        self._space, self._start = space, start
        self._descent: Descent | None = None
        self._tried_residuals = not space.problem.objective.has_residuals
        self.finished = False
        self.converged = False
        """It has finished, and at a point that it has shown to be a minimum."""

    @property
    def here(self) -> Sample:
        return self._descent.here if self._descent else self._start

    @property
    def best(self) -> Sample:
        return self._descent.best if self._descent else self._start

    @property
    def merit(self) -> float:
        """The score that it expects to reach from here, once no constraint is violated."""
        return self._descent.merit if self._descent else self._start.score

    @property
    def next_gain(self) -> float:
        """What its next step is likely to gain."""
        return self._descent.last_gain if self._descent and not self.finished else 0.0

    def move_to(self, sample: Sample) -> None:
        self._start, self.finished, self.converged = sample, False, False
        if self._space.problem.objective.has_residuals:
            self._descent, self._tried_residuals = None, False
        elif self._descent:
            self._descent.jump(sample)

    def approach(
        self,
        slowed: tuple[float, int] = _SLOWED,
        steps: float = math.inf,
        rival: Callable[[], float] = lambda: math.inf,
    ) -> Steps[None]:
        """Until progress has `slowed`, or is too slow ever to pass a rival's score."""
        if not self._tried_residuals:
            yield from self._least_squares()
            if self.finished or self.merit > rival():
                return
        descent = self._descent = self._descent or Descent(self._space, self._start)
        while steps > 0 and not descent.has_slowed(*slowed):
            if descent.merit - _CATCH_UP * descent.progress() > rival():
                return
            yield from descent.step()
            steps -= 1

    def polish(self, share: float) -> Steps[None]:
        """One more step towards the minimum."""
        if not self._tried_residuals:
            return (yield from self._least_squares())
        descent = self._descent = self._descent or Descent(self._space, self._start)
        yield from descent.step()
        self.finished = descent.has_converged(share)
        self.converged = self.finished and not descent.blind

    def _least_squares(self) -> Steps[None]:
        """If Levenberg-Marquardt stalls on a kink, the descent takes over."""
        space, start = self._space, self._start
        problem = replace(
            space.problem, start=space.point(start.z), evaluation=start.evaluation, notes={}
        )
        fit = levmar.Descent(levmar.LevenbergMarquardt(), problem)
        lane, left = Lane(fit.run()), _JACOBIANS * (space.size + 1)
        while lane.ask and left > 0:
            left -= len(lane.ask.points)
            lane.answer((yield lane.ask))
        self._start, self._tried_residuals = space.sample(fit.point, fit.evaluation), True
        self.finished = self.converged = not lane.ask and lane.result is Stop.CONVERGED
