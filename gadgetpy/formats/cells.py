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


_MISSING = re.compile(
    r"|#?n[./]?[ad]\.?|s[./]d\.?|k\.a\.|nan|null|<na>|\.{1,3}|--?|[:\u2013\u2014\u2026]", re.I
)
# Not k, M or t, which would be units. FAO marks its estimates with F or E.
_FOOTNOTE = re.compile(
    r"(?<=\d) ?(?:[*\u2020\u2021\xb9\xb2\xb3]+|(?<= )[EFPRp]|[(\[](?:\d|[a-z]|[EFPR])[)\]])$"
)
_GROUPED = {
    mark: re.compile(
        rf"[+\-\u2212]?[1-9]\d{{0,2}}([{other} '\u2019\xa0\u2009\u202f])\d{{3}}(?:\1\d{{3}})*"
        rf"(?:[{mark}]\d*)?"
    )
    for mark, other in (".,", ",.")
}


def is_missing(cell: Cell) -> bool:
    return isinstance(cell, str) and _MISSING.fullmatch(cell) is not None


def has_footnote(cell: Cell) -> bool:
    """Such as 2021*, 2258 F or 310 (1)."""
    return isinstance(cell, str) and not cell[-1:].isdecimal() and bool(_FOOTNOTE.search(cell))


def read_cell(cell: Cell, mark: Mark) -> float | None:
    """The number in a cell, given the decimal mark; None if it holds none."""
    if not isinstance(cell, str):
        return cell
    if has_footnote(cell):
        cell = _FOOTNOTE.sub("", cell)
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
