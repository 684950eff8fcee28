"""The settings that several types of likelihood component share, and their data files."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from gadgetpy.errors import quoted
from gadgetpy.formats.gadget.description.components import Data
from gadgetpy.formats.gadget.description.reading.aggregation import (
    read_lengths,
    read_members,
)
from gadgetpy.formats.gadget.description.reading.context import Context, check_distinct
from gadgetpy.formats.gadget.description.reading.scanner import Scanner
from gadgetpy.formats.gadget.description.reading.tables import (
    TIME,
    frozen,
    read_table,
)
from gadgetpy.formats.gadget.description.values import Formula, Place, lower

START = "[component]"
_OLD_FUNCTIONS = {"lengthcalcvar": "lengthcalcstddev", "lengthgivenvar": "lengthgivenstddev"}


class Settings:
    """Reads them into `fields`, which are those of a `Component`."""

    def __init__(self, context: Context, scan: Scanner, fields: dict[str, Any]) -> None:
        self.context, self.scan, self.fields = context, scan, fields
        self.axes: dict[str, tuple[str, ...]] = {}
        self.files: dict[str, tuple[str, Place]] = {}
        self.end: int | None = None
        """Where the text that counts ends, if a last name does not."""

    def _file(self, keyword: str) -> None:
        self.files[keyword] = self.scan.word_after(keyword), self.scan.place

    def _function(self, known: Sequence[str], keyword: str = "function") -> str:
        self.scan.expect(keyword)
        if _OLD_FUNCTIONS.get(self.scan.peek()) in known:
            name = _OLD_FUNCTIONS[lower(self.scan.word(""))]
        else:
            name = self.scan.choice(f"{keyword} of {self.fields['type']}", known)
        self.fields["function"] = name
        return name

    def _formula(self, keyword: str) -> Formula:
        self.scan.expect(keyword)
        return self.context.formula(self.scan, keyword)

    def _flag(self, name: str, *keywords: str) -> None:
        if self.scan.skip(*keywords):
            if (value := self.scan.whole(keywords[0])) not in (0, 1):
                raise self.scan.fault(keywords[0], f"{keywords[0]} is {value}; expected 0 or 1")
            self.fields[name] = bool(value)

    def _epsilon(self, default: float, *old: str) -> None:
        value = self.scan.number("epsilon") if self.scan.skip("epsilon", *old) else default
        if value < 1e-20:
            text = f"epsilon must be above 0, so {default:g} is used"
            self.context.warn(self.scan.place, "epsilon", text)
        self.fields["epsilon"] = float(default if value < 1e-20 else value)

    def _groups(self, *axes: str) -> None:
        for axis in axes:
            source = self.context.open_after(self.scan, f"{axis.replace('length', 'len')}aggfile")
            groups = (
                read_lengths(source)
                if axis == "length"
                else read_members(self.context, source, axis == "area")
            )
            if not groups.labels:
                raise self.scan.fault(axis, f"{source.path} has no groups")
            self.fields[f"{axis}s"], self.axes[axis] = groups, groups.labels

    def _names(self, field: str, keyword: str, *following: str) -> None:
        scan = self.scan
        scan.expect(keyword)
        names = scan.until(START, *following)
        ends_file = self.fields["type"] == "understocking" and not scan.peek()
        cause = (
            "it ends the file; put another component last"
            if ends_file
            else "no line end follows it; add one"
        )
        if names and (scan.is_cut or ends_file):
            text = f"Gadget leaves {quoted(names[-1])} out, as {cause}"
            self.context.warn(scan.place, keyword, text)
            names, self.end = names[:-1], scan.start
        if not names:
            hint = f", as Gadget leaves the last out when {cause}" if self.end else ""
            raise scan.fault(keyword, f"{keyword} has no names{hint}")
        check_distinct(names, field.removesuffix("s"), scan.place)
        self.fields[field], self.axes[field.removesuffix("s")] = tuple(map(lower, names)), names

    def _fleets_and_stocks(self) -> None:
        self._names("fleets", "fleetnames", "stocknames")
        self._names("stocks", "stocknames")

    def _data(
        self,
        *axes: str,
        numbers: Sequence[str] = ("number",),
        first: Mapping[str, str] = TIME,
        keyword: str = "datafile",
    ) -> None:
        layout = {**first, **dict.fromkeys(axes, "word"), **dict.fromkeys(numbers, "number")}
        table = read_table(self.context, self.context.open(*self.files[keyword]), layout)
        times = table.times(self.context)
        cells = np.column_stack([table[axis].among(self.axes[axis]) for axis in axes])
        values = np.column_stack([table[name].mapped(float, float) for name in numbers])
        used = (times >= 0) & (cells >= 0).all(axis=1)
        if not used.any():
            text = f"no row of {table.path} has the model's years and this component's labels"
            self.context.warn(self.files[keyword][1], keyword, text)
        labels = {axis: self.axes[axis] for axis in axes}
        arrays = (frozen(array[used]) for array in (times, cells, values))
        data = Data(table.path, len(table), labels, tuple(numbers), *arrays)
        self.fields["data" if keyword == "datafile" else "sample_sizes"] = data
