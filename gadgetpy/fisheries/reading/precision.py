"""What the user says of each index: its weight, its time of year, and its yearly precision."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from gadgetpy.errors import listed, quoted
from gadgetpy.evaluation import Array
from gadgetpy.fisheries.fishery import WHOLE_YEAR
from gadgetpy.fisheries.naming import Naming
from gadgetpy.fisheries.reading import vocabulary as names
from gadgetpy.fisheries.reading.indices import Found
from gadgetpy.fisheries.reading.series import Series, lookup
from gadgetpy.fisheries.reading.vocabulary import Kind, has, wording
from gadgetpy.formats.choices import find_column, matches, no_such_column, spelt_columns, words_in
from gadgetpy.formats.text import to_number
from gadgetpy.keywords import SettingError

KEYWORDS = ("indexweights", "indextimes", "indexcv", "indexse", "indexcvfile")
_TIMES = {"start": 0.0, "middle": 0.5, "end": 1.0, "mean": WHOLE_YEAR}
_PERIODS = {"months?|mon": 12, "quarters?|qtr": 4, "week": 53, "doy|day": 366}
_RELATIVE = f"{names.CV}|stdevfac ?i?"
"""Spreads that are relative to the index by their name. SPiCT's scale the sd of the log."""
_USUAL_CV = (0.02, 3.0)  # hardly an index or a survey is more precise than that, or less


def column_names(naming: Naming) -> list[str]:
    """The words in these keywords that may name columns, which are then no indices."""
    words = words_in(f"{naming.indextimes} {naming.indexcv} {naming.indexse}")
    values = (word.rpartition("=")[2] for word in words)
    return [value for value in values if to_number(value) is None and value.lower() not in _TIMES]


def _assigned(keyword: str, naming: Naming, found: Sequence[Found]) -> dict[Found, str]:
    """From INDEX=VALUE pairs, or one value for all, or a value for each in order."""
    words = words_in(getattr(naming, keyword))
    indices = listed((each.word for each in found), 20)
    if not any("=" in word for word in words):
        if len(words) not in (0, 1, len(found)):
            counts = f"{keyword} has {len(words)} values for {len(found)} indices ({indices})"
            raise SettingError(keyword, f"{counts}; write {found[0].word}={words[0]} and so on")
        return dict(zip(found, words * len(found), strict=False))
    values: dict[Found, str] = {}
    for word in words:
        name, _, value = word.rpartition("=")
        forms = ([f.word for f in found], [f.name for f in found], [f.series.name for f in found])
        places = next(filter(None, (matches(name, form) for form in forms)), [])
        if len(places) != 1 or not value:
            expected = f"expected INDEX=VALUE, where INDEX is one of {indices}"
            raise SettingError(keyword, f"{keyword} has {quoted(word)}; {expected}")
        if found[places[0]] in values:
            raise SettingError(keyword, f"{keyword} names {quoted(name)} twice")
        values[found[places[0]]] = value
    return values


def apply(found: list[Found], naming: Naming, cvs: list[Series]) -> list[Found]:
    """Returns the indices whose weight is above 0. `cvs` has the series of `indexcvfile`."""
    for each, text in _assigned("indextimes", naming, found).items():
        each.index = replace(each.index, times=np.broadcast_to(_times(each, text), len(each.rows)))
    for keyword in ("indexcv", "indexse"):
        for each, text in _assigned(keyword, naming, found).items():
            if each.index.errors is not None:
                raise SettingError(keyword, f"{each.word} has an indexcv too; keep one")
            each.index = replace(each.index, errors=_errors(each, keyword, text))
    for each in found if cvs else ():
        if each.index.errors is None and not each.is_rate:
            each.index = replace(each.index, errors=_errors_from_file(each, cvs))
    for each, text in _assigned("indexweights", naming, found).items():
        weight = to_number(text)
        if weight is None or weight < 0:
            raise SettingError("indexweights", f"a weight is {quoted(text)}; expected 0 or more")
        each.index = replace(each.index, weight=weight)
    if found and not any(each.index.weight for each in found):
        raise SettingError("indexweights", "every weight is 0, which leaves nothing to fit")
    return [each for each in found if each.index.weight]


def _beside(found: Found, keyword: str, name: str) -> tuple[str, Array]:
    """The header of a column in the index's table, and its value for each of the index's."""
    table = found.series.table
    column = find_column(table, name)
    if column is None:
        raise no_such_column(keyword, name, [table])
    values = table.numbers(column)[found.rows]
    for row in found.rows[np.isnan(values)][:1]:
        needs = f"every value of {found.series.name} needs one"
        raise table.error(int(row), f"{table.title(column)} is missing; {needs}")
    return table.title(column), values


def periods_in_year(header: str) -> int | None:
    return next((n for words, n in _PERIODS.items() if has(wording(header), words)), None)


def _times(found: Found, text: str) -> Array | float:
    number = to_number(text)
    if text.lower() in _TIMES or (number is not None and 0 <= number <= 1):
        return _TIMES[text.lower()] if number is None else number
    if number is not None:
        expected = "expected 0 (the start of the year) to 1, start, middle, end, mean, or a column"
        raise SettingError("indextimes", f"a time is {text}; {expected}")
    header, values = _beside(found, "indextimes", text)
    count = periods_in_year(header)
    times = values if count is None else (values - 0.5) / count  # the middle of the period
    for place in np.flatnonzero((times < 0) | (times > 1))[:1]:
        expected = f"1 to {count}" if count else "a share of the year, or a column named month"
        message = f"{header} is {values[place]:g}; expected {expected}"
        raise found.series.table.error(int(found.rows[place]), message)
    return times


def uses_of(left: list[Series], found: list[Found]) -> dict[str, dict[str, str]]:
    """How a spread or a month could be put to use, where it is clear which index it is of."""
    own = [f for f in found if f.series.table.path == left[0].table.path and not f.is_rate]
    if len({each.series.column for each in own}) != 1 or len(own) < len(found):
        return {}
    uses = {}
    for each in reversed(left):
        word = spelt_columns(each.table, [each.column])
        is_of_index = not has(each.words, f"{names.CATCH}|{names.EFFORT}|stdevfac ?[ce]")
        if each.kind is Kind.SPREAD and is_of_index:
            is_cv = has(each.words, _RELATIVE) or _seem_relative(each.glance, own[0].series.glance)
            keyword = "indexcv" if is_cv and not has(each.words, names.VARIANCE) else "indexse"
            uses["to weight the years by their precision"] = {keyword: word}
        elif each.kind is Kind.PERIOD:
            uses["to time the index"] = {"indextimes": word}
    return uses


def is_percentage(header: str) -> bool:
    return re.search(r"%|percent|pct|\bpse\b", header, re.IGNORECASE) is not None


def _is_usual_cv(values: Array) -> bool:
    known = values[values > 0]
    return len(known) > 0 and bool(_USUAL_CV[0] <= np.median(known) <= _USUAL_CV[1])


def _seem_relative(errors: Array, index: Array) -> bool:
    """Whether they have the size of a cv, and not that of an error in the index's units."""
    known = index[index > 0]
    return len(known) > 0 and _is_usual_cv(errors) and not _is_usual_cv(errors / np.median(known))


def _errors(found: Found, keyword: str, text: str) -> Array:
    if to_number(text) is not None and find_column(found.series.table, text) is None:
        remedy = (
            f"to weight whole indices, use {found.series.naming.line('indexweights', 'NAME=2')}"
        )
        raise SettingError(
            keyword, f"{keyword} takes a column with a value for each year; {remedy}"
        )
    header, values = _beside(found, keyword, text)
    for place in np.flatnonzero(values <= 0)[:1]:
        message = f"{header} is {values[place]:g}; it must be above 0"
        raise found.series.table.error(int(found.rows[place]), message)
    words, index, table = wording(header), found.index.values, found.series.table
    if has(words, names.VARIANCE):
        values = np.sqrt(values)
    if is_percentage(header):
        return values / 100
    if has(words, f"{names.LOG}|{_RELATIVE}"):
        return values
    typical = f"{header} is typically {np.median(values):.3g}"
    sizes = f"{typical} and {found.series.name} {np.median(index):.3g}"
    if keyword == "indexse":
        if _seem_relative(values, index):
            remedy = "if it is a cv, or the error of the log, move it from indexse to indexcv"
            table.remark(None, f"{sizes}, which is odd for an error in its units; {remedy}")
        return values / index
    if not _is_usual_cv(values) and _is_usual_cv(values / index):
        remedy = "if it is in the index's units, move it from indexcv to indexse"
        table.remark(None, f"{sizes}, which is odd for a cv; {remedy}")
    return values


def _errors_from_file(found: Found, cvs: list[Series]) -> Array:
    own = found.series
    same = lookup(own.name, cvs) or (lookup(own.label, cvs) if own.label else [])
    if len(same) != 1:
        raise cvs[0].table.missing_column(quoted(own.name), "name each as in the indexfile")
    series = same[0]
    values, years = series.amounts(), np.floor(series.times)
    rows = np.flatnonzero(values > 0)
    series.refuse_repeats(rows.tolist(), years)
    by_year = dict(zip(years[rows].tolist(), values[rows].tolist(), strict=True))
    for year in [year for year in found.index.years.tolist() if year not in by_year][:1]:
        row = next(iter(np.flatnonzero(years == year).tolist()), None)
        needs = "every value of the index needs one"
        raise series.table.error(row, f"{series.name} has no cv above 0 for {year:.0f}; {needs}")
    return np.array([by_year[year] for year in found.index.years.tolist()])
