"""What several processes do with fish: count them, split them, and add them to a stock."""

import numpy as np

from gadgetpy.formats.gadget.description import Lengths, Stock
from gadgetpy.formats.gadget.description.ecosystem import Shares
from gadgetpy.models.gadget.simulator.course import Course, Fish
from gadgetpy.models.gadget.simulator.formulas import TINY, TRACES, is_nonzero
from gadgetpy.models.gadget.simulator.lengths import groups_holding, pooled
from gadgetpy.models.gadget.simulator.refusal import refusal
from gadgetpy.models.gadget.simulator.tape import (
    Flat,
    Vector,
    column_sums,
    filling_kernel,
    gather,
    greater,
    remembered,
    scatter,
    summed,
    where,
)

_CLOSE = 1e-9  # lengths nearer than this differ only by rounding


def by_length(fish: Fish, own: Lengths, groups: Lengths) -> Fish:
    """The sums over ages, in other length groups."""
    return Fish(*(pooled(own, groups, column_sums(part)) for part in fish))


def mean_weight(fish: Fish) -> Vector:
    """0 for a tiny number of fish, as in Gadget, but not for a trace."""
    is_trace = greater(fish.numbers.tape.constant(TRACES[1]), fish.numbers)
    return quotient(fish.biomass, fish.numbers) + quotient(
        fish.biomass * is_trace, fish.numbers, TRACES[0]
    )


def quotient(a: Vector, b: Vector, least: float = TINY) -> Vector:
    """a / b, or 0 where b is no more than `least`."""
    return a.tape.call(_quotient, a, b, a.tape.constant(least), shape=a.shape)


@filling_kernel
def _quotient(a: Flat, b: Flat, least: float, out: Flat) -> None:
    for i in range(out.size):
        out[i] = 0.0 if b[i] <= least else a[i] / b[i]


@_quotient.reverse
def _(b: Flat, least: float, out: Flat, d_a: Flat, d_b: Flat, d_out: Flat) -> None:
    for i in range(out.size):
        by_a = 0.0 if b[i] <= least else d_out[i] / b[i]
        d_a[i] += by_a
        d_b[i] -= by_a * out[i]


def split(fish: Fish, share: Vector) -> tuple[Fish, Fish]:
    """Those that stay and those that go, for a share of each cell."""
    assert share.shape == fish.numbers.shape
    numbers, biomass = (
        share.tape.call_many(_split, part, share, shapes=[share.shape] * 2) for part in fish
    )
    return Fish(numbers[0], biomass[0]), Fish(numbers[1], biomass[1])


@filling_kernel
def _split(x: Flat, share: Flat, stay: Flat, go: Flat) -> None:
    for i in range(x.size):
        go[i] = x[i] * share[i]
        stay[i] = x[i] - go[i]


@_split.reverse
def _(x: Flat, share: Flat, d_x: Flat, d_share: Flat, d_stay: Flat, d_go: Flat) -> None:
    for i in range(x.size):
        d_x[i] += d_stay[i] + share[i] * (d_go[i] - d_stay[i])
        d_share[i] += x[i] * (d_go[i] - d_stay[i])


def add(course: Course, stock: Stock, area: int, age: int, new: Fish) -> None:
    """Add fish that are in the stock's length groups, and whose first row has this age. Those of
    an age that the stock does not have are lost."""
    first = max(age, stock.ages.start)
    stop = min(age + new.numbers.shape[0], stock.ages.stop)
    if first >= stop:
        return
    start = (first - stock.ages.start) * len(stock.lengths)
    course.fish[stock.key, area] = Fish(
        *(
            course.tape.call(
                _added, old, more.rows(first - age, stop - age), start, shape=old.shape
            )
            for old, more in zip(course.fish[stock.key, area], new, strict=True)
        )
    )


@filling_kernel
def _added(x: Flat, more: Flat, start: int, out: Flat) -> None:
    for i in range(x.size):
        out[i] = x[i]
    part = out[start:]
    for i in range(more.size):
        part[i] += more[i]


@_added.reverse
def _(start: int, d_x: Flat, d_more: Flat, d_out: Flat) -> None:
    for i in range(d_x.size):
        d_x[i] += d_out[i]
    part = d_out[start:]
    for i in range(d_more.size):
        d_more[i] += part[i]


@remembered
def _regrouped(source: Lengths, target: Lengths, table: Vector) -> Vector:
    """Amounts by length, in other groups. A group is shared evenly among finer ones, and one that
    is not wholly within the target's range is lost."""
    if source.edges == target.edges:
        return table
    rows = np.arange(table.shape[0])[:, None]
    if source.width <= target.width + _CLOSE:
        edges = np.array(source.edges)
        within = (edges[:-1] > target.edges[0] - _CLOSE) & (edges[1:] < target.edges[-1] + _CLOSE)
        groups = np.where(within, groups_holding(source, target), -1)
        cells = np.where(groups < 0, -1, rows * len(target) + groups)
        return scatter(table, cells, (len(rows), len(target)))
    groups = groups_holding(target, source)
    parts = np.bincount(groups + 1)[groups + 1]
    return gather(table, np.where(groups < 0, -1, rows * len(source) + groups)) * (1 / parts)


def receivers(course: Course, shares: Shares) -> list[tuple[Stock, Vector | None]]:
    """Each stock with its ratio, rescaled so that they sum to 1. A lone number gives None."""
    stocks = [course.stock(key) for key, _ in shares]
    if len(stocks) == 1 and isinstance(shares[0][1], float):
        return [(stocks[0], None)]
    ratios = course.values.each([ratio for _, ratio in shares])
    whole = summed(ratios)
    whole = where(is_nonzero(whole), whole, 1.0)  # if they sum to 0, Gadget leaves them as they are
    return [(stock, ratio / whole) for stock, ratio in zip(stocks, ratios, strict=True)]


def received(fish: Fish, lengths: Lengths, stock: Stock, ratio: Vector | None) -> Fish:
    """One stock's part of some fish, in its own length groups."""
    width = stock.lengths.width
    shift = (lengths.edges[0] - stock.lengths.edges[0]) / width % 1
    if abs(lengths.width - width) < _CLOSE and abs(shift - 0.5) < _CLOSE:  # Gadget garbles these
        what = f"fish whose minlength is half a group out of line with that of {stock.name}"
        raise refusal(stock.place, what)
    parts = (_regrouped(lengths, stock.lengths, part) for part in fish)
    return Fish(*(part if ratio is None else part * ratio for part in parts))


def hand_over(
    course: Course, source: Stock, shares: Shares, area: int, age: int, fish: Fish
) -> None:
    """Share fish that have left one stock among others. Their first row has this age."""
    for stock, ratio in receivers(course, shares):
        add(course, stock, area, age, received(fish, source.lengths, stock, ratio))
