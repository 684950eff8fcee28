"""Numbers as spreadsheets spell them: decimal commas, thousands separators, missing values."""

import re
from collections.abc import Iterable
from typing import Literal

from gadgetpy.formats.text import to_number

Cell = str | float
"""Text, or a workbook's number, which has no spelling to doubt."""
Mark = Literal[".", ","]


class Uncomputed(str):
    """A workbook's formula that was saved without its value."""

    address: str


_MISSING = {
    "",
    "na",
    "n/a",
    "n.a.",
    "nan",
    "#n/a",
    "null",
    "<na>",
    "..",
    "...",
    "--",
    "-",
    "\u2013",
    "\u2014",
    ".",
}
_GROUPED = {
    mark: re.compile(
        rf"[+\-\u2212]?[1-9]\d{{0,2}}([{other} '\u2019\xa0\u2009\u202f])\d{{3}}(?:\1\d{{3}})*"
        rf"(?:[{mark}]\d*)?"
    )
    for mark, other in (".,", ",.")
}


def is_missing(cell: Cell) -> bool:
    return isinstance(cell, str) and cell.lower() in _MISSING


def read_cell(cell: Cell, mark: Mark) -> float | None:
    """The number in a cell, given the decimal mark; None if it holds none."""
    if not isinstance(cell, str):
        return cell
    if grouped := _GROUPED[mark].fullmatch(cell):
        cell = cell.replace(grouped[1], "")
    if mark == ",":
        return None if "." in cell else to_number(cell.replace(",", "."))
    return to_number(cell)


def is_numeric(cell: Cell) -> bool:
    return read_cell(cell, ".") is not None or read_cell(cell, ",") is not None


def is_ambiguous(cell: Cell) -> bool:
    """Whether it is a different number under each mark, as 1,234 and 1.234 are."""
    point, comma = read_cell(cell, "."), read_cell(cell, ",")
    return point is not None and comma is not None and point != comma


def evident_mark(cells: Iterable[Cell]) -> Mark | None:
    """The decimal mark that most cells show, among those that can be read in one way only."""
    votes = 0
    for cell in cells:
        if isinstance(cell, str) and ("." in cell or "," in cell):
            votes += (read_cell(cell, ".") is not None) - (read_cell(cell, ",") is not None)
            if abs(votes) > 50:
                break
    return None if votes == 0 else "." if votes > 0 else ","
