"""Data tables as people save them: named columns of numbers, from text or from a workbook."""

import functools
import itertools
import math
import re
import unicodedata
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

import numpy as np

from gadgetpy.errors import GadgetpyError, Warn, error_at, listed, place, quoted
from gadgetpy.evaluation import Array
from gadgetpy.formats import cells as spelling
from gadgetpy.formats import layout
from gadgetpy.formats.cells import Cell, Mark, Uncomputed
from gadgetpy.formats.modelfile import Given, shortened
from gadgetpy.formats.sheets import MAX_BYTES, Reading, Remarks, Row, readings_of_text
from gadgetpy.formats.text import read_bytes

_Seen = TypeVar("_Seen")
_MAX_PREAMBLE = 500
_MARKS: dict[str, Mark] = {"point": ".", "comma": ","}


def plain_name(header: str) -> str:
    """A header without case, units or quotes: "Total Catch (t)" is "total catch"."""
    bare = re.sub(r"\([^()]*\)|\[[^\[\]]*\]", " ", header.lower())
    return " ".join(re.sub(r"""[_.\-#"'*:]""", " ", bare).split())


class Doubt(str):
    """A warning that the table may mean something else, with the line that settles it."""


class Source(NamedTuple):
    """A table's file, and what the user has said about reading it."""

    path: Path
    decimal: str = ""
    sheet: str = ""
    sheet_keyword: str = "sheet"
    """Empty if the user has no keyword for this table's sheet."""
    given: Given = Given.FILE


def _remembered(method: Callable[["Table", int], _Seen]) -> Callable[["Table", int], _Seen]:
    """For what is asked of a column many times, as each reading of the table is tried."""

    @functools.wraps(method)
    def remembering(table: "Table", column: int) -> Any:
        if (method, column) not in table._seen:
            table._seen[method, column] = method(table, column)
        return table._seen[method, column]

    return remembering


@dataclass
class Table:
    path: Path
    header_line: int
    headers: list[str]
    rows: list[Row]
    delimiter: str | None
    decimal: Mark | None
    warn: Warn
    given: Given = Given.FILE
    remarks: Remarks | None = None
    units: dict[int, str] = field(default_factory=dict)
    """What a row between the header and the numbers says of each column."""
    _said: set[str] = field(default_factory=set)
    _seen: dict[object, Any] = field(default_factory=dict)

    def error(self, row: int | None, message: str) -> GadgetpyError:
        """An error at a data row, or at the header."""
        return self.error_at(self.header_line if row is None else self.rows[row].line, message)

    def error_at(self, line: int, message: str) -> GadgetpyError:
        return error_at(self.path, line, shortened(message))

    @property
    def width(self) -> int:
        return len(self.headers)

    def is_same(self, other: "Table") -> bool:
        return self.path.samefile(other.path) and self.rows == other.rows

    def remark(self, line: int | None, message: str) -> None:
        """Warn, once, about a line or else about the header."""
        if message not in self._said:
            self._said.add(message)
            placed = f"{place(self.path, line or self.header_line)}: {shortened(message)}"
            self.warn(type(message)(placed))

    def silenced(self) -> "Table":
        """For trying a reading that the user has not asked for."""
        return replace(self, warn=lambda _: None, _said=set())

    def missing_column(self, what: str, remedy: str = "") -> GadgetpyError:
        found = listed((quoted(header) for header in self.headers), 12)
        message = f"there is no column for {what}; the header has {found}"
        return self.error(None, f"{message}; {remedy}" if remedy else message)

    def title(self, column: int) -> str:
        """What a message calls the column."""
        return self.headers[column] or f"column {column + 1}"

    def titles(self, columns: Iterable[int]) -> str:
        return listed((quoted(self.title(column), 80) for column in columns), 60)

    def only(self, rows: list[int]) -> "Table":
        return replace(self, rows=[self.rows[row] for row in rows], _seen={})

    def cells(self, column: int) -> list[Cell]:
        return [row.cell(column) for row in self.rows]

    @_remembered
    def labels(self, column: int) -> list[str]:
        """A column's cells as text, with "" where one is missing.

        Labels that differ only in case, in Unicode form or by a full stop get one spelling.
        """
        cells = self.cells(column)
        spellings: dict[str, str] = {}
        labels: dict[Cell, str] = {}
        for cell in dict.fromkeys(cells):
            text = "" if spelling.is_missing(cell) else layout.header_text(cell)
            key = unicodedata.normalize("NFKC", text).casefold().rstrip(".")
            labels[cell] = spellings.setdefault(key, text)
        return [labels[cell] for cell in cells]

    @_remembered
    def glance(self, column: int) -> Array:
        """A column's values, to judge what it is: NaN where one is no number, and no messages."""
        cells = self.cells(column)
        mark = self.decimal or spelling.evident_mark(cells) or "."
        return np.array([spelling.read_cell(cell, mark) for cell in cells], float)

    @_remembered
    def is_numeric(self, column: int) -> bool:
        """Whether it has numbers, and at least as many as it has other text."""
        cells = [cell for cell in self.cells(column) if not spelling.is_missing(cell)]
        count = sum(spelling.is_numeric(cell) or isinstance(cell, Uncomputed) for cell in cells)
        return count > 0 and 2 * count >= len(cells)

    def numbers(self, column: int) -> Array:
        """A column's values, with NaN where one is missing."""
        for line, message in self.remarks(self.rows, column) if self.remarks else ():
            self.remark(line, message)
        cells = self.cells(column)
        mark = self.decimal or spelling.evident_mark(cells) or self._mark_from_context(column)
        values = np.empty(len(cells))
        for row, cell in enumerate(cells):
            value = math.nan if spelling.is_missing(cell) else spelling.read_cell(cell, mark)
            if value is None:
                found = f"{self.title(column)} is {quoted(str(cell))}"
                raise self.error(row, f"{found}{_why_no_number(cell, mark)}")
            values[row] = value
        if marked := [row for row, cell in enumerate(cells) if spelling.has_footnote(cell)]:
            found = f"{self.title(column)} is {listed(quoted(str(cells[row])) for row in marked)}"
            taken = "read without the footnote's mark; delete the mark if the number can be used"
            self.remark(self.rows[marked[0]].line, f"{found}, {taken}")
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
        point, comma = (self.given.spell(f"decimal {name}") for name in _MARKS)
        remedy = f"save it without thousands separators, or add {point} or {comma}"
        if self.delimiter == ";":
            raise self.error(row, f"{doubt}; {remedy}")
        if self.delimiter != ",":
            taken = f"it is read as {spelling.read_cell(cell, '.'):g}"
            self.remark(self.rows[row].line, Doubt(f"{doubt}; {taken}. If not, {remedy}"))
        return "."


def _why_no_number(cell: Cell, mark: Mark) -> str:
    if isinstance(cell, Uncomputed):
        remedy = "open the workbook in a spreadsheet program and save it again"
        return f": the formula in cell {cell.address} has no stored value; {remedy}"
    if spelling.is_numeric(cell):
        return f"; expected the decimal mark '{mark}', as in the other rows"
    return "; expected a number, or NA or nothing if it is missing"


class _Found(NamedTuple):
    rank: layout.Rank
    reading: Reading
    head: list[Row]
    """The header, and the rows after it that have been taken from the reading."""


def read_table(source: Source, knows: layout.Knows, warn: Warn, by_year: bool = False) -> Table:
    """`knows` tells whether a header is one that the caller looks for.

    A table `by_year` may have its years across the page.
    """
    path = source.path
    _, reading, (header, *rows) = _best_reading(source, knows, warn, by_year)
    body = layout.body_of(itertools.chain(rows, (row for row in reading.rows if row.cells)))
    if header.cells[0] == "#" and reading.delimiter == " ":  # as numpy.savetxt writes it
        header = header._replace(cells=header.cells[1:], width=header.width - 1)
    if reading.delimiter and header.width:
        if layout.has_row_names(header, body, reading.delimiter == ",", path, warn):
            header = header._replace(cells=["", *header.cells], width=header.width + 1)
        layout.check_widths(header, body, reading.delimiter, path, warn)
    width = max(len(row.cells) for row in (header, *body))
    headers = [layout.header_text(header.cell(column)) for column in range(width)]
    units = {}
    if rows[0].line < body[0].line and not layout.is_comment(rows[0]):
        # Under a header that spans several columns, the next row names each.
        units = {column: layout.header_text(rows[0].cell(column)) for column in range(width)}
        headers = [name or units[column] for column, name in enumerate(headers)]
    mark = _MARKS.get(source.decimal)
    return Table(
        path,
        header.line,
        headers,
        body,
        reading.delimiter,
        mark,
        warn,
        source.given,
        reading.remarks,
        units,
    )


def _best_reading(source: Source, knows: layout.Knows, warn: Warn, by_year: bool) -> _Found:
    found, faults = [], []
    for reading in _offered(source):
        try:
            head = list(itertools.islice((r for r in reading.rows if r.cells), _MAX_PREAMBLE))
        except GadgetpyError as fault:
            faults.append(fault)
            continue
        if by_year and len(head) < _MAX_PREAMBLE and (rows := layout.turned(head)):
            head, reading = rows, reading._replace(remarks=None)
        if header := layout.find_header(head, knows):
            found.append(_Found(header[0], reading, head[header[1] :]))
    if faults and not any(each.rank[0] for each in found):
        raise faults[0]
    if not found:
        expected = "expected a row of names, then rows of numbers"
        raise error_at(source.path, None, f"found no table; {expected}")
    # Splitting on blanks can find more names, but only by cutting a delimited header's apart.
    headers = (f.head[0] for f in found if f.reading.delimiter != " " and f.rank[0])
    delimited = {header.line for header in headers if len(header.cells) > 1}
    found = [f for f in found if f.reading.delimiter != " " or f.head[0].line not in delimited]
    best = max(found, key=lambda each: (each.rank[0] > 0, not each.reading.hidden, each.rank))
    if best.reading.sheet and not source.sheet:
        _say_which_sheet(source, best, found, warn)
    return best


def _readings(path: Path) -> list[Reading]:
    data = read_bytes(path, MAX_BYTES)
    if data.startswith(b"PK\x03\x04"):
        from gadgetpy.formats.workbook import sheets_of

        return sheets_of(data, path)
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise error_at(path, None, "it is an old or encrypted workbook; save it as xlsx or CSV")
    return readings_of_text(data, path)


def _offered(source: Source) -> list[Reading]:
    """Every reading of the file, or only the sheet that the user named."""
    found = _readings(source.path)
    if not source.sheet:
        return found
    for form in (str, lambda name: re.sub(r"[\W_]+", " ", name).strip().lower()):
        if named := [r for r in found if r.sheet and form(r.sheet) == form(source.sheet)]:
            return named
    sheets = listed(quoted(reading.sheet) for reading in found if reading.sheet)
    has = f"it has {sheets}" if sheets else f"it is no workbook, so drop {source.sheet_keyword}"
    raise error_at(source.path, None, f"there is no sheet {quoted(source.sheet)}; {has}")


def _say_which_sheet(source: Source, best: _Found, found: list[_Found], warn: Warn) -> None:
    def line(each: _Found) -> str:
        name = re.sub(r"\W+", "_", each.reading.sheet)
        return source.given.spell(f"{source.sheet_keyword} {name}")

    def remedy(*sheets: _Found) -> str:
        if not source.sheet_keyword:
            return "save the right one as a file of its own"
        return "add " + " or ".join(map(line, sheets))

    name = quoted(best.reading.sheet)
    enough = min(best.rank[0], 3)  # a sheet with further known columns is no better for that
    rivals = [f for f in found if f is not best and f.rank[0] >= enough and not f.reading.hidden]
    if best.reading.hidden:
        warn(f"{source.path}: reading the hidden sheet {name}; to confirm it, {remedy(best)}")
    elif rivals:
        others = listed(quoted(each.reading.sheet) for each in rivals)
        doubt = f"several sheets hold such a table; reading {name}, and not {others}"
        warn(Doubt(f"{source.path}: {doubt}. To choose, {remedy(best, rivals[0])}"))
