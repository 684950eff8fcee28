"""Labels that say that numbers do not belong together, or are not what they are taken for."""

from collections.abc import Iterable, Sequence

import numpy as np

from gadgetpy.errors import listed, quoted
from gadgetpy.fisheries.naming import Naming
from gadgetpy.fisheries.reading.indices import Found
from gadgetpy.fisheries.reading.series import Series
from gadgetpy.fisheries.reading.vocabulary import is_just, wording
from gadgetpy.formats.choices import columns_present, spelt_columns
from gadgetpy.formats.tables import Table


def _column(table: Table, pattern: str, naming: Naming) -> int | None:
    """The first column of text with such a name, unless the user has said to ignore it."""
    ignored = columns_present(table, naming.ignore, by_number=False)
    named = (i for i, header in enumerate(table.headers) if is_just(wording(header), pattern))
    return next((i for i in named if i not in ignored and not table.is_numeric(i)), None)


def _confirmation(table: Table, column: int, naming: Naming) -> str:
    return naming.longer_line("ignore", spelt_columns(table, [column]))


def doubt_units(parts: Sequence[Series], naming: Naming) -> None:
    """`parts` make one series: an index, say, or the fleets whose catches are added up."""
    table = parts[0].table
    if (column := _column(table, "units?", naming)) is None:
        return
    labels = (label for series in parts for label in series.table.labels(column))
    if len(units := list(dict.fromkeys(filter(None, labels)))) > 1:
        found = f"{table.title(column)} is {listed(map(quoted, units))}, but nothing is converted"
        remedy = f"give a series in one unit, or if it is, {_confirmation(table, column, naming)}"
        table.remark(None, f"{found}; {remedy}")


def doubt_stocks(tables: Iterable[Table], naming: Naming) -> None:
    """Where each table is of one stock, it should be the same one."""
    for pattern in ("stocks?( name| id| code| key| key label)?", "species|spp?"):
        first: tuple[Table, str] | None = None
        for table in tables:
            column = _column(table, pattern, naming)
            stocks = set() if column is None else set(filter(None, table.labels(column)))
            if column is None or len(stocks) != 1:
                continue
            (stock,) = stocks
            first = first or (table, stock)
            if stock.casefold() != first[1].casefold():
                found = f"it is of {quoted(stock)}, but {first[0].path} is of {quoted(first[1])}"
                remedy = f"if they are one stock, add {_confirmation(table, column, naming)}"
                table.remark(None, f"{found}; {remedy}")


def doubt_whole_times(found: Sequence[Found], naming: Naming) -> None:
    """To SPiCT a timeI of 1990 is the start of that year, where to us it is the whole year."""
    whole = [
        each
        for each in found
        if is_just(wording(each.series.table.headers[each.series.clock]), r"time ?i( \d+)?")
        and not each.is_rate
        and np.isnan(each.index.times).all()
    ]
    if whole and not naming.indextimes:
        start, mean = (
            naming.line("indextimes", " ".join(f"{each.word}={when}" for each in whole))
            for when in ("start", "mean")
        )
        taken = f"an index at whole years, {listed(f.word for f in whole)}, is of the year's mean"
        remedy = f"for the year's start, as in SPiCT, add {start}; to confirm, {mean}"
        whole[0].series.table.remark(None, f"{taken} biomass; {remedy}")
