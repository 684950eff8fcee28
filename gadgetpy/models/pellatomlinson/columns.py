"""Finding a fisheries table's columns under the names that people give them."""

import re
from pathlib import Path

import numpy as np

from gadgetpy.errors import Warn, listed, quoted
from gadgetpy.evaluation import Array
from gadgetpy.formats.tables import Table, plain_name, read_table

MAX_YEARS = 10_000

_NAMES = {
    "year": "year|years|yr|time|season|año|ano|année|jahr|ár|år",
    "catch": "catch|catches|yield|landings|landing|harvest|removals",
    "effort": "effort|efforts",
    "index": r"cpue\d*|lpue|cpua|index\d*|indices|abundance|catch per|catch rate|catch ?/ ?\w+",
    "biomass": "biomass|estimate|survey",
    "parameter": "parameter|switch|name",
    "mean": "mean|value|prior|estimate",
    "sd": "sd|se|stdev|std|sigma|standard deviation|standard error",
    "variance": "variance|var",
    "cv": "cv",
}
_PATTERNS = {role: re.compile(rf"\b(?:{names})\b") for role, names in _NAMES.items()}
_ASIDE = re.compile(
    r"\b(?:log|log10|ln|cum|cumulative|limit|quota|tac|by catch|hauls|samples|"
    r"(?:lower|upper|lwr|upr|lci|uci|ci)\d*)\b|^n$"
)
# "Catch per unit effort" is an index, "CPUE CV" is not, and "Catch per year" is not a year.
_PRECEDENCE = ("cv", "sd", "variance", "index", "effort", "catch", "biomass")


def is_aside(header: str) -> bool:
    """Whether it only goes with a series, as its log, its limit or its sample size does."""
    return _ASIDE.search(plain_name(header)) is not None


def has_role(header: str, role: str) -> bool:
    name = plain_name(header)
    if not _PATTERNS[role].search(name):
        return False
    if role == "year" and re.fullmatch(rf"(?:catch|fishing) (?:{_NAMES['year']})", name):
        return True
    if role in ("catch", "effort", "index") and (has_role(header, "year") or is_aside(header)):
        return False
    stronger = _PRECEDENCE[: _PRECEDENCE.index(role)] if role in _PRECEDENCE else _PRECEDENCE[:-1]
    return not any(_PATTERNS[other].search(name) for other in stronger)


def read_with_roles(path: Path, roles: tuple[str, ...], warn: Warn, decimal: str) -> Table:
    def knows(header: str) -> bool:
        return len(header) < 80 and any(has_role(header, role) for role in roles)

    return read_table(path, knows, warn, decimal)


def columns_for(table: Table, role: str) -> list[int]:
    return [i for i, header in enumerate(table.headers) if has_role(header, role)]


def column_for(table: Table, role: str) -> int | None:
    """The one column with this role. One that is named just so wins over longer names."""
    found = columns_for(table, role)
    exact = [i for i in found if _PATTERNS[role].fullmatch(plain_name(table.headers[i]))]
    if role == "year":  # "Time" or "Season" beside "Year" is something else
        exact = [i for i in exact if plain_name(table.headers[i]) == "year"] or exact
    if len(exact or found) > 1:
        names = listed(quoted(table.headers[i]) for i in exact or found)
        raise table.error(None, f"several columns could be the {role}: {names}; rename all but one")
    return next(iter(exact or found), None)


def required(table: Table, role: str) -> int:
    column = column_for(table, role)
    if column is None:
        raise table.missing_column(role)
    return column


def amounts(table: Table, column: int, *, positive: bool = False, complete: bool = False) -> Array:
    """A column that cannot be negative."""
    values, name = table.numbers(column), table.headers[column]
    for row in np.flatnonzero(values <= 0 if positive else values < 0)[:1]:
        rule = "it must be above 0" if positive else "it cannot be negative"
        hint = "" if complete else " (write NA if it is missing)"
        raise table.error(int(row), f"{name} is {values[row]:g}; {rule}{hint}")
    for row in np.flatnonzero(np.isnan(values) & complete)[:1]:
        raise table.error(int(row), f"{name} is missing; every row needs one")
    return values


def distinct_years(table: Table) -> Array:
    if len(table.rows) > MAX_YEARS:
        raise table.error(MAX_YEARS, f"the table is over the limit of {MAX_YEARS:,} years")
    years = table.numbers(required(table, "year"))
    seen: dict[float, int] = {}
    for row, year in enumerate(years.tolist()):
        if not year.is_integer():
            found = "missing" if np.isnan(year) else f"{year:g}"
            raise table.error(row, f"the year is {found}; expected a whole number")
        if year in seen:
            first = table.rows[seen[year]].line
            raise table.error(row, f"the year {year:.0f} is repeated from line {first}; keep one")
        seen[year] = row
    return years
