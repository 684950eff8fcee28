"""Information from outside the fishery: surveys of absolute biomass, and priors."""

import re
from collections.abc import Sequence

import numpy as np

from gadgetpy.errors import place, quoted
from gadgetpy.evaluation import Array
from gadgetpy.formats.choices import columns_present, spelt_columns
from gadgetpy.formats.tables import Table
from gadgetpy.models.pellatomlinson.fishery import Prior, Survey
from gadgetpy.models.pellatomlinson.naming import Naming
from gadgetpy.models.pellatomlinson.reading import vocabulary as names
from gadgetpy.models.pellatomlinson.reading.layout import find_clocks, refuse_several_stocks
from gadgetpy.models.pellatomlinson.reading.precision import is_percentage
from gadgetpy.models.pellatomlinson.reading.vocabulary import Kind, has, is_just, kind_of, wording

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


def _spreads(table: Table) -> tuple[Array, np.ndarray, list[int]]:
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
        table.remark(None, f"not using {table.titles(unused)}; to confirm, add {line}")


def read_surveys(table: Table, years: Array, naming: Naming) -> tuple[Survey, ...]:
    refuse_several_stocks(table, naming, columns_present(table, naming.ignore, by_number=False))
    clock = find_clocks(table, naming)[0]
    times = table.numbers(clock)
    for row in np.flatnonzero(~((times >= years[0]) & (times <= years[-1] + 1)))[:1]:
        span = f"expected {years[0]:.0f} to {years[-1] + 1:.0f}"
        raise table.error(int(row), f"the year is {times[row]:g}; {span}")
    column = _required(table, "biomass")
    biomass = _amounts(table, column, positive=True)
    spreads, is_cv, used = _spreads(table)
    _report_unused(table, [clock, column, *used], naming)
    series = (times, biomass, np.where(is_cv, spreads * biomass, spreads))
    return tuple(sorted(map(Survey._make, np.column_stack(series).tolist())))


def _are_lognormal(table: Table) -> list[bool]:
    column = _column(table, "distribution")
    labels = [""] * len(table.rows) if column is None else table.labels(column)
    found = []
    for row, label in enumerate(labels):
        word = re.fullmatch(
            r"d?(l|log)?(norm|normal|gaussian)|", re.sub(r"[\W_]", "", label.lower())
        )
        if not word:
            raise table.error(
                row, f"the distribution is {quoted(label)}; expected normal or lognormal"
            )
        found.append(bool(word[1]))
    return found


def read_priors(table: Table, naming: Naming) -> tuple[Prior, ...]:
    refuse_several_stocks(table, naming, columns_present(table, naming.ignore, by_number=False))
    quantities = [str(cell).lower() for cell in table.cells(_required(table, "parameter"))]
    column = _required(table, "mean")
    means = _amounts(table, column, positive=False).tolist()
    spreads, is_cv, used = _spreads(table)
    _report_unused(table, [column, *used], naming)
    priors = []
    for row, lognormal in enumerate(_are_lognormal(table)):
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
