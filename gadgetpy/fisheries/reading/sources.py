"""Opening a fishery's tables, and keeping the rows that the user asked for."""

from collections.abc import Callable
from pathlib import Path

from gadgetpy.errors import Warn
from gadgetpy.fisheries.naming import Inputs
from gadgetpy.fisheries.reading import outside, vocabulary
from gadgetpy.formats.aspic import is_aspic
from gadgetpy.formats.choices import (
    find_column,
    matches,
    names_in,
    no_such_column,
    pick_rows,
    words_in,
)
from gadgetpy.formats.tables import Source, Table, read_table
from gadgetpy.keywords import SettingError

_YEARLY = ("datafile", "indexfile", "indexcvfile")


def open_tables(settings: Inputs, warn: Warn) -> dict[str, Table]:
    """Each table, by the keyword that names its file."""
    for keyword in ("indexsheet", "indexcvfile"):
        if getattr(settings, keyword) and not settings.indexfile:
            raise SettingError(keyword, f"{keyword} needs an indexfile, which may be the datafile")
    if settings.datafile and is_aspic(settings.datafile):
        remedy = f"use {settings.line('type', 'aspic')}"
        raise SettingError(
            "datafile", f"{settings.datafile} is ASPIC's file, not a table; {remedy}"
        )
    named = words_in(f"{settings.year} {settings.catch} {settings.effort} {settings.indices}")

    def is_known(header: str) -> bool:
        return vocabulary.is_known(header) or bool(named and matches(header, named))

    def is_known_as_index(header: str) -> bool:
        """So that in a workbook with both, the sheet of indices is preferred to that of catches."""
        kind = vocabulary.kind_of(vocabulary.wording(header))
        return kind not in (vocabulary.Kind.CATCH, vocabulary.Kind.EFFORT) and is_known(header)

    ways: dict[str, tuple[Callable[[str], bool], str]] = {
        "datafile": (is_known, "sheet"),
        "indexfile": (is_known_as_index, "indexsheet"),
        "indexcvfile": (is_known_as_index, ""),
        "surveyfile": (outside.is_known, ""),
        "priorfile": (outside.is_known, ""),
    }
    tables = {}
    for keyword, (knows, sheet) in ways.items():
        path: Path | None = getattr(settings, keyword)
        if path:
            source = Source(
                path, settings.decimal, getattr(settings, sheet, ""), sheet, settings.given
            )
            tables[keyword] = read_table(source, knows, warn, by_year=keyword in _YEARLY)
    _check_names(settings, list(tables.values()))
    return dict(zip(tables, pick_rows(list(tables.values()), settings.rows), strict=True))


def _check_names(settings: Inputs, tables: list[Table]) -> None:
    """These keywords apply to each table that has the column, and so some table must."""
    headers = [header for table in tables for header in table.headers]
    for keyword in ("year", "fleet", "sumover"):
        among = tables[:1] if keyword == "sumover" else tables
        for name in names_in(getattr(settings, keyword), headers):
            if all(find_column(table, name) is None for table in among):
                raise no_such_column(keyword, name, among)
