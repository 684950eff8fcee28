"""Deaths in one substep: N' = N (1 - min(r, cap)) exp(-M dt), and the same for biomass.

r is the sum of the shares that fleets and predators want of a length group. What they want beyond
the cap is not taken elsewhere: it is the overconsumption. With k substeps the cap is maxratio^k.
"""

import numpy as np

from gadgetpy.formats.gadget.description import Stock
from gadgetpy.models.gadget.simulator.course import Eaten, Fish, Harvest
from gadgetpy.models.gadget.simulator.lengths import spread
from gadgetpy.models.gadget.simulator.prey import Available
from gadgetpy.models.gadget.simulator.tape import (
    Flat,
    Table,
    Vector,
    exp,
    filling_kernel,
    join,
    maximum,
    remembered,
    summed,
)


def harvest(eaten: Eaten, cap: float) -> Harvest:
    ratio = summed(list(eaten.shares.values()))
    tape, shapes = ratio.tape, (ratio.shape, (1, 1))
    allowed, excess = tape.call_many(
        _capped, ratio, eaten.biomass, tape.constant(cap), shapes=shapes
    )
    return Harvest(eaten, ratio, allowed, excess)


@filling_kernel
def _capped(ratio: Flat, biomass: Flat, cap: float, allowed: Flat, excess: Flat) -> None:
    excess[0] = 0.0
    for i in range(ratio.size):
        allowed[i] = 1.0
        if ratio[i] > cap:
            allowed[i] = cap / ratio[i]
            excess[0] += (ratio[i] - cap) * biomass[i]


@_capped.reverse
def _(
    ratio: Flat,
    biomass: Flat,
    cap: float,
    d_ratio: Flat,
    d_biomass: Flat,
    d_allowed: Flat,
    d_excess: float,
) -> None:
    for i in range(ratio.size):
        if ratio[i] > cap:
            d_ratio[i] += biomass[i] * d_excess - d_allowed[i] * cap / ratio[i] / ratio[i]
            d_biomass[i] += (ratio[i] - cap) * d_excess


def survivors(stock: Stock, prey: Available, taken: Harvest | None, cap: float) -> Fish:
    course, step = prey.course, prey.step
    tape, fish = course.tape, course.fish[stock.key, prey.area]
    natural = _survival(step.years / prey.substeps, *course.values.each(stock.mortality, step.time))
    if taken and stock.prey:
        ratio = spread(stock.prey.lengths, stock.lengths, taken.ratio)
    else:
        ratio = tape.constant(np.zeros(len(stock.lengths)))
    left = tape.call(_left, ratio, tape.constant(cap), shape=ratio.shape)
    return Fish(*tape.call_many(_survive, *fish, natural, left, shapes=[fish.numbers.shape] * 2))


@remembered
def _survival(years: float, *rates: Vector) -> Vector:
    """A negative rate counts as 0."""
    return exp(maximum(join(rates), 0.0) * -years)


@filling_kernel
def _left(ratio: Flat, cap: float, left: Flat) -> None:
    for i in range(ratio.size):
        left[i] = 1.0 - (cap if ratio[i] > cap else ratio[i])


@_left.reverse
def _(ratio: Flat, cap: float, d_ratio: Flat, d_left: Flat) -> None:
    for i in range(ratio.size):
        d_ratio[i] -= 0.0 if ratio[i] > cap else d_left[i]


@filling_kernel
def _survive(n: Table, b: Table, natural: Flat, left: Flat, new_n: Table, new_b: Table) -> None:
    for age in range(natural.size):
        rate = natural[age]
        for i in range(left.size):
            new_n[age, i] = n[age, i] * left[i] * rate
            new_b[age, i] = b[age, i] * left[i] * rate


@_survive.reverse
def _(
    n: Table,
    b: Table,
    natural: Flat,
    left: Flat,
    d_n: Table,
    d_b: Table,
    d_natural: Flat,
    d_left: Flat,
    d_new_n: Table,
    d_new_b: Table,
) -> None:
    for age in range(natural.size):
        rate, by_rate = natural[age], 0.0
        for i in range(left.size):
            by_n, by_b = d_new_n[age, i], d_new_b[age, i]
            d_n[age, i] += by_n * left[i] * rate
            d_b[age, i] += by_b * left[i] * rate
            by_share = n[age, i] * by_n + b[age, i] * by_b
            d_left[i] += by_share * rate
            d_new_n[age, i] = by_share * left[i]  # summed apart, so that this loop is vectorised
        for i in range(left.size):
            by_rate += d_new_n[age, i]
        d_natural[age] += by_rate
