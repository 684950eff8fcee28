"""Choosing the catch and the effort among a table's series, and adding them up by year."""

from collections.abc import Sequence

import numpy as np

from gadgetpy.errors import listed, quoted
from gadgetpy.evaluation import Array
from gadgetpy.fisheries.naming import Naming
from gadgetpy.fisheries.reading import vocabulary as names
from gadgetpy.fisheries.reading.evidence import is_sum
from gadgetpy.fisheries.reading.series import MAX_YEARS, Series, named, titled, typed
from gadgetpy.fisheries.reading.vocabulary import Kind, has, is_just, wording
from gadgetpy.formats.choices import spelt_columns
from gadgetpy.formats.tables import Table

Column = list[Series]
"""One quantity: a series, or in long form one for each fleet."""


def _columns(series: Sequence[Series], *kinds: Kind) -> list[Column]:
    found: dict[tuple[int, str], Column] = {}
    for each in series:
        if each.kind in kinds and not each.ignored:
            found.setdefault((each.column, each.words), []).append(each)
    return list(found.values())


def _has_values(column: Column) -> bool:
    return any(any(series.table.labels(series.column)) for series in column)


def _flat(columns: Sequence[Column]) -> Column:
    return [series for column in columns for series in column]


def _glance(column: Column) -> dict[str, float]:
    """Yearly totals, by the year as it is written."""
    totals: dict[str, float] = {}
    for series in column:
        for year, value in zip(series.table.labels(series.clock), series.glance, strict=True):
            if not np.isnan(value):
                totals[year] = totals.get(year, 0) + value
    return totals


def _adds_up(total: Column, parts: Sequence[Column]) -> bool:
    whole, pieces = _glance(total), [_glance(part) for part in parts]
    years = list({year for totals in (whole, *pieces) for year in totals})
    first, *rest = (np.array([t.get(y, np.nan) for y in years]) for t in (whole, *pieces))
    return len(parts) > 1 and not np.isnan(first).any() and is_sum(first, rest)


def choose_catch(table: Table, series: list[Series], naming: Naming) -> tuple[Column, Column]:
    """The series that add up to the catch, and the other removals that need no further word."""
    removals = _columns(series, Kind.CATCH, Kind.DISCARDS)
    if naming.catch:
        return named("catch", naming.catch, series, Kind.CATCH), _flat(removals)
    filled = [column for column in removals if _has_values(column)] or removals
    catches = [column for column in filled if column[0].kind is Kind.CATCH]
    totals = [c for c in _columns(series, Kind.UNKNOWN) if is_just(c[0].words, names.TOTAL)]
    for total in (*catches, *totals):
        parts = [column for column in filled if column is not total]
        subsets = (parts, [part for part in parts if part in catches])
        if found := next((subset for subset in subsets if _adds_up(total, subset)), None):
            if not is_just(total[0].words, "catch|catches"):
                _confirm(total, series, f"it is the sum of {titled(_flat(found), series)}")
            _doubt_others(total, [part for part in parts if part not in found], series)
            return _without_totals(total, series), _flat(removals)
    exact = [column for column in catches if is_just(column[0].words, names.CATCH)]
    if len(exact or catches) > 1:
        everything = naming.line("catch", typed(_flat(filled), series))
        one = naming.line("catch", typed((exact or catches)[0], series))
        doubt = f"several columns could be the catch: {titled(_flat(catches), series)}"
        raise table.error(None, f"{doubt}; to choose one, add {one}; to add them up, {everything}")
    catch = (exact or catches or [_guess_catch(table, series, naming)])[0]
    _doubt_others(catch, [column for column in filled if column is not catch], series)
    return _without_totals(catch, series), _flat(removals)


def _guess_catch(table: Table, series: list[Series], naming: Naming) -> Column:
    unknown = [column for column in _columns(series, Kind.UNKNOWN) if _has_values(column)]
    likely = [c for c in unknown if is_just(c[0].words, f"c|tc|{names.TOTAL}")]
    others = [s for s in series if s.kind is not Kind.COUNTER and not s.ignored]
    is_alone = len({(s.column, s.kind) for s in others}) == 1
    if len(likely) == 1 or (unknown and is_alone):
        catch = likely[0] if len(likely) == 1 else _flat(unknown)
        _confirm(catch, series, "no column is named as one")
        return catch
    # Fleets whose catches move together may have been taken for an index and its limits.
    nameless = [s for s in others if names.kind_of(s.words) is Kind.UNKNOWN and _has_values([s])]
    line = naming.line("catch", typed(nameless, series) or "NAME")
    raise table.missing_column("catch", f"name it, or several to add up, as in {line}")


def _confirm(catch: Column, series: list[Series], reason: str) -> None:
    line = catch[0].naming.line("catch", typed(catch, series))
    taken = f"taking {titled(catch, series)} for the catch, as {reason}"
    catch[0].table.remark(None, f"{taken}; to confirm, add {line}")


def _doubt_others(catch: Column, others: Sequence[Column], series: list[Series]) -> None:
    if others:
        naming, rest = catch[0].naming, _flat(others)
        doubt = f"the catch is {titled(catch, series)} alone, without {titled(rest, series)}"
        both = naming.line("catch", typed(catch + rest, series))
        alone = naming.line("catch", typed(catch, series))
        catch[0].table.remark(None, f"{doubt}; to add them up, add {both}; to confirm, {alone}")


def _without_totals(catch: Column, series: list[Series]) -> Column:
    """In long form the fleets are added up, unless one of them is the total of the others."""
    if len(catch) < 2:
        return catch
    naming, table = catch[0].naming, catch[0].table
    for total in catch:
        parts = [[each] for each in catch if each is not total]
        if has(wording(total.label), names.TOTAL) or (len(catch) < 50 and _adds_up([total], parts)):
            doubt = f"{quoted(total.label)} seems to be the total of the other catches"
            only = naming.line("catch", total.word)
            everything = naming.line("catch", typed(catch, series))
            raise table.error(0, f"{doubt}; to use it alone, add {only}; to add all, {everything}")
    years = [year for each in catch for year in _glance([each])]
    if len(set(years)) < len(years) and not naming.fleet:
        fleets = listed((quoted(each.label) for each in catch), 20)
        line = naming.line("catch", typed(catch, series))
        table.remark(None, f"the catch is the sum over {fleets}; to confirm, add {line}")
    return catch


def choose_effort(table: Table, series: list[Series], naming: Naming, has_indices: bool) -> Column:
    if naming.effort.lower() == "none":
        return []
    if naming.effort:
        return named("effort", naming.effort, series, Kind.EFFORT)
    efforts = _columns(series, Kind.EFFORT)
    efforts = [column for column in efforts if _has_values(column)] or efforts[:1]
    exact = [column for column in efforts if is_just(column[0].words, names.EFFORT)]
    if len(exact or efforts) > 1:
        line = naming.line("effort", typed((exact or efforts)[0], series))
        doubt = f"several columns could be the effort: {titled(_flat(efforts), series)}"
        raise table.error(None, f"{doubt}; to choose one, add {line}")
    letters = [c for c in _columns(series, Kind.UNKNOWN) if c[0].words == "e" and _has_values(c)]
    if letters and not (efforts or has_indices or _columns(series, Kind.INDEX)):
        line = naming.line("effort", typed(letters[0], series))
        table.remark(
            None, f"taking {titled(letters[0], series)} for the effort; to confirm, add {line}"
        )
        return letters[0]
    return next(iter(exact or efforts), [])


def whole_years(series: Series) -> Array:
    """The year of each row, or NaN for a row that only pads the column."""
    times = series.times
    years = np.floor(times) if series.clock in series.summed else times
    for row in np.flatnonzero(years != np.floor(years)):
        if not np.isnan(years[row]):
            line = series.naming.longer_line("sumover", spelt_columns(series.table, [series.clock]))
            remedy = f"expected a whole number; to add up each year's rows, add {line}"
            raise series.table.error(int(row), f"the year is {times[row]:.10g}; {remedy}")
    return years


def span_of(catch: Column) -> tuple[Array, list[int]]:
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
    return np.where(counts > 0, np.bincount(places, values[rows], len(years)), np.nan)


def total_catch(catch: Column, years: Array) -> Array:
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
