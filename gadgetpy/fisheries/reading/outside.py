"""Information from outside the fishery: surveys of absolute biomass, and priors."""

import re
from collections.abc import Sequence

import numpy as np

from gadgetpy.errors import place, quoted
from gadgetpy.evaluation import Array
from gadgetpy.fisheries.fishery import Prior, Survey
from gadgetpy.fisheries.naming import OTHER_NAMES, Naming
from gadgetpy.fisheries.reading import vocabulary as names
from gadgetpy.fisheries.reading.layout import find_clocks, refuse_several_stocks
from gadgetpy.fisheries.reading.precision import is_percentage
from gadgetpy.fisheries.reading.vocabulary import Kind, has, is_just, kind_of, wording
from gadgetpy.formats.choices import columns_present, spelt_columns
from gadgetpy.formats.tables import Table

_ROLES = {
    "biomass": "biomass|estimate|survey",
    "parameter": "parameter|switch|name|quantity|par",
    "mean": "mean|value|prior|estimate|median|mu",
    "distribution": "distribution|dist|family",
    "sd": names.SD,
    "variance": names.VARIANCE,
    "cv": names.CV,
}
_SPREADS = ("cv", "sd", "variance")
_WIDEST_LOG_SD = 5  # a factor of 20,000 either way: more likely an sd in the quantity's own units
_WIDEST_CV = 3  # vague priors go up to 2; above this it is more likely a percentage
_NARROWEST_CV = 1e-3  # no survey or prior is that sure, unless it is meant to fix the value
_BIOMASS_OVER_CATCH = (0.1, 1000)  # beyond these, F would be above 10 or always below 0.001
"""For the names that JABBA, CMSY and ASPIC give to quantities."""
_LOGNORMAL = r"d?(l|log)?(norm|normal|gaussian)"
_DISTRIBUTIONS = rf"{_LOGNORMAL}|d?(log)?(unif|uniform|beta|gamma)"


def _role(header: str) -> str | None:
    words = wording(header)
    if kind_of(words) in (Kind.LIMIT, Kind.YEAR) or len(header) >= 80:
        return None
    order = (*_SPREADS, "distribution", "parameter", "mean")
    return next((role for role in order if has(words, _ROLES[role])), None)


def _has_role(header: str, role: str) -> bool:
    if role != "biomass":
        return _role(header) == role
    words = wording(header)
    return has(words, _ROLES[role]) and kind_of(words) in (Kind.UNKNOWN, Kind.INDEX)


def is_known(header: str) -> bool:
    return bool(_role(header)) or _has_role(header, "biomass") or names.is_known(header)


def _column(table: Table, role: str) -> int | None:
    """The one column with this role. One that is named just so wins over longer names."""
    found = [i for i, header in enumerate(table.headers) if _has_role(header, role)]
    if role in ("biomass", "mean"):  # "survey" may hold the survey's name
        found = list(filter(table.is_numeric, found)) or found
    found = [i for i in found if is_just(wording(table.headers[i]), _ROLES[role])] or found
    if len(found) > 1:
        doubt = f"several columns could be the {role}: {table.titles(found)}"
        raise table.error(None, f"{doubt}; rename all but one")
    return next(iter(found), None)


def _required(table: Table, role: str) -> int:
    column = _column(table, role)
    if column is None:
        raise table.missing_column(role)
    return column


def _amounts(table: Table, column: int, *, positive: bool, complete: bool = True) -> Array:
    values, name = table.numbers(column), table.headers[column]
    for row in np.flatnonzero(values <= 0 if positive else values < 0)[:1]:
        rule = "it must be above 0" if positive else "it cannot be negative"
        raise table.error(int(row), f"{name} is {values[row]:g}; {rule}")
    for row in np.flatnonzero(np.isnan(values) & complete)[:1]:
        raise table.error(int(row), f"{name} is missing; every row needs one")
    return values


def _doubt_size(table: Table, column: int, spreads: Array, centres: Array) -> None:
    """A percentage under the header cv, or a cv under the header sd. `centres` is NaN for logs."""
    header = table.headers[column]
    if _role(header) == "cv" and not is_percentage(header):
        for row in np.flatnonzero(spreads > _WIDEST_CV)[:1]:
            doubt = f"{header} is {spreads[row]:g}, or {spreads[row]:,.0%}, so the row says little"
            table.remark(table.rows[row].line, f"{doubt}; for percentages, head the column cv%")
    elif _role(header) == "sd" and not has(wording(header), names.LOG):
        for row in np.flatnonzero(spreads < np.minimum(_WIDEST_CV, _NARROWEST_CV * centres))[:1]:
            doubt = f"{header} is {spreads[row]:g}, which holds the fit to {centres[row]:g}"
            remedy = "if it is a cv, or the sd of the log, head the column cv"
            table.remark(table.rows[row].line, f"{doubt} almost exactly; {remedy}")


def _spreads(table: Table, centres: Array) -> tuple[Array, np.ndarray, list[int]]:
    """Each row's sd or cv, whether it is a cv, and the columns that gave them.

    A row takes the first of sd, variance and cv that it has.
    """
    spreads, is_cv = np.full(len(table.rows), np.nan), np.zeros(len(table.rows), bool)
    used = []
    for role in ("sd", "variance", "cv"):
        if np.isnan(spreads).any() and (column := _column(table, role)) is not None:
            header = table.headers[column]
            values = _amounts(table, column, positive=True, complete=False)
            values = np.sqrt(values) if role == "variance" else values
            if role != "cv" and has(wording(header), names.LOG):
                values, role = np.sqrt(np.expm1(np.minimum(values, 20) ** 2)), "cv"
            is_cv[np.isnan(spreads)] = role == "cv"
            values = values / 100 if role == "cv" and is_percentage(header) else values
            _doubt_size(table, column, np.where(np.isnan(spreads), values, np.nan), centres)
            spreads = np.where(np.isnan(spreads), values, spreads)
            used.append(column)
    if not used:
        raise table.missing_column("sd, variance or cv")
    for row in np.flatnonzero(np.isnan(spreads))[:1]:
        raise table.error(int(row), f"{table.headers[used[0]]} is missing; every row needs one")
    return spreads, is_cv, used


def _report_unused(table: Table, used: Sequence[int], naming: Naming) -> None:
    settled = {*used, *columns_present(table, naming.ignore, by_number=False)}
    numeric = [i for i, header in enumerate(table.headers) if header and table.is_numeric(i)]
    if unused := [column for column in numeric if column not in settled]:
        line = naming.longer_line("ignore", spelt_columns(table, unused))
        remedy = f"to confirm, add {line}"
        if any(kind_of(wording(table.headers[i])) is Kind.PERIOD for i in unused):
            remedy += "; to time a survey, give its year a fraction, as in 1990.75"
        table.remark(None, f"not using {table.titles(unused)}; {remedy}")


def _doubt_units(table: Table, column: int, biomass: Array, catch: Array, largest: float) -> None:
    """`catch` is that of each survey's year, and `largest` the greatest of any year."""
    least, most = _BIOMASS_OVER_CATCH
    for row in np.flatnonzero((biomass < least * catch) | (biomass > most * largest))[:1]:
        sizes = f"{table.title(column)} is {biomass[row]:g}, and catches are up to {largest:g}"
        remedy = "give both in the same units, or put a relative index in an indexfile"
        table.remark(table.rows[row].line, f"{sizes}; {remedy}")


def read_surveys(table: Table, years: Array, catch: Array, naming: Naming) -> tuple[Survey, ...]:
    refuse_several_stocks(table, naming, columns_present(table, naming.ignore, by_number=False))
    clock = find_clocks(table, naming)[0]
    times = table.numbers(clock)
    for row in np.flatnonzero(~((times >= years[0]) & (times <= years[-1] + 1)))[:1]:
        span = f"expected {years[0]:.0f} to {years[-1] + 1:.0f}"
        raise table.error(int(row), f"the year is {times[row]:g}; {span}")
    column = _required(table, "biomass")
    biomass = _amounts(table, column, positive=True)
    places = np.searchsorted(years, times, side="right") - 1
    _doubt_units(table, column, biomass, catch[places], np.nanmax(catch))
    spreads, is_cv, used = _spreads(table, biomass)
    _report_unused(table, [clock, column, *used], naming)
    series = (times, biomass, np.where(is_cv, spreads * biomass, spreads))
    return tuple(sorted(map(Survey._make, np.column_stack(series).tolist())))


def _letters(label: str) -> str:
    return re.sub(r"[\W_]", "", label.lower())


def _distribution_column(table: Table) -> int | None:
    """By its name, or else by what it holds."""
    if (named := _column(table, "distribution")) is not None:
        return named
    for column in range(table.width):
        labels = map(_letters, table.labels(column))
        if not _role(table.headers[column]) and any(is_just(x, _DISTRIBUTIONS) for x in labels):
            return column
    return None


def _are_lognormal(table: Table) -> list[bool]:
    column = _distribution_column(table)
    labels = [""] * len(table.rows) if column is None else table.labels(column)
    found = []
    for row, label in enumerate(labels):
        word = re.fullmatch(f"{_LOGNORMAL}|", _letters(label))
        if not word:
            raise table.error(
                row, f"the distribution is {quoted(label)}; expected normal or lognormal"
            )
        found.append(bool(word[1]))
    return found


def read_priors(table: Table, naming: Naming) -> tuple[Prior, ...]:
    refuse_several_stocks(table, naming, columns_present(table, naming.ignore, by_number=False))
    quantities = [str(cell).lower() for cell in table.cells(_required(table, "parameter"))]
    quantities = [OTHER_NAMES.get(name, name) for name in quantities]
    column = _required(table, "mean")
    means = _amounts(table, column, positive=False).tolist()
    are_lognormal = _are_lognormal(table)
    spreads, is_cv, used = _spreads(table, np.where(are_lognormal, np.nan, means))
    _report_unused(table, [column, *used], naming)
    priors = []
    for row, lognormal in enumerate(are_lognormal):
        name, mean, sd, line = quantities[row], means[row], spreads[row], table.rows[row].line
        if name in quantities[:row]:
            raise table.error(row, f"{name} has a prior already; keep one")
        if mean == 0 and lognormal:
            raise table.error(row, "a log-normal prior needs a median above 0")
        if mean == 0 and is_cv[row]:
            raise table.error(row, "a cv says nothing about a mean of 0; give an sd")
        if is_cv[row]:
            sd = np.sqrt(np.log1p(sd * sd)) if lognormal else sd * mean
        if lognormal and sd > _WIDEST_LOG_SD:
            doubt = f"{name}'s sd of {sd:g} is taken as that of its log, so the prior says nothing"
            table.remark(line, f"{doubt}; give the sd of the log, or a column cv")
        priors.append(Prior(name, mean, float(sd), place(table.path, line), lognormal))
    return tuple(priors)
