"""Fits in which a derived quantity is held at a value, for its profile.

The quantity is no parameter, so a stiff penalty draws it towards a target. The best fit under the
penalty is exactly the best fit among those with the value that it reaches. The target is then
moved by the miss, until that value is the one wanted (the method of multipliers).
"""

import math
from dataclasses import dataclass

import numpy as np

from gadgetpy.evaluation import Array, Evaluation, Objective, scored
from gadgetpy.models.base import Model
from gadgetpy.models.capabilities import GuidesSearch
from gadgetpy.parameters import Parameters
from gadgetpy.run.refits import Record, RefitFailed, Refitter, record_of

_STIFFNESS = 30.0  # over the data's own: a miss of a thousandth, without a very narrow valley
_TOLERANCE = 1e-3  # of the quantity's standard error
_MOST_FITS = 5
_STEP = 1e-6  # of a parameter


def value_of(model: Model, name: str, points: Array) -> Array:
    return model.quantities(points)[name]


class _Held(Model):
    """The model, with one more residual: the quantity's distance from its target, in logs."""

    def __init__(self, model: Model, name: str, target: float, weight: float) -> None:
        self.kind, self.description, self.names = model.kind, model.description, model.names
        self._model, self._name, self._target, self._weight = model, name, target, weight
        self.objective, self.has_cliffs = model.objective, model.has_cliffs
        self.has_gradient = model.has_gradient and model.objective is Objective.LIKELIHOOD

    def evaluate(self, points: Array) -> list[Evaluation]:
        return self._penalised(points, self._model.evaluate(points))

    def differentiate(self, points: Array, weights: Array) -> list[Evaluation]:
        """The quantity's own slopes are by differences."""
        own = self._model.differentiate(points, weights)
        results = self._penalised(points, own)
        for i, (point, plain) in enumerate(zip(points, own, strict=True)):
            if results[i].failure is None and plain.gradient is not None:
                steps = _STEP * np.where(point, np.abs(point), 1)
                near = np.vstack([point, point + np.diag(steps), point - np.diag(steps)])
                with np.errstate(all="ignore"):
                    logs = np.log(value_of(self._model, self._name, near) / self._target)
                slopes = np.subtract(*np.split(logs[1:], 2)) / (2 * steps)
                gradient = plain.gradient + self._weight**2 * logs[0] * slopes
                results[i] = results[i]._replace(gradient=gradient)
        return results

    def _penalised(self, points: Array, found: list[Evaluation]) -> list[Evaluation]:
        with np.errstate(all="ignore"):
            values = value_of(self._model, self._name, points)
            misses = self._weight * np.log(values / self._target)
            if self.objective is Objective.ABSOLUTE:
                misses = np.sign(misses) * np.sqrt(np.abs(misses))
        results = [*found]
        for i, (result, miss) in enumerate(zip(results, misses.tolist(), strict=True)):
            if result.failure is None:
                score = result.score + miss * miss / (2 if self.objective.is_likelihood else 1)
                residuals = np.append(result.vector, miss) if self.objective.has_residuals else None
                results[i] = scored(score, result.components, residuals)
        return results

    def sensitive(self, points: Array) -> Array:
        model = self._model
        return model.sensitive(points) if isinstance(model, GuidesSearch) else np.ones(len(points))

    def other_starts(self, start: Parameters) -> Array:
        return np.empty((0, len(start.names)))


@dataclass(frozen=True)
class HeldFit:
    start: Parameters
    seed: int
    name: str
    value: float
    cv: float
    """The quantity's relative standard error, roughly."""
    scatter: float
    """The size of a typical residual."""

    def __call__(self, refitter: Refitter) -> Record:
        model, start, target, spent = refitter.model, self.start, self.value, 0
        weight = _STIFFNESS * self.scatter / self.cv
        for _ in range(_MOST_FITS):
            held = _Held(model, self.name, target, weight)
            fit, _ = refitter.fit(start, self.seed, held, is_local=held.has_gradient)
            start, spent = fit.parameters, spent + fit.evaluations
            reached = float(value_of(model, self.name, start.values[None])[0])
            miss = math.log(reached / self.value)
            if abs(miss) <= _TOLERANCE * self.cv:
                fit.evaluation, fit.evaluations = model.evaluate(start.values[None])[0], spent
                return record_of(fit, model)
            # Far out, where the score is steep, a stiffer penalty closes the gap sooner.
            gain = 3 if abs(miss) > self.cv / 10 else 1
            target, weight = self.value * (target / reached) ** gain**-2, weight * gain
        raise RefitFailed(f"no fit within the bounds was found with {self.name} {self.value:.6g}")
