"""Ageing, after a year's last step, and movement, which takes the oldest age to other stocks.

The oldest age is a plus group, and the youngest is left empty. Fish that move arrive a year older,
and are lost if their new stock has no such age.
"""

import numpy as np

from gadgetpy.models.gadget.simulator.course import Course, Fish, Step
from gadgetpy.models.gadget.simulator.fish import hand_over, split
from gadgetpy.models.gadget.simulator.tape import Table, kernel


def age(course: Course, step: Step) -> None:
    year_ends = step.step == len(course.model.time.months)
    moving = []
    for stock in course.model.stocks:
        if stock.movement and stock.movement.step == step.step:
            shortest = min(course.stock(key).lengths.edges[0] for key, _ in stock.movement.into)
            share = np.zeros((len(stock.ages), len(stock.lengths)))
            share[-1] = np.array(stock.lengths.edges[1:]) > shortest + 1e-9
            for area in stock.areas:
                key = stock.key, area
                course.fish[key], leaving = split(course.fish[key], course.tape.constant(share))
                oldest = Fish(*(part.rows(len(share) - 1, len(share)) for part in leaving))
                moving.append(
                    (stock, stock.movement.into, area, stock.ages[-1] + year_ends, oldest)
                )
    if year_ends:
        for key, fish in course.fish.items():
            course.fish[key] = Fish(*(course.tape.call(_aged, x, shape=x.shape) for x in fish))
    for move in moving:
        hand_over(course, *move)


@kernel
def _aged(x: Table, out: Table) -> None:
    ages, size = x.shape
    for age in range(ages):
        older = min(age + 1, ages - 1)
        for i in range(size):
            out[older, i] += x[age, i]


@_aged.reverse
def _(d_x: Table, d_out: Table) -> None:
    ages, size = d_x.shape
    for age in range(ages):
        older = min(age + 1, ages - 1)
        for i in range(size):
            d_x[age, i] += d_out[older, i]
