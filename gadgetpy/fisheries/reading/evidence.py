"""What a series holds, judged by its values and by its neighbours as well as by its name."""

import itertools
from collections.abc import Sequence

import numpy as np

from gadgetpy.evaluation import Array
from gadgetpy.fisheries.reading import vocabulary as names
from gadgetpy.fisheries.reading.layout import looks_like_years
from gadgetpy.fisheries.reading.series import Series
from gadgetpy.fisheries.reading.vocabulary import Kind, has, kind_of, without

_FEWEST = 5  # with fewer values, any pattern could be chance
_LAST_MONTH = 12
_SLACK = 0.01  # beyond rounding, for figures that were computed from rounded ones
_WIDEST_LIMITS = 30  # upper over lower, for a 95% interval at a cv of about 1
_SHARED_NOISE = 0.9  # limits repeat their index's yearly changes; another survey has its own
_MOST_COMPARED = 25  # the search for limits is cubic in the number of columns
_TREND = 0.3  # abundance correlates more than this with last year's, or with another index
_LARGEST_COUNT = 2000  # of hauls or samples in a year
_QUARTERS = 4
_MOST_YEARS = 0.8  # published totals are often wrong in a few years
_MOST_STEPS = 300  # of the search for one total's parts
_LARGEST_SPREAD = 0.5  # a standard deviation is rarely more than this share of its index


def rounding(values: Array) -> float:
    """Half the unit of the last decimal place that the values use."""
    known = values[np.isfinite(values)]
    places = (n for n in range(12) if np.allclose(known, np.round(known, n), 1e-12, 0))
    return 0.5 * 10.0 ** -next(places, 12)


def common_ratio(above: Array, *below: Array) -> float | None:
    """The constant that `above` is, divided by all of `below`, if rounding explains the rest."""
    columns = np.array([above, *below])
    columns = columns[:, (columns > 0).all(axis=0)]
    if not columns.size:
        return None
    ratios = columns[0] / columns[1:].prod(axis=0)
    slack = _SLACK + sum(rounding(column) / column for column in columns)
    if (np.abs(np.log(ratios)) <= slack).all():
        return 1.0
    ratio = float(np.median(ratios))
    fits = len(ratios) >= 3 and (np.abs(np.log(ratios / ratio)) <= slack).all()
    return ratio if fits else None


def by_year(series: Sequence[Series]) -> list[Array]:
    """The values of each, added up by year, over the years that any of them has."""
    places: dict[str, int] = {}
    labels = (each.table.labels(each.clock) for each in series)
    rows = [[places.setdefault(label[:4], len(places)) for label in own] for own in labels]
    found = []
    for each, own in zip(series, map(np.array, rows), strict=True):
        known = ~np.isnan(each.glance)
        sums = np.bincount(own[known], each.glance[known], len(places))
        found.append(np.where(np.bincount(own[known], minlength=len(places)), sums, np.nan))
    return found


def totals_among(columns: Sequence[Array]) -> dict[int, list[int]]:
    """Each column that is the sum of others, with those. Subtotals come before their total."""
    filled = [np.nan_to_num(column) for column in columns]
    usable = (i for i, column in enumerate(filled) if column.any() and column.min() >= 0)
    order = sorted(usable, key=lambda i: -filled[i].sum())
    roundings = {i: rounding(columns[i]) for i in order}

    def search(left: Array, slack: Array, parts: list[int], pool: list[int]) -> list[int]:
        fits = np.abs(left) <= slack
        if fits[years].mean() >= _MOST_YEARS and len(parts) > 1:
            # A part counts if the sum holds where it is more than rounding.
            material = (years & (filled[part] > 2 * slack) for part in parts)
            if all(where.any() and fits[where].mean() >= _MOST_YEARS for where in material):
                return parts
        room = left + slack
        pool = [i for i in pool if (filled[i] <= room + roundings[i])[years].mean() >= _MOST_YEARS]
        rest = np.sum([filled[i] + roundings[i] for i in pool], axis=0)
        for place, part in enumerate(pool):
            if next(steps) > _MOST_STEPS or (rest + slack >= left)[years].mean() < _MOST_YEARS:
                break
            more, smaller = [*parts, part], pool[place + 1 :]
            if found := search(left - filled[part], slack + roundings[part], more, smaller):
                return found
            rest = rest - filled[part] - roundings[part]
        return []

    totals = {}
    for place, total in reversed(list(enumerate(order[:_MOST_COMPARED]))):
        years, steps = filled[total] > 0, itertools.count()
        slack = roundings[total] + _SLACK / 10 * filled[total]
        if years.sum() > 2 and (parts := search(filled[total], slack, [], order[place + 1 :])):
            totals[total] = parts
    return totals


def refine(series: Sequence[Series], has_catch: bool) -> None:
    """Correct the kinds that the names alone suggested."""
    by_label: dict[str, list[Series]] = {}
    for each in series:
        by_label.setdefault(each.fleet, []).append(each)
    for group in by_label.values():
        known = {each.words for each in group}
        for each in group:
            if each.kind is Kind.SPREAD and not _is_spread(each, group):
                kind = kind_of(without(each.words, "se|sd|std", 1))
                each.kind = Kind.UNKNOWN if kind is Kind.SPREAD else kind
            elif each.kind is Kind.YEAR and not looks_like_years(each.glance):
                each.kind = Kind.PERIOD
            elif has(each.words, names.END) and without(each.words, names.END) in known - {""}:
                each.kind = Kind.LIMIT
            each.kind = names.kind_in_unit(each.kind, each.unit, each.label, each.header)
            if _is_dated(each):
                each.kind = Kind.YEAR
            if each.kind in (Kind.UNKNOWN, Kind.INDEX, Kind.CODE):
                each.kind = _by_values(each) or each.kind
        _mark_limits(_comparable(group))
        # Beside the catches, a column must be named as an index, and whole numbers may be a catch.
        for each, other in () if has_catch else itertools.permutations(_comparable(group), 2):
            if other.kind in (Kind.UNKNOWN, Kind.INDEX) and len(each.glance) == len(other.glance):
                each.kind = _beside(each, other) or each.kind


def _is_dated(series: Series) -> bool:
    """Whether it keeps step with the years, whatever its name."""
    lead = series.glance - series.table.glance(series.clock)
    lead = lead[~np.isnan(lead)]
    return len(lead) >= _FEWEST and bool(np.ptp(lead) < 1) and looks_like_years(series.glance)


def _comparable(series: Sequence[Series]) -> list[Series]:
    possible = (s for s in series if s.kind in (Kind.UNKNOWN, Kind.INDEX))
    return [s for s in possible if np.count_nonzero(s.glance > 0) >= _FEWEST][:_MOST_COMPARED]


def correlation(a: Array, b: Array) -> float:
    both = np.isfinite(a + b)
    if both.sum() < _FEWEST or not (np.ptp(a[both]) and np.ptp(b[both])):
        return np.nan
    with np.errstate(all="ignore"):
        return float(np.corrcoef(a[both], b[both])[0, 1])


def _beside(series: Series, index: Series) -> Kind | None:
    """A rescaled copy of an index, or whole numbers that follow neither it nor their own past."""
    values = series.glance
    if (np.isnan(values) != np.isnan(index.glance)).any():
        return None
    is_scaled = abs(np.nanmean(values) - 1) < _SLACK / 2 or has(series.words, "rel|relative")
    if is_scaled and common_ratio(values, index.glance):
        return Kind.COMPUTED
    is_count = rounding(values) == 0.5 > rounding(index.glance) and series.kind is Kind.UNKNOWN
    if is_count and index.kind is Kind.INDEX and np.nanmax(values) < _LARGEST_COUNT:
        trends = correlation(values, index.glance), correlation(values[1:], values[:-1])
        return Kind.COUNT if all(trend < _TREND for trend in trends) else None
    return None


def _is_spread(series: Series, others: Sequence[Series]) -> bool:
    """SE may be the south-east, SD 25 a subdivision, and std standardised."""
    words = series.words
    rest = without(words, "se|sd|std", 1)
    if rest == words or has(rest, f"{names.SPREAD}|dev|{names.LOG}"):
        return True
    partner = next((s for s in others if s.words == rest and s is not series), None)
    if has(words, "std") and kind_of(rest) in (Kind.INDEX, Kind.EFFORT):
        return partner is not None and _is_small_beside(series, partner)
    if partner:
        return True
    if has(words, "se") and any(has(s.words, names.COMPASS) for s in others):
        return False
    if has(words, r"sd (2\d|3[0-2])"):  # the Baltic's
        return False
    about = set(names.subject(words).split())
    is_of_another = any(about & set(s.words.split()) for s in others if s is not series)
    return not about or is_of_another or not words.startswith("se ") or kind_of(rest) is Kind.INDEX


def _is_small_beside(series: Series, partner: Series) -> bool:
    own, other = by_year([series, partner])
    if not (both := (own > 0) & (other > 0)).any():
        return True
    is_scaled_to_one = abs(own[both].mean() - 1) < 2 * _SLACK
    ratio = np.median(own[both] / other[both])
    return bool(ratio < _LARGEST_SPREAD and not is_scaled_to_one)


def _by_values(series: Series) -> Kind | None:
    values = series.glance[~np.isnan(series.glance)]
    is_whole = bool((values == np.round(values)).all())
    if len(values) > 3 and values.min() in (0, 1) and (np.diff(np.sort(values)) == 1).all():
        return Kind.COUNTER
    if not series.header and is_whole and series.column == 0:
        return Kind.COUNTER  # R's row names, which keep their numbers when rows are dropped
    if len(values) < _FEWEST:
        return None
    distinct = np.unique(values)
    if (distinct < 0).sum() > 2 and series.subject:
        return Kind.COVARIATE  # an anomaly, such as a climate index
    if series.kind is Kind.INDEX:
        return None
    if len(distinct) == 1:
        return Kind.CONSTANT
    if is_whole and (np.diff(values) == 1).all():
        return Kind.COUNTER
    is_small = distinct[0] >= 0 and distinct[-1] <= _LAST_MONTH
    if len(distinct) > _QUARTERS and correlation(values[1:], values[:-1]) > _TREND:
        return None  # an index that was rounded
    if is_whole and len(distinct) <= len(values) * (0.75 if is_small else 0.25):
        return Kind.CODE
    return None


def _mark_limits(series: Sequence[Series]) -> None:
    known = sorted(series, key=lambda s: float(np.nanmedian(s.glance)))
    for lower, middle, upper in itertools.combinations(known, 3):
        if middle.kind is not Kind.LIMIT and _encloses(lower.glance, middle.glance, upper.glance):
            lower.kind = upper.kind = Kind.LIMIT


def _encloses(lower: Array, middle: Array, upper: Array) -> bool:
    if not len(lower) == len(middle) == len(upper):
        return False
    columns = np.array([lower, middle, upper])
    present = ~np.isnan(columns)
    if (present != present[1]).any():
        return False
    low, value, high = columns[:, present[1]]
    if not ((low <= value) & (value <= high) & (value > 0)).all():
        return False
    slack = rounding(low) + 2 * rounding(value) + rounding(high) + _SLACK / 5 * value
    is_midway = (np.abs(low + high - 2 * value) <= slack).all()
    if is_midway and np.median(np.abs(low) / value) > 1 / _WIDEST_LIMITS:
        return True
    if not (low > 0).all() or np.median(high / low) > _WIDEST_LIMITS:
        return False
    if common_ratio(low * high, value, value) == 1:
        return True
    with np.errstate(all="ignore"):
        shared = np.corrcoef(np.diff(np.log([value, low, high])))[0, 1:]
    return bool((shared > _SHARED_NOISE).all())
