"""Survey indices: the squared residuals of a line through the observed against the modelled.

Each area and label has its own line, over time, perhaps on log scales.
"""

import math
from collections.abc import Callable, Sequence

import numpy as np

from gadgetpy.formats.gadget.description import Component
from gadgetpy.models.gadget.simulator.course import Course, Terms
from gadgetpy.models.gadget.simulator.formulas import TINY
from gadgetpy.models.gadget.simulator.likelihoods.cells import Scored, chosen, observed, totalled
from gadgetpy.models.gadget.simulator.likelihoods.sampling import (
    Sampler,
    as_sampled,
    is_present,
    places,
)
from gadgetpy.models.gadget.simulator.tape import Flat, Table, Vector, helper, kernel, scatter

_LOG_OF_ZERO = -20.0
_FITS = {
    f"{fixed}{scale}linearfit": scale == "log"
    for fixed in ("", "fixedslope", "fixedintercept", "fixed")
    for scale in ("", "log")
}
"""Whether each fit type takes logs."""


@kernel
def _points(
    model: Table, data: Table, logged: int, x: Table, y: Table, used: Table, slopes: Table
) -> None:
    """The points of each column's regression, and dx / dmodel.

    On log scales Gadget drops a time at which both values are 0. For each that it drops, it stops
    a time sooner, and leaves the times that it has not reached as the point (0, 0).
    """
    times = model.shape[0]
    for j in range(model.shape[1]):
        dropped = 0
        for t in range(times):
            m, d = model[t, j], data[t, j]
            used[t, j] = 1.0
            if not logged:
                x[t, j], y[t, j], slopes[t, j] = m, d, 1.0
            elif t >= times - dropped:
                continue
            elif abs(m) < TINY and abs(d) < TINY:
                used[t, j] = 0.0
                dropped += 1
            else:
                x[t, j] = _LOG_OF_ZERO if m < TINY else math.log(m)
                y[t, j] = _LOG_OF_ZERO if d < TINY else math.log(d)
                slopes[t, j] = 0.0 if m < TINY else 1.0 / m


@_points.reverse
def _(slopes: Table, d_model: Table, d_x: Table) -> None:
    for t in range(slopes.shape[0]):
        for j in range(slopes.shape[1]):
            d_model[t, j] += slopes[t, j] * d_x[t, j]


@helper
def _line(
    x: Table, y: Table, used: Table, j: int, slope: float, intercept: float
) -> tuple[float, float, float, float, float, float]:
    """Column j's line a + b x, where NaN stands for a coefficient that is not fixed.

    It passes through the mean point unless both are fixed. After a and b come the mean point, the
    count, and 1 over the slope's denominator.
    """
    count = mean_x = mean_y = 0.0
    for t in range(x.shape[0]):
        count += used[t, j]
        mean_x += x[t, j]
        mean_y += y[t, j]
    mean_x, mean_y = mean_x / count, mean_y / count
    top, bottom = mean_y - intercept, mean_x
    if math.isnan(intercept):
        top = bottom = 0.0
        for t in range(x.shape[0]):
            top += used[t, j] * (x[t, j] - mean_x) * (y[t, j] - mean_y)
            bottom += used[t, j] * (x[t, j] - mean_x) * (x[t, j] - mean_x)
    inverse = 0.0 if abs(bottom) < TINY else 1.0 / bottom
    b = top * inverse if math.isnan(slope) else slope
    a = mean_y - b * mean_x if math.isnan(intercept) else intercept
    return a, b, mean_x, mean_y, count, inverse


@kernel
def _regression(x: Table, y: Table, used: Table, slope: float, intercept: float, out: Flat) -> None:
    for j in range(x.shape[1]):
        a, b, _, _, _, _ = _line(x, y, used, j, slope, intercept)
        for t in range(out.size):
            miss = y[t, j] - a - b * x[t, j]
            out[t] += used[t, j] * miss * miss


@_regression.reverse
def _(
    x: Table, y: Table, used: Table, slope: float, intercept: float, d_x: Table, d_out: Flat
) -> None:
    for j in range(x.shape[1]):
        a, b, mean_x, mean_y, count, inverse = _line(x, y, used, j, slope, intercept)
        d_a = d_b = 0.0
        for t in range(d_out.size):
            d_miss = 2.0 * used[t, j] * (y[t, j] - a - b * x[t, j]) * d_out[t]
            d_x[t, j] -= b * d_miss
            d_a -= d_miss
            d_b -= x[t, j] * d_miss
        for t in range(d_out.size):
            if math.isnan(intercept):
                d_x[t, j] -= d_a * b / count
                if math.isnan(slope):
                    by_x = (y[t, j] - mean_y - 2.0 * b * (x[t, j] - mean_x)) * inverse
                    d_x[t, j] += (d_b - mean_x * d_a) * by_x
            elif math.isnan(slope):
                d_x[t, j] -= d_b * b * inverse / count


def _by_length(course: Course, component: Component, times: Sequence[int]) -> Vector:
    return Sampler(course, component, times, None, component.lengths).standing(component.biomass)


def _by_age(course: Course, component: Component, times: Sequence[int]) -> Vector:
    return Sampler(course, component, times, component.ages, None).standing(component.biomass)


def _by_fleet(course: Course, component: Component, times: Sequence[int]) -> Vector:
    sampler = Sampler(course, component, times, None, component.lengths)
    return sampler.caught("biomass" if component.biomass else "numbers")


def _acoustic(course: Course, component: Component, times: Sequence[int]) -> Vector:
    """Gadget gives the whole stock to the first survey, and nothing to any other."""
    assert component.data is not None
    fish = Sampler(course, component, times, None, None).standing(component.biomass)
    surveys = len(component.data.axes["survey"])
    return scatter(fish, np.arange(fish.size) * surveys, (fish.size, surveys))


def _effort(course: Course, component: Component, times: Sequence[int]) -> Vector:
    """Each fleet's rate q, summed over the stocks and areas that have any fish."""
    assert component.areas is not None
    fleets = component.fleets
    rates = [
        (
            place * len(fleets) + index,
            as_sampled(fleet, rate, harvests) * is_present(harvests[-1]),
        )
        for place, step, area in places(course, component, times)
        for stock in component.stocks
        if (harvests := step.harvests.get((stock, area)))
        for index, fleet in enumerate(fleets)
        if (rate := harvests[-1].eaten.rates.get(fleet))
    ]
    return totalled(course, rates, len(times) * len(component.areas) * len(fleets))


_INDICES: dict[str, Callable[[Course, Component, Sequence[int]], Vector]] = {
    "lengths": _by_length,
    "ages": _by_age,
    "fleets": _by_fleet,
    "acoustic": _acoustic,
    "effort": _effort,
}


def survey_indices(course: Course, component: Component) -> Scored:
    logged = chosen(_FITS, component, "fittype", component.function)
    index = chosen(_INDICES, component, "sitype", component.index_type)
    tape, (times, data) = course.tape, observed(course, component, "number")
    shape = (len(times), data[0].size)
    model = index(course, component, times).reshape(*shape)
    if len(times) == 1:  # Gadget does not score it, even if the line is fixed
        return Scored(model, None)
    inputs = model, tape.constant(data.reshape(shape)), int(logged)
    x, y, used, _ = tape.call_many(_points, *inputs, shapes=[shape] * 4)
    line = [
        tape.constant(math.nan if v is None else v) for v in (component.slope, component.intercept)
    ]
    return Scored(
        model, Terms(times, tape.call(_regression, x, y, used, *line, shape=(1, len(times))))
    )
