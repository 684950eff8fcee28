"""The local search on scores and components: quasi-Newton steps within a box.

Each step costs one batch of forward differences. Every few steps a second batch takes a long
step along each axis. That measures the curvature at the scale on which the search is moving,
and where kinks mislead the gradient, the long steps that helped are a move in themselves.
"""

from collections import deque

import numpy as np

from gadgetpy.evaluation import Array
from gadgetpy.optimisers.auto import measure
from gadgetpy.optimisers.auto.curvature import Curvature
from gadgetpy.optimisers.auto.linesearch import search_line
from gadgetpy.optimisers.auto.scan import combine
from gadgetpy.optimisers.auto.space import Sample, Space
from gadgetpy.optimisers.auto.walls import Walls
from gadgetpy.optimisers.boxqp import minimise_in_box
from gadgetpy.optimisers.search import Steps

_DIFFERENCES = (1e-6, 1e-6, 1e-7, 1e-4, 1e-2)
"""By the number of steps that failed: finer for sharp minima, then coarser for noise and kinks."""
_RADIUS = 0.35
_SHORT_PROBE, _LONG_PROBE = 0.02, 0.3
_STEPS_PER_PROBE = 8
_WINDOW = 5


class Descent:
    def __init__(self, space: Space, start: Sample) -> None:
        self._space = space
        self._walls = Walls(space)
        self._curvature = Curvature(len(start.parts), space.size)
        self._gradients = np.zeros_like(self._curvature.diagonals)
        self._gains: deque[float] = deque(maxlen=_WINDOW)
        self._gained = 0.0
        self.blind = False
        """The model failed on both sides of some parameter, so nothing is known of its slope."""
        self.here = start
        self.jump(start)

    @property
    def merit(self) -> float:
        return self._walls.merit(self.here)

    def jump(self, sample: Sample) -> None:
        """Go on from another point. What was learnt is kept if few parameters have changed."""
        if np.mean(sample.z != self.here.z) > 0.25:
            self._curvature.forget()
        self.here, self._setbacks, self._age = sample, 0, np.inf
        self._last: tuple[Sample, Array] | None = None
        self._gains.clear()

    def run(self, tolerance: float, thorough: bool, rival: float, limit: float) -> Steps[bool]:
        """Until a few steps gain less than this share, or too little ever to pass a rival.

        Returns False if instead the space's count of runs reached the limit.
        """
        while self._setbacks < (len(_DIFFERENCES) if thorough else 2):
            slight = max(min(abs(self.merit), self._gained) * tolerance, 1e-13 * abs(self.merit))
            progress = sum(self._gains) if len(self._gains) == _WINDOW else np.inf
            if (
                max(progress, self._walls.gap(self.here)) <= slight
                or self.merit - 10 * progress > rival
            ):
                break
            if self._space.spent >= limit:
                return False
            yield from self._step()
            if self._last and self._gains[-1] > 100 * slight:
                self._setbacks = 0
        return True

    def _step(self) -> Steps[None]:
        space, walls, here = self._space, self._walls, self.here
        yield from self._measure_gradients()
        probed = (yield from self._probe()) if self._age >= _STEPS_PER_PROBE else here
        step, hessian = self._newton_step()
        yield from walls.retreat(here, self._gradients, hessian)
        if self._gains and walls.adjust(here, sum(list(self._gains)[-3:])):
            self._setbacks = 0
            step, _ = self._newton_step()
        searched = here
        if (slope := float(walls.weights @ self._gradients @ step)) < 0:
            trial = yield from space.evaluate_one(space.clip(here.z + step))
            walls.soften(here, trial, -slope / 2)
            slope = float(walls.weights @ self._gradients @ step)
            searched = yield from search_line(space, walls.merit, here, trial, slope)
        self._last, self._age = (here, self._gradients), self._age + 1
        self.here = min((here, probed, searched), key=walls.merit)
        gain = walls.merit(here) - self.merit
        self._gains.append(gain)
        self._gained += gain
        if gain > 10 * abs(self.merit) and here.parts @ walls.which > gain / 2:
            self._gained = 0.0  # it has come off a penalty, and all is different down here
            self._curvature.forget()
            self.jump(self.here)
        elif searched is here or np.abs(self.here.z - here.z).max() < 1e-11:
            self._setbacks, self._last, self._age = self._setbacks + 1, None, np.inf
            if self._setbacks > 1:
                self._curvature.forget()

    def _measure_gradients(self) -> Steps[None]:
        here, last = self.here, self._last
        # Near the end, what a forward difference gets wrong is as large as the gradient itself.
        two_sided = self._setbacks > 1 or bool(last and np.abs(here.z - last[0].z).max() < 1e-3)
        length, diagonals = _DIFFERENCES[self._setbacks], self._curvature.diagonals
        gradients = yield from measure.gradients_at(self._space, here, length, diagonals, two_sided)
        self.blind = bool(np.isnan(gradients).any())
        self._gradients = np.nan_to_num(gradients)
        if last:
            self._curvature.learn(here.z - last[0].z, self._gradients - last[1])

    def _probe(self) -> Steps[Sample]:
        """Measure the curvatures by long steps downhill, and return the best move among them."""
        space, walls, here = self._space, self._walls, self.here
        gradient = walls.weights @ self._gradients
        curvature = self._live_weights() @ self._curvature.diagonals
        shortest = np.clip(np.sqrt(0.01 * abs(self.merit) / curvature), 1e-5, _SHORT_PROBE)
        newton = np.where(curvature > 0, np.abs(gradient) / curvature, np.inf)
        lengths = np.fmin(np.fmax(newton, shortest), _LONG_PROBE * space.reach(here.z))
        signs = np.where(
            gradient == 0, space.rng.choice([-1.0, 1.0], space.size), -np.sign(gradient)
        )
        rises = yield from measure.step_each_axis(space, here, signs * lengths)
        self._curvature.diagonals = measure.diagonals_from(rises, self._gradients)
        self._curvature.families = yield from measure.family_curvatures(
            space, here, self._gradients, walls.weights
        )
        self._age = 0
        return (yield from combine(space, walls.merit, here, np.arange(space.size), rises.samples))

    def _live_weights(self) -> Array:
        """A wall that is not being touched has no curvature here."""
        untouched = self._walls.which & (self.here.parts == 0) & ~self._gradients.any(axis=1)
        return np.where(untouched, 0, self._walls.weights)

    def _newton_step(self) -> tuple[Array, Array]:
        space, z = self._space, self.here.z
        gradient, reach = self._walls.weights @ self._gradients, space.reach(z)
        if not gradient.any():
            return gradient, np.eye(space.size)
        # Where a component is flat or bends down, its own slope limits the step.
        diagonals = np.maximum(self._curvature.diagonals, np.abs(self._gradients) / reach)
        # A wall curves only across itself. Its diagonal would stiffen every direction along it.
        diagonals[self._walls.weights < 1] *= 0.002
        hessian = self._curvature.hessian(self._live_weights(), diagonals)
        diagonal = np.diag(hessian)
        np.fill_diagonal(hessian, np.where(diagonal > 0, diagonal, np.abs(gradient).max()))
        low = np.maximum(space.lower - z, -_RADIUS * reach)
        high = np.minimum(space.upper - z, _RADIUS * reach)
        return minimise_in_box(hessian, gradient, low, high, rounds=12), hessian
