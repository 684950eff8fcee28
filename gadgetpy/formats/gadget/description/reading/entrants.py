"""A stock's initial conditions and its renewal."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from gadgetpy.formats.gadget.description.ecosystem import Entrants, NormalRow, NumberRow
from gadgetpy.formats.gadget.description.reading.aggregation import (
    CLOSE,
    check_nested,
    even_lengths,
)
from gadgetpy.formats.gadget.description.reading.context import Context
from gadgetpy.formats.gadget.description.reading.scanner import Scanner
from gadgetpy.formats.gadget.description.reading.tables import TIME, Table, last_rows, read_table
from gadgetpy.formats.gadget.description.values import Call, Formula, Indices, Lengths, Place

_WEIGHTS = {"normalcondfile": ("condition",), "normalparamfile": ("alpha", "beta")}
_CELLS = {
    "area": "whole",
    "age": "whole",
    "length": "number",
    "number": "formula",
    "weight": "number",
}


@dataclass(frozen=True)
class Extent:
    """The areas, ages and lengths of a stock."""

    areas: tuple[int, ...]
    ages: range
    lengths: Lengths
    width: float


def read_initial(context: Context, scan: Scanner, stock: Extent) -> Entrants:
    scan.expect("initialconditions")
    scan.skip("numbers")
    ages = range(scan.whole_after("minage"), scan.whole_after("maxage") + 1)
    if not ages or len(ages) > 10_000:
        raise scan.fault("maxage", "the initial maxage must be at least minage, and under 10,000")
    if ages.start < stock.ages.start:
        context.refuse(scan.place, "minage", "the initial minage is below the stock's")
    if ages.stop > stock.ages.stop:
        context.warn(scan.place, "maxage", "initial fish above the stock's maxage are left out")
    lengths = _lengths(context, scan, stock, "the initial stock")
    multiplier = context.formula(scan, "sdev") if scan.skip("sdev") else 1.0
    layout, source = _source(context, scan, "initstockfile", "normalcondfile")
    place, expected = Place(source.path, None), len(stock.areas) * len(ages)
    normal: list[NormalRow] = []
    numbers: list[NumberRow] = []
    if layout == "numberfile":
        table = read_table(context, source, _CELLS)
        cells = _own_areas(context, table, stock), _ages(table, ages), _groups(table, lengths)
        rows = last_rows(table, cells, ["number"])
        numbers = [_number_row(context, table, r, 0, cells[2], "initialconditions") for r in rows]
        expected *= len(lengths)
    else:
        names = ("age factor", "area factor", "mean", "stddev", *_WEIGHTS[layout])
        columns = {"age": "whole", "area": "whole", **dict.fromkeys(names, "formula")}
        table = read_table(context, source, columns)
        cells = (_own_areas(context, table, stock), _ages(table, ages), np.zeros(len(table), int))
        rows = last_rows(table, cells, names)
        normal = _initial_rows(context, table, rows, names)
    if len(rows) < expected:
        text = f"there are rows for {len(rows)} of {expected} cells; the others start with no fish"
        context.warn(place, layout, text)
    if (np.min(cells, axis=0) >= 0).sum() > len(rows):
        context.warn(place, layout, "a cell has several rows, of which only the last counts")
    kept_normal = tuple(row for row in normal if row.age in stock.ages)
    kept_numbers = tuple(row for row in numbers if row.age in stock.ages)
    return Entrants(layout, lengths, kept_normal, kept_numbers, place, multiplier)


def _initial_rows(
    context: Context, table: Table, rows: Indices, names: Sequence[str]
) -> list[NormalRow]:
    columns = [
        [context.adopt(table[name][row], table.place(row), "initialconditions") for row in rows]
        for name in (names[1], names[0], *names[2:])
    ]
    return [
        _normal_row(context, table, row, 0, [Call("*", (by_age, by_area)), *rest])
        for row, by_area, by_age, *rest in zip(rows, *columns, strict=True)
    ]


def read_renewal(context: Context, scan: Scanner, stock: Extent) -> Entrants:
    lengths = _lengths(context, scan, stock, "the renewal")
    layout, source = _source(context, scan, "renewaldatafile", "normalparamfile")
    names = ("number", "mean", "stddev", *_WEIGHTS.get(layout, ()))
    normal_columns = {"area": "whole", "age": "whole", **dict.fromkeys(names, "formula")}
    columns = _CELLS if layout == "numberfile" else normal_columns
    table = read_table(context, source, {**TIME, **columns})
    times = table.times(context)
    cells = np.array([times, _own_areas(context, table, stock), _ages(table, stock.ages)])
    normal, numbers = [], []
    if layout == "numberfile":
        # Gadget keeps one table for each step, area and age, in the order that they first come.
        groups = _groups(table, lengths)
        used = (cells.min(axis=0) >= 0) & (groups >= 0)
        first: dict[tuple[int, ...], int] = {}
        tables = [
            first.setdefault(tuple(cell), len(first)) if is_used else -1
            for cell, is_used in zip(cells.T.tolist(), used, strict=True)
        ]
        for row in last_rows(table, [np.array(tables), groups], ["number"]):
            numbers.append(_number_row(context, table, row, int(times[row]), groups, "renewal"))
        if older := [row for row in numbers if row.age != stock.ages[0]]:
            text = "Gadget adds the recruits in a numberfile only if they are of the stock's minage"
            context.warn(Place(source.path, older[0].line), "age", text)
            numbers = [row for row in numbers if row.age == stock.ages[0]]
    else:
        for row in table.used(cells).tolist():
            time, place = int(times[row]), table.place(row)
            values = [context.adopt(table[name][row], place, "renewal", time) for name in names]
            normal.append(_normal_row(context, table, row, time, values))
    place = Place(source.path, None)
    if not normal and not numbers:
        context.warn(place, layout, f"no row is for the years, areas and ages of {context.owner}")
    return Entrants(layout, lengths, tuple(normal), tuple(numbers), place)


def _lengths(context: Context, scan: Scanner, stock: Extent, what: str) -> Lengths:
    low, high = scan.number_after("minlength"), scan.number_after("maxlength")
    width = scan.number("dl") if scan.skip("dl") else stock.width
    lengths = even_lengths(low, high, width, scan.place)
    edges = stock.lengths.edges
    if width != stock.width or high <= edges[0] or low >= edges[-1]:
        check_nested(stock.lengths, lengths, ("the stock", what), scan.place)
    offset = (low - edges[0]) / stock.width
    is_half, is_whole = (abs(offset - part - round(offset - part)) < CLOSE for part in (0.5, 0))
    if width == stock.width and (is_half or (offset < 0 and not is_whole)):
        text = f"the minlength of {what} is not on a boundary of the stock's length groups"
        context.warn(scan.place, "minlength", f"{text}, so Gadget may put fish in the wrong ones")
    if low < edges[0] - CLOSE or lengths.edges[-1] > edges[-1] + CLOSE:
        text = f"{what} has lengths outside the stock's, {edges[0]:g} to {edges[-1]:g}"
        context.warn(scan.place, "maxlength", f"{text}; fish there are left out")
    return lengths


def _source(context: Context, scan: Scanner, old: str, meaning: str) -> tuple[str, Scanner]:
    layout = meaning if scan.skip(old) else scan.choice("kind of file", [*_WEIGHTS, "numberfile"])
    return layout, context.open(scan.word(f"a word after {layout}"), scan.place)


def _own_areas(context: Context, table: Table, stock: Extent) -> Indices:
    own = np.full(len(context.areas) + 1, -1)
    own[list(stock.areas)] = range(len(stock.areas))
    return own[table.areas(context)]


def _ages(table: Table, ages: range) -> Indices:
    return table["age"].mapped(lambda age: age - ages.start if age in ages else -1)


def _groups(table: Table, lengths: Lengths) -> Indices:
    def group(length: float) -> int:
        index = int(np.searchsorted(lengths.edges, length + CLOSE)) - 1
        return index if index < len(lengths) else -1

    return table["length"].mapped(group)


def _normal_row(
    context: Context, table: Table, row: int, time: int, values: Sequence[Formula]
) -> NormalRow:
    number, mean, sd, *weight = values
    area, line = context.areas.index(table["area"][row]), table.place(row).line or 0
    return NormalRow(time, area, table["age"][row], number, mean, sd, tuple(weight), line)


def _number_row(
    context: Context, table: Table, row: int, time: int, groups: Indices, keyword: str
) -> NumberRow:
    place, area = table.place(row), context.areas.index(table["area"][row])
    number = context.adopt(table["number"][row], place, keyword, time)
    age, weight = table["age"][row], table["weight"][row]
    return NumberRow(time, area, age, int(groups[row]), number, weight, place.line or 0)
