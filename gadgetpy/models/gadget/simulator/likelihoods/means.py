"""Catch statistics: the mean length or weight of the fish caught.

The score is the sum of n (observed - modelled)^2 / variance, for means of n fish. A cell whose
variance is 0 is not scored, and the mean of no catch is 0.
"""

from collections.abc import Callable, Sequence

import numpy as np

from gadgetpy.formats.gadget.description import Component, Lengths
from gadgetpy.models.gadget.simulator.course import Course, Terms
from gadgetpy.models.gadget.simulator.likelihoods.cells import (
    Scored,
    chosen,
    observed,
    ratio,
    row,
    sums,
)
from gadgetpy.models.gadget.simulator.likelihoods.sampling import Measure, Sampler, named_stocks
from gadgetpy.models.gadget.simulator.refusal import refusal
from gadgetpy.models.gadget.simulator.tape import Vector, gather, join, scatter, sqrt

_Mean = Callable[[Course, Component, Sequence[int]], Vector]


def _at_age(measure: Measure) -> _Mean:
    def mean(course: Course, component: Component, times: Sequence[int]) -> Vector:
        sampler = Sampler(course, component, times, component.ages, None)
        return row(ratio(sampler.caught(measure), sampler.caught()))

    return mean


def _weight_at_length(course: Course, component: Component, times: Sequence[int]) -> Vector:
    """This is no mean weight. Gadget divides the sum of the age groups' mean weights by the number
    of fish, and takes the labels for the prey's own length groups, whatever their limits."""
    grid = _prey_lengths(course, component)
    assert component.data is not None
    if len(component.data.axes["length"]) != len(grid):
        what = f"function {component.function} unless its lenaggfile matches the preylengths"
        raise refusal(component.place, what)
    sampler = Sampler(course, component, times, component.ages, grid)
    numbers = sampler.caught()
    place, cell = np.indices(numbers.shape)
    targets, shape = place * len(grid) + cell % len(grid), (1, numbers.shape[0] * len(grid))
    weights = scatter(ratio(sampler.caught("biomass"), numbers), targets, shape)
    return ratio(weights, scatter(numbers, targets, shape))


_MEANS = {
    "lengthcalcstddev": _at_age("length"),
    "lengthgivenstddev": _at_age("length"),
    "lengthnostddev": _at_age("length"),
    "weightgivenstddev": _at_age("biomass"),
    "weightnostddev": _at_age("biomass"),
    "weightgivenstddevlen": _weight_at_length,
    "weightnostddevlen": _weight_at_length,
}


def catch_statistics(course: Course, component: Component) -> Scored:
    """The modelled values have a last axis of two: the mean, and the standard deviation used."""
    function = component.function
    times, data = observed(course, component, "mean")
    mean = chosen(_MEANS, component, "function", function)(course, component, times)
    if "calc" in function:
        variance = _variance_of_length(course, component, times, mean)
    elif "given" in function:
        variance = course.tape.constant(observed(course, component, "stddev")[1].ravel() ** 2)
    else:
        variance = course.tape.constant(np.ones(data.size))
    miss = mean - data.ravel()
    scores = ratio(miss * miss * observed(course, component, "number")[1].ravel(), variance)
    modelled = gather(join([mean, sqrt(variance)]), np.arange(2 * data.size).reshape(2, -1).T)
    return Scored(modelled, Terms(times, row(sums(scores, len(times)))))


def _variance_of_length(
    course: Course, component: Component, times: Sequence[int], mean: Vector
) -> Vector:
    grid = _prey_lengths(course, component)
    numbers = Sampler(course, component, times, component.ages, grid).caught()
    numbers = numbers.reshape(mean.size, len(grid))
    deviation = grid.midpoints - mean.reshape(mean.size, 1)
    return row(ratio(sums(numbers * deviation * deviation, mean.size), sums(numbers, mean.size)))


def _prey_lengths(course: Course, component: Component) -> Lengths:
    """The length groups of all the stocks as prey."""
    grids = [stock.prey.lengths for stock in named_stocks(course, component.stocks) if stock.prey]
    edges = np.unique(np.concatenate([grid.edges for grid in grids]))
    distinct = np.diff(edges, prepend=-np.inf) > 1e-9  # beyond rounding
    return Lengths(tuple(edges[distinct].tolist()))
