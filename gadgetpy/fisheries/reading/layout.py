"""Which columns of a table place its rows: in time, and in a stock or a fleet."""

import itertools
import re
from collections.abc import Sequence
from datetime import date
from typing import NamedTuple

import numpy as np

from gadgetpy.errors import GadgetpyError, listed, quoted
from gadgetpy.evaluation import Array
from gadgetpy.fisheries.naming import Naming
from gadgetpy.fisheries.reading import vocabulary as names
from gadgetpy.fisheries.reading.vocabulary import Kind, has, is_just, kind_of, wording
from gadgetpy.formats.choices import columns_present, spelt, spelt_columns
from gadgetpy.formats.layout import CALENDAR
from gadgetpy.formats.tables import Doubt, Table

_MOST_MONTHS = 12
_SPICT = r"(?:time|obs|stdevfac) ?([cei])(?: (\d+))?"


class DividedYearsError(GadgetpyError):
    """The catches are of parts of a year, which the `columns` tell apart."""

    def __init__(self, error: GadgetpyError, columns: str) -> None:
        super().__init__(*error.args)
        self.columns = columns


class Layout(NamedTuple):
    clocks: list[int]
    """The columns of years. There are several where each series has its own."""
    fleets: list[int]
    """Rows that differ in these belong to different series."""
    summed: list[int]
    """Rows that differ in these are parts of one year's catch and effort."""
    dates: dict[int, int]
    """For an index that has its own column of dates, as index1 has year.index1: that column."""

    def clock_of(self, table: Table, column: int) -> int:
        """SPiCT's obsI2 goes with timeI2; any other column, with the years to its left."""
        if column in self.dates:
            return self.dates[column]
        if own := re.fullmatch(_SPICT, wording(table.headers[column])):
            for wanted in (own.groups(), (own[1], None)):
                for clock in self.clocks:
                    found = re.fullmatch(_SPICT, wording(table.headers[clock]))
                    if found and found.groups() == wanted:
                        return clock
        return max((clock for clock in self.clocks if clock < column), default=self.clocks[0])


def _dates(table: Table, column: int) -> Array | None:
    """Dates such as 1990-10-15 as years with a fraction, unless all only stand for their year."""
    try:
        dates = [date.fromisoformat(text[:10]) for text in table.labels(column) if text[4] == "-"]
    except (IndexError, ValueError):
        return None
    if len(dates) < len(table.rows):
        return None
    if {(day.month, day.day) for day in dates} in ({(1, 1)}, {(12, 31)}):
        return np.array([day.year for day in dates], float)
    return np.array([day.year + (day.timetuple().tm_yday - 0.5) / 366 for day in dates])


def times_in(table: Table, column: int) -> Array:
    """A column of years or dates. The season 1990/91 counts as 1990."""
    seasons = [re.fullmatch(r"(\d{4}) ?[-/\u2013] ?(\d\d|\d{4})", t) for t in table.labels(column)]
    if all(found and (int(found[2]) - int(found[1])) % 100 == 1 for found in seasons):
        return np.array([float(found[1]) for found in seasons if found])
    dates = _dates(table, column)
    return table.numbers(column) if dates is None else dates


def looks_like_years(values: Array) -> bool:
    years = np.unique(np.floor(values[~np.isnan(values)]))
    inside = len(years) > 1 and years[0] in CALENDAR and years[-1] in CALENDAR
    return bool(inside and np.median(np.diff(years)) <= 3)  # surveys can be triennial


def find_clocks(table: Table, naming: Naming, ignored: Sequence[int] = ()) -> list[int]:
    if named := columns_present(table, naming.year):
        return sorted(named)
    words = {i: wording(header) for i, header in enumerate(table.headers) if i not in ignored}
    found = [i for i in words if kind_of(words[i]) is Kind.YEAR]
    if paired := [i for i in found if is_just(words[i], _SPICT)]:
        return paired
    # R and pandas number a repeated header. "Time" or "Season" beside "Year" is something else.
    exact = [i for i in found if is_just(words[i], rf"({names.YEAR})( \d+)?")]
    if len(exact) == 1 or (exact and not any(b - a == 1 for a, b in itertools.pairwise(exact))):
        return exact
    found = exact or [i for i in found if is_just(words[i], names.TIME)] or found
    if not exact and (dated := [i for i in words if _holds_years(table, i)])[1:]:
        return [i for i in dated if has(words[i], names.CATCH)][:1] or found[:1] or dated[:1]
    if len(found) > 1:
        found = [i for i in found if looks_like_years(table.glance(i))] or found
    if len(found) > 1:
        doubt = f"several columns could be the year: {table.titles(found)}"
        line = naming.longer_line("year", spelt_columns(table, found[:1]))
        raise table.error(None, f"{doubt}; to choose, add {line}")
    return found or [_clock_by_values(table, naming, list(words))]


def _clock_by_values(table: Table, naming: Naming, columns: list[int]) -> int:
    column = next((i for i in columns if looks_like_years(table.glance(i))), None)
    if column is None and (dated := [i for i in columns if _dates(table, i) is not None]):
        column = dated[0]
        if len(dated) == 1:
            return column
    if column is None:
        raise table.missing_column("year", f"to name it, add {naming.longer_line('year', 'NAME')}")
    if column or table.headers[column]:  # R writes the years as row names, under no header
        line = naming.longer_line("year", spelt_columns(table, [column]))
        table.remark(None, f"taking {table.titles([column])} for the year; to confirm, add {line}")
    return column


def _distinct(table: Table, column: int) -> list[str]:
    return list(dict.fromkeys(filter(None, table.labels(column))))


def _is_label(table: Table, column: int) -> bool:
    """Whether it sorts the rows into groups: by text, or by a few whole numbers."""
    count = len(_distinct(table, column))
    if not 1 < count <= max(len(table.rows) / 2, 2):
        return False
    values = table.glance(column)
    return not table.is_numeric(column) or bool((values == np.round(values)).all())


def _repeats(table: Table, columns: Sequence[int]) -> int:
    """How many rows are like an earlier one in these columns. The first has the years."""
    rows = [row for row in zip(*map(table.labels, columns), strict=True) if row[0]]
    return len(rows) - len(set(rows))


def refuse_several_stocks(table: Table, naming: Naming, settled: Sequence[int]) -> None:
    for column, header in enumerate(table.headers):
        words = wording(header)
        if column in settled or not has(words, names.STOCK) or has(words, names.NOTE):
            continue
        stocks = _distinct(table, column)
        is_code = is_just(words, f"({names.STOCK})( id| code| key)?") and _is_label(table, column)
        if len(stocks) > 1 and (is_code or not table.is_numeric(column)):
            word = spelt_columns(table, [column])
            what = "stocks" if has(words, "stocks?|species|spp?") else "runs"
            holds = f"the table holds several {what}: {header} is {listed(map(quoted, stocks))}"
            pick = naming.longer_line("rows", f"{word}={spelt(stocks[0])}")
            same = f"if they are all one, {naming.longer_line('ignore', word)}"
            remedy = f"to pick one, add {pick}"
            clocks = [i for i, h in enumerate(table.headers) if kind_of(wording(h)) is Kind.YEAR]
            if clocks and not _repeats(table, clocks):
                remedy += f"; {same}"
            raise table.error(None, f"{holds}; {remedy}")


def find_layout(table: Table, naming: Naming, has_catch: bool) -> Layout:
    ignored = columns_present(table, naming.ignore)
    fleets = columns_present(table, naming.fleet)
    summed = columns_present(table, naming.sumover) if has_catch else []
    refuse_several_stocks(table, naming, [*ignored, *fleets, *summed])
    clocks = find_clocks(table, naming, ignored)
    series = f"{naming.catch} {naming.effort}"
    taken = {*ignored, *clocks, *fleets, *summed, *columns_present(table, series)}
    labels = [i for i in range(len(table.headers)) if i not in taken and _is_label(table, i)]
    labels.sort(key=table.is_numeric)  # a fleet's name is better than its number
    if len(clocks) == 1 and not fleets:
        fleets = _named_as_fleets(table, clocks[0], labels)
    labels = [i for i in labels if i not in fleets]
    if len(clocks) == 1 and _repeats(table, [*clocks, *fleets, *summed]):
        fleets += _telling_apart(table, naming, [*clocks, *fleets, *summed], labels, has_catch)
    elif not fleets:
        _doubt_labels(table, naming, labels, has_catch)
    for column in fleets:
        for row in [i for i, label in enumerate(table.labels(column)) if not label][:1]:
            line = naming.longer_line("ignore", spelt_columns(table, [column]))
            remedy = f"give every row one, or if the rows are one series add {line}"
            raise table.error(row, f"{table.title(column)} is missing; {remedy}")
    return Layout(clocks, fleets, summed, _own_dates(table, [*ignored, *clocks, *fleets, *summed]))


def _holds_years(table: Table, column: int) -> bool:
    """Whether it is named for a time, as "year.index1" is, and its values are years."""
    is_named = has(wording(table.headers[column]), f"{names.YEAR}|{names.TIME}|dates?")
    return is_named and looks_like_years(table.glance(column))


def _own_dates(table: Table, settled: list[int]) -> dict[int, int]:
    """A further column of years dates the columns that its name points to, or else the next."""
    dated = [i for i in range(table.width) if i not in settled and _holds_years(table, i)]
    words = {i: wording(table.headers[i]) for i in range(table.width) if i not in settled + dated}
    dates: dict[int, int] = {}
    for clock in dated:
        own = names.without(wording(table.headers[clock]), f"{names.YEAR}|time|dates?|of")
        columns = [i for i in words if own and set(own.split()) <= set(words[i].split())]
        if not columns and not names.qualifiers(own) and clock + 1 in words:
            columns = [clock + 1] * (_kind(table, clock + 1) in (Kind.INDEX, Kind.UNKNOWN))
        dates |= dict.fromkeys(columns, clock)
    return dates


def _named_as_fleets(table: Table, clock: int, labels: list[int]) -> list[int]:
    fleets: list[int] = []
    for column in labels:
        words = wording(table.headers[column])
        is_note = not all(table.labels(column)) and not _repeats(table, [clock])
        if is_note or has(words, names.NOTE):
            continue
        if not table.is_numeric(column):
            is_fleet = has(words, names.FLEET) and kind_of(words) is not Kind.CATCH
        elif is_just(words, "(fleet|gear|fishery|(survey|series)(?= ))( id| code| no| number)?"):
            is_fleet = len(_distinct(table, column)) <= _MOST_MONTHS
        else:
            is_fleet = False
        # A second such column counts only if it tells more rows apart.
        known = [clock, *fleets]
        if is_fleet and (not fleets or _repeats(table, [*known, column]) < _repeats(table, known)):
            fleets.append(column)
    return fleets


def _telling_apart(
    table: Table, naming: Naming, known: list[int], labels: list[int], has_catch: bool
) -> list[int]:
    """The columns that explain why years repeat. Without any, the repeat is reported later."""
    usable = [i for i in labels if all(table.labels(i))]
    if _repeats(table, known) < 2:  # one repeat is a slip, which any column might seem to explain
        usable = [i for i in usable if not table.is_numeric(i)]
    series = (Kind.CATCH, Kind.DISCARDS, Kind.EFFORT)
    usable = [i for i in usable if not (table.is_numeric(i) and _kind(table, i) in series)][:12]
    options = itertools.chain(*(itertools.combinations(usable, count) for count in (1, 2)))
    found = next((list(c) for c in options if not _repeats(table, [*known, *c])), [])
    for column in found:
        kinds = {kind_of(wording(label)) for label in _distinct(table, column)}
        is_period = _kind(table, column) in (Kind.PERIOD, Kind.YEAR)
        is_series = is_period or _kind(table, column) is Kind.INDEX or not table.is_numeric(column)
        has_money = names.Unit.MONEY in map(names.unit_of, _distinct(table, column))
        is_told = has_money or kinds & {Kind.CATCH, Kind.INDEX}  # the labels say what a row holds
        if not is_told and (has_catch or not is_series):
            raise _several_rows(table, naming, found, is_period and has_catch)
    return found


def _kind(table: Table, column: int) -> Kind:
    return kind_of(wording(table.headers[column]))


def _several_rows(table: Table, naming: Naming, columns: list[int], parts: bool) -> GadgetpyError:
    words, labels = spelt_columns(table, columns), _distinct(table, columns[0])
    each = f"{table.titles(columns)} ({listed(labels, 4)})"
    found = f"a year has several rows, one for each {each}"
    add = naming.longer_line("sumover", words)
    if parts:
        error = table.error(None, f"{found}; to add up their catch and effort, add {add}")
        return DividedYearsError(error, words) if len(columns) == 1 else error
    pick = naming.longer_line("rows", f"{words.split()[0]}={spelt(labels[0])}")
    if any(is_just(wording(table.headers[column]), "units?|sources?") for column in columns):
        return table.error(None, f"{found}; pick one, as with {pick}")  # they never add up
    fleet = naming.longer_line("fleet", words)
    remedy = f"if they are several stocks, pick one with {pick}; if fleets, add {fleet}"
    return table.error(None, f"{found}; {remedy}; if parts to add up, {add}")


def _doubt_labels(table: Table, naming: Naming, labels: list[int], has_catch: bool) -> None:
    """One label after another, as when a survey changes its vessel, may be two series."""
    has_signal = any(_kind(table, i) in (Kind.INDEX, Kind.EFFORT) for i in range(table.width))
    for column in labels if has_signal or not has_catch else ():
        cells, distinct = table.labels(column), _distinct(table, column)
        runs = len(list(itertools.groupby(cells)))
        is_note = has(wording(table.headers[column]), names.NOTE)
        if all(cells) and runs == len(distinct) and not (is_note or table.is_numeric(column)):
            word = spelt_columns(table, [column])
            doubt = f"{table.title(column)} is {listed(map(quoted, distinct))} in turn"
            split = f"if each has its own catchability, add {naming.longer_line('fleet', word)}"
            remedy = f"{split}; if not, {naming.longer_line('ignore', word)}"
            table.remark(None, Doubt(f"{doubt}, but the rows are read as one series; {remedy}"))
