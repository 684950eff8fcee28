"""Stomach contents: each prey's part of the weight that predators of some length eat.

What they eat of a group of prey counts d0 + d1 l^d2 times, for its digestion coefficients d and the
middle l of its lengths. The score is the sum of squares of modelled less observed proportions.
"""

import numpy as np

from gadgetpy.evaluation import Indices
from gadgetpy.formats.gadget.description import Component, Lengths, PreyGroup
from gadgetpy.models.gadget.simulator.course import Course, Fish, Harvest, Terms
from gadgetpy.models.gadget.simulator.lengths import groups_holding
from gadgetpy.models.gadget.simulator.likelihoods.cells import Scored, chosen, observed, proportions
from gadgetpy.models.gadget.simulator.likelihoods.proportions import sum_of_squares
from gadgetpy.models.gadget.simulator.likelihoods.sampling import (
    Grouping,
    length_groups,
    named_stocks,
    places,
)
from gadgetpy.models.gadget.simulator.refusal import refusal
from gadgetpy.models.gadget.simulator.tape import Vector, join

_PREYS = range(3, 4)  # the axis after time, area and predator


def stomach_content(course: Course, component: Component) -> Scored:
    chosen({"scsimple": None}, component, "function", component.function)
    if component.lengths is None:
        raise refusal(component.place, "predatorages")
    times, data = observed(course, component, "number")
    table = course.tape.zeros((data.shape[0] * data.shape[1], data[0, 0].size))
    for predator in named_stocks(course, component.fleets):
        sizes = length_groups(predator.growth_lengths, component.lengths, component)
        rows = [(source, target) for source, target in enumerate(sizes.tolist()) if target >= 0]
        for index, group in enumerate(component.preys):
            for prey in group.preys:
                columns = np.where(_within(course, component, group, prey) < 0, -1, index)
                grouping = Grouping(course, rows, columns, len(component.preys))
                for place, step, area in places(course, component, times):
                    for harvest in step.harvests.get((prey, area), []):
                        _add_meal(grouping, harvest, predator.key, table.rows(place, place + 1))
    stomachs = data.size // len(component.preys)
    digestion = join([_digestion(course, group) for group in component.preys])
    found = table.reshape(stomachs, len(component.preys)) * digestion
    return Scored(proportions(found, stomachs), Terms(times, sum_of_squares(found, data, _PREYS)))


def _add_meal(grouping: Grouping, harvest: Harvest, predator: str, out: Vector) -> None:
    """Unlike a catch, no meal is too small to count, so each cell is said to have one fish."""
    if predator in harvest.eaten.diets:
        appetite, suitability, scale = harvest.eaten.diets[predator]
        wanted, kilos = appetite * suitability, scale * (harvest.allowed * harvest.eaten.biomass)
        ones = out.tape.constant(np.ones(wanted.shape))
        grouping.add(Fish(ones, wanted), ones.rows(0, 1), kilos, True, out)


def _within(course: Course, component: Component, group: PreyGroup, prey: str) -> Indices:
    """For each of the prey's length groups: 0 if it belongs to the group, and otherwise -1."""
    for food in course.model.other_food:
        if food.key == prey:
            return groups_holding(food.prey.lengths, Lengths(group.lengths))
    (stock,) = named_stocks(course, [prey])
    if stock.prey is None:
        raise refusal(component.place, f"a preyaggfile with {stock.name}, which is not eaten")
    return length_groups(stock.prey.lengths, Lengths(group.lengths), component)


def _digestion(course: Course, group: PreyGroup) -> Vector:
    constant, factor, power = course.values.each(group.digestion)
    return constant + factor * (sum(group.lengths) / 2) ** power
