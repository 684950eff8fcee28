"""Each stock's numbers, recruits, catch and fishing mortality, by step and age."""

from collections import defaultdict
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from gadgetpy.evaluation import Array
from gadgetpy.formats.gadget.description import Stock
from gadgetpy.models.gadget.simulator.course import Course, Step
from gadgetpy.models.gadget.simulator.fish import quotient
from gadgetpy.models.gadget.simulator.lengths import spread
from gadgetpy.models.gadget.simulator.tape import (
    Vector,
    column_sums,
    join,
    log,
    minimum,
    row_sums,
    scatter,
    summed,
    total,
)

_MOST_TAKEN = 1 - 1e-9  # keeps F finite where fleets take a whole age group


class History(NamedTuple):
    """By step and age, summed over areas. Catches are those of fleets, after the cap."""

    number: Array
    """At the start of the step, as is the biomass."""
    biomass: Array
    recruits: Array | None
    """From renewal and spawning. None for a stock that has neither."""
    catch_number: Array
    catch: Array
    fishing_mortality: Array
    """-ln(1 - catch_number / number), summed over substeps."""
    end_number: Array
    """With the step's recruits and before ageing, as is the next."""
    end_biomass: Array
    number_at_length: Array
    """At the start of the step, by length group in place of age, as is the next."""
    biomass_at_length: Array


def histories(course: Course) -> dict[tuple[str, str], Vector]:
    """By the stock's name and the field of `History`."""
    found = {}
    for stock in course.model.stocks:
        rows = [figures(course, stock, step) for step in course.steps]
        none = course.tape.constant(np.zeros(len(stock.ages)))
        for name in History._fields:
            table = join([summed(row[name] or [none]) for row in rows])
            found[stock.name, name] = table.reshape(len(rows), table.size // len(rows))
    return found


def figures(course: Course, stock: Stock, step: Step) -> Mapping[str, list[Vector]]:
    """Rows by age, which are still to be summed."""
    found: dict[str, list[Vector]] = defaultdict(list)
    places = [(stock.key, area) for area in stock.areas]
    for place in places:
        found["number"].append(row_sums(step.start[place].numbers))
        found["biomass"].append(row_sums(step.start[place].biomass))
        found["end_number"].append(row_sums(step.end[place].numbers))
        found["end_biomass"].append(row_sums(step.end[place].biomass))
        found["number_at_length"].append(column_sums(step.start[place].numbers))
        found["biomass_at_length"].append(column_sums(step.start[place].biomass))
        for age, fish in step.recruits.get(place, ()):
            cell = [age - stock.ages.start]
            found["recruits"].append(scatter(total(fish.numbers), cell, (1, len(stock.ages))))
    for substep, present in enumerate(step.fed):
        caught = []
        for place in places:
            if place not in step.harvests or not stock.prey:
                continue
            eaten, _, allowed, _ = step.harvests[place][substep]
            if shares := [eaten.shares[fleet] for fleet in eaten.rates]:
                share = spread(stock.prey.lengths, stock.lengths, summed(shares) * allowed)
                caught.append(row_sums(present[place].numbers * share))
                found["catch"].append(row_sums(present[place].biomass * share))
        if caught:
            number = summed([row_sums(present[place].numbers) for place in places])
            taken = minimum(quotient(summed(caught), number), _MOST_TAKEN)
            found["catch_number"] += caught
            found["fishing_mortality"].append(-log(1.0 - taken))
    return found
