"""A table file as rows of cells: delimited text in each way that it might be split, or xlsx."""

import csv
import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

from gadgetpy.errors import GadgetpyError, error_at, one_line
from gadgetpy.formats.cells import Cell
from gadgetpy.formats.text import decode, read_bytes

MAX_BYTES = 20_000_000
MAX_ROWS = 200_000
MAX_COLUMNS = 1_000
_MAX_UNPACKED = 5 * MAX_BYTES
_SPACED = re.compile(r'"([^"]*)"|([^ \t]+(?:[ \t]+(?:\([^()]*\)|\[[^\[\]]*\]))?)')


class Row(NamedTuple):
    line: int
    cells: list[Cell]


class Reading(NamedTuple):
    """One way to see the file. `rows` is lazy, so a wrong guess costs only its first lines."""

    delimiter: str | None
    """None for a sheet of a workbook."""
    sheet: str
    rows: Iterator[Row]


def readings(path: Path) -> list[Reading]:
    data = read_bytes(path, MAX_BYTES)
    if data.startswith(b"PK\x03\x04"):
        return _sheets(data, path)
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise error_at(path, None, "it is an old or encrypted workbook; save it as xlsx or CSV")
    text = decode(data, path)
    if text.count("\n") > MAX_ROWS:
        raise _too_large(path, None, f"{MAX_ROWS:,} rows")
    delimited = [Reading(mark, "", _delimited(text, mark, path)) for mark in "\t;,|"]
    return [*delimited, Reading(" ", "", _spaced(text, path))]


def _too_large(path: Path, line: int | None, limit: str) -> GadgetpyError:
    return error_at(path, line, f"the table is over the limit of {limit}")


def _row(line: int, cells: list[Cell], path: Path) -> Row:
    while cells and cells[-1] == "":
        cells.pop()
    if len(cells) > MAX_COLUMNS:
        raise _too_large(path, line, f"{MAX_COLUMNS:,} columns")
    return Row(line, cells)


def _delimited(text: str, delimiter: str, path: Path) -> Iterator[Row]:
    # A stray quote in a comment must not open a cell that swallows the table.
    lines = ("\n" if line.startswith(("#", "; ")) and line.count('"') % 2 else line
             for line in io.StringIO(text))  # fmt: skip
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    line = 1
    try:
        for cells in reader:
            if reader.line_num > line + 20 or any(_swallows(cell, delimiter) for cell in cells):
                raise error_at(path, line, 'a quote (") opens here and is not closed in its cell')
            yield _row(line, [cell.strip() for cell in cells], path)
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
        yield _row(number, cells, path)


def _sheets(data: bytes, path: Path) -> list[Reading]:
    import openpyxl

    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            if sum(entry.file_size for entry in archive.infolist()) > _MAX_UNPACKED:
                raise _too_large(path, None, f"{_MAX_UNPACKED / 1e6:g} MB unpacked")
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            values, formulas = (
                openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=computed)
                for computed in (True, False)
            )
    except GadgetpyError:
        raise
    except Exception as error:  # a damaged archive fails in many ways
        raise _damaged(path, error) from None
    return [
        Reading(None, sheet.title, _sheet_rows(sheet, formulas[sheet.title], path))
        for sheet in values.worksheets
    ]


def _damaged(path: Path, error: Exception) -> GadgetpyError:
    return error_at(path, None, f"it is not a readable xlsx workbook ({one_line(error)})")


def _sheet_rows(values: Any, formulas: Any, path: Path) -> Iterator[Row]:
    for sheet in (values, formulas):
        sheet.reset_dimensions()  # some programs write a wrong size, which would cut the table
    try:
        for line, (row, sources) in enumerate(zip(values.rows, formulas.rows, strict=True), 1):
            cells = _row(line, [_cell(*pair) for pair in zip(row, sources, strict=True)], path)
            if cells.cells and line > MAX_ROWS:
                raise _too_large(path, None, f"{MAX_ROWS:,} rows")
            yield cells
    except GadgetpyError:
        raise
    except Exception as error:
        raise _damaged(path, error) from None


def _cell(cell: Any, source: Any) -> Cell:
    value = cell.value
    if value is None:
        # A formula that was never computed is not a missing value; one that gave "" is.
        uncomputed = source.data_type == "f" and cell.data_type != "str"
        return str(source.value) if uncomputed else ""
    if isinstance(value, int | float) and not isinstance(value, bool):
        return float(value)
    return str(value).strip()
