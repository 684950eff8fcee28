"""The search for one local minimum, by the method that suits what the model offers."""

import math
from dataclasses import replace

from gadgetpy.optimisers import levmar
from gadgetpy.optimisers.auto.descent import Descent
from gadgetpy.optimisers.auto.space import Sample, Space
from gadgetpy.optimisers.search import Steps, Stop

_SLOWED, _CONVERGED = 1e-3, 1e-8
"""A descent has slowed, and has converged, when five steps gain less than these shares."""


class Local:
    """Each call goes on from where the last left off."""

    def __init__(self, space: Space, start: Sample) -> None:
        self._space, self._start = space, start
        self._descent: Descent | None = None
        self.finished = False

    def follow(self, best: Sample) -> None:
        """Go to a new best point, unless the descent is ahead of it beyond a softened wall."""
        self._start, self.finished = best, False
        if best.evaluation.residuals is not None:
            self._descent = None
        elif self._descent is not None and best.score < self._descent.merit:
            self._descent.jump(best)

    def approach(self, runs: float = math.inf, rival: float = math.inf) -> Steps[None]:
        """Until progress slows, or is too slow ever to pass a rival's score."""
        space, limit = self._space, self._space.spent + runs
        if self._descent is None and self._start.evaluation.residuals is not None:
            self.finished = yield from self._least_squares()
            if self.finished and self._start.score <= space.best.score + space.noise:
                space.settle()
            if self.finished or self._start.score > rival:
                return
        self._descent = self._descent or Descent(space, self._start)
        yield from self._descent.run(_SLOWED, False, rival, limit)

    def polish(self, runs: float) -> Steps[None]:
        space = self._space
        if not self.finished:
            self._descent = self._descent or Descent(space, self._start)
            self.finished = yield from self._descent.run(
                _CONVERGED, True, math.inf, space.spent + runs
            )
            if self.finished and not self._descent.blind:
                space.settle()

    def _least_squares(self) -> Steps[bool]:
        """Relay Levenberg-Marquardt's points. If it stalls on a kink, the descent takes over."""
        space, start = self._space, self._start
        problem = replace(
            space.problem, start=space.point(start.z), evaluation=start.evaluation, notes={}
        )
        fit = levmar.Descent(levmar.LevenbergMarquardt(), problem)
        search, limit, stop = fit.run(), space.spent + 200 * (space.size + 1), None
        try:
            ask = next(search)
            while space.spent < limit:
                samples = yield from space.ask(ask, space.coordinates(ask.points))
                ask = search.send([sample.evaluation for sample in samples])
        except StopIteration as finished:
            stop = finished.value
        self._start = space.sample(space.coordinates(fit.point), fit.evaluation)
        return stop is Stop.CONVERGED
