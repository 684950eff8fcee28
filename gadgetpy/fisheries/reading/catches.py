"""Catch and effort by year, and the catch rates that follow from them."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from gadgetpy.errors import listed
from gadgetpy.evaluation import Array
from gadgetpy.fisheries.fishery import Index
from gadgetpy.fisheries.reading.evidence import common_ratio
from gadgetpy.fisheries.reading.indices import Found
from gadgetpy.fisheries.reading.layout import DividedYearsError
from gadgetpy.fisheries.reading.series import MAX_YEARS, Series
from gadgetpy.formats.choices import spelt_columns


def whole_years(series: Series) -> Array:
    """The year of each row, or NaN for a row that only pads the column."""
    times = series.times
    years = np.floor(times) if series.clock in series.summed else times
    for row in np.flatnonzero(years != np.floor(years)):
        if not np.isnan(years[row]):
            clock = spelt_columns(series.table, [series.clock])
            line = series.naming.longer_line("sumover", clock)
            remedy = f"expected a whole number; to add up each year's rows, add {line}"
            error = series.table.error(int(row), f"the year is {times[row]:.10g}; {remedy}")
            raise DividedYearsError(error, clock)
    return years


def span_of(catch: list[Series]) -> tuple[Array, list[int]]:
    """The consecutive years that have a row of catch, and the line of each."""
    lines: dict[float, int] = {}
    for series in catch:
        for year, row in zip(whole_years(series).tolist(), series.table.rows, strict=True):
            if not np.isnan(year):
                lines.setdefault(year, row.line)
    table, years = catch[0].table, np.array(sorted(lines))
    if len(years) > MAX_YEARS:
        raise table.error(None, f"the table is over the limit of {MAX_YEARS:,} years")
    return years, [lines[year] for year in years.tolist()]


def yearly(series: Series, years: Array, *, zero_is_real: bool = False) -> Array:
    """A value for each of these years: the sum of its rows, and NaN if one has no value."""
    values, own = series.amounts(zero_is_real=zero_is_real), whole_years(series)
    rows = np.flatnonzero(~np.isnan(own if series.summed else values))
    series.refuse_repeats(rows.tolist(), own)
    rows = rows[(own[rows] == years[:, None]).any(axis=0)]  # np.isin would import numpy.ma
    places = np.searchsorted(years, own[rows])
    counts = np.bincount(places, minlength=len(years))
    if series.summed and len(rows):
        usual = int(np.median(counts[counts > 0]))
        if short := [f"{year:.0f}" for year in years[(counts > 0) & (counts < usual)]]:
            fewer = f"{series.name} has fewer than the usual {usual} rows in {listed(short)}"
            remedy = "give the others, with 0 if there was no fishing"
            series.table.remark(None, f"{fewer}, so its total may be short; {remedy}")
    sums, largest = np.bincount(places, values[rows], len(years)), np.zeros(len(years))
    np.fmax.at(largest, places, values[rows])
    if np.mean((counts > 2) & np.isclose(sums, 2 * largest, 0.005)) > 0.75:
        return np.where(counts > 0, largest, np.nan)  # each year has a row for its total
    return np.where(counts > 0, sums, np.nan)


def total_catch(catch: list[Series], years: Array) -> Array:
    parts = np.array([yearly(series, years, zero_is_real=True) for series in catch])
    known = ~np.isnan(parts).all(axis=0)
    for series, part in zip(catch, parts, strict=True):
        # A fleet has no rows before it began or after it ended, and that is no gap.
        own = whole_years(series)
        gaps = years[known & np.isnan(part) & (years >= np.nanmin(own)) & (years <= np.nanmax(own))]
        if len(gaps):
            when = listed(f"{year:.0f}" for year in gaps)
            counted = f"{series.name} has no value for {when}, and counts as 0 in the catch"
            series.table.remark(None, f"{counted}; write 0 if none was taken")
    return np.where(known, np.nansum(parts, axis=0), np.nan)


@dataclass
class Fleet:
    """The effort of one fleet, or of the whole fishery, with the catch that it took."""

    series: Series
    years: Array
    catch: Array
    effort: Array

    def _rows(self, years: Array) -> np.ndarray:
        rows = {year: row for row, year in enumerate(whole_years(self.series).tolist())}
        return np.array([rows[year] for year in years.tolist()], int)

    def check(self) -> None:
        for row in self._rows(self.years[(self.effort == 0) & (self.catch > 0)])[:1]:
            line = self.series.naming.longer_line("missing", "0")
            remedy = f"if it is missing, write NA or add {line}"
            raise self.series.table.error(int(row), f"there is catch but the effort is 0; {remedy}")

    def rate(self) -> Found:
        usable = (self.effort > 0) & (self.catch > 0)
        index = Index.of(self.years[usable], self.catch[usable] / self.effort[usable])
        return Found(self.series, index, self._rows(index.years), is_rate=True)

    def scale_of(self, found: Found) -> float | None:
        """Where an index is just this catch over this effort: the factor that it was divided by."""
        if found.series.table.path != self.series.table.path:
            return None
        values = found.index.spread(found.index.values, self.years)
        return common_ratio(self.catch, self.effort, values)


def read_fleets(
    effort: Sequence[Series], catch: Sequence[Series], years: Array, total: Array
) -> list[Fleet]:
    """The efforts of different fleets are in different units, and are never added up."""
    fleets = []
    for label in dict.fromkeys(series.fleet for series in effort):
        own = [series for series in effort if series.fleet == label]
        amount = np.sum([yearly(series, years) for series in own], axis=0)
        taken = [yearly(s, years, zero_is_real=True) for s in catch if s.fleet == label]
        if not np.isnan(amount).all() and (taken or not label):
            fleets.append(
                Fleet(own[0], years, np.nansum(taken, axis=0) if label else total, amount)
            )
            fleets[-1].check()
    return fleets
