"""Predation by stocks. For a predator of length L, and a prey of length l with energy content E:

    F = (S E B)^d                          the food that is open to it; d is its preference
    level = sum(F) / (H dt + sum(F))       its feeding level; H is the half-feeding value
    M = m0 dt exp(m1 T - m2 T^3) L^m3      its greatest ration, at temperature T
    energy eaten = N M level F / sum(F)

Here dt is in months. F is S^d times (E B)^d, so each sum is a product of a table and a vector.
"""

import numpy as np

from gadgetpy.formats.gadget.description import Predation, Stock
from gadgetpy.models.gadget.simulator.course import Course, Meal, Step
from gadgetpy.models.gadget.simulator.fish import by_length, quotient
from gadgetpy.models.gadget.simulator.formulas import TRACES
from gadgetpy.models.gadget.simulator.lengths import midpoints
from gadgetpy.models.gadget.simulator.prey import Available
from gadgetpy.models.gadget.simulator.suitability import suitability
from gadgetpy.models.gadget.simulator.tape import (
    Flat,
    Table,
    Vector,
    dot,
    exp,
    gather,
    greater,
    kernel,
    remembered,
    summed,
    total,
    where,
)


def hunt(stock: Stock, predation: Predation, prey: Available) -> Meal | None:
    """Add its shares to the prey, if it has any here."""
    course, step, area = prey.course, prey.step, prey.area
    tape, values = course.tape, course.values
    lengths = midpoints(tape, stock.growth_lengths)
    column = lengths.reshape(lengths.size, 1)
    foods, open_food = {}, []
    for key, function in predation.suitability.items():
        if key not in prey:
            continue
        kind = prey.kinds[key]
        table = suitability(values, function, step.time, midpoints(tape, kind.lengths), column)
        food, scale = prey[key].biomass * values(kind.energy, step.time), None
        if predation.preference[key] != 1.0:
            power = values(predation.preference[key])
            table, energy = _powered(table, power, tape.constant(0.0)), food
            # A root of a trace would be real food, with a slope so steep as to swamp all others.
            food = _powered(energy, power, greater(tape.constant(1.0), power) * TRACES[1])
            scale = quotient(food, energy, TRACES[1])
        foods[key] = table, scale
        open_food.append(_over_prey(table, food))
    if not foods:
        return None
    months = step.months / prey.substeps
    food = summed(open_food) + tape.constant(np.zeros(lengths.size))
    level = quotient(food, food + values(predation.half_feeding) * months)
    temperature = float(course.model.areas.temperature[step.time, area])
    m0, m1, m2, m3 = values.each(predation.max_consumption)
    most = lengths**m3 * (m0 * months * exp(m1 * temperature - m2 * temperature**3))
    numbers = by_length(course.fish[stock.key, area], stock.lengths, stock.growth_lengths).numbers
    most = numbers * most
    appetite = quotient(most * level, food)
    for key, (table, scale) in foods.items():
        share = (
            table * total(appetite)
            if table.shape[0] == 1
            else _product(appetite, table, _transposed(table))
        )
        prey[key].shares[stock.key] = share if scale is None else share * scale
        row = tape.constant(np.ones(share.size)) if scale is None else scale
        prey[key].diets[stock.key] = appetite.reshape(*column.shape), table, row
    return Meal(level, most)


def ration(course: Course, step: Step, stock: Stock, area: int) -> Meal:
    """How a stock fed in the whole step: the mean level of the substeps, and the last one's limit.

    A level is less for what the cap withheld, which Gadget subtracts as biomass from energy.
    """
    level = most = none = course.tape.constant(np.zeros(len(stock.growth_lengths)))
    meals = step.meals.get((stock.key, area), [])
    for substep, (offered, most) in enumerate(meals):
        withheld = none
        for (_, place), harvests in step.harvests.items():
            prey, _, allowed, _ = harvests[substep]
            if place == area and stock.key in prey.diets:
                appetite, table, row = prey.diets[stock.key]
                missed = _over_prey(table, row * prey.biomass * (1.0 - allowed))
                withheld = withheld + appetite.reshape(*none.shape) * missed
        level = level + (offered - quotient(withheld, most)) * (1 / len(meals))
    return Meal(level, most)


def _over_prey(table: Vector, row: Vector) -> Vector:
    """table @ row. A table of one row gives one number, which holds for any predator length."""
    return dot(table, row) if table.shape[0] == 1 else _product(row, _transposed(table), table)


@remembered
def _powered(x: Vector, power: Vector, least: Vector) -> Vector:
    return where(greater(x, least), x**power)


@remembered
def _transposed(table: Vector) -> Vector:
    return gather(table, np.arange(table.size).reshape(table.shape).T)


def _product(row: Vector, table: Vector, transposed: Vector) -> Vector:
    """row @ table. With the transpose at hand, the reverse step also runs along rows."""
    return row.tape.call(_row_by_table, row, table, transposed, shape=(1, table.shape[1]))


@kernel
def _row_by_table(row: Flat, table: Table, transposed: Table, out: Flat) -> None:
    for i in range(row.size):
        weight = row[i]
        if weight != 0.0:
            for j in range(out.size):
                out[j] += weight * table[i, j]


@_row_by_table.reverse
def _(row: Flat, transposed: Table, d_row: Flat, d_table: Table, d_out: Flat) -> None:
    for j in range(d_out.size):
        weight = d_out[j]
        if weight != 0.0:
            for i in range(row.size):
                d_row[i] += weight * transposed[j, i]
    for i in range(row.size):
        weight = row[i]
        if weight != 0.0:
            for j in range(d_out.size):
                d_table[i, j] += weight * d_out[j]
