"""The components that have no data: bounds, understocking and impossible migration."""

from gadgetpy.formats.gadget.description import Component, Fleet
from gadgetpy.models.gadget.simulator.course import Course, Harvest, Step, Terms
from gadgetpy.models.gadget.simulator.formulas import is_nonzero
from gadgetpy.models.gadget.simulator.likelihoods.cells import row, sums, totalled
from gadgetpy.models.gadget.simulator.likelihoods.sampling import (
    is_present,
    named_stocks,
)
from gadgetpy.models.gadget.simulator.tape import (
    Vector,
    clip,
    column_sums,
    dot,
    greater,
    summed,
    total,
    where,
)


def bounds(course: Course, component: Component) -> None:
    """It is 0 within the bounds, and a model is never given a point beyond them."""


def understocking(course: Course, component: Component) -> Terms:
    """For each step, the sum over areas of U^p, where U is the weight wanted but not there."""
    areas, steps = len(course.model.areas.numbers), course.steps
    parts = [
        (step.time * areas + area, short)
        for step in steps
        for (_, area), harvests in step.harvests.items()
        for harvest in harvests
        for short in _shortfalls(course, harvest, component.fleets)
    ]
    parts += [
        (step.time * areas + area, short)
        for fleet in course.model.fleets
        if fleet.key in component.fleets and fleet.type in ("totalfleet", "numberfleet")
        for step in steps
        for area in fleet.areas
        for short in _not_found(course, fleet, step, area)
    ]
    short = totalled(course, parts, len(steps) * areas)
    (power,) = component.powers
    scores = where(is_nonzero(short), short**power)
    return Terms([step.time for step in steps], row(sums(scores, len(steps))))


def _shortfalls(course: Course, harvest: Harvest, predators: tuple[str, ...]) -> list[Vector]:
    """That of all together, or else of each predator that is named: in fish, for a number fleet."""
    if not predators:
        return [harvest.overconsumption]
    eaten = harvest.eaten
    by_number = {fleet.key for fleet in course.model.fleets if fleet.type == "numberfleet"}
    return [
        dot(
            eaten.shares[key] * (1.0 - harvest.allowed),
            eaten.numbers if key in by_number else eaten.biomass,
        )
        for key in predators
        if key in eaten.shares
    ]


def _not_found(course: Course, fleet: Fleet, step: Step, area: int) -> list[Vector]:
    """A named fleet is short of its whole amount in a substep that has none of its prey."""
    if (written := fleet.amounts[step.time, area]) == 0.0:
        return []
    amount = course.values(written) * course.values(fleet.multiplier)
    preys = [step.harvests[key, area] for key in fleet.suitability if (key, area) in step.harvests]
    present = [
        summed([is_present(harvest) for harvest in substep]) for substep in zip(*preys, strict=True)
    ]
    return [where(greater(0.5 - some, 0.0), amount / len(present)) for some in present] or [amount]


def migration(course: Course, component: Component) -> Terms | None:
    """(The sum of v^p0)^p1, over the faults v of each matrix that the stock uses.

    A fault is an entry outside [0, 1], or a column's sum that is not 1 once they are clipped to
    that range. A column of zeros counts as a fault of 1.
    """
    (stock,) = named_stocks(course, component.stocks)
    if stock.migration is None:
        return None
    inner, outer = component.powers
    faults, counts = [], []
    for index in sorted(set(stock.migration.schedule[: len(course.steps)]) - {-1}):
        rows = stock.migration.matrices[index]
        matrix = course.values.row([entry for entries in rows for entry in entries])
        clipped = clip(matrix, 0.0, 1.0)
        totals = column_sums(clipped.reshape(len(rows), len(rows)))
        for is_fault, value in (
            (is_nonzero(matrix - clipped), matrix),
            (is_nonzero(totals - 1.0), where(is_nonzero(totals), totals, 1.0)),
        ):
            faults.append(total(where(is_fault, value**inner)))
            counts.append(total(is_fault))
    if not faults:
        return None
    return Terms([0], where(greater(summed(counts), 0.0), summed(faults) ** outer))
