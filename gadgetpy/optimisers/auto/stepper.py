"""From a quadratic model to a better point: the constrained step, corrections, a line search."""

import math
from typing import NamedTuple

import numpy as np

from gadgetpy.evaluation import Array
from gadgetpy.optimisers.auto.constraints import Constraints
from gadgetpy.optimisers.auto.lanes import together
from gadgetpy.optimisers.auto.linesearch import Path, search_line
from gadgetpy.optimisers.auto.quadratic import Quadratic
from gadgetpy.optimisers.auto.space import Sample, Space
from gadgetpy.optimisers.penaltyqp import minimise_with_penalties
from gadgetpy.optimisers.search import Steps

_RADIUS = 0.35  # of a step: about 40% of a parameter's value
_FURTHEST = 3  # radii; a line search that goes further tends to land in another valley
_TRIAL_COST = 0.3  # a penalty that a trial meets first is weighted to cost this share of its gain
_CORRECTIONS, _MISJUDGED = 2, 0.2
"""Second-order corrections are made while unforeseen penalties cost this share of the gain."""
_STEERINGS = 3  # more would mean that the box, not a weight, keeps a constraint violated
_BOLDNESS, _BOLDNESS_AT_CONSTRAINTS = 5, 1.4
"""The damping settles where a trial curves this many times as much as predicted. A step that is too
long costs only a run or two of line search, unless it plunges through constraints not yet seen."""
_CUT_SHORT = 0.3  # after a step is cut to this length, a cautious one is tried beside the next
_CAUTIONS = 1e-4, 0.03, 1  # the least, first and greatest share of the diagonal that it adds
_FASTEST_CHANGE = 3  # of that share in a step


class Outcome(NamedTuple):
    sample: Sample
    length: float
    """Of the step, as the line search left it."""
    ratio: float
    """The fit's curvature over the whole step, over the most that is wanted."""


class Stepper:
    def __init__(self, space: Space, constraints: Constraints, model: Quadratic) -> None:
        self._space, self._constraints, self._model = space, constraints, model
        self._caution, self._wary = _CAUTIONS[1], False

    def search(self, here: Sample, hessian: Array) -> Steps[Sample]:
        """The best point found, which is `here` if none is better.

        A lightly damped step can be spoilt by a few parameters that the fit hardly feels, and a
        line search shortens it in all alike. A step with more damping shortens only those few.
        """
        model, merit = self._model, self._constraints.merit
        if not self._wary:
            bold = cautious = yield from self._along(here, hessian)
        else:
            damped = hessian + np.diag(self._caution * model.diagonal(here))
            bold, cautious = yield from together(
                self._along(here, hessian), self._along(here, damped)
            )
            factor = 1 / min(max(cautious.length, 1 / _FASTEST_CHANGE), _FASTEST_CHANGE)
            self._caution = min(max(self._caution * factor, _CAUTIONS[0]), _CAUTIONS[2])
        too_bold = merit(cautious.sample) < merit(bold.sample)
        model.calibrate(math.inf if too_bold else bold.ratio)
        self._wary = self._space.parts.itemised and (too_bold or bold.length < _CUT_SHORT)
        return cautious.sample if too_bold else bold.sample

    def _solve(self, here: Sample, hessian: Array, offsets: Array) -> Array:
        """The step that minimises the quadratic model plus the linearised penalties."""
        space, constraints, radius = self._space, self._constraints, self._radius(here)
        box = np.maximum(space.lower - here.z, -radius), np.minimum(space.upper - here.z, radius)
        gradient = ~constraints.which @ self._model.gradients
        return minimise_with_penalties(hessian, gradient, *constraints.rows(offsets), *box)

    def _radius(self, here: Sample) -> Array:
        return _RADIUS * self._space.reach(here.z)

    def _along(self, here: Sample, hessian: Array) -> Steps[Outcome]:
        space, constraints, gradients = self._space, self._constraints, self._model.gradients
        step = self._solve(here, hessian, constraints.offsets)
        for _ in range(_STEERINGS if constraints.which.any() else 0):
            if not constraints.steer(step):
                break
            step = self._solve(here, hessian, constraints.offsets)
        if not (slope := float(constraints.multipliers(here) @ gradients @ step)) < 0:
            return Outcome(here, 0, math.nan)
        path = Path(space, here, step, self._model.next_points)
        trial = yield from space.evaluate_one(path.at(1), path.guesses)
        rise = (trial.parts - here.parts - gradients @ step)[~constraints.which].sum()
        near = (constraints.offsets > -math.inf).any() or (trial.parts[constraints.which] > 0).any()
        wanted = (_BOLDNESS_AT_CONSTRAINTS if near else _BOLDNESS) * (step @ hessian @ step) / 2
        if constraints.which.any() and trial.score < math.inf:
            path, trial = yield from self._correct(path, trial, hessian, -slope / 2)
        longest = _FURTHEST / np.abs(step / self._radius(here)).max()
        found = yield from search_line(space, constraints.merit, path, trial, slope, longest)
        return Outcome(*found, rise / wanted)

    def _correct(
        self, path: Path, trial: Sample, hessian: Array, promised: float
    ) -> Steps[tuple[Path, Sample]]:
        """Bend the path away from the violations that the linear models did not foresee."""
        space, constraints, here, step = self._space, self._constraints, path.here, path.step
        foreseen = np.maximum(constraints.offsets + constraints.normals @ step, 0) ** 2
        constraints.meet(trial, _TRIAL_COST * promised)
        constraints.relax(trial, 2 * promised)
        for _ in range(_CORRECTIONS):
            unforeseen = constraints.costs(trial).sum() - constraints.weights @ foreseen
            if unforeseen < _MISJUDGED * promised:
                break
            offsets = constraints.corrected(trial.z - here.z, trial)
            bent = path._replace(bend=self._solve(here, hessian, offsets) - step)
            second = yield from space.evaluate_one(bent.at(1), bent.guesses)
            if not constraints.merit(second) < constraints.merit(trial):
                break
            path, trial = bent, second
        return path, trial
