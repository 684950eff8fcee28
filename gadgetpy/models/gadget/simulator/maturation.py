"""Maturation: after growth, a share of each cell leaves for the mature stocks, at its mean weight.

With the ogive m = 1 / (1 + exp(-alpha (l - l50) - beta (a - a50))), the share is:

    newconstant         m, on the maturity steps
    newconstantweight   m with - gamma (W / Wref - k50) in the exponent, on the maturity steps
    fixedlength         1 above the step's length
    continuous          m (alpha j dl + beta dt), clipped to [0, 1], of the fish that jump j groups

Fish that are too young or too short for the mature stocks do not mature.
"""

import numpy as np

from gadgetpy.evaluation import Array
from gadgetpy.formats.gadget.description import Maturation, Stock
from gadgetpy.models.gadget.simulator.course import Course, Step
from gadgetpy.models.gadget.simulator.fish import hand_over, quotient, split
from gadgetpy.models.gadget.simulator.lengths import midpoints, reference_weights
from gadgetpy.models.gadget.simulator.refusal import refusal
from gadgetpy.models.gadget.simulator.tape import (
    Table,
    Vector,
    clip,
    gather,
    kernel,
    logistic,
    remembered,
)

_FUNCTIONS = ("continuous", "newconstant", "newconstantweight", "fixedlength")


def mature(
    course: Course,
    step: Step,
    stock: Stock,
    maturation: Maturation,
    area: int,
    before: Vector,
    chances: Vector,
) -> None:
    """`before` is the numbers before growth, and `chances` those of each jump."""
    tape, name = course.tape, maturation.function.name
    if name not in _FUNCTIONS:
        raise refusal(maturation.function.place, f"maturityfunction {name}")
    if name != "continuous" and step.step not in maturation.steps:
        return
    fish, able = course.fish[stock.key, area], tape.constant(_able(course, stock, maturation))
    lengths, ages = midpoints(tape, stock.lengths), tape.constant(np.array(stock.ages)[:, None])
    p = course.values.each(maturation.function.parameters, step.time)
    if name == "continuous":
        table = _by_jump(chances.shape[0], stock.lengths.width, step.years, able, lengths, ages, *p)
        maturing = tape.call(_maturing, before, chances, table, shape=before.shape)
        share = quotient(maturing, fish.numbers, 0.0)
    elif name == "fixedlength":
        least = maturation.lengths[maturation.steps.index(step.step)]
        share = able * (stock.lengths.midpoints > least).astype(float)
    else:
        exponent = _exponent(lengths, ages, *p[:4])
        if name == "newconstantweight":
            condition = quotient(fish.biomass, fish.numbers, 0.0) / reference_weights(
                stock, stock.lengths
            )
            exponent = exponent + (condition - p[5]) * p[4]
        share = logistic(exponent) * able
    course.fish[stock.key, area], leaving = split(fish, share)
    step.maturing.append((stock, area, leaving))


def join_mature(course: Course, step: Step) -> None:
    for stock, area, fish in step.maturing:
        assert stock.maturation
        hand_over(course, stock, stock.maturation.into, area, stock.ages.start, fish)


def _able(course: Course, stock: Stock, maturation: Maturation) -> Array:
    """1 for each age and length that can mature."""
    targets = [course.stock(key) for key, _ in maturation.into]
    old = np.array(stock.ages) >= min(target.ages.start for target in targets)
    long = stock.lengths.midpoints > min(target.lengths.edges[0] for target in targets)
    return np.outer(old, long).astype(float)


def _exponent(lengths: Vector, ages: Vector, *p: Vector) -> Vector:
    return (lengths - p[1]) * p[0] + (ages - p[3]) * p[2]


@remembered
def _by_jump(
    jumps: int, width: float, years: float, able: Vector, lengths: Vector, ages: Vector, *p: Vector
) -> Vector:
    """The share that matures: a row for each age and jump, by the length that the fish leave.

    The ogive is taken at the length reached, but at the length left if that is the plus group.
    """
    size, jump = lengths.size, np.arange(jumps)[:, None]
    left = np.arange(size)
    taken_at = np.where(left + jump < size - 1, left + jump, left)
    cells = (np.arange(ages.size)[:, None, None] * size + taken_at).reshape(-1, size)
    ogive = gather(logistic(_exponent(lengths, ages, *p)) * able, cells)
    return clip(ogive * (p[0] * np.tile(jump * width, (ages.size, 1)) + p[2] * years), 0.0, 1.0)


@kernel
def _maturing(n: Table, p: Table, share: Table, out: Table) -> None:
    jumps, size = p.shape
    for age in range(n.shape[0]):
        for j in range(jumps):
            row = age * jumps + j
            for i in range(size):
                out[age, min(i + j, size - 1)] += n[age, i] * p[j, i] * share[row, i]


@_maturing.reverse
def _(
    n: Table, p: Table, share: Table, d_n: Table, d_p: Table, d_share: Table, d_out: Table
) -> None:
    jumps, size = p.shape
    for age in range(n.shape[0]):
        for j in range(jumps):
            row = age * jumps + j
            for i in range(size):
                slope = d_out[age, min(i + j, size - 1)]
                d_n[age, i] += slope * p[j, i] * share[row, i]
                d_p[j, i] += slope * n[age, i] * share[row, i]
                d_share[row, i] += slope * n[age, i] * p[j, i]
