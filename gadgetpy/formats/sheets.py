"""A table file as rows of cells: delimited text in each way that it might be split."""

import csv
import io
import re
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import NamedTuple

from gadgetpy.errors import GadgetpyError, error_at
from gadgetpy.formats.cells import Cell
from gadgetpy.formats.text import decode

MAX_BYTES = 20_000_000
MAX_ROWS = 200_000
MAX_COLUMNS = 1_000
_SPACED = re.compile(r'"([^"]*)"|([^ \t]+(?:[ \t]+(?:\([^()]*\)|\[[^\[\]]*\]))?)')


class Row(NamedTuple):
    line: int
    cells: list[Cell]
    """Without the empty ones at its end."""
    width: int = 0
    """The number of cells as written, with those."""
    starts_quoted: bool = False

    def cell(self, column: int) -> Cell:
        return self.cells[column] if column < len(self.cells) else ""


Remarks = Callable[[list[Row], int], list[tuple[int, str]]]
"""For some rows and a column: the line and text of each warning about how they are displayed."""


class Reading(NamedTuple):
    """One way to see the file. `rows` is lazy, so a wrong guess costs only its first lines."""

    delimiter: str | None
    """None for a sheet of a workbook."""
    sheet: str
    rows: Iterator[Row]
    hidden: bool = False
    remarks: Remarks | None = None


def readings_of_text(data: bytes, path: Path) -> list[Reading]:
    text = decode(data, path)
    if text.count("\n") > MAX_ROWS:
        raise too_large(path, None, f"{MAX_ROWS:,} rows")
    delimited = [Reading(mark, "", _delimited(text, mark, path)) for mark in "\t;,|"]
    return [*delimited, Reading(" ", "", _spaced(text, path))]


def too_large(path: Path, line: int | None, limit: str) -> GadgetpyError:
    return error_at(path, line, f"the table is over the limit of {limit}")


def make_row(line: int, cells: list[Cell], path: Path, starts_quoted: bool = False) -> Row:
    width = len(cells)
    while cells and cells[-1] == "":
        cells.pop()
    if len(cells) > MAX_COLUMNS:
        raise too_large(path, line, f"{MAX_COLUMNS:,} columns")
    return Row(line, cells, width, starts_quoted)


def _delimited(text: str, delimiter: str, path: Path) -> Iterator[Row]:
    # A stray quote in a comment must not open a cell that swallows the table.
    typed = ("\n" if line.startswith(("#", "; ")) and line.count('"') % 2 else line
             for line in io.StringIO(text))  # fmt: skip
    quotes: list[bool] = []

    def lines() -> Iterator[str]:
        for line in typed:
            quotes.append(line.startswith('"'))
            yield line

    reader = csv.reader(lines(), delimiter=delimiter, skipinitialspace=True)
    line = 1
    try:
        for cells in reader:
            if reader.line_num > line + 20 or any(_swallows(cell, delimiter) for cell in cells):
                raise error_at(path, line, 'a quote (") opens here and is not closed in its cell')
            yield make_row(line, [cell.strip() for cell in cells], path, quotes[line - 1])
            line = reader.line_num + 1
    except csv.Error as error:
        raise error_at(path, line, f"cannot read this row: {error}") from None


def _swallows(cell: str, delimiter: str) -> bool:
    """Whether a quoted cell has run on into what is plainly the next row of numbers."""
    return "\n" in cell and re.search(rf"\n\d[\d.]*[{delimiter}]\s*\d", cell) is not None


def _spaced(text: str, path: Path) -> Iterator[Row]:
    """Split on blanks, but keep quoted text whole, and a unit with its name: Catch (t)."""
    for number, line in enumerate(text.split("\n"), 1):
        cells = [(quoted or bare).strip() for quoted, bare in _SPACED.findall(line)]
        yield make_row(number, cells, path, line.startswith('"'))
