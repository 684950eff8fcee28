"""Spawning: a proportion P of each length spawns, with mortality m and a loss w of its weight.

    N' = N (1 - P + P exp(-m))
    B' = B (1 - P + P exp(-m) (1 - w))

The offspring depend on the spawners before those losses, and join the youngest age of their stocks
with normally distributed lengths.
"""

from collections.abc import Callable

import numpy as np

from gadgetpy.formats.gadget.description import Function, Lengths, Spawning, Stock
from gadgetpy.models.gadget.simulator.course import Course, Fish, Step
from gadgetpy.models.gadget.simulator.entrants import normal
from gadgetpy.models.gadget.simulator.fish import quotient, received, receivers
from gadgetpy.models.gadget.simulator.formulas import TINY, TRACE
from gadgetpy.models.gadget.simulator.lengths import midpoints
from gadgetpy.models.gadget.simulator.refusal import refusal
from gadgetpy.models.gadget.simulator.tape import (
    Vector,
    clip,
    exp,
    greater,
    logistic,
    minimum,
    total,
    where,
)

_SELECTIONS: dict[str, Callable[..., Vector]] = {
    "constant": lambda lengths, alpha: alpha + 0.0 * lengths,
    "straightline": lambda lengths, alpha, beta: alpha * lengths + beta,
    "exponential": lambda lengths, alpha, l50: logistic(alpha * (l50 - lengths)),
}

_FROM_BIOMASS: dict[str, Callable[..., Vector]] = {
    "simplessb": lambda ssb, mu: mu * ssb,
    "ricker": lambda ssb, mu, decay: mu * ssb * exp(-decay * ssb),
    "bevertonholt": lambda ssb, mu, half: mu * ssb / (half + ssb),
    "hockeystick": lambda ssb, most, limit: most * 1e4 * minimum(ssb / limit, 1.0),
}


def spawn(course: Course, step: Step) -> None:
    for stock in course.model.stocks:
        spawning = stock.spawning
        if (
            spawning
            and step.step in spawning.steps
            and spawning.first_year <= step.year <= spawning.last_year
        ):
            for area in stock.areas:
                if area in spawning.areas:
                    _spawn(course, step, stock, spawning, area)


def _spawn(course: Course, step: Step, stock: Stock, spawning: Spawning, area: int) -> None:
    fish = course.fish[stock.key, area]
    proportion, mortality, loss = (
        _selection(course, step, stock, function)
        for function in (spawning.proportion, spawning.mortality, spawning.weight_loss)
    )
    proportion, loss = clip(proportion, 0.0, 1.0), clip(loss, 0.0, 1.0)
    surviving = proportion * exp(-mortality)
    course.fish[stock.key, area] = Fish(
        fish.numbers * (1.0 - proportion + surviving),
        fish.biomass * (1.0 - proportion + surviving * (1.0 - loss)),
    )
    if spawning.recruitment:
        spawners = Fish(*(part * proportion for part in fish))
        number = _offspring(course, step, stock, spawning.recruitment, spawners)
        _hatch(course, step, spawning, area, number + TRACE)


def _hatch(course: Course, step: Step, spawning: Spawning, area: int, number: Vector) -> None:
    """One distribution spans all the receiving stocks' lengths, at the least of their ages."""
    stocks = receivers(course, spawning.into)
    age = min(stock.ages.start for stock, _ in stocks)
    low = min(stock.lengths.edges[0] for stock, _ in stocks)
    high = max(stock.lengths.edges[-1] for stock, _ in stocks)
    width = min(stock.lengths.width for stock, _ in stocks)
    groups = Lengths(tuple(low + width * np.arange(int((high - low) / width + 1e-10) + 1)))
    lengths = midpoints(course.tape, groups)
    mean, sd, alpha, beta = course.values.each(spawning.recruits, step.time)
    numbers = normal(TINY, lengths, mean, sd) * number
    young = Fish(numbers, numbers * (lengths**beta * alpha))
    for stock, ratio in stocks:
        if age in stock.ages:
            row = age, received(young, groups, stock, ratio)
            step.recruits.setdefault((stock.key, area), []).append(row)


def _selection(course: Course, step: Step, stock: Stock, function: Function) -> Vector:
    if function.name not in _SELECTIONS:
        raise refusal(function.place, f"the selection function {function.name}")
    parameters = course.values.each(function.parameters, step.time)
    return _SELECTIONS[function.name](midpoints(course.tape, stock.lengths), *parameters)


def _offspring(
    course: Course, step: Step, stock: Stock, function: Function, spawners: Fish
) -> Vector:
    p = course.values.each(function.parameters, step.time)
    if function.name in _FROM_BIOMASS:
        return _FROM_BIOMASS[function.name](total(spawners.biomass), *p)
    if function.name == "baleen":  # B N (1 + A (1 - (N / K)^z))
        count = total(spawners.numbers)
        return p[0] * count * (1.0 + p[1] * (1.0 - (count / p[2]) ** p[3]))
    if function.name == "fecundity":  # p0 sum(l^p1 a^p2 N^p3 W^p4)
        ages = course.tape.constant(np.array(stock.ages)[:, None])
        weights = quotient(spawners.biomass, spawners.numbers, 0.0)
        eggs = (
            midpoints(course.tape, stock.lengths) ** p[1]
            * ages ** p[2]
            * spawners.numbers ** p[3]
            * weights ** p[4]
        )
        return p[0] * total(where(greater(spawners.numbers, TINY), eggs))
    raise refusal(function.place, f"recruitment {function.name}")
