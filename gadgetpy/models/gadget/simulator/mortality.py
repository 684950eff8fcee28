"""Deaths in one substep: N' = N (1 - min(r, cap)) exp(-M dt), and the same for biomass.

r is the sum of the shares that fleets and predators want of a length group. What they want beyond
the cap is not taken elsewhere: it is the overconsumption. With k substeps the cap is maxratio^k.
A prey length group with a tiny biomass dies out, even if nothing wants it.
"""

import numpy as np

from gadgetpy.formats.gadget.description import Stock
from gadgetpy.models.gadget.simulator.course import Eaten, Fish, Harvest
from gadgetpy.models.gadget.simulator.formulas import TINY, TRACES
from gadgetpy.models.gadget.simulator.lengths import holding
from gadgetpy.models.gadget.simulator.prey import Available
from gadgetpy.models.gadget.simulator.tape import (
    Flat,
    Table,
    Vector,
    Whole,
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
    if stock.prey:
        biomass = prey[stock.key].biomass
        ratio = taken.ratio if taken else tape.constant(np.zeros(biomass.size))
        inputs = (
            ratio,
            biomass,
            holding(tape, stock.lengths, stock.prey.lengths),
            tape.constant(cap),
        )
        left = tape.call_many(_left, *inputs, shapes=[(1, len(stock.lengths))] * 2)
    else:
        left = [tape.constant(np.ones(len(stock.lengths)))] * 2
    return Fish(*tape.call_many(_survive, *fish, natural, *left, shapes=[fish.numbers.shape] * 2))


@remembered
def _survival(years: float, *rates: Vector) -> Vector:
    """A negative rate counts as 0."""
    return exp(maximum(join(rates), 0.0) * -years)


@filling_kernel
def _left(ratio: Flat, biomass: Flat, groups: Whole, cap: float, left: Flat, kept: Flat) -> None:
    """By the stock's own lengths. `kept` is `left`, but 0 where a group dies out."""
    for i in range(left.size):
        group = groups[i]
        left[i] = kept[i] = 1.0
        if group >= 0:
            left[i] = 1.0 - (cap if ratio[group] > cap else ratio[group])
            mass = biomass[group]
            kept[i] = 0.0 if mass == 0.0 or TRACES[1] < mass < TINY else left[i]


@_left.reverse
def _(ratio: Flat, groups: Whole, cap: float, d_ratio: Flat, d_left: Flat) -> None:
    for i in range(d_left.size):
        group = groups[i]
        if group >= 0:
            d_ratio[group] -= 0.0 if ratio[group] > cap else d_left[i]


@filling_kernel
def _survive(
    n: Table, b: Table, natural: Flat, left: Flat, kept: Flat, new_n: Table, new_b: Table
) -> None:
    """The reverse step takes `left` for `kept`, or an empty group would have no gradient."""
    for age in range(natural.size):
        rate = natural[age]
        for i in range(kept.size):
            new_n[age, i] = n[age, i] * kept[i] * rate
            new_b[age, i] = b[age, i] * kept[i] * rate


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
