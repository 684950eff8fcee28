"""The residual bootstrap: refit to the fitted values plus resampled residuals.

Residuals are resampled within each group that shares a variance, and are first enlarged by
sqrt(r / (r - p)), since a fit makes them too small. Those with a stated standard deviation, such
as surveys and priors, get fresh normal errors.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from gadgetpy.evaluation import Array
from gadgetpy.models.base import Model
from gadgetpy.models.capabilities import Resamples
from gadgetpy.parameters import Parameters
from gadgetpy.run.refits import Record, Refitter, best_of, record_of
from gadgetpy.uncertainty.replicates import fit_sets


def resampled(model: Model, residuals: Array, inflation: float, rng: np.random.Generator) -> Array:
    parts, start = [], 0
    for group in model.residual_groups(len(residuals)):
        own, start = residuals[start : start + group.size], start + group.size
        if group.standardised:
            own = rng.standard_normal(group.size)
        elif not group.penalty and group.size:
            own = inflation * rng.choice(own - own.mean() * group.centred, group.size)
        parts.append(own)
    return np.concatenate(parts)


@dataclass(frozen=True)
class Replicate:
    estimate: Parameters
    rivals: tuple[Parameters, ...]
    """Other minima, which new data may prefer."""
    residuals: Array
    inflation: float
    seed: int

    def errors(self, model: Model) -> Array:
        return resampled(model, self.residuals, self.inflation, np.random.default_rng(self.seed))

    def __call__(self, refitter: Refitter) -> Record:
        if isinstance(refitter.model, Resamples):
            return self.together([self], refitter)[0]
        shift = self.errors(refitter.model) - self.residuals
        return record_of(refitter.fit(self.estimate, self.seed, shift=shift)[0], refitter.model)

    @staticmethod
    def together(tasks: Sequence["Replicate"], refitter: Refitter) -> list[Record]:
        model, estimate = refitter.model, tasks[0].estimate
        if not isinstance(model, Resamples):
            return list(map(refitter.attempt, tasks))
        errors = np.array([task.errors(model) for task in tasks])
        sets, seeds = model.data_sets(estimate.values, errors), [task.seed for task in tasks]
        starts = (estimate, *tasks[0].rivals)
        tries = (fit_sets(refitter, sets, [start] * len(tasks), seeds, start) for start in starts)
        return list(map(best_of, zip(*tries, strict=True)))
