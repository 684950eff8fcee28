"""What a forecast takes from the model's own years, as vectors on the model's tape."""

from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from gadgetpy.models.gadget.assessment.species import Species
from gadgetpy.models.gadget.simulator.course import Course, Eaten, Step
from gadgetpy.models.gadget.simulator.fish import quotient
from gadgetpy.models.gadget.simulator.history import figures
from gadgetpy.models.gadget.simulator.tape import (
    Vector,
    dot,
    exp,
    join,
    log,
    maximum,
    scatter,
    summed,
)

_LEAST_LEFT = 1e-12  # keeps F finite where the fleets take a whole age group


class Slot(NamedTuple):
    """When and where a fleet fishes, or a stock gets recruits of an age."""

    key: str
    step: int
    area: int
    age: int = 0


def state_of(course: Course) -> Vector:
    """For each stock and area, the numbers and then the biomass."""
    places = [(stock.key, area) for stock in course.model.stocks for area in stock.areas]
    return join([part for place in places for part in course.fish[place]])


def wanted(fleet: str, eaten: Mapping[str, Eaten]) -> list[Vector]:
    """The biomass that a fleet wants of each of these prey."""
    return [dot(one.shares[fleet], one.biomass) for one in eaten.values() if fleet in one.rates]


def rate_of(fleet: str, eaten: Mapping[str, Eaten]) -> list[Vector]:
    """The share that it wants of its first prey, where the suitability is 1; or nothing."""
    return [eaten[key].rates[fleet] for key in sorted(eaten) if fleet in eaten[key].rates][:1]


def fishing(
    course: Course, species: Species, years: Collection[int]
) -> dict[Slot, tuple[Vector, Vector]]:
    """In these years: a fleet's whole catch of the species, and its mean rate."""
    keys, none = {stock.key for stock in species.stocks}, course.tape.constant(0.0)
    found: dict[Slot, tuple[list[Vector], list[Vector]]] = defaultdict(lambda: ([none], [none]))
    for step in (step for step in course.steps if step.year in years):
        for area, substep in np.ndindex(len(course.model.areas.numbers), len(step.fed)):
            eaten = {k: h[substep].eaten for (k, at), h in step.harvests.items() if at == area}
            own = {key: one for key, one in eaten.items() if key in keys}
            for fleet in course.model.fleets:
                for rate in rate_of(fleet.key, eaten):
                    catches, rates = found[Slot(fleet.key, step.step, area)]
                    catches += wanted(fleet.key, own)
                    rates.append(rate * (1 / len(years) / len(step.fed)))
    return {slot: (summed(catches), summed(rates)) for slot, (catches, rates) in found.items()}


def recruits(course: Course, years: Mapping[str, Collection[int]]) -> dict[Slot, Vector]:
    """The mean over each stock's `years`: a row of numbers by length, and then one of biomass."""
    found = defaultdict(list)
    for step in course.steps:
        for (key, area), rows in step.recruits.items():
            for age, fish in rows if step.year in years[key] else ():
                found[Slot(key, step.step, area, age)].append(join(fish))
    return {slot: summed(rows) * (1 / len(years[slot.key])) for slot, rows in found.items()}


def catch_and_f(course: Course, species: Species, steps: Sequence[Step]) -> tuple[Vector, Vector]:
    """Over these steps: the species' catch and F by age, as in its summary."""
    ages, catches, rates = species.ages, [], []
    none = course.tape.constant(np.zeros(len(ages)))
    for step in steps:
        numbers, taken = [], [none]
        for stock in species.stocks:
            found = figures(course, stock, step)
            place = np.array(stock.ages) - ages.start, none.shape
            numbers.append(scatter(summed(found["number"]), *place))
            if found["catch"]:
                catches.append(scatter(summed(found["catch"]), *place))
                left = exp(-scatter(summed(found["fishing_mortality"]), *place))
                taken.append(numbers[-1] * (1.0 - left))
        rates.append(-log(maximum(1.0 - quotient(summed(taken), summed(numbers)), _LEAST_LEFT)))
    return summed([none, *catches]), summed([none, *rates])
