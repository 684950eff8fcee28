"""A table as series over time, whether it has a column for each or a label in each row."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np

from gadgetpy.errors import GadgetpyError, listed, quoted
from gadgetpy.evaluation import Array
from gadgetpy.fisheries.naming import Naming
from gadgetpy.fisheries.reading import vocabulary as names
from gadgetpy.fisheries.reading.layout import Layout, find_layout, times_in
from gadgetpy.fisheries.reading.vocabulary import Kind, Unit, is_just, kind_of, wording
from gadgetpy.formats.choices import (
    columns_present,
    find_column,
    matches,
    names_in,
    spelt,
    spelt_columns,
    words_in,
)
from gadgetpy.formats.codes import likely_code, missing_codes
from gadgetpy.formats.tables import Table
from gadgetpy.keywords import SettingError

MAX_YEARS = 10_000
MAX_SERIES = 2_000
_NUMBER = re.compile(r"[<>~=(]?\s*[-+.]?\d")
_CODE = re.compile(r"\d\d?[a-z]+$|\d+[-/.]\w+[-/.]\w")  # an area such as 4a or 27.4.a, or a date


@dataclass(eq=False)
class Series:
    table: Table
    """With only this series' rows."""
    column: int
    clock: int
    layout: Layout
    label: str
    """Its fleet, where rows have one."""
    name: str
    word: str
    """How a keyword names it."""
    words: str
    """The part of its name that says what it holds, as plain words."""
    kind: Kind
    naming: Naming
    ignored: bool = False

    @property
    def summed(self) -> list[int]:
        return self.layout.summed

    @property
    def header(self) -> str:
        return self.table.headers[self.column]

    @property
    def fleet(self) -> str:
        """Its label, unless that only says which quantity a row holds."""
        return self.label if self.words == wording(self.header) else ""

    @cached_property
    def has_values(self) -> bool:
        return any(self.table.labels(self.column))

    @cached_property
    def subject(self) -> set[str]:
        """What its name says beyond its role, such as a species or a country."""
        return names.qualifiers(self.header if self.fleet == self.label else self.label)

    @cached_property
    def unit(self) -> Unit:
        """From its name, the row of units, and any column of units."""
        table = self.table
        columns = (
            i for i, header in enumerate(table.headers) if is_just(wording(header), "units?")
        )
        shared = [labels[0] for i in columns if len(set(labels := table.labels(i))) == 1]
        is_of_rows = len(self.layout.fleets) > 0 or self.kind is Kind.CATCH
        header = self.header if self.fleet == self.label else re.sub("(?i)value", "", self.header)
        texts = [self.label, header, table.units.get(self.column, ""), *shared * is_of_rows]
        return names.unit_of(" ".join(texts))

    @cached_property
    def glance(self) -> Array:
        """Its values, to judge what it is. Nothing is checked."""
        values = self.table.glance(self.column)
        return np.where(np.isin(values, missing_codes(self.naming.missing)), np.nan, values)

    @cached_property
    def times(self) -> Array:
        if len(self.table.rows) > MAX_YEARS and not self.summed:
            raise self.table.error(MAX_YEARS, f"the table is over the limit of {MAX_YEARS:,} years")
        return times_in(self.table, self.clock)

    def amounts(self, *, zero_is_real: bool = False) -> Array:
        """A value for each row, which cannot be negative; NaN where it is missing."""
        values = self.table.numbers(self.column)
        codes = [code for code in missing_codes(self.naming.missing) if code or not zero_is_real]
        values[np.isin(values, codes)] = np.nan
        for row in np.flatnonzero(values < 0)[:1]:
            raise self.bad_value(int(row), values[row], "it cannot be negative")
        for row in np.flatnonzero(np.isnan(self.times) & ~np.isnan(values))[:1]:
            raise self.table.error(int(row), "the year is missing; expected a whole number")
        self._doubt_code(values)
        return values

    def bad_value(self, row: int, value: float, rule: str) -> GadgetpyError:
        line = self.naming.longer_line("missing", f"{value:.15g}")
        remedy = f"if it is missing, write NA or add {line}"
        if value < 0 and value != round(value) and len(set(self.glance[self.glance < 0])) > 2:
            remedy = "give the values themselves, and not their logs or anomalies"
        if self.kind is Kind.UNKNOWN:
            remedy += f"; to leave the column out, {self.naming.longer_line('ignore', self.word)}"
        return self.table.error(row, f"{self.name} is {value:g}; {rule}; {remedy}")

    def _doubt_code(self, values: Array) -> None:
        if found := likely_code(values):
            row, value = found
            line = self.naming.longer_line("missing", f"{values[row]:.12g}")
            doubt, where = f"{self.name} is {value}", self.table.rows[row].line
            self.table.remark(where, f"{doubt}; if that stands for a missing value, add {line}")

    def refuse_repeats(self, rows: Iterable[int], years: Array, whole: bool = False) -> None:
        """Each of these rows must be the only one for its year, or else for its part of one."""
        parts = [self.table.labels(column) for column in self.summed if not whole]
        seen: dict[tuple[object, ...], int] = {}
        for row in rows:
            first = seen.setdefault((years[row], *(labels[row] for labels in parts)), row)
            if first != row:
                repeated = f"the year {years[row]:.10g} is repeated"
                remedy = "keep one, or add a column that names each row's stock or fleet"
                if self.times[row] != self.times[first]:
                    remedy = f"{self.name} can have one value a year: give each season a column"
                line = self.table.rows[first].line
                raise self.table.error(row, f"{repeated} from line {line}; {remedy}")


def _holds_numbers(table: Table, column: int) -> bool:
    """Marred numbers, such as 12*, count, so that they are reported and not passed over."""
    labels = list(filter(None, table.labels(column)))
    starts = sum(bool(_NUMBER.match(label)) and not _CODE.match(label) for label in labels)
    if kind_of(wording(table.headers[column])) in (Kind.CATCH, Kind.EFFORT, Kind.INDEX):
        return starts > 0 or not labels or table.is_numeric(column)
    return table.is_numeric(column) or 2 * starts > len(labels) or not labels


def _groups(table: Table, layout: Layout) -> dict[str, Table]:
    def labels(column: int) -> list[str]:
        prefix = table.headers[column] if table.is_numeric(column) else ""
        return [prefix + label for label in table.labels(column)]

    if not layout.fleets:
        return {"": table}
    rows: dict[str, list[int]] = {}
    for row, parts in enumerate(zip(*map(labels, layout.fleets), strict=True)):
        rows.setdefault(" ".join(parts), []).append(row)
    return {label: table.only(own) for label, own in rows.items()}


def split(table: Table, naming: Naming, has_catch: bool) -> list[Series]:
    layout = find_layout(table, naming, has_catch)
    placing = {*layout.clocks, *layout.fleets, *layout.summed, *layout.dates.values()}
    columns = [i for i in range(table.width) if i not in placing and _holds_numbers(table, i)]
    columns = [i for i in columns if table.headers[i] or any(table.labels(i))]
    groups = _groups(table, layout)
    if len(groups) * len(columns) > MAX_SERIES:
        raise table.error(None, f"the table is over the limit of {MAX_SERIES:,} series")
    ignored = columns_present(table, naming.ignore, by_number=has_catch)
    picked = " ".join(spelt(word.rpartition("=")[0]) for word in words_in(naming.rows))
    ignored += [i for i in columns_present(table, picked) if len(set(table.labels(i))) == 1]
    ignored_labels = names_in(naming.ignore, list(groups))
    found = []
    for column in columns:
        header, header_word = table.title(column), spelt_columns(table, [column])
        for label, rows in groups.items():
            name, word, words = header, header_word, wording(table.headers[column])
            if label and len(columns) == 1:
                name, word = label, spelt(label)
            elif label:
                name, word = f"{label} {header}", spelt(f"{label} {header}")
            if label and is_just(words, names.VALUE):
                words = wording(label)
            clock, kind = layout.clock_of(table, column), kind_of(words)
            series = Series(rows, column, clock, layout, label, name, word, words, kind, naming)
            series.ignored = column in ignored or any(
                matches(each, [label, name]) for each in ignored_labels
            )
            found.append(series)
    return found


def spellings(among: Iterable[Series]) -> list[str]:
    """Every name by which a keyword could pick one of these."""
    texts = (text for s in among for text in (s.name, s.header, s.label))
    return list(dict.fromkeys(filter(None, texts)))


def lookup(name: str, among: Sequence[Series], kinds: Sequence[Kind] = ()) -> list[Series]:
    """The series of that name, or all those of that column, or that fleet's of the wanted kinds."""
    if name.startswith("#") and (found := [s for s in among if name == f"#{s.column + 1}"]):
        return found
    for texts in ([s.name for s in among], [s.header for s in among]):
        if found := [among[i] for i in matches(name, texts)]:
            if len({(s.column, s.table.path) for s in found}) > 1:
                numbers = " or ".join(dict.fromkeys(f"#{s.column + 1}" for s in found))
                doubt = f"several columns could be {quoted(name)}; say {numbers}"
                raise found[0].table.error(None, doubt)
            return found
    found = [among[i] for i in matches(name, [s.label for s in among])]
    by_kind = ([s for s in found if s.kind is kind] for kind in (*kinds, Kind.UNKNOWN))
    return next(filter(None, by_kind), found)


def named(keyword: str, text: str, among: Sequence[Series], *kinds: Kind) -> list[Series]:
    """The series that a keyword lists, each of which must be there, and be listed once."""
    found: list[Series] = []
    for name in names_in(text, spellings(among)):
        if not (more := lookup(name, among, kinds)):
            raise no_such_series(keyword, name, among)
        if set(more) & set(found):
            raise SettingError(keyword, f"{keyword} names {quoted(name)} twice")
        found += more
    if not found:
        raise SettingError(keyword, f"{keyword} is {quoted(text)}; expected a column's name")
    return found


def no_such_series(keyword: str, name: str, among: Sequence[Series]) -> SettingError:
    there = f"expected one of {listed(dict.fromkeys(s.word for s in among), 20)}"
    return SettingError(keyword, f"{keyword}: no column of numbers is {quoted(name)}; {there}")


def check_ignored(naming: Naming, series: Sequence[Series], tables: Sequence[Table]) -> None:
    known = [*spellings(series), *(header for table in tables for header in table.headers)]
    for name in names_in(naming.ignore, known):
        if not matches(name, known) and find_column(tables[0], name) is None:
            raise no_such_series("ignore", name, series)


def _whole_columns(some: Sequence[Series], among: Sequence[Series]) -> set[tuple[Path, int]]:
    """The columns in long form of which `some` has every fleet."""
    left = {(s.table.path, s.column) for s in among if s not in some}
    return {(s.table.path, s.column) for s in some if s.label} - left


def typed(some: Sequence[Series], among: Sequence[Series]) -> str:
    """These series as a keyword's value."""
    whole = _whole_columns(some, among)
    words = (
        spelt_columns(s.table, [s.column]) if (s.table.path, s.column) in whole else s.word
        for s in some
    )
    return " ".join(dict.fromkeys(words))


def titled(some: Sequence[Series], among: Sequence[Series] = (), why: bool = False) -> str:
    """These series as a message names them, each with its kind if `why`."""
    whole = _whole_columns(some, among) if among else set()

    def title(series: Series) -> str:
        is_whole = (series.table.path, series.column) in whole
        name = quoted(series.table.title(series.column) if is_whole else series.name, 80)
        return f"{name} ({series.kind.value})" if why and series.kind.value else name

    return listed(dict.fromkeys(map(title, some)), 60)
