"""A stock's other minima, and whether the data choose between them and the fit."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from gadgetpy.models.base import Model
from gadgetpy.models.capabilities import GuidesSearch
from gadgetpy.optimisers import default_chain
from gadgetpy.parameters import Parameters
from gadgetpy.run.driver import Driver, Fit, Plan
from gadgetpy.run.evaluator import Evaluator, ModelBroken

_NEAR = 3.0  # of log-likelihood: the 95% region of two ratios, B/Bmsy and F/Fmsy
_LOWER = 0.05  # of log-likelihood: a smaller gain is the same minimum, a little more exactly
_APART = 0.1  # in the log of a ratio: nearer than this, two fits straddle 1 only by chance
_RATIOS = ("b_bmsy", "f_fmsy")


class Rival(NamedTuple):
    """A minimum that scores lower than the fit, or nearly as well with another status."""

    parameters: Parameters
    score: float
    is_lower: bool
    b_bmsy: float
    f_fmsy: float


def rivals(model: Model, fit: Fit, evaluator: Evaluator) -> list[Rival]:
    """The best first, and one for each status."""
    if not isinstance(model, GuidesSearch) or "penalty" in fit.stages[-1].notes:
        return []
    own, found = model.derived(fit.parameters.values), dict[tuple[bool, ...], Rival]()
    count = len(fit.evaluation.vector) if model.objective.has_residuals else 0
    for score, parameters in sorted(_minima(model, fit, evaluator), key=lambda end: end[0]):
        other = model.derived(parameters.values)
        rise = model.objective.loss(score, fit.evaluation.score, count)
        differs = any(
            (own[key] > 1) != (other[key] > 1) and abs(own[key] - other[key]) > _APART
            for key in _RATIOS
        )
        if rise < -_LOWER or (rise < _NEAR and differs):
            rival = Rival(parameters, score, rise < -_LOWER, *(other[key] for key in _RATIOS))
            found.setdefault(tuple(other[key] > 1 for key in _RATIOS), rival)
    return list(found.values())


def _minima(model: Model, fit: Fit, evaluator: Evaluator) -> Iterator[tuple[float, Parameters]]:
    """The ends of the descents from the model's starts, which are made now if no stage did."""
    estimate, stages = fit.parameters, fit.stages
    if not any("minima" in stage.notes for stage in stages):
        try:
            driver = Driver(model, evaluator.at(estimate), fit.evaluation)
            stages = driver.run(
                Plan(default_chain(True, model.objective.has_residuals)[:1], 0)
            ).stages
        except ModelBroken:
            return
    for end in (end for stage in stages for end in stage.notes.get("minima", ())):
        values = {**estimate.named(), **end["parameters"]}
        yield end["score"], estimate.at(np.array(list(values.values())))
