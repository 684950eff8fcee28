"""The initial stock and renewal: fish that the files put into a stock.

A normal distribution is exp(-z^2 / 2) at the midpoints of the section's own length groups, scaled
to sum to 10,000 times the row's number. Weights are alpha l^beta, or the reference weight times a
condition factor.
"""

from collections import defaultdict
from collections.abc import Sequence

from gadgetpy.formats.gadget.description import Entrants, Lengths, NormalRow, NumberRow, Stock
from gadgetpy.models.gadget.simulator.course import Course, Fish, Step
from gadgetpy.models.gadget.simulator.fish import add, quotient, received
from gadgetpy.models.gadget.simulator.formulas import TINY, TRACE, is_nonzero
from gadgetpy.models.gadget.simulator.lengths import midpoints, reference_weights
from gadgetpy.models.gadget.simulator.tape import (
    Flat,
    Vector,
    absolute,
    exp,
    filling_kernel,
    greater,
    join,
    maximum,
    remembered,
    scatter,
    summed,
    total,
    where,
)

_UNIT = 10_000.0
_LEAST_SD = 0.04  # Gadget makes no fish from a narrower distribution


@remembered
def normal(least_sd: float, lengths: Vector, mean: Vector, sd: Vector) -> Vector:
    """The share in each length group. There are no fish if the sd is below the least."""
    z = (lengths - mean) / sd
    density = where(1.0 - greater(-sd, -least_sd), exp(z * z * -0.5))
    return density * quotient(sd.tape.constant(1.0), total(density))


@remembered
def _unless_zero(mean: Vector, shares: Vector) -> Vector:
    return shares * is_nonzero(mean)


@filling_kernel
def _cohort(number: float, fish: Flat) -> None:
    """A tiny number gives no fish, but has the slope of any other."""
    fish[0] = ((0.0 if number < TINY else number) + TRACE) * _UNIT


@_cohort.reverse
def _(d_number: Flat, d_fish: float) -> None:
    d_number[0] += d_fish * _UNIT


def _normal_row(
    course: Course, stock: Stock, section: Entrants, row: NormalRow, number: Vector
) -> Fish:
    values, lengths = course.values, midpoints(course.tape, section.lengths)
    mean, sd = values(row.mean), values(row.sd) * absolute(values(section.sd_multiplier))
    shares = normal(_LEAST_SD, lengths, mean, sd)
    if not isinstance(row.mean, float) or row.mean == 0:  # a mean of 0 gives no fish
        shares = _unless_zero(mean, shares)
    numbers = shares * course.tape.call(_cohort, number, shape=(1, 1))
    factor, *power = values.each(row.weight)
    weights = factor * (lengths ** power[0] if power else reference_weights(stock, section.lengths))
    return Fish(numbers, numbers * weights)


def _number_rows(course: Course, lengths: Lengths, rows: Sequence[NumberRow]) -> Fish:
    rows = list({row.length: row for row in rows}.values())
    numbers = maximum(course.values.row([row.number for row in rows]), 0.0) + TRACE
    weights = maximum(course.values.row([row.weight for row in rows]), 0.0)
    cells, shape = [row.length for row in rows], (1, len(lengths))
    return Fish(scatter(numbers, cells, shape), scatter(numbers * weights, cells, shape))


def _entering(course: Course, stock: Stock, section: Entrants) -> dict[tuple[int, int, int], Fish]:
    """A row of fish in the stock's length groups, by time, area and age."""
    found: dict[tuple[int, int, int], list[Fish]] = defaultdict(list)
    for row in section.normal_rows:
        number, key = course.values(row.number), (row.time, row.area, row.age)
        if section is stock.initial:
            found[key] = [_normal_row(course, stock, section, row, absolute(number))]
        else:
            found[key].append(_normal_row(course, stock, section, row, maximum(number, 0.0)))
    cells = defaultdict(list)
    for cell in section.number_rows:
        cells[cell.time, cell.area, cell.age].append(cell)
    for key, rows in cells.items():
        found[key].append(_number_rows(course, section.lengths, rows))
    totals = {key: Fish(*map(summed, zip(*rows, strict=True))) for key, rows in found.items()}
    return {key: received(fish, section.lengths, stock, None) for key, fish in totals.items()}


def begin(course: Course) -> None:
    """Put the initial stock in place, and note each step's renewal."""
    for stock in course.model.stocks:
        rows = _entering(course, stock, stock.initial)
        none = Fish(*[course.tape.constant([0.0] * len(stock.lengths))] * 2)
        for area in stock.areas:
            parts = zip(*(rows.get((0, area, age), none) for age in stock.ages), strict=True)
            shape = len(stock.ages), len(stock.lengths)
            course.fish[stock.key, area] = Fish(*(join(part).reshape(*shape) for part in parts))
        if stock.renewal:
            for (time, area, age), fish in _entering(course, stock, stock.renewal).items():
                if time < len(course.steps):
                    course.steps[time].recruits.setdefault((stock.key, area), []).append(
                        (age, fish)
                    )


def recruit(course: Course, step: Step) -> None:
    """Add the step's renewal and offspring. They neither die nor grow until the next step."""
    for (key, area), rows in step.recruits.items():
        for age, fish in rows:
            add(course, course.stock(key), area, age, fish)
