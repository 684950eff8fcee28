"""What an assessment reads from the simulation: each stock's history, and each component's fit."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from gadgetpy.evaluation import Array
from gadgetpy.formats.gadget.description import Component, Description, Stock
from gadgetpy.models.gadget.simulator import likelihoods
from gadgetpy.models.gadget.simulator.course import Course, Fish, Step
from gadgetpy.models.gadget.simulator.lengths import groups_holding
from gadgetpy.models.gadget.simulator.likelihoods.cells import totalled
from gadgetpy.models.gadget.simulator.likelihoods.sampling import Grouping
from gadgetpy.models.gadget.simulator.scoring import Simulator
from gadgetpy.models.gadget.simulator.tape import Vector, gather, summed, total

_NUMBER, _BIOMASS, _CATCH_NUMBER, _CATCH = range(4)


class StockRecord(NamedTuple):
    """By time step and age, summed over areas."""

    number: Array
    """At the start of the step, as is the biomass."""
    biomass: Array
    recruits: Array | None
    """None for a stock that neither renews nor is spawned into."""
    catch: Array
    """What the fleets take, in kilograms; not what predators eat."""
    catch_number: Array
    fishing_mortality: Array
    """-ln(1 - catch / number), summed over the substeps. So a year's steps add up."""


class Records(NamedTuple):
    stocks: dict[str, StockRecord]
    modelled: dict[str, Array]
    """For each component that has data in these years, as `likelihoods.modelled` has it."""


def records(
    simulator: Simulator, point: Array, last_year: int | None = None, fits: bool = True
) -> Records:
    """Both are by name. Without `fits`, there are no modelled values."""
    model = simulator.model

    def pick(course: Course) -> dict[tuple[str, str], Vector]:
        picked = {}
        for stock in model.stocks:
            picked["fish", stock.name] = _by_age(course, stock)
            picked["recruits", stock.name] = _recruits(course, stock)
        for component in model.components if fits else ():
            if values := likelihoods.modelled(course, component):
                picked["modelled", component.name] = values
        return picked

    found = simulator.record(pick, last_year)(point)
    return Records(
        {
            s.name: _stock(model, s, found["fish", s.name], found["recruits", s.name])
            for s in model.stocks
        },
        {
            component.name: found[key].reshape(_shape(component))
            for component in model.components
            if (key := ("modelled", component.name)) in found
        },
    )


def _shape(component: Component) -> tuple[int, ...]:
    assert component.data is not None
    axes = [len(labels) for labels in component.data.axes.values()]
    if component.type == "catchinkilos":
        return -1, axes[0]
    return (-1, *axes, 2) if component.type == "catchstatistics" else (-1, *axes)


def _most_substeps(model: Description) -> int:
    return max(model.time.substeps, default=1)


def _by_age(course: Course, stock: Stock) -> Vector:
    """By step, area, substep and quantity, and then by age."""
    ages, lengths = len(stock.ages), len(stock.lengths)
    substeps = _most_substeps(course.model)
    table = course.tape.zeros((len(course.steps) * len(stock.areas) * substeps * 4, ages))
    grouping = Grouping(course, [(age, age) for age in range(ages)], np.zeros(lengths, np.intp), 1)
    everything = course.tape.constant(np.ones(lengths))
    for step in course.steps:
        for index, area in enumerate(stock.areas):
            for substep, (fish, taken) in enumerate(_fished(course, step, stock, area)):
                first = 4 * ((step.time * len(stock.areas) + index) * substeps + substep)
                for quantity in range(4):
                    if share := everything if quantity in (_NUMBER, _BIOMASS) else taken:
                        out = table.rows(first + quantity, first + quantity + 1)
                        grouping.add(fish, share, share, quantity in (_BIOMASS, _CATCH), out)
    return table


def _fished(
    course: Course, step: Step, stock: Stock, area: int
) -> Iterator[tuple[Fish, Vector | None]]:
    """For each substep: the fish, and the share of each length group that the fleets take."""
    harvests = step.harvests.get((stock.key, area), [])
    if not harvests:
        yield step.start[stock.key, area], None
    for eaten, _, allowed, _ in harvests:
        assert eaten.fish is not None
        assert stock.prey is not None
        shares = [eaten.shares[f.key] for f in course.model.fleets if f.key in eaten.shares]
        holders = groups_holding(stock.lengths, stock.prey.lengths)
        yield eaten.fish, gather(summed(shares) * allowed, holders) if shares else None


def _recruits(course: Course, stock: Stock) -> Vector:
    """By step and age."""
    added = [
        (step.time * len(stock.ages) + age - stock.ages.start, total(fish.numbers))
        for step in course.steps
        for area in stock.areas
        for age, fish in step.recruits.get((stock.key, area), [])
        if age in stock.ages
    ]
    return totalled(course, added, len(course.steps) * len(stock.ages))


def _stock(model: Description, stock: Stock, fish: Array, recruits: Array) -> StockRecord:
    table = fish.reshape(-1, len(stock.areas), _most_substeps(model), 4, len(stock.ages))
    number, biomass, catch_number, catch = np.moveaxis(table, 3, 0)
    at_start = number[:, :, 0].sum(axis=1)
    with np.errstate(divide="ignore", invalid="ignore"):
        in_area = -np.log1p(-np.where(number > 0, catch_number / number, 0.0)).sum(axis=2)
        lost = (-np.expm1(-in_area) * number[:, :, 0]).sum(axis=1)
        mortality = -np.log1p(-np.where(at_start > 0, lost / at_start, 0.0))
    is_spawned = any(
        parent.spawning and stock.key in dict(parent.spawning.into) for parent in model.stocks
    )
    return StockRecord(
        at_start,
        biomass[:, :, 0].sum(axis=1),
        recruits.reshape(at_start.shape) if stock.renewal or is_spawned else None,
        catch.sum(axis=(1, 2)),
        catch_number.sum(axis=(1, 2)),
        mortality,
    )
