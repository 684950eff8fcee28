"""Signs that the numbers read do not belong together, or are not what they are taken for."""

from collections.abc import Iterable, Sequence

import numpy as np

from gadgetpy.errors import listed, quoted
from gadgetpy.evaluation import Array
from gadgetpy.fisheries.naming import Naming
from gadgetpy.fisheries.reading.assembly import Assembly
from gadgetpy.fisheries.reading.indices import Found
from gadgetpy.fisheries.reading.series import Series, titled
from gadgetpy.fisheries.reading.vocabulary import Unit, is_just, wording
from gadgetpy.formats.choices import columns_present, spelt_columns
from gadgetpy.formats.codes import likely_code
from gadgetpy.formats.tables import Doubt, Table

_STEP = 100  # no fishery changes this much in a year, unless it opens or closes
_CHANGE_OF_UNIT = 300  # a step nearer to a thousandfold
_POWERS = {2: "a hundredfold", 3: "a thousandfold", 6: "a millionfold"}
_FEW_GAPS = 0.25  # with more of its years missing, nobody expects a CPUE to give the effort


def report(read: Assembly, condition: str) -> None:
    naming, (catch, effort, indices) = read.naming, read.reading
    if read.has_gap and not condition:
        _doubt_gap(read)
    _doubt_sum(catch, read)
    _doubt_stocks(read.tables.values(), naming)
    _doubt_whole_times(read.found, naming, "middle" if read.by_time else "mean")
    for parts in (catch, *([series] for series in (*effort, *indices))):
        _doubt_units(parts, naming)
    _doubt_step("catch", catch, read.years, read.catch, read)
    for fleet in read.fleets if effort else ():
        _doubt_step("effort", [fleet.series], read.years, fleet.effort, read)
    for each in read.found:
        if not each.is_rate:
            _doubt_step("indices", [each.series], each.index.years, each.index.values, read)


def _doubt_step(
    role: str, parts: list[Series], years: Array, values: Array, read: Assembly
) -> None:
    years, values = years[values > 0], values[values > 0]
    steps = np.abs(np.diff(np.log10(values)))
    if not (steps >= np.log10(_STEP) - 1e-9).any() or likely_code(values):
        return
    at, table = int(steps.argmax()), parts[0].table
    size = _POWERS.get(round(steps[at]), f"{10 ** round(steps[at]):,}-fold")
    ends = " to ".join(f"{values[i]:.10g} in {years[i]:.0f}" for i in (at, at + 1))
    step = f"{titled(parts, read.series)} goes from {ends}, a step of about {size}"
    message = f"{step}; if its unit changes there, give every year in one unit"
    rows = np.flatnonzero(np.floor(parts[0].times) == years[at + 1])
    line = table.rows[rows[0]].line if len(rows) else None
    if steps[at] < np.log10(_CHANGE_OF_UNIT) or getattr(read.naming, role):
        table.remark(line, message)
    else:
        named = read.naming.line(role, read.lines_of()[role])
        table.remark(line, Doubt(f"{message}; if the step is real, add {named}"))


def _doubt_sum(parts: Sequence[Series], read: Assembly) -> None:
    """Rows under a label such as Fleet may yet be other species, or two accounts of one catch."""
    fleets = list(dict.fromkeys(series.fleet for series in parts if series.fleet))
    if len(fleets) > 1 and not (read.naming.catch or read.naming.fleet):
        line = read.naming.line("catch", read.lines_of()["catch"])
        summed = f"the catch is the sum over {listed(map(quoted, fleets), 20)}"
        remedy = f"add {line}, without any that repeats another or is of another stock"
        parts[0].table.remark(None, f"{summed}; {remedy}")


def _doubt_gap(read: Assembly) -> None:
    """Say so where a few missing values change the conditioning."""
    gaps = np.flatnonzero(np.isnan(read.effort) & ~np.isnan(read.catch))
    series = read.whole.series if read.whole else read.found[0].series
    is_lone_cpue = len(read.found) == 1 and not read.fleets and not series.fleet
    is_used = any(map(read.is_rate, read.found)) if read.whole else is_lone_cpue
    if len(gaps) and is_used and (read.whole or len(gaps) < _FEW_GAPS * len(read.years)):
        gap = f"there is no {series.name} for {read.years[gaps[0]]:.0f}"
        remedy = f"to confirm, add {read.naming.line('condition', 'catch')}"
        message = f"{gap}, so the model is conditioned on catch; {remedy}"
        read.table.remark(read.lines[gaps[0]], message)


def _column(table: Table, pattern: str, naming: Naming) -> int | None:
    """The first column of text with such a name, unless the user has said to ignore it."""
    ignored = columns_present(table, naming.ignore, by_number=False)
    named = (i for i, header in enumerate(table.headers) if is_just(wording(header), pattern))
    return next((i for i in named if i not in ignored and not table.is_numeric(i)), None)


def _confirmation(table: Table, column: int, naming: Naming) -> str:
    return naming.longer_line("ignore", spelt_columns(table, [column]))


def _doubt_units(parts: Sequence[Series], naming: Naming) -> None:
    """`parts` make one series: an index, say, or the fleets whose catches are added up."""
    table = parts[0].table
    ignored = columns_present(table, naming.ignore, by_number=False)
    for column in sorted(set(range(table.width)) - set(ignored)):
        labels = dict.fromkeys(label for series in parts for label in series.table.labels(column))
        is_named = is_just(wording(table.headers[column]), "units?")
        pattern = ".+" if is_named else f"(in )?({Unit.MASS.value})"  # as a note may give it
        units = [label for label in labels if is_just(label.lower(), pattern)]
        if len(units) < 2 or table.is_numeric(column):
            continue
        found = f"{table.title(column)} is {listed(map(quoted, units))}, but nothing is converted"
        remedy = f"give a series in one unit, or if it is, {_confirmation(table, column, naming)}"
        table.remark(None, Doubt(f"{found}; {remedy}"))


def _doubt_stocks(tables: Iterable[Table], naming: Naming) -> None:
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
                table.remark(None, Doubt(f"{found}; {remedy}"))


def _doubt_whole_times(found: Sequence[Found], naming: Naming, usual: str) -> None:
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
            for when in ("start", usual)
        )
        taken = (
            f"an index at whole years, {listed(f.word for f in whole)}, is of the year's {usual}"
        )
        remedy = f"for the year's start, as in SPiCT, add {start}; to confirm, {mean}"
        whole[0].series.table.remark(None, f"{taken}{' biomass' * (usual == 'mean')}; {remedy}")
