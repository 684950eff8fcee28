"""The local search on scores and their parts: sequential quadratic steps within the bounds."""

import math
from collections import deque

import numpy as np

from gadgetpy.optimisers.auto.constraints import Constraints
from gadgetpy.optimisers.auto.lanes import side_by_side
from gadgetpy.optimisers.auto.quadratic import Quadratic
from gadgetpy.optimisers.auto.retreat import Retreat
from gadgetpy.optimisers.auto.scan import combine
from gadgetpy.optimisers.auto.space import Sample, Space, best_of
from gadgetpy.optimisers.auto.stepper import Stepper
from gadgetpy.optimisers.search import Steps

_DIFFERENCES = (1e-6, 1e-6, 1e-7, 1e-4, 1e-2)
"""By the number of steps that failed: finer for sharp minima, then coarser for noise and kinks."""
_TERM_DIFFERENCE = 1e-5  # in place of the first of those, where terms have only eight digits
_NEAR_END = 0.1
"""After a step shorter than this over the number of parameters, differences are central. A forward
one then errs by much of the gradient, and the second side costs a run for each parameter."""
_CENTRAL_DIFFERENCE = 1e-7  # used then; a longer one hides the slope of a narrow valley's floor
_NO_STEP = 1e-11  # a step this short is rounding
_STEPS_PER_PROBE = 8  # so probes take a ninth of the runs
WINDOW = 5  # steps over which progress is judged, since single steps vary tenfold
_FIRST_COST = 10  # a penalised start's merit is this many times its fit: feasibility comes first
_LAG = 3  # constraints stiffen while the true score lags by more than this many steps' gain
_COLLAPSE = 10  # a fall in the score by this factor in one step is a penalty that has ended
_REAL_GAIN = 1e-6  # of the score; a step that gains this much wipes out earlier failures
_RESOLUTION = 1e-13  # of the score


class Descent:
    def __init__(self, space: Space, start: Sample) -> None:
        self._space = space
        self._constraints = constraints = Constraints(space)
        self._model = Quadratic(space, constraints)
        self._stepper = Stepper(space, constraints, self._model)
        self._retreat = Retreat(space, constraints)
        self._merits: deque[float] = deque(maxlen=WINDOW + 1)
        self._gained = self.last_gain = 0.0
        self.here = self.best = self._measured = start
        """`best` has the lowest true score; `here` has the lowest merit."""
        self.jump(start)
        constraints.meet(start, _FIRST_COST * abs(float(start.parts @ ~constraints.which)))

    @property
    def merit(self) -> float:
        return self._constraints.merit(self.here)

    @property
    def blind(self) -> bool:
        return self._model.blind

    def jump(self, sample: Sample) -> None:
        """Go on from another point. What was learnt is kept if few parameters have changed."""
        if np.mean(sample.z != self.here.z) > 1 / 4:
            self._model.curvature.forget()
        self.here, self.best = sample, best_of([sample, self.best])
        self._failures, self._age = 0, math.inf
        self._merits.clear()

    def progress(self, steps: int = WINDOW) -> float:
        """What the last steps gained. Weights change, so the merit can rise as well as fall."""
        merits = list(self._merits)[-steps - 1 :]
        return max(merits) - merits[-1] if len(merits) > steps else math.inf

    def _slight(self, share: float) -> float:
        """That share of the score, or of the gain so far if a constant makes the score larger."""
        size = abs(self.merit)
        return max(min(size, self._gained) * share, _RESOLUTION * size)

    def has_slowed(self, share: float, steps: int) -> bool:
        return self._failures > 1 or self.progress(steps) <= self._slight(share)

    def has_converged(self, share: float) -> bool:
        """Tiny gains that grow are no convergence: the descent is finding a flat valley."""
        slight = max(self.progress(), self.best.score - self.merit) <= self._slight(share)
        growing = self.last_gain > max(self.progress(2) / 2, self._slight(0))
        return (slight and not growing) or self._failures >= len(_DIFFERENCES)

    def step(self) -> Steps[None]:
        constraints, model, here = self._constraints, self._model, self.here
        if model.curvature.diagonals[constraints.recognise(here)].any():
            model.curvature.forget()
            self._age = math.inf
        yield from self._measure()
        searches: dict[str, Steps[Sample]] = {}
        if self._age >= _STEPS_PER_PROBE:
            # Where kinks mislead the gradient, the long steps that helped are a move themselves.
            # The first probe has no curvature to size its steps by, so the next comes at once.
            self._age = 0 if model.curvature.diagonals.any() else _STEPS_PER_PROBE
            samples = yield from model.probe(here, self.last_gain)
            columns, merit = np.arange(self._space.size), constraints.frozen().merit
            searches["probe"] = combine(self._space, merit, here, columns, samples)
        if constraints.which.any():
            lag = max(self.best.score - self.merit, constraints.costs(here).sum())
            constraints.reweight(model.diagonal(here), lag > self.progress(_LAG))
        hessian = model.hessian(here)
        searches["step"] = self._stepper.search(here, hessian)
        if (constraints.offsets > 0).any() and self.merit < self.best.score:
            searches["retreat"] = self._retreat.search(here, hessian)
        ends = dict(zip(searches, (yield from side_by_side(searches.values())), strict=True))
        self.best = best_of([self.best, ends.pop("retreat", self.best)])
        there = min((here, *ends.values(), self.best), key=constraints.merit)
        self._move(there, ends["step"] is here)

    def _measure(self) -> Steps[None]:
        here, failures, itemised = self.here, self._failures, self._space.parts.itemised
        step, follows = here.z - self._measured.z, self._age < math.inf
        length = _TERM_DIFFERENCE if itemised and not failures else _DIFFERENCES[failures]
        near_end = follows and not itemised and bool(np.abs(step).max() * len(step) < _NEAR_END)
        if near_end and not failures:
            length = _CENTRAL_DIFFERENCE
        yield from self._model.measure(
            here, step if follows else None, length, near_end or failures > 1
        )
        if self._constraints.which.any():
            self._constraints.linearise(here, step, self._model.gradients)
        self._measured = here

    def _move(self, there: Sample, failed: bool) -> None:
        here, before = self.here, self.merit
        self.here, self.best = there, best_of([self.best, there])
        self._merits.append(self.merit)
        self.last_gain = gain = before - self.merit
        self._gained, self._age = self._gained + gain, self._age + 1
        if gain > _COLLAPSE * abs(self.merit) and here.parts @ (there.parts == 0) > gain / 2:
            self._gained = self.last_gain = 0.0
            self._model.curvature.forget()  # it was the penalty's, which is now zero
            self.jump(there)
        elif failed or np.abs(there.z - here.z).max() < _NO_STEP:
            self._failures, self._age = self._failures + 1, math.inf
            if self._failures > 1:
                self._model.curvature.forget()
        elif gain > self._slight(_REAL_GAIN):
            self._failures = 0
