"""Growth: fish of length group l jump j groups with the chance P[j, l], and gain w[j, l] in weight.

    N'[l + j] += P N[l]
    B'[l + j] += P (B[l] + w N[l])

The last group is a plus group. With `lengthvbsimple`, w is the rise in alpha l^beta. With a
`weightgrowthfile` it is the file's figure for the length reached, and the old weight is dropped.
Otherwise it is dW + (j - g) W power dl / l, for a mean jump g and that length's mean weight W.
"""

import math

import numpy as np

from gadgetpy.formats.gadget.description import Growth, Stock
from gadgetpy.models.gadget.simulator.course import Course, Fish, Step
from gadgetpy.models.gadget.simulator.fish import by_length, mean_weight
from gadgetpy.models.gadget.simulator.formulas import TINY, TRACES
from gadgetpy.models.gadget.simulator.jumps import jump_chances
from gadgetpy.models.gadget.simulator.lengths import interpolated, midpoints
from gadgetpy.models.gadget.simulator.maturation import mature
from gadgetpy.models.gadget.simulator.mean_growth import mean_growth
from gadgetpy.models.gadget.simulator.tape import (
    Flat,
    Table,
    Vector,
    filling_kernel,
    gather,
    kernel,
    remembered,
)


def grow(course: Course, step: Step) -> None:
    """Fish mature as they grow."""
    for stock in course.model.stocks:
        for area in stock.areas if stock.growth else ():
            assert stock.growth
            _grow_stock(course, step, stock, stock.growth, area)


def _grow_stock(course: Course, step: Step, stock: Stock, growth: Growth, area: int) -> None:
    tape, fish = course.tape, course.fish[stock.key, area]
    grids = stock.growth_lengths, stock.lengths
    mean = mean_growth(course, step, stock, growth, area)
    groups = interpolated(*grids, mean.length) * (1 / stock.lengths.width)
    chances, groups = jump_chances(growth.max_jump, groups, course.values(growth.beta))
    lengths, biomass = midpoints(tape, stock.lengths), fish.biomass
    if mean.weight is not None:
        gains = _at_length_reached(growth.max_jump, interpolated(*grids, mean.weight))
        biomass = tape.constant(np.zeros(biomass.shape))
    elif mean.gain is None:
        alpha, beta = course.values.each(growth.function.parameters[2:], step.time)
        weights = lengths**beta * alpha
        gains = _at_length_reached(growth.max_jump, weights) - weights
    else:
        slope = tape.constant(np.zeros(lengths.size))
        if mean.power is not None:
            fed = by_length(step.fed[-1][stock.key, area], stock.lengths, stock.lengths)
            slope = mean_weight(fed) * (mean.power * stock.lengths.width / lengths)
        gain = interpolated(*grids, mean.gain)
        gains = tape.call(_about_mean, gain, slope, groups, shape=chances.shape)
    bands = tape.call_many(_bands, chances, gains, shapes=[chances.shape] * 2)
    grown = tape.call_many(_grow, fish.numbers, biomass, *bands, shapes=[biomass.shape] * 2)
    course.fish[stock.key, area] = Fish(*grown)
    if stock.maturation:
        mature(course, step, stock, stock.maturation, area, fish, chances)


@remembered
def _at_length_reached(most: int, row: Vector) -> Vector:
    reached = np.arange(most + 1)[:, None] + np.arange(row.size)
    return gather(row, np.minimum(reached, row.size - 1))


@filling_kernel
def _about_mean(gain: Flat, slope: Flat, mean: Flat, w: Table) -> None:
    for j in range(w.shape[0]):
        for i in range(gain.size):
            w[j, i] = gain[i] + (j - mean[i]) * slope[i]


@_about_mean.reverse
def _(slope: Flat, mean: Flat, d_gain: Flat, d_slope: Flat, d_mean: Flat, d_w: Table) -> None:
    for j in range(d_w.shape[0]):
        for i in range(slope.size):
            d_gain[i] += d_w[j, i]
            d_slope[i] += (j - mean[i]) * d_w[j, i]
            d_mean[i] -= slope[i] * d_w[j, i]


@filling_kernel
def _bands(p: Table, w: Table, moved: Table, gained: Table) -> None:
    """P and P w, with each jump beyond the last group added to the jump that reaches it."""
    jumps, size = p.shape
    for j in range(jumps):
        for i in range(size):
            moved[j, i] = p[j, i]
            gained[j, i] = p[j, i] * w[j, i]
    for j in range(jumps - 1, 0, -1):
        for i in range(np.uint64(size - j), np.uint64(size)):
            moved[j - 1, i] += moved[j, i]
            gained[j - 1, i] += gained[j, i]


@_bands.reverse
def _(p: Table, w: Table, d_p: Table, d_w: Table, d_moved: Table, d_gained: Table) -> None:
    jumps, size = p.shape
    for j in range(1, jumps):
        for i in range(np.uint64(size - j), np.uint64(size)):
            d_moved[j, i] = d_moved[j - 1, i]
            d_gained[j, i] = d_gained[j - 1, i]
    for j in range(jumps):
        for i in range(size):
            d_p[j, i] += d_moved[j, i] + w[j, i] * d_gained[j, i]
            d_w[j, i] += p[j, i] * d_gained[j, i]


@kernel
def _grow(n: Table, b: Table, moved: Table, gained: Table, new_n: Table, new_b: Table) -> None:
    """A cell is emptied if its number or biomass is tiny or negative. If its fish had no weight,
    the zero is negative, which tells the reverse step that they died."""
    ages, size = n.shape
    for j in range(moved.shape[0]):
        for age in range(ages):
            to_n, to_b = new_n[age, j:], new_b[age, j:]
            for i in range(size - j):
                to_n[i] += moved[j, i] * n[age, i]
                to_b[i] += moved[j, i] * b[age, i] + gained[j, i] * n[age, i]
    for i in range(new_n.size):  # all the rows, as one
        count, mass = new_n[0, i], new_b[0, i]
        died = (count > TRACES[0]) & (mass <= 0.0)
        is_trace = (count > TRACES[0]) & (count < TRACES[1])
        kept = ~died & (is_trace | ~((count < TINY) | (mass < TINY)))
        empty = -0.0 if died else 0.0
        new_n[0, i] = count if kept else empty
        new_b[0, i] = mass if kept else 0.0


@_grow.reverse
def _(
    n: Table,
    b: Table,
    moved: Table,
    gained: Table,
    new_n: Flat,
    d_n: Table,
    d_b: Table,
    d_moved: Table,
    d_gained: Table,
    d_new_n: Table,
    d_new_b: Table,
) -> None:
    """Emptying a tiny cell is not reversed, or a cohort of zero would have no gradient."""
    for i in range(new_n.size):
        died = math.copysign(1.0, new_n[i]) < 0.0
        d_new_n[0, i] = 0.0 if died else d_new_n[0, i]
        d_new_b[0, i] = 0.0 if died else d_new_b[0, i]
    ages, size = n.shape
    for j in range(moved.shape[0]):
        for age in range(ages):
            to_n, to_b = d_new_n[age, j:], d_new_b[age, j:]
            for i in range(size - j):
                d_n[age, i] += moved[j, i] * to_n[i] + gained[j, i] * to_b[i]
                d_b[age, i] += moved[j, i] * to_b[i]
                d_moved[j, i] += n[age, i] * to_n[i] + b[age, i] * to_b[i]
                d_gained[j, i] += n[age, i] * to_b[i]
