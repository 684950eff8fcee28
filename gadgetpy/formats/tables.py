"""Data tables as people save them.

The caller says which column names it knows. The header is then the row, under whichever
delimiter, that has most of those names and numbers beneath it. That one rule finds the
delimiter, and passes over titles and comments.
"""

import itertools
import math
import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from gadgetpy.errors import GadgetpyError, Warn, error_at, listed, place, quoted
from gadgetpy.evaluation import Array
from gadgetpy.formats import cells as spelling
from gadgetpy.formats.cells import Cell, Mark
from gadgetpy.formats.sheets import Reading, Row, readings

_MAX_PREAMBLE = 500
_MARKS: dict[str | None, Mark] = {"point": ".", "comma": ","}


def plain_name(header: str) -> str:
    """A header without case, units or quotes: "Total Catch (t)" is "total catch"."""
    bare = re.sub(r"\([^()]*\)|\[[^\[\]]*\]", " ", header.lower())
    return " ".join(re.sub(r"""[_.\-#"'*:]""", " ", bare).split())


@dataclass
class Table:
    path: Path
    header_line: int
    headers: list[str]
    rows: list[Row]
    delimiter: str | None
    decimal: Mark | None
    warn: Warn

    def error(self, row: int | None, message: str) -> GadgetpyError:
        """An error at a data row, or at the header."""
        return error_at(
            self.path, self.header_line if row is None else self.rows[row].line, message
        )

    def missing_column(self, what: str) -> GadgetpyError:
        found = listed(quoted(header) for header in self.headers)
        return self.error(None, f"there is no column for {what}; the header has {found}")

    def cells(self, column: int) -> list[Cell]:
        return [row.cells[column] if column < len(row.cells) else "" for row in self.rows]

    def numbers(self, column: int) -> Array:
        """A column's values, with NaN where one is missing."""
        cells = self.cells(column)
        mark = self.decimal or spelling.evident_mark(cells) or self._mark_from_context(column)
        values = np.empty(len(cells))
        for row, cell in enumerate(cells):
            value = math.nan if spelling.is_missing(cell) else spelling.read_cell(cell, mark)
            if value is None:
                expected = "a number, or NA or nothing if it is missing"
                if spelling.is_numeric(cell):
                    expected = f"the decimal mark '{mark}', as in the other rows"
                found = f"{self.headers[column]} is {quoted(str(cell))}"
                raise self.error(row, f"{found}; expected {expected}")
            values[row] = value
        return values

    def _mark_from_context(self, column: int) -> Mark:
        """The mark for a column whose own cells, such as 60,913, do not show it."""
        cells = self.cells(column)
        row = next((i for i, cell in enumerate(cells) if spelling.is_ambiguous(cell)), None)
        if row is None:
            return "."
        cell = str(cells[row])
        if mark := spelling.evident_mark(c for other in self.rows for c in other.cells):
            return mark
        doubt = f"{self.headers[column]} is {cell}, whose mark could be decimal or for thousands"
        remedy = "save it without thousands separators, or set 'decimal point' or 'decimal comma'"
        if self.delimiter == ";":
            raise self.error(row, f"{doubt}; {remedy} in a model file")
        if self.delimiter != ",":
            taken = f"it is read as {spelling.read_cell(cell, '.'):g}"
            self.warn(
                f"{place(self.path, self.rows[row].line)}: {doubt}; {taken}. If not, {remedy}"
            )
        return "."


def read_table(
    path: Path, knows: Callable[[str], bool], warn: Warn, decimal: str | None = None
) -> Table:
    """`knows` tells whether a header is one that the caller looks for."""
    found: list[tuple[tuple[int, bool], Reading, list[Row]]] = []
    faults = []
    for reading in readings(path):
        try:
            head = list(itertools.islice(filter(_has_cells, reading.rows), _MAX_PREAMBLE))
        except GadgetpyError as fault:
            faults.append(fault)
            continue
        if header := _find_header(head, knows):
            found.append((header[0], reading, head[header[1] :]))
    if faults and not any(rank[0] for rank, _, _ in found):
        raise faults[0]
    if not found:
        raise error_at(path, None, "found no table; expected a row of names, then rows of numbers")
    rank, reading, (header_row, *rows) = max(found, key=lambda candidate: candidate[0])
    if reading.sheet and sum(other == rank for other, _, _ in found) > 1:
        warn(f"{path}: several sheets hold such a table; reading the first, {reading.sheet}")
    headers = [_header_text(cell) for cell in header_row.cells]
    if headers[0] == "#" and reading.delimiter == " ":  # as numpy.savetxt writes it
        del headers[0]
    body = _body(itertools.chain(rows, filter(_has_cells, reading.rows)))
    table = Table(
        path, header_row.line, headers, body, reading.delimiter, _MARKS.get(decimal), warn
    )
    _check_widths(table)
    return table


def _header_text(cell: Cell) -> str:
    return " ".join(cell.split()) if isinstance(cell, str) else f"{cell:g}"


def _has_cells(row: Row) -> bool:
    return bool(row.cells)


def _is_comment(row: Row) -> bool:
    first = row.cells[0]
    return isinstance(first, str) and first.startswith(("#", ";", "//")) and first[1:4] != "N/A"


def _has_number(row: Row) -> bool:
    return any(map(spelling.is_numeric, row.cells))


def _is_marred_data(row: Row) -> bool:
    """Such as `1967*, 178944*`, which must be an error and not pass for a note."""
    starts = [re.match(r"[<>~]?\s*\d", str(cell)) is not None for cell in row.cells]
    return starts[0] and sum(starts) > 1


def _known(row: Row, knows: Callable[[str], bool]) -> int:
    return len({cell for cell in row.cells if isinstance(cell, str) and knows(cell)})


def _find_header(
    rows: list[Row], knows: Callable[[str], bool]
) -> tuple[tuple[int, bool], int] | None:
    """The best header among the rows, as its rank and its index."""
    best = None
    for index, row in enumerate(rows):
        if spelling.is_numeric(row.cells[0]) and _known(row, knows) == 0:
            continue
        below = list(itertools.islice((r for r in rows[index + 1 :] if not _is_comment(r)), 2))
        if below and not _has_number(below[0]) and _known(below[0], knows) == 0:
            below = below[1:]  # a row of units
        if not below or not _has_number(below[0]) or _known(below[0], knows) > 1:
            continue
        # Of equals, take one as wide as its data and not a comment, and then the first.
        fits = len(row.cells) > 1 and len(row.cells) >= len(below[0].cells) and not _is_comment(row)
        rank = (_known(row, knows), fits)
        if best is None or rank > best[0]:
            best = (rank, index)
    return best


def _body(rows: Iterable[Row]) -> list[Row]:
    """The data rows, without comments, a row of units above or notes below."""
    body = [row for row in rows if not _is_comment(row)]
    for end in (0, -1):
        while not (_has_number(body[end]) or _is_marred_data(body[end])):
            del body[end]
    return body


def _check_widths(table: Table) -> None:
    width = len(table.headers)
    for index, row in enumerate(table.rows):
        found = f"found {len(row.cells)} cells under {width} headers"
        if table.delimiter == " " and len(row.cells) != width:
            raise table.error(index, f"{found}; write NA for a gap, and quote names with spaces")
        if table.delimiter in (",", ";") and any(map(spelling.is_numeric, row.cells[width:])):
            raise table.error(index, f"{found}; name every column, and quote numbers with commas")
