"""Reading the abundance indices."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from gadgetpy.errors import quoted
from gadgetpy.evaluation import Array
from gadgetpy.fisheries.fishery import WHOLE_YEAR, Index
from gadgetpy.fisheries.naming import Naming
from gadgetpy.fisheries.reading.choice import RATE
from gadgetpy.fisheries.reading.series import (
    Series,
    lookup,
    no_such_series,
    spellings,
)
from gadgetpy.fisheries.reading.vocabulary import Kind
from gadgetpy.formats.choices import matches, names_in, spelt, spelt_columns
from gadgetpy.keywords import SettingError

_COMPONENTS = ("survey", "collapse", "catch")
_FURTHEST = 50  # years from any catch: a value further off more likely has a slip in its year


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
        found: Sequence[Series | Found] = own if is_rate else [s for s in columns if s.has_values]
        if not found and columns:
            raise SettingError("indices", f"indices: {quoted(name)} has no values")
        if not found:
            raise no_such_series("indices", name, among)
        if set(found) & set(chosen):
            raise SettingError("indices", f"indices names {quoted(name)} twice")
        chosen += found
    return chosen


def read_index(series: Series, years: Array, catch: Array | None, at: Array | None) -> Found:
    """`catch` is given for an index beside the catches, which may be 0 where they are.

    `at` has each row's time, for a model that takes a value at any time.
    """
    values, times = series.amounts(), series.times if at is None else at
    own = np.floor(times)
    idle = [] if catch is None else years[catch == 0]
    for row in np.flatnonzero((values == 0) & ~np.isin(own, idle))[:1]:
        rule = "it must be above 0" if catch is None else "it must be above 0 where there is catch"
        raise series.bad_value(int(row), 0, rule)
    rows = np.flatnonzero(values > 0)
    count = len(np.unique(own[rows]))
    varies = at is not None and len({*zip(own[rows], values[rows], strict=True)}) > count
    if series.summed and count < len(rows) and not varies:
        rows, times = _one_a_year(series, rows, values), own
    series.refuse_repeats(rows.tolist(), own if at is None else times, whole=True)
    reach = 0 if at is None else _FURTHEST
    for row in rows[(own[rows] < years[0] - reach) | (own[rows] > years[-1] + 1 + reach)][:1]:
        found = f"{series.name} has a value for {own[row]:.0f}"
        span = f"the catches run from {years[0]:.0f} to {years[-1]:.0f}"
        clock = spelt_columns(series.table, [series.clock])
        line = series.naming.longer_line("rows", f"{clock}={years[0]:.0f}..{years[-1] + 1:.0f}")
        remedy = f"to leave such years out, add {line}"
        if len(series.layout.clocks) > 1:
            remedy = "write NA for it, or give the catches"
        raise series.table.error(int(row), f"{found}, but {span}; {remedy}")
    rows = rows[np.argsort(times[rows])]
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
