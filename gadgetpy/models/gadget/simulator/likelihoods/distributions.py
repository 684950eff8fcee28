"""Distributions of fish by age and length, among stocks, and among areas.

Below, `data` and d are the observed numbers, and `model` and m the modelled ones. Both are by
time, area, age and length.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from gadgetpy.evaluation import Array
from gadgetpy.formats.gadget.description import Component
from gadgetpy.models.gadget.simulator.course import Course, Terms
from gadgetpy.models.gadget.simulator.formulas import is_nonzero
from gadgetpy.models.gadget.simulator.likelihoods import multivariate
from gadgetpy.models.gadget.simulator.likelihoods.cells import (
    FORBIDDEN,
    Scored,
    chosen,
    observed,
    row,
    sums,
)
from gadgetpy.models.gadget.simulator.likelihoods.proportions import multinomial, sum_of_squares
from gadgetpy.models.gadget.simulator.likelihoods.sampling import Sampler
from gadgetpy.models.gadget.simulator.refusal import refusal
from gadgetpy.models.gadget.simulator.suitability import suitability
from gadgetpy.models.gadget.simulator.tape import Vector, join, log, summed, where

_AREAS, _AGES, _LENGTHS, _AGES_AND_LENGTHS = range(1, 2), range(2, 3), range(3, 4), range(2, 4)
_STOCKS = _AGES  # in a stock distribution, they come first after the area
_NEVER_POOLED = ("multinomial", "mvn", "mvlogistic")  # Gadget ignores their aggregationlevel


class _Sample(NamedTuple):
    course: Course
    component: Component
    model: Vector
    data: Array

    @property
    def places(self) -> int:
        """How many times and areas there are."""
        return int(self.data.shape[0] * self.data.shape[1])

    def by_time(self, scores: Vector) -> Vector:
        return sums(scores, len(self.data))


_Function = Callable[[_Sample], Vector]
"""Gives the score of each time."""


def _squares_over(axes: range) -> _Function:
    return lambda sample: sum_of_squares(sample.model, sample.data, axes)


def _multinomial(sample: _Sample) -> Vector:
    """Of the ages at each length, or of the stocks; but of lengths if there is one age group."""
    component, data = sample.component, sample.data
    if (data < 0).any():
        raise refusal(component.place, "function multinomial with a negative number in its data")
    of_lengths = component.type == "catchdistribution" and data.shape[2] == 1
    return multinomial(sample.model, data, _LENGTHS if of_lengths else _AGES, component.epsilon)


def _pearson(sample: _Sample) -> Vector:
    """(d - m)^2 / (m + epsilon)."""
    miss = sample.model - sample.data.ravel()
    return sample.by_time(miss * miss / (sample.model + sample.component.epsilon))


def _gamma(sample: _Sample) -> Vector:
    """d / (m + epsilon) + ln(m + epsilon)."""
    mean = sample.model + sample.component.epsilon
    return sample.by_time(sample.data.ravel() / mean + log(mean))


def _log(sample: _Sample) -> Vector:
    """ln(sum of d / sum of m)^2, for each time and area."""
    totals = sums(sample.model, sample.places)
    miss = log(sample.data.sum(axis=(2, 3)).reshape(-1, 1) / totals)
    if sample.component.type == "surveydistribution":
        return sample.by_time(where(is_nonzero(totals), miss * miss, FORBIDDEN))
    return sample.by_time(miss * miss)


def _survey_multinomial(sample: _Sample) -> Vector:
    """ln(sum of (m + epsilon)) - sum of d ln(m + epsilon) / sum of d, for each time and area."""
    mean = sample.model + sample.component.epsilon
    logs = sums(log(mean) * sample.data.ravel(), sample.places)
    counts = sample.data.sum(axis=(2, 3)).reshape(-1, 1)
    return sample.by_time(log(sums(mean, sample.places)) - logs / counts)


_OF_NUMBERS: dict[str, _Function] = {"pearson": _pearson, "gamma": _gamma, "log": _log}
_OF_SURVEYS = _OF_NUMBERS | {"multinomial": _survey_multinomial}
_OF_STOCKS = {"sumofsquares": _squares_over(_STOCKS), "multinomial": _multinomial}
_OF_CATCHES = _OF_NUMBERS | {
    "sumofsquares": _squares_over(_AGES_AND_LENGTHS),
    "stratified": _squares_over(_AGES),
    "multinomial": _multinomial,
    "mvn": lambda sample: multivariate.normal(*sample),
    "mvlogistic": lambda sample: multivariate.logistic(*sample),
}


def catch_distribution(course: Course, component: Component) -> Scored:
    return _of_catches(course, component, _OF_CATCHES, by_stock=False)


def stock_distribution(course: Course, component: Component) -> Scored:
    """Each stock's part of the catch, within each group of ages and lengths."""
    return _of_catches(course, component, _OF_STOCKS, by_stock=True)


def _of_catches(
    course: Course, component: Component, functions: dict[str, _Function], by_stock: bool
) -> Scored:
    function = chosen(functions, component, "function", component.function)
    times, data = observed(course, component, "number")
    sampler = Sampler(course, component, times, component.ages, component.lengths, by_stock)
    caught = model = row(sampler.caught())
    if component.yearly and component.function not in _NEVER_POOLED:
        spans = _years(course, times)
        if not spans:
            return Scored(caught, None)
        steps = caught.reshape(len(times), data[0].size)
        model = join([summed([steps.rows(i, i + 1) for i in span]) for span in spans])
        data = np.array([data[span].sum(axis=0) for span in spans])
        times = [times[span[-1]] for span in spans]
    return Scored(caught, Terms(times, row(function(_Sample(course, component, model, data)))))


def _years(course: Course, times: list[int]) -> list[range]:
    """The stretches of `times` that `aggregationlevel 1` pools.

    Gadget starts a new sum only where step 1 has data, and scores it where the last step has.
    """
    spans, first = [], 0
    for index, time in enumerate(times):
        step = course.steps[time].step
        first = index if step == 1 else first
        if step == len(course.model.time.months):
            spans.append(range(first, index + 1))
    return spans


_SURVEY_FITS: dict[str, Callable[[Vector, Vector], Vector]] = {
    "linearfit": Vector.__add__,
    "powerfit": Vector.__pow__,
}


def survey_distribution(course: Course, component: Component) -> Scored:
    """Of N fish with the suitability S, the survey finds q0 S (N + q1), or else q0 S N^q1."""
    function = chosen(_OF_SURVEYS, component, "likelihoodtype", component.function)
    fit = chosen(_SURVEY_FITS, component, "fittype", component.fit)
    times, data = observed(course, component, "number")
    lengths, curve, values = component.lengths, component.suitability, course.values
    assert lengths is not None
    assert curve is not None
    fish = Sampler(course, component, times, component.ages, lengths).standing()
    fish = fish.reshape(fish.size // len(lengths), len(lengths))
    midpoints, no_predator = course.tape.constant(lengths.midpoints), course.tape.constant(0.0)
    found, rows = [], fish.shape[0] // len(times)
    for index, time in enumerate(times):
        q0, q1 = values.each(component.fit_parameters, time)
        selected = q0 * suitability(values, curve, time, midpoints, no_predator)
        found.append(selected * fit(fish.rows(index * rows, (index + 1) * rows), q1))
    model = join(found)
    return Scored(model, Terms(times, row(function(_Sample(course, component, model, data)))))


def migration_proportion(course: Course, component: Component) -> Scored:
    """The part of the stock that is in each area."""
    function = chosen(
        {"sumofsquares": _squares_over(_AREAS)}, component, "function", component.function
    )
    times, data = observed(course, component, "ratio")
    model = Sampler(course, component, times, None, None).standing(component.biomass)
    return Scored(model, Terms(times, function(_Sample(course, component, model, data))))
