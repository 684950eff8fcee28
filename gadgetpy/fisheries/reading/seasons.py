"""Catch and effort by half-year or quarter, for a model that follows the stock through the year."""

import re
from collections.abc import Sequence

import numpy as np

from gadgetpy.errors import quoted
from gadgetpy.evaluation import Array
from gadgetpy.fisheries.fishery import Periods
from gadgetpy.fisheries.reading.precision import periods_in_year
from gadgetpy.fisheries.reading.series import Series
from gadgetpy.formats.choices import spelt_columns

_MOST = 4  # seasons: months, weeks and days are added up into quarters
_ROUNDING = 0.004  # of a year, so that 1990.083 is in February and 1990.749 in October


def times_of(series: Series, share: float) -> Array:
    """Each row's time: its own, or this share of the way through its numbered part of the year."""
    if (
        not series.summed
        or series.summed[0] in series.layout.clocks
        or series.column in series.layout.dates
    ):
        return series.times
    table, column = series.table, series.summed[0]
    labels, count = table.labels(column), periods_in_year(table.headers[column])
    found = [re.fullmatch(r"[^\d]{0,10}(\d{1,3})(\.0*)?", label) for label in labels]
    numbers = np.array([float(each[1]) if each else 0 for each in found])
    count = count or int(numbers.max())
    for row in np.flatnonzero(((numbers < 1) | (numbers > count)) & ~np.isnan(series.times))[:1]:
        line = series.naming.line("sumover", spelt_columns(table, series.summed))
        expected = f"expected its number in the year, from 1; for yearly totals, add {line}"
        raise table.error(int(row), f"{table.title(column)} is {quoted(labels[row])}; {expected}")
    times: Array = np.floor(series.times) + (numbers - 1 + share) / count
    return times


def read_periods(catch: Sequence[Series], effort: Sequence[Series]) -> Periods:
    """Years before the first that is divided are whole, if each has only one value."""
    known = [times_of(s, 0)[~np.isnan(s.amounts(zero_is_real=True))] for s in catch]
    times = np.unique(np.concatenate(known))
    if not len(times):
        raise catch[0].table.error(None, "no year has any catch")
    years, counts = np.unique(np.floor(times + _ROUNDING), return_counts=True)
    seasons = 1 if counts.max() == 1 else 2 if counts.max() == 2 else _MOST
    if seasons > 1:
        parts = round(1 / float(np.diff(times).min()))
        if parts == 3 or _MOST < parts < 12:
            line = catch[0].naming.line("sumover", spelt_columns(catch[0].table, catch[0].summed))
            remedy = f"expected halves, quarters or months; for yearly totals, add {line}"
            raise catch[0].table.error(
                None, f"the catches are of {parts} parts of a year; {remedy}"
            )
        seasons = min(parts, _MOST)
    divided = years[counts > 1][0] if seasons > 1 else years[-1] + 1
    rows = np.unique(np.concatenate([times_of(series, 0) for series in catch]))
    if seasons > 1 and np.count_nonzero(np.floor(rows + _ROUNDING) == divided - 1) > 1:
        divided -= 1  # its other rows are there, with no value
    starts = np.append(np.arange(years[0], divided), np.arange(divided, years[-1] + 1, 1 / seasons))
    lengths = np.where(starts < divided, 1.0, 1 / seasons)
    return Periods(
        starts, lengths, _totals(catch, starts, lengths), _totals(effort, starts, lengths)
    )


def _totals(parts: Sequence[Series], starts: Array, lengths: Array) -> Array:
    """NaN where no fleet has a value. One that lacks some of a quarter's months has none."""
    found = np.full((len(parts), len(starts)), np.nan)
    for total, series in zip(found, parts, strict=True):
        values, times = series.amounts(zero_is_real=True), times_of(series, 0) + _ROUNDING
        rows = np.flatnonzero(~np.isnan(values))
        series.refuse_repeats(rows.tolist(), np.floor(times))
        rows = rows[(times[rows] > starts[0]) & (times[rows] < starts[-1] + lengths[-1])]
        places = np.searchsorted(starts, times[rows]) - 1
        counts = np.bincount(places, minlength=len(starts))
        needed = np.where(lengths < 1, 3 if counts.max(initial=0) == 3 else 1, 1)
        total[counts >= needed] = np.bincount(places, values[rows], len(starts))[counts >= needed]
    return np.where(np.isnan(found).all(axis=0), np.nan, np.nansum(found, axis=0))


def yearly_catch(periods: Periods) -> tuple[Array, Array]:
    """The years, and the catch of each that has all its seasons."""
    years, firsts = np.unique(np.floor(periods.times), return_index=True)
    return years, np.add.reduceat(periods.catch, firsts)
