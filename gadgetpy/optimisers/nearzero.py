"""Parameters that start near zero, in searches whose units are the starting values.

In so small a unit every step and slope is small too, and a convergence test can hold far from the
minimum. Before it stops, a search therefore tries longer steps in such a parameter, unless its own
evaluations already show the parameter to be at a minimum.
"""

import math
from typing import NamedTuple

import numpy as np

from gadgetpy.evaluation import Array, Mask
from gadgetpy.optimisers.search import Problem, Steps, evaluate

FIRST_STEP = 0.2
"""As a share of the parameter's size. On a parabola it lowers the score if the minimum is more
than half of this away."""
OUTGROWN = 10
"""A parameter at this many times its unit has steps and tolerances ten times too small."""
_GROWTH = 4  # from one step of a walk to the next: 12 orders of magnitude take 20 runs
_ROUNDING_ULPS = 16  # a score summed from many terms is uncertain by about this much


class Moved(NamedTuple):
    point: Array
    score: float


def rounding(score: float) -> float:
    """A change in the score that may be rounding error alone."""
    return _ROUNDING_ULPS * math.ulp(score)


def extents(problem: Problem, point: Array) -> Array:
    """How large each parameter may plausibly be: half its range, or 1 if that is infinite."""
    half_range = problem.upper / 2 - problem.lower / 2
    return np.maximum(np.abs(point), np.where(np.isfinite(half_range), half_range, 1.0))


def near_zero(problem: Problem, point: Array, units: Array) -> Mask:
    """Units under a tenth of both 1 and the extent, or under a hundredth of the extent.

    The second test is only for bounds that let the parameter be almost zero. Others, such as a
    thousandth to a thousand times the start, show that the start has the expected size.
    """
    extent = extents(problem, point)
    may_vanish = (problem.lower < units / 1000) & (problem.upper > -units / 1000)
    small: Mask = (units < np.minimum(extent, 1.0) / 10) | (may_vanish & (units < extent / 100))
    return small


def tiny(problem: Problem, point: Array, units: Array) -> Mask:
    """Units so small that a step may leave the score unchanged though the parameter matters."""
    return units < np.minimum(extents(problem, point), 1.0) / 100


def longer_units(units: Array, before: Array, after: Array) -> Array:
    """Units that cover each parameter's size and the move that it has just made."""
    longer: Array = np.maximum(units, np.maximum(np.abs(after), np.abs(after - before)))
    return longer


def walk(problem: Problem, here: Moved, step: Array, index: int) -> Steps[Moved]:
    """Take ever longer multiples of a step while the score keeps falling; return the best point.

    The walk ends where the mean slope has halved: that shows the parameter's scale, and going
    further with the others fixed could end in a flat region. While the score does not change, the
    steps grow up to the extent of parameter `index`, since rounding may hide short ones.
    """
    best, last, extent = here, here.point, extents(problem, here.point)[index]
    while np.isfinite(step).all():
        trial = problem.clip(here.point + step)
        if trial[index] == last[index]:
            break
        score = (yield from evaluate(trial)).score
        if score < best.score - rounding(best.score):
            gained, best = here.score - best.score, Moved(trial, score)
            if here.score - score < _GROWTH / 2 * gained:
                break
        elif score > best.score + rounding(best.score) or abs(step[index]) > extent:
            break
        last, step = trial, _GROWTH * step
    return best


def walk_axes(problem: Problem, here: Moved, doubtful: Mask) -> Steps[Moved]:
    """Walk along each doubtful parameter, away from zero first."""
    for index in np.flatnonzero(doubtful).tolist():
        step = np.zeros(len(here.point))
        step[index] = math.copysign(FIRST_STEP, here.point[index])
        step *= problem.sizes(here.point)
        found = yield from walk(problem, here, step, index)
        here = found if found is not here else (yield from walk(problem, here, -step, index))
    return here
