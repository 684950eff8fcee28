"""The sheets of an xlsx workbook, and what a spreadsheet program would hide or merge in them."""

import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

import openpyxl
from openpyxl.utils import get_column_letter, range_boundaries
from openpyxl.worksheet._reader import WorkSheetParser

from gadgetpy.errors import GadgetpyError, error_at, listed, one_line
from gadgetpy.formats.cells import Cell, Uncomputed, is_numeric
from gadgetpy.formats.sheets import (
    MAX_BYTES,
    MAX_COLUMNS,
    MAX_ROWS,
    Reading,
    Row,
    make_row,
    too_large,
)

_MAX_UNPACKED = 5 * MAX_BYTES
# openpyxl's streaming reader drops these elements, and its full reader holds every cell in memory.
_HIDDEN = re.compile(rb"""<(?:\w+:)?(row|col)\s([^<>]*\bhidden=["'](?:1|true)["'][^<>]*)>""")
_MERGED = re.compile(rb"""<(?:\w+:)?mergeCell\s+ref=["']([A-Z]{1,3}\d+:[A-Z]{1,3}\d+)["']""")
# Programs that cannot compute formulas store 0 for each, and ask the next to open it to do so.
_UNCOMPUTED = re.compile(rb"""fullCalcOnLoad=["'](?:1|true)""")
_FORMULA = re.compile(rb"<(?:\w+:)?f[\s>/]")


class _Block(NamedTuple):
    """Merged cells. Columns count from 1, as lines do."""

    address: str
    left: int
    top: int
    right: int
    bottom: int


def sheets_of(data: bytes, path: Path) -> list[Reading]:
    try:
        archive = zipfile.ZipFile(io.BytesIO(data))
        if sum(entry.file_size for entry in archive.infolist()) > _MAX_UNPACKED:
            raise too_large(path, None, f"{_MAX_UNPACKED / 1e6:g} MB unpacked")
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            book = openpyxl.load_workbook(io.BytesIO(data), read_only=True)
        parts = (name for name in archive.namelist() if name.endswith("workbook.xml"))
        is_uncomputed = any(_UNCOMPUTED.search(archive.read(name)) for name in parts)
    except GadgetpyError:
        raise
    except Exception as error:  # a damaged archive fails in many ways
        raise _damaged(path, error) from None
    found = []
    for page in book.worksheets:
        sheet = _Sheet(page, archive, path, is_uncomputed)
        hidden = page.sheet_state != "visible"
        found.append(Reading(None, page.title, sheet.rows(), hidden, sheet.remarks))
    return found


def _damaged(path: Path, error: Exception) -> GadgetpyError:
    return error_at(path, None, f"it is not a readable xlsx workbook ({one_line(error)})")


class _Sheet:
    def __init__(self, page: Any, archive: zipfile.ZipFile, path: Path, uncomputed: bool) -> None:
        self._page, self._archive, self._path, self._is_uncomputed = page, archive, path, uncomputed

    @cached_property
    def _xml(self) -> bytes:
        return self._archive.read(self._page._worksheet_path)

    def _parsed(self, computed: bool) -> Iterator[tuple[int, list[dict[str, Any]]]]:
        """Only the cells in the file. openpyxl's own rows are padded up to the last styled cell."""
        book = self._page.parent
        formats = (book._date_formats, book._timedelta_formats)
        source, strings = io.BytesIO(self._xml), self._page._shared_strings
        return iter(WorkSheetParser(source, strings, computed, book.epoch, *formats).parse())

    def _filled(self) -> Iterator[tuple[int, dict[int, Cell]]]:
        """Each line, with the cells that hold something, by their columns."""
        formulas = self._parsed(False) if _FORMULA.search(self._xml) else None
        for line, row in self._parsed(True):
            pairs = zip(row, next(formulas)[1] if formulas else row, strict=True)
            cells = {
                cell["column"]: _cell(cell, source, self._is_uncomputed) for cell, source in pairs
            }
            yield line, {column: cell for column, cell in cells.items() if cell != ""}

    @cached_property
    def _display(self) -> tuple[set[int], list[range], list[_Block]]:
        """The hidden rows, the hidden columns and the merged cells."""
        xml = self._xml
        rows, columns = set(), []
        for tag, text in _HIDDEN.findall(xml):
            numbers = {name: int(n) for name, n in re.findall(rb"""(\w+)=["'](\d+)["']""", text)}
            if tag == b"row":
                rows.add(numbers.get(b"r", 0))
            else:
                columns.append(range(numbers.get(b"min", 0), numbers.get(b"max", 0) + 1))
        addresses = [address.decode() for address in _MERGED.findall(xml)]
        return rows, columns, [_Block(a, *range_boundaries(a)) for a in addresses]

    def rows(self) -> Iterator[Row]:
        """A label that is merged over several rows is given in each. A number is not."""
        try:
            starts: dict[int, list[_Block]] = {}
            for block in self._display[2]:
                starts.setdefault(block.top, []).append(block)
            labels: list[tuple[_Block, Cell]] = []
            for line, filled in self._filled():
                if max(filled, default=0) > MAX_COLUMNS:
                    raise too_large(self._path, line, f"{MAX_COLUMNS:,} columns")
                cells = [filled.get(column + 1, "") for column in range(max(filled, default=0))]
                labels = [(block, label) for block, label in labels if line <= block.bottom]
                for block, label in labels:
                    cells += [""] * (block.left - len(cells))
                    cells[block.left - 1] = label
                made = make_row(line, cells, self._path)
                firsts = [(block, made.cell(block.left - 1)) for block in starts.get(line, [])]
                labels += [(block, cell) for block, cell in firsts if not is_numeric(cell)]
                if made.cells and line > MAX_ROWS:
                    raise too_large(self._path, None, f"{MAX_ROWS:,} rows")
                yield made
        except GadgetpyError:
            raise
        except Exception as error:
            raise _damaged(self._path, error) from None

    def remarks(self, rows: list[Row], column: int) -> list[tuple[int, str]]:
        hidden_rows, hidden_columns, merged = self._display
        found = []
        if lines := [row.line for row in rows if row.line in hidden_rows]:
            which = (
                f"row {lines[0]} is" if len(lines) == 1 else f"rows {listed(map(str, lines))} are"
            )
            remedy = "unhide what belongs to the table, and delete what does not"
            found.append((lines[0], f"{which} hidden, but read; {remedy}"))
        if any(column + 1 in span for span in hidden_columns):
            letter = get_column_letter(column + 1)
            found.append((0, f"column {letter} is hidden, but read; unhide it, or delete it"))
        empty = [row.line for row in rows if row.cell(column) == ""]
        blocks = [block for block in merged if block.left <= column + 1 <= block.right]
        gaps = [(line, b.address) for b in blocks for line in empty if b.top <= line <= b.bottom]
        if gaps:
            cells = listed(dict.fromkeys(address for _, address in gaps))
            cause = f"the cells {cells} are merged, so all but the first are missing values"
            found.append((gaps[0][0], f"{cause}; unmerge them, and give each its value"))
        return found


def _cell(cell: dict[str, Any], source: dict[str, Any], zero_is_blank: bool) -> Cell:
    value = cell["value"]
    # A formula that was never computed is not a missing value; one that gave "" is.
    is_blank = (value is None and cell["data_type"] != "str") or (zero_is_blank and value == 0)
    if is_blank and source["data_type"] == "f":
        formula = Uncomputed(getattr(source["value"], "text", source["value"]))
        formula.address = f"{get_column_letter(cell['column'])}{cell['row']}"
        return formula
    if value is None:
        return ""
    if isinstance(value, int | float) and not isinstance(value, bool):
        return float(value)
    return str(value).strip()
