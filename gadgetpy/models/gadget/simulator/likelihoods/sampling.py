"""The stock and the catch, summed into a component's groups of areas, ages and lengths."""

from collections.abc import Iterator, Sequence
from typing import Literal

import numpy as np

from gadgetpy.evaluation import Indices
from gadgetpy.formats.gadget.description import Component, Groups, Lengths, Stock
from gadgetpy.models.gadget.simulator.course import Course, Fish, Harvest, Step
from gadgetpy.models.gadget.simulator.fish import quotient
from gadgetpy.models.gadget.simulator.formulas import TINY, is_nonzero
from gadgetpy.models.gadget.simulator.lengths import groups_holding
from gadgetpy.models.gadget.simulator.refusal import refusal
from gadgetpy.models.gadget.simulator.tape import (
    Flat,
    Table,
    Vector,
    Whole,
    kernel,
    summed,
    total,
)

Measure = Literal["numbers", "biomass", "length"]
"""What is summed over the fish: 1, the weight, or the length."""

_SAME_LENGTH = 1e-9  # two lengths closer than this differ only by rounding


@kernel
def collect(
    numbers: Table,
    share: Flat,
    values: Table,
    factor: Flat,
    rows: Whole,
    edges: Whole,
    pools: int,
    out: Flat,
) -> None:
    """Add values * factor to `out`, but for cells where numbers * share is tiny.

    `rows` has pairs: a row, and where in `out` its first group goes. Group g is the columns from
    edges[g] up to edges[g + 1]; unless it `pools`, that is one column.
    """
    groups = edges.size - 1
    first, last = edges[0], edges[groups]
    shares, factors = share[first:last], factor[first:last]
    for i in range(0, rows.size, 2):
        counts, amounts = numbers[rows[i]][first:last], values[rows[i]][first:last]
        totals = out[rows[i + 1] :]
        if not pools:  # the compiler can vectorise this case
            for j in range(groups):
                part = amounts[j] * factors[j]
                totals[j] += 0.0 if abs(counts[j] * shares[j]) < TINY else part
            continue
        for g in range(groups):
            pooled = 0.0
            for j in range(np.uint64(edges[g] - first), np.uint64(edges[g + 1] - first)):
                part = amounts[j] * factors[j]
                pooled += 0.0 if abs(counts[j] * shares[j]) < TINY else part
            totals[g] += pooled


@collect.reverse
def _(
    values: Table,
    factor: Flat,
    rows: Whole,
    edges: Whole,
    pools: int,
    d_values: Table,
    d_factor: Flat,
    d_out: Flat,
) -> None:
    groups = edges.size - 1
    first, last = edges[0], edges[groups]
    factors, d_factors = factor[first:last], d_factor[first:last]
    for i in range(0, rows.size, 2):
        amounts, d_amounts = values[rows[i]][first:last], d_values[rows[i]][first:last]
        d_totals = d_out[rows[i + 1] :]
        if not pools:
            for j in range(groups):
                d_amounts[j] += factors[j] * d_totals[j]
                d_factors[j] += amounts[j] * d_totals[j]
            continue
        for g in range(groups):
            d_total = d_totals[g]
            for j in range(np.uint64(edges[g] - first), np.uint64(edges[g + 1] - first)):
                d_amounts[j] += factors[j] * d_total
                d_factors[j] += amounts[j] * d_total


def length_groups(source: Lengths, groups: Lengths | None, component: Component) -> Indices:
    """For each of the source's groups, the one of `groups` that holds its midpoint.

    It is -1 for one that is not wholly within their range. With no groups, all are pooled.
    """
    if groups is None:
        return np.zeros(len(source), np.intp)
    edges, limits = np.array(source.edges), np.array(groups.edges)
    within = (edges[:-1] > limits[0] - _SAME_LENGTH) & (edges[1:] < limits[-1] + _SAME_LENGTH)
    cuts = limits[(limits > edges[0]) & (limits < edges[-1])]
    cuts = cuts[np.abs(cuts[:, None] - edges).min(axis=1) > _SAME_LENGTH]
    inner = cuts[(cuts > limits[0]) & (cuts < limits[-1])]
    # In these cases Gadget loses fish, or counts some twice.
    is_narrow = 0 < groups.width < np.diff(edges).max() - _SAME_LENGTH
    halves = np.abs(inner[:, None] - source.midpoints) < _SAME_LENGTH
    if (is_narrow and cuts.size) or halves.any() or (inner.size and not source.width):
        raise refusal(component.place, "a lenaggfile whose limits split the stock's length groups")
    return np.where(within, groups_holding(source, groups), -1)


class Grouping:
    """Where the rows and columns of a table go in a smaller one, which has `width` columns."""

    def __init__(
        self, course: Course, rows: Sequence[tuple[int, int]], columns: Indices, width: int
    ) -> None:
        """`rows` pairs a row with its target. `columns` has each one's target, rising, or -1."""
        self._tape = tape = course.tape
        used = np.flatnonzero(columns >= 0)
        self.is_empty = not (rows and used.size)
        if not self.is_empty:
            first, last = columns[used[0]], columns[used[-1]]
            edges = used[0] + np.searchsorted(columns[used], np.arange(first, last + 2))
            self._rows = tape.whole([(source, target * width + first) for source, target in rows])
            self._edges = tape.whole(edges)
            self._pools = int((np.diff(edges) != 1).any())

    def add(self, fish: Fish, share: Vector, factor: Vector, biomass: bool, out: Vector) -> None:
        if not self.is_empty:
            self._tape.add_into(collect, *self._inputs(fish, share, factor, biomass), outputs=[out])

    def applied(self, fish: Fish, shape: tuple[int, int]) -> Fish:
        """The tape merges repeats of this, as it cannot those of `add`."""
        ones = self._tape.constant(np.ones(fish.numbers.shape[1]))
        inputs = (self._inputs(fish, ones, ones, biomass) for biomass in (False, True))
        return Fish(*(self._tape.call(collect, *one, shape=shape) for one in inputs))

    def _inputs(
        self, fish: Fish, share: Vector, factor: Vector, biomass: bool
    ) -> tuple[Vector | int, ...]:
        values = fish.biomass if biomass else fish.numbers
        return fish.numbers, share, values, factor, self._rows, self._edges, self._pools


class Sampler:
    """Makes tables with a row for each time, area group and stock group.

    A row holds a table by age group and length group. Where `ages` or `lengths` is None, all of
    them are one group. The stocks are one group, unless `by_stock`.
    """

    def __init__(
        self,
        course: Course,
        component: Component,
        times: Sequence[int],
        ages: Groups | None,
        lengths: Lengths | None,
        by_stock: bool = False,
    ) -> None:
        self._course, self._component, self._times = course, component, times
        self._ages, self._lengths = ages, lengths
        self._width = len(lengths) if lengths else 1
        self._stocks = named_stocks(course, component.stocks)
        self._parts = len(self._stocks) if by_stock else 1

    def standing(self, biomass: bool = False) -> Vector:
        """The fish at the end of each step."""
        table = self._new_table()
        for index, stock in enumerate(self._stocks):
            columns = length_groups(stock.lengths, self._lengths, self._component)
            grouping = self._grouping(stock, columns)
            ones = self._course.tape.constant(np.ones(len(stock.lengths)))
            for step, area, out in self._places(table, index, stock):
                grouping.add(step.end[stock.key, area], ones, ones, biomass, out)
        return table

    def caught(self, measure: Measure = "numbers") -> Vector:
        """The fleets' catch in each step: of a step with substeps, Gadget samples only the last."""
        course, component, table = self._course, self._component, self._new_table()
        for index, stock in enumerate(self._stocks):
            if stock.prey is None:
                raise refusal(component.place, f"stocknames {stock.name}, which is not eaten")
            grid = stock.prey.lengths
            ages = [(age, age) for age in range(len(stock.ages))]
            as_prey = Grouping(course, ages, groups_holding(stock.lengths, grid), len(grid))
            grouping = self._grouping(stock, length_groups(grid, self._lengths, component))
            lengths = course.tape.constant(grid.midpoints)
            for step, area, out in self._places(table, index, stock):
                harvests = step.harvests.get((stock.key, area), [])
                for share in self._shares(harvests):
                    fish = harvests[-1].eaten.fish
                    assert fish is not None
                    if grid.edges != stock.lengths.edges:  # it is these cells that may be tiny
                        fish = as_prey.applied(fish, (len(ages), len(grid)))
                    factor = share * lengths if measure == "length" else share
                    grouping.add(fish, share, factor, measure == "biomass", out)
        return table

    def _shares(self, harvests: Sequence[Harvest]) -> Iterator[Vector]:
        for fleet in self._component.fleets:
            if harvests and (share := harvests[-1].eaten.shares.get(fleet)):
                share = as_sampled(fleet, share, harvests)
                if self._component.overconsumption:  # Gadget applies every substep's cap to it
                    for harvest in harvests:
                        share = share * harvest.allowed
                yield share

    def _new_table(self) -> Vector:
        rows = len(self._times) * len(area_groups(self._component)) * self._parts
        return self._course.tape.zeros((rows, (len(self._ages) if self._ages else 1) * self._width))

    def _grouping(self, stock: Stock, columns: Indices) -> Grouping:
        groups = self._ages.members if self._ages else (stock.ages,)
        rows = [
            (age - stock.ages.start, group)
            for group, ages in enumerate(groups)
            for age in ages
            if age in stock.ages
        ]
        return Grouping(self._course, rows, columns, self._width)

    def _places(
        self, table: Vector, index: int, stock: Stock
    ) -> Iterator[tuple[Step, int, Vector]]:
        for place, step, area in places(self._course, self._component, self._times):
            if area in stock.areas:
                at = place * self._parts + index % self._parts
                yield step, area, table.rows(at, at + 1)


def named_stocks(course: Course, keys: Sequence[str]) -> list[Stock]:
    stocks = {stock.key: stock for stock in course.model.stocks}
    return [stocks[key] for key in keys]


def area_groups(component: Component) -> tuple[tuple[int, ...], ...]:
    assert component.areas is not None
    return component.areas.members


def places(
    course: Course, component: Component, times: Sequence[int]
) -> Iterator[tuple[int, Step, int]]:
    """Each step and area, after the number of its row in a table by time and area group."""
    groups = area_groups(component)
    for index, time in enumerate(times):
        for group, areas in enumerate(groups):
            for area in areas:
                yield index * len(groups) + group, course.steps[time], area


def is_present(harvest: Harvest) -> Vector:
    """1 if there is any of the prey, and otherwise 0."""
    return is_nonzero(total(harvest.eaten.biomass))


def as_sampled(fleet: str, rate: Vector, harvests: Sequence[Harvest]) -> Vector:
    """The last substep's rate or share, as Gadget's likelihoods see it.

    Where a fleet's catch is given, they divide it by what was suitable in all the substeps.
    """
    if len(harvests) == 1 or fleet not in harvests[-1].eaten.suitable:
        return rate
    suitable = [harvest.eaten.suitable[fleet] for harvest in harvests]
    return rate * quotient(suitable[-1], summed(suitable))
