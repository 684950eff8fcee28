"""The way back from a point that violates constraints a little to a nearby one that does not.

It keeps the best true score close behind the descent's merit, whenever the budget may end.
"""

import numpy as np

from gadgetpy.evaluation import Array
from gadgetpy.optimisers.auto.constraints import Constraints
from gadgetpy.optimisers.auto.space import Sample, Space, best_of
from gadgetpy.optimisers.penaltyqp import minimise_with_penalties
from gadgetpy.optimisers.search import Steps

_ATTEMPTS = 3  # as many requests as the line search that runs beside it
_LENGTHS = np.array([1, 0.7, 1.5])  # of the step, tried together
_RIGID = 30  # squared, the stiffness at which a penalty acts as a hard constraint
_NEGLIGIBLE = 0.02  # a penalty below this share of what the retreat costs in fit
_MULTIPLES = 1.05, 1.2, 20
"""The least, first and greatest multiple of its linear distance that a constraint is left by.
Understocking tails off slowly, as one length group after another stops being overfished."""
_LONGER, _SHORTER = 1.5, 0.9  # a multiple settles where about four first attempts in five succeed
_OVERSHOOT, _LEAST_EXTRA = 2.5, 0.3  # of the secant's estimate, and of the way already gone


class Retreat:
    def __init__(self, space: Space, constraints: Constraints) -> None:
        self._space, self._constraints = space, constraints
        self._multiples = np.full(space.parts.count, _MULTIPLES[1])

    def search(self, here: Sample, hessian: Array) -> Steps[Sample]:
        """The best true score on the cheapest way to satisfy every linearised constraint."""
        space, constraints, normals = self._space, self._constraints, self._constraints.normals
        known, violated = normals.any(axis=1), constraints.offsets > 0
        sizes = np.sqrt(normals**2 @ (1 / np.diag(hessian))) / _RIGID
        before = constraints.values(here.parts)
        needs = np.where(violated, before * self._multiples, constraints.offsets)
        best, reach = here, space.reach(here.z)
        box = np.maximum(space.lower - here.z, -reach), np.minimum(space.upper - here.z, reach)
        for attempt in range(_ATTEMPTS):
            rows = known & (needs > -np.inf)
            scaled = normals[rows] / sizes[rows, None], needs[rows] / sizes[rows]
            step = minimise_with_penalties(hessian, np.zeros(space.size), *scaled, *box)
            samples = yield from space.evaluate(space.clip(here.z + np.outer(_LENGTHS, step)))
            best, whole = best_of([best, *samples]), samples[0]
            cost = abs(whole.parts @ ~constraints.which - constraints.merit(here))
            unmet = known & (whole.parts > _NEGLIGIBLE * cost)
            if attempt == 0:
                self._multiples[violated] *= np.where(unmet, _LONGER, _SHORTER)[violated]
                self._multiples = np.clip(self._multiples, _MULTIPLES[0], _MULTIPLES[2])
            if not unmet.any():
                break
            gone, left = -normals @ step, constraints.values(whole.parts)
            secant = np.where(violated & (left < before), gone * left / (before - left), left)
            extra = np.maximum(_OVERSHOOT * secant, _LEAST_EXTRA * np.abs(gone))
            needs = np.where(unmet, gone + extra, needs)
        return best
