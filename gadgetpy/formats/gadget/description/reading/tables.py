"""Data in columns, of which some may hold formulas."""

import math
import os
import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gadgetpy.formats.gadget.description.reading.context import Context
from gadgetpy.formats.gadget.description.reading.scanner import (
    ATOM,
    NEEDS_LINE_END,
    NUMBER,
    WHOLE,
    Fault,
    Scanner,
)
from gadgetpy.formats.gadget.description.values import Call, Formulas, Indices, Place, Switch, lower

Layout = Mapping[str, str]
"""Each column's name and kind: `whole`, `number`, `word` or `formula`."""
TIME = {"year": "whole", "step": "whole"}

_KINDS: dict[str, tuple[re.Pattern[str], Callable[[str], Any]]] = {
    "whole": (WHOLE, int),
    "number": (NUMBER, float),
    "word": (re.compile(r"[^;]+"), str),
    "formula": (ATOM, str),
}
_COMMENT = re.compile(rb";(?<![^\s\d];)[^\n]*")
_IN_A_WORD = re.compile(rb"(?<!\S)[^\s;]*[^-+.\d\s;][^\s;]*;")
_ITEM = re.compile(r"[()]|;.*|[^\s();]+", re.ASCII)


@dataclass(frozen=True)
class Column:
    """Most columns have few distinct values, so each of those is looked at once."""

    distinct: list[Any]
    codes: Indices

    @classmethod
    def of(cls, items: Sequence[Any]) -> "Column":
        numbers = {item: number for number, item in enumerate(dict.fromkeys(items))}
        return cls(list(numbers), np.fromiter(map(numbers.__getitem__, items), np.intp, len(items)))

    def __getitem__(self, row: int) -> Any:
        return self.distinct[self.codes[row]]

    def mapped(self, function: Callable[[Any], float], kind: type = np.intp) -> NDArray[Any]:
        return np.array(list(map(function, self.distinct)), kind)[self.codes]

    def among(self, labels: Sequence[str]) -> Indices:
        """Each row's index into these, or -1."""
        known = {lower(label): index for index, label in enumerate(labels)}
        return self.mapped(lambda word: known.get(lower(word), -1))


class Table:
    """The rest of a file. Its first line must be one row; after that rows may break anywhere."""

    def __init__(self, scan: Scanner, layout: Layout) -> None:
        self.path, self._text, self._start = scan.path, scan.text, scan.next
        self._layout = layout
        self._lines: list[int] = []
        self._faults: dict[tuple[int, bool], Fault] = {}
        """By row, and by whether it is a fault when that row is used or when it is not."""
        self.columns = self._split() or self._scan()

    def __len__(self) -> int:
        return len(next(iter(self.columns.values())).codes)

    def __getitem__(self, name: str) -> Column:
        return self.columns[name]

    def _split(self) -> dict[str, Column] | None:
        """The fast way, for a table with no brackets and no faults."""
        data = os.fsencode(self._text[self._start :])
        if b";" in data:
            lines = (line for line in data.split(b"\n") if b";" in line)
            if any(_IN_A_WORD.search(line[: line.index(b";") + 1]) for line in lines):
                return None
            data = _COMMENT.sub(b"", data)
        words, width = data.split(), len(self._layout)
        if len(words) % width:
            return None
        has_formulas = "formula" in self._layout.values()
        if has_formulas and {len(line.split()) for line in data.split(b"\n")} - {0, width}:
            return None
        columns = {}
        for position, (name, kind) in enumerate(self._layout.items()):
            pattern, convert = _KINDS[kind]
            column = Column.of(words[position::width])
            texts = list(map(os.fsdecode, column.distinct))
            if not all(map(pattern.fullmatch, texts)):
                return None
            numbers = (text.partition("#")[0] or "1" for text in texts if kind != "word")
            if not all(math.isfinite(float(number)) for number in numbers):
                return None
            columns[name] = Column(list(map(convert, texts)), column.codes)
        return columns

    def _scan(self) -> dict[str, Column]:
        scan = Scanner(self.path, self._text)
        scan.end = self._start
        kinds = list(self._layout.values())
        readers = [(getattr(scan, kind), f"the {name}") for name, kind in self._layout.items()]
        labels = kinds.index("formula") if "formula" in kinds else len(kinds)
        items: list[Any] = []
        while scan.peek():
            scan.start = scan.next
            self._lines.append(scan.line)
            try:
                items += [read(what) for read, what in readers[:labels]]
            except Fault as fault:
                raise self._uneven_row(scan.line) or fault from None
            if readers[labels:]:
                items += self._formulas(scan, readers[labels:])
        width = len(readers)
        return {name: Column.of(items[at::width]) for at, name in enumerate(self._layout)}

    def _formulas(self, scan: Scanner, readers: Sequence[tuple[Any, str]]) -> list[Any]:
        """Of a row that it does not use, Gadget reads only the labels, and skips the line."""
        row, place = len(self._lines) - 1, scan.place
        line_end = self._text.find("\n", scan.end) % (len(self._text) + 1)
        try:
            values = [read(what) for read, what in readers]
        except Fault as fault:
            self._faults[row, True], scan.end = fault, line_end
            return ["0"] * len(readers)
        if scan.end > line_end or scan.on_same_line():
            text = "Gadget skips just this line, as it does not use the row; give each row a line"
            self._faults[row, False] = Fault(place, "", text)
        return values

    def used(self, cells: Sequence[Indices] | Indices) -> Indices:
        """The rows that have no index of -1."""
        is_used = np.min(cells, axis=0) >= 0
        for (row, when_used), fault in self._faults.items():
            if is_used[row] == when_used:
                raise self._uneven_row(self._lines[row]) or fault
        return np.flatnonzero(is_used)

    def _uneven_row(self, last: int) -> Fault | None:
        """A missing or extra column shows only as a fault further on, so look back for it."""
        lines = self._text.split("\n")
        for line in range(self._lines[0], last + 1):
            count = count_columns(lines[line - 1])
            if count and count % len(self._layout):
                return Fault(Place(self.path, line), "", _wrong_width(count, self._layout))
        return None

    def place(self, row: int) -> Place:
        if not self._lines:
            first = self._text.count("\n", 0, self._start) + 1
            lines = os.fsencode(self._text[self._start :]).split(b"\n")
            ends = np.cumsum([len(line.partition(b";")[0].split()) for line in lines])
            starts = np.arange(len(self)) * len(self._layout)
            self._lines = (first + np.searchsorted(ends, starts, "right")).tolist()
        return Place(self.path, self._lines[row])

    def rows(self) -> Iterator[tuple[Place, list[Any]]]:
        for row in range(len(self)):
            yield self.place(row), [column[row] for column in self.columns.values()]

    def times(self, context: Context) -> Indices:
        """Each row's index among the model's steps, or -1. Without steps, its year's first."""
        years = self["year"]
        if "step" not in self.columns:
            return years.mapped(lambda year: context.times.get((year, 1), -1))
        steps = self["step"]
        pairs = Column.of((years.codes * len(steps.distinct) + steps.codes).tolist())

        def index(pair: int) -> int:
            year, step = divmod(pair, len(steps.distinct))
            return context.times.get((years.distinct[year], steps.distinct[step]), -1)

        return pairs.mapped(index)

    def areas(self, context: Context) -> Indices:
        """Each row's index among the model's areas, or -1."""
        column = self["area"]

        def index(number: int) -> int:
            if number in context.areas:
                return context.areas.index(number)
            row = int(np.argmax(column.codes == column.distinct.index(number)))
            return context.area(number, self.place(row))

        return column.mapped(index)


def count_columns(line: str) -> int:
    """A formula in brackets is one column."""
    count = depth = 0
    for item in _ITEM.findall(line):
        count += depth == 0 and item[0] != ";"
        depth += (item == "(") - (item == ")")
    return count


def first_line(scan: Scanner) -> str:
    end = scan.text.find("\n", scan.next)
    return scan.text[scan.next : end if end >= 0 else None]


def _wrong_width(count: int, layout: Layout) -> str:
    return f"this row has {count} columns; expected {len(layout)}: {', '.join(layout)}"


def read_table(context: Context, scan: Scanner, layout: Layout) -> Table:
    key = scan.path, scan.next, *layout.items()
    if key not in context.tables:
        if not (line := first_line(scan)):
            raise scan.fault("", f"there are no rows; expected rows of {', '.join(layout)}")
        scan.start = scan.next
        if (count := count_columns(line)) != len(layout):
            raise scan.fault("", _wrong_width(count, layout))
        if scan.start + len(line) == len(scan.text):
            raise scan.fault("", NEEDS_LINE_END)
        context.tables[key] = Table(scan, layout)
    table: Table = context.tables[key]
    return table


def is_number(formula: str) -> bool:
    return "#" not in formula and "(" not in formula


def last_rows(table: Table, cells: Sequence[Indices], columns: Sequence[str]) -> Indices:
    """The last row for each cell, in the order of the cells. An index of -1 leaves a row out."""
    rows = table.used(cells)
    flat = np.zeros(len(rows), np.intp)
    for axis in cells:
        flat = flat * (axis.max(initial=0) + 1) + axis[rows]
    order = np.argsort(flat, kind="stable")
    rows, is_last = rows[order], np.diff(flat[order], append=-1) != 0
    for name in columns:
        replaced = ~is_last & ~table[name].mapped(is_number, bool)[rows]
        if replaced.any():
            first, second = (table.place(row) for row in rows[replaced.argmax() :][:2])
            text = f"this row repeats line {first.line}, whose formula Gadget cannot replace"
            raise Fault(second, name, text)
    last: Indices = rows[is_last]
    return last


def read_formulas(
    context: Context,
    table: Table,
    column: str,
    cells: Sequence[Indices],
    shape: tuple[int, ...],
    areas: Sequence[int],
    by_area: bool,
) -> Formulas:
    """An array by time, area and perhaps more, from the rows for these areas.

    Gadget numbers the parameters time by time or, if `by_area`, area by area.
    """
    times, model_areas, *others = cells
    own = np.full(len(context.areas) + 1, -1)
    own[list(areas)] = range(len(areas))
    order = (own[model_areas], times) if by_area else (times, own[model_areas])
    rows = last_rows(table, [*order, *others], [column])
    numbers = np.zeros(shape)
    values = table[column].mapped(lambda text: float(text) if is_number(text) else 0, float)
    numbers[tuple(axis[rows] for axis in cells)] = values[rows]
    formulas: dict[tuple[int, ...], Switch | Call] = {}
    for row in rows[~table[column].mapped(is_number, bool)[rows]]:
        cell = tuple(int(axis[row]) for axis in cells)
        formula = context.adopt(table[column][row], table.place(row), column, cell[0])
        if isinstance(formula, Switch | Call):
            formulas[cell] = formula
    return Formulas(frozen(numbers), formulas)


def frozen(array: NDArray[Any]) -> NDArray[Any]:
    array.flags.writeable = False
    return array
