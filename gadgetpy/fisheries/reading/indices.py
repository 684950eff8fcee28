"""Choosing the abundance indices among the series, and reading them."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from gadgetpy.errors import listed, quoted
from gadgetpy.evaluation import Array
from gadgetpy.fisheries.fishery import WHOLE_YEAR, Index
from gadgetpy.fisheries.naming import Naming
from gadgetpy.fisheries.reading import vocabulary as names
from gadgetpy.fisheries.reading.evidence import versions_of_one_index
from gadgetpy.fisheries.reading.series import (
    Series,
    lookup,
    no_such_series,
    spellings,
    titled,
    typed,
)
from gadgetpy.fisheries.reading.vocabulary import Kind, has, is_just
from gadgetpy.formats.choices import matches, names_in, spelt, spelt_columns
from gadgetpy.formats.tables import Table
from gadgetpy.keywords import SettingError

RATE = "catch/effort"
"""How `indices` names the index that follows from the catch and the effort."""
_COMPONENTS = ("survey", "collapse", "catch")


@dataclass(eq=False)
class Found:
    """An index with its origin: a column, or a catch over the `series` of effort."""

    series: Series
    index: Index
    rows: np.ndarray
    """The row of each of its values."""
    is_rate: bool = False
    name: str = ""

    @property
    def word(self) -> str:
        if self.is_rate:
            return spelt(self.series.fleet) or RATE
        return self.series.word


def typed_indices(found: Sequence[Found], among: Sequence[Series]) -> str:
    rates = [each.word for each in found if each.is_rate]
    columns = typed([each.series for each in found if not each.is_rate], among)
    return " ".join([*rates, columns]).strip()


def has_values(series: Series) -> bool:
    return any(series.table.labels(series.column))


def infer(series: list[Series], naming: Naming, *, any_name: bool) -> list[Series]:
    """In a table of indices `any_name` will do; beside the catches, an index is named as one."""
    offered = [each for each in series if not each.ignored]
    kinds = (Kind.INDEX, Kind.UNKNOWN) if any_name else (Kind.INDEX,)
    found = [each for each in offered if each.kind in kinds and each.header]
    if any_name and not found and len({each.column for each in offered}) == 1:
        # With nothing else in the table, a count of fish or a rounded index is what was meant.
        found = [s for s in offered if s.kind in (Kind.CODE, Kind.COUNT, Kind.CONSTANT)]
    for empty in (each for each in found if not has_values(each) and not each.label):
        line = naming.longer_line("ignore", empty.word)
        empty.table.remark(
            None, f"ignoring {empty.name}, which has no values; to confirm, add {line}"
        )
        empty.ignored = True
    found = list(filter(has_values, found))
    if versions := versions_of_one_index(found):
        best = max(versions, key=lambda each: has(each.words, names.STANDARDISED))
        others = {each.column for each in versions if each is not best}
        kept = [s for s in found if s is best or s.column not in others]
        doubt = f"{titled(versions)} seem to be versions of one index; say which to fit"
        raise best.table.error(
            None, f"{doubt}, as in {naming.line('indices', typed(kept, series))}"
        )
    return found


def guess(table: Table, series: list[Series], naming: Naming) -> list[Series]:
    """For a table of catches that has no column named as an effort or an index."""
    unknown = [s for s in series if s.kind is Kind.UNKNOWN and not s.ignored and has_values(s)]
    likely = [
        s
        for s in unknown
        if is_just(s.words, r"(i|it|u)( \d+)?") or has(s.words, "surveys?|biomass")
    ]
    if likely:
        taken = f"taking {titled(likely, series)} for an index of abundance"
        table.remark(
            None, f"{taken}; to confirm, add {naming.line('indices', typed(likely, series))}"
        )
        return likely
    units = (s.word for s in series if has(s.words, names.FISHING_UNITS))
    effort, index = next(units, "NAME"), unknown[0].word if len(unknown) == 1 else "NAME"
    remedy = f"to name one, add {naming.line('effort', effort)} or {naming.line('indices', index)}"
    raise table.missing_column("effort or CPUE, and there is no indexfile", remedy)


def named_indices(
    naming: Naming, tables: Sequence[list[Series]], rates: Sequence[Found]
) -> list[Series | Found]:
    """What `indices` lists. A name is sought in each table in turn, and then among the rates."""
    among = [each for series in tables for each in series]
    chosen: list[Series | Found] = []
    for name in names_in(naming.indices, spellings(among)):
        columns = next(filter(None, (lookup(name, series, [Kind.INDEX]) for series in tables)), [])
        own = [r for r in rates if matches(name, [r.word, RATE, "cpue"])]
        is_rate = own and not any(each.kind in (Kind.INDEX, Kind.UNKNOWN) for each in columns)
        found: Sequence[Series | Found] = own if is_rate else [s for s in columns if has_values(s)]
        if not found and columns:
            raise SettingError("indices", f"indices: {quoted(name)} has no values")
        if not found:
            raise no_such_series("indices", name, among)
        if set(found) & set(chosen):
            raise SettingError("indices", f"indices names {quoted(name)} twice")
        chosen += found
    return chosen


def read_index(series: Series, years: Array, catch: Array | None) -> Found:
    """`catch` is given for an index beside the catches, which may be 0 where they are."""
    values, times = series.amounts(), series.times
    own = np.floor(times)
    idle = [] if catch is None else years[catch == 0]
    for row in np.flatnonzero((values == 0) & ~np.isin(own, idle))[:1]:
        rule = "it must be above 0" if catch is None else "it must be above 0 where there is catch"
        raise series.bad_value(int(row), 0, rule)
    rows = np.flatnonzero(values > 0)
    if series.summed and len(np.unique(own[rows])) < len(rows):
        rows, times = _one_a_year(series, rows, values), own
    series.refuse_repeats(rows.tolist(), own, whole=True)
    for row in rows[(own[rows] < years[0]) | (own[rows] > years[-1] + 1)][:1]:
        found = f"{series.name} has a value for {own[row]:.0f}"
        span = f"the catches run from {years[0]:.0f} to {years[-1]:.0f}"
        clock = spelt_columns(series.table, [series.clock])
        line = series.naming.longer_line("rows", f"{clock}={years[0]:.0f}..{years[-1] + 1:.0f}")
        remedy = f"to leave such years out, add {line}"
        if len(series.layout.clocks) > 1:
            remedy = "write NA for it, or give the catches"
        raise series.table.error(int(row), f"{found}, but {span}; {remedy}")
    rows = rows[np.argsort(own[rows])]
    parts = np.round(times[rows] - own[rows], 9)
    return Found(
        series, Index.of(own[rows], values[rows], parts if parts.any() else WHOLE_YEAR), rows
    )


def _one_a_year(series: Series, rows: np.ndarray, values: Array) -> np.ndarray:
    """Where a year's rows are added up, an index may only repeat its yearly value."""
    first: dict[float, int] = {}
    for row in rows.tolist():
        year = np.floor(series.times[row])
        if values[first.setdefault(year, row)] != values[row]:
            found = (
                f"{series.name} has several values in {year:.0f}, and an index cannot be added up"
            )
            line = series.naming.longer_line("ignore", series.word)
            raise series.table.error(row, f"{found}; give one a year, or leave it out with {line}")
    return np.array(list(first.values()))


def give_names(found: Sequence[Found]) -> None:
    """The name of each index's component, and of its q."""
    labels = [each.series.label for each in found]
    for each in found:
        series = each.series
        name = series.label if series.label and labels.count(series.label) == 1 else series.name
        if each.is_rate:
            name = series.fleet or "cpue"
        name = "_".join(name.replace(";", " ").split())
        each.name = f"{name}.index" if name.lower() in _COMPONENTS else name
    for each in found:
        twins = [other for other in found if other.name.lower() == each.name.lower()]
        if len(twins) > 1 and each.is_rate:
            each.name += ".effort"
        elif len(twins) > 1:
            two = f"there are two indices named {quoted(each.name)}"
            raise twins[-1].series.table.error(None, f"{two}; rename one")


def list_inferred(found: Sequence[Found], among: Sequence[Series], naming: Naming) -> None:
    def title(each: Found) -> str:
        return (
            f"{each.series.fleet} {RATE}".strip() if each.is_rate else quoted(each.series.name, 80)
        )

    fitted = f"fitting {len(found)} indices, each with its own q: {listed(map(title, found), 60)}"
    line = naming.line("indices", typed_indices(found, among))
    remedy = f"to confirm, or to choose among them, add {line}"
    last, years = found[-1].series, np.concatenate([each.index.years for each in found])
    if last.fleet and not naming.fleet and len(np.unique(years)) == len(years):
        fleets = spelt_columns(last.table, last.layout.fleets)
        remedy += f"; if they are one series, {naming.longer_line('ignore', fleets)}"
    last.table.remark(None, f"{fitted}; {remedy}")
