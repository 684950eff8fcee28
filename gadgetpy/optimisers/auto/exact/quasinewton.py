"""Dense BFGS within a box.

The step is the minimum of the quadratic model within the bounds, found from the inverse Hessian by
an active set. Every trial gives its gradient, so the line search interpolates cubics, and it asks
only for the weak Wolfe conditions, under which BFGS also follows kinks (Lewis & Overton 2013).
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from gadgetpy.evaluation import Array, Evaluation
from gadgetpy.optimisers.search import Steps

_SUFFICIENT, _FLATTER = 1e-4, 0.9  # Wolfe's constants, as usual for quasi-Newton steps
_GROWTH = 3  # the most that a step may outgrow recent ones, or the trial before it
_LONGEST = 1.0  # in any one coordinate, where 1 is a large change
_TRIALS = 12
_ACTIVE_SETS = 5  # it nearly always settles in one or two


class Spot(NamedTuple):
    z: Array
    value: float
    """Infinite after a failure."""
    slopes: Array
    evaluation: Evaluation


Measure = Callable[[Array], Steps[Spot]]


class QuasiNewton:
    def __init__(self, here: Spot, lower: Array, upper: Array, inverse: Array) -> None:
        self.here, self.inverse, self.lower, self.upper = here, inverse, lower, upper
        self.values = [here.value]
        """After each step."""
        self.promise = math.inf
        """What the projected gradient promises, by the quadratic model."""
        self.failures = 0
        """Line searches in a row that found nothing."""
        self._sides = np.zeros(len(here.z))
        self._reach = math.inf

    def step(self, measure: Measure) -> Steps[None]:
        here = self.here
        move = self._move()
        found = None
        if move @ here.slopes < 0:
            found = yield from self._line_search(measure, move)
        if found is None:
            self.failures += 1
            self.inverse, self._reach = np.diag(np.diag(self.inverse)), self._reach / 10
            return
        step = found.z - here.z
        length = math.sqrt(step @ step)
        self._reach = max(length, self._reach / 2) if self._reach < math.inf else length
        self._update(step, found.slopes - here.slopes)
        self.here, self.failures = found, 0
        self.values.append(found.value)

    def _move(self) -> Array:
        z, slopes = self.here.z, self.here.slopes
        low, high = self.lower - z, self.upper - z
        walls = 1.0 * (high <= 0) - (low >= 0)
        sides = walls * ((walls * slopes < 0) | (walls == self._sides))
        whole = -self.inverse @ slopes
        open_low, open_high = np.where(low < 0, -np.inf, 0), np.where(high > 0, np.inf, 0)
        move, self._sides = self._within(whole, open_low, open_high, sides)
        self.promise = abs(float(move @ slopes)) / 2
        longest, length = np.abs(move).max() + 1e-300, math.sqrt(move @ move) + 1e-300
        share = min(1.0, _LONGEST / longest, _GROWTH * self._reach / length)
        move = move * share
        if ((move < low) | (move > high)).any():
            bent, self._sides = self._within(whole * share, low, high, self._sides)
            steepest = -share * slopes * np.diag(self.inverse)
            tries = (bent, move.clip(low, high), steepest.clip(low, high))
            move = next((one for one in tries if one @ slopes < 0), bent)
        return move

    def _within(self, whole: Array, low: Array, high: Array, sides: Array) -> tuple[Array, Array]:
        """The best step between `low` and `high`, and the wall (-1 or 1) that holds each, or 0."""
        move = whole
        for _ in range(_ACTIVE_SETS):
            held = np.flatnonzero(sides)
            rows, ends = self.inverse[held], np.where(sides[held] < 0, low[held], high[held])
            try:
                pulls = np.linalg.solve(rows[:, held], ends - whole[held])
            except np.linalg.LinAlgError:
                break
            move = whole + pulls @ rows
            move[held] = ends
            before, sides = sides, 1.0 * (move > high) - (move < low)
            sides[held] = before[held] * (before[held] * pulls < 0)
            if np.array_equal(sides, before):
                break
        return move.clip(low, high), sides

    def _line_search(self, measure: Measure, move: Array) -> Steps[Spot | None]:
        here, best = self.here, None
        length, too_long = 1.0, math.inf
        for trial in range(_TRIALS):
            z = here.z + length * move
            z = np.where(z - self.lower < 1e-12, self.lower, z)  # onto it, whatever the rounding
            spot = yield from measure(np.where(self.upper - z < 1e-12, self.upper, z))
            step = spot.z - here.z
            first, last = float(here.slopes @ step), float(spot.slopes @ step)
            if spot.value < (best or here).value + (not best) * _SUFFICIENT * min(first, 0):
                best = spot
                if last > _FLATTER * first or trial > 3 or np.abs(step).max() >= _LONGEST:
                    break
                length = min(_GROWTH * length, (length + too_long) / 2)
            elif best:
                break
            else:
                too_long, length = length, length * _shrinkage(spot.value - here.value, first, last)
        return best

    def _update(self, step: Array, change: Array) -> None:
        curvature = float(step @ change)
        if curvature > 1e-10 * math.sqrt((step @ step) * (change @ change)):
            pulled = self.inverse @ change
            half = step * ((1 + change @ pulled / curvature) / (2 * curvature)) - pulled / curvature
            self.inverse += np.array([step, half]).T @ np.array([half, step])


def _shrinkage(rise: float, first: float, last: float) -> float:
    """The minimum of the cubic with this rise and these slopes over a step, as a share of it."""
    if not (math.isfinite(rise) and first < 0 < rise - first):
        return 0.2
    middle = first + last - 3 * rise
    root = math.sqrt(max(middle * middle - first * last, 0))
    cubic = 1 - (last + root - middle) / (last - first + 2 * root + 1e-300) if root else 0.5
    return min(max(min(cubic, -first / (rise - first)), 0.05), 0.6)
