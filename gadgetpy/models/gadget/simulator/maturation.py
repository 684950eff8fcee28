"""Maturation: after growth, a share of each cell leaves for the mature stocks, at its mean weight.

With the ogive m = 1 / (1 + exp(-alpha (l - l50) - beta (a - a50))), the share is:

    newconstant         m, on the maturity steps
    newconstantweight   m with - gamma (W / Wref - k50) in the exponent, on the maturity steps
    fixedlength         1 above the step's length
    continuous          m (alpha j dl + beta dt), clipped to [0, 1], of the fish that jump j groups

Fish that are too young or too short for the mature stocks do not mature.
"""

import numpy as np

from gadgetpy.evaluation import Array, Indices
from gadgetpy.formats.gadget.description import Maturation, Stock
from gadgetpy.models.gadget.simulator.course import Course, Fish, Step
from gadgetpy.models.gadget.simulator.fish import hand_over, quotient, split
from gadgetpy.models.gadget.simulator.lengths import midpoints, reference_weights
from gadgetpy.models.gadget.simulator.refusal import refusal
from gadgetpy.models.gadget.simulator.tape import (
    Table,
    Vector,
    clip,
    gather,
    greater,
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
    before: Fish,
    chances: Vector,
) -> None:
    """`before` is the stock before growth, and `chances` those of each jump."""
    tape, name = course.tape, maturation.function.name
    if name not in _FUNCTIONS:
        raise refusal(maturation.function.place, f"maturityfunction {name}")
    if name != "continuous" and step.step not in maturation.steps:
        return
    fish, jumps = course.fish[stock.key, area], chances.shape[0]
    lengths, ages = midpoints(tape, stock.lengths), tape.constant(np.array(stock.ages)[:, None])
    p = course.values.each(maturation.function.parameters, step.time)
    if name == "fixedlength":
        least = course.values(maturation.lengths[maturation.steps.index(step.step)], step.time)
        table = _by_jump(jumps, 1.0 - greater(least, lengths) + 0.0 * ages)
    else:
        exponent = _by_jump(jumps, (lengths - p[1]) * p[0] + (ages - p[3]) * p[2])
        if name == "newconstantweight":
            weights = quotient(before.biomass, before.numbers, 0.0)
            left = np.arange(weights.size).reshape(weights.shape).repeat(jumps, axis=0)
            usual = reference_weights(stock, stock.lengths)[_judged(jumps, lengths.size)]
            condition = gather(weights, left) / np.tile(usual, (ages.size, 1))
            # With this function Gadget counts the stock's first age twice.
            exponent = exponent + (condition - p[5]) * p[4] + p[2] * stock.ages.start
        table = logistic(exponent) * _able(course, stock, maturation, jumps)
    if name == "continuous":
        gains = np.tile(np.arange(jumps) * stock.lengths.width, ages.size)[:, None]
        table = clip(table * (p[0] * gains + p[2] * step.years), 0.0, 1.0)
    shapes = [fish.numbers.shape] * 2
    maturing, arriving = tape.call_many(_maturing, before.numbers, chances, table, shapes=shapes)
    course.fish[stock.key, area], leaving = split(fish, quotient(maturing, arriving, 0.0))
    step.maturing.append((stock, area, leaving))


def join_mature(course: Course, step: Step) -> None:
    for stock, area, fish in step.maturing:
        assert stock.maturation
        hand_over(course, stock, stock.maturation.into, area, stock.ages.start, fish)


def _judged(jumps: int, size: int) -> Indices:
    """By jump and length left: the length group whose ogive applies. It is the one reached, but
    the one left if that is the plus group."""
    left = np.arange(size)
    reached = left + np.arange(jumps)[:, None]
    return np.where(reached < size - 1, reached, left)


@remembered
def _by_jump(jumps: int, table: Vector) -> Vector:
    """From a table by age and length, one with a row for each age and jump."""
    ages, size = table.shape
    cells = np.arange(ages)[:, None, None] * size + _judged(jumps, size)
    return gather(table, cells.reshape(-1, size))


def _able(course: Course, stock: Stock, maturation: Maturation, jumps: int) -> Array:
    """1 for the fish that may mature, in the rows of `_by_jump`."""
    targets = [course.stock(key) for key, _ in maturation.into]
    old = np.array(stock.ages) >= min(target.ages.start for target in targets)
    shortest = min(target.lengths.edges[0] for target in targets)
    groups = _judged(jumps, len(stock.lengths))
    if maturation.function.name == "continuous":  # here Gadget counts the jump a second time
        groups = groups + np.arange(jumps)[:, None]
    long = groups >= np.searchsorted(stock.lengths.edges, shortest + 1e-9) - 1
    return np.kron(old[:, None], long).astype(float)


@kernel
def _maturing(n: Table, p: Table, share: Table, maturing: Table, arriving: Table) -> None:
    """Both are summed alike, so that where all mature no rounding error stays behind."""
    jumps, size = p.shape
    for age in range(n.shape[0]):
        for j in range(jumps):
            row = age * jumps + j
            for i in range(size):
                reached, moved = min(i + j, size - 1), n[age, i] * p[j, i]
                arriving[age, reached] += moved
                maturing[age, reached] += moved * share[row, i]


@_maturing.reverse
def _(
    n: Table,
    p: Table,
    share: Table,
    d_n: Table,
    d_p: Table,
    d_share: Table,
    d_maturing: Table,
    d_arriving: Table,
) -> None:
    jumps, size = p.shape
    for age in range(n.shape[0]):
        for j in range(jumps):
            row = age * jumps + j
            for i in range(size):
                reached = min(i + j, size - 1)
                by_moved = d_arriving[age, reached] + d_maturing[age, reached] * share[row, i]
                d_n[age, i] += by_moved * p[j, i]
                d_p[j, i] += by_moved * n[age, i]
                d_share[row, i] += d_maturing[age, reached] * n[age, i] * p[j, i]
