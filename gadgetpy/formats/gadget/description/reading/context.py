"""What the readers of a model's files share: its time and areas, its parameters and messages."""

import math
import os
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

from gadgetpy.errors import GadgetpyError, quoted
from gadgetpy.formats.gadget.description.formulas import FUNCTIONS
from gadgetpy.formats.gadget.description.model import Parameter, Use
from gadgetpy.formats.gadget.description.reading.scanner import Fault, Scanner
from gadgetpy.formats.gadget.description.values import Call, Formula, Message, Place, Switch, lower
from gadgetpy.formats.gadget.main import TimeFile
from gadgetpy.formats.text import read_bytes

MAX_DEPTH = 100  # of brackets; copying and evaluating a formula recurse that far
_LARGEST_FILE = 2_000_000_000


@dataclass
class _Found:
    index: int
    name: str
    default: float
    uses: list[Use] = field(default_factory=list)


class Context:
    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.time = TimeFile(0, 1, 0, 1, (12.0,))  # until the time file is read
        self.areas: tuple[int, ...] = ()
        self.owner = ""
        """The name of the stock, fleet, food or component that is being read."""
        self.texts: dict[Path, str] = {}
        self.tables: dict[Any, Any] = {}
        """Tables by file and layout, since several stocks or fleets often share one."""
        self.errors: list[Message] = []
        self.refusals: list[Message] = []
        self.warnings: list[Message] = []
        self.misplaced_temperature: Message | None = None
        """A warning, if some process turns out to use temperature."""
        self._parameters: dict[str, _Found] = {}

    @cached_property
    def times(self) -> dict[tuple[int, int], int]:
        """The index of each year and step."""
        return {time: index for index, time in enumerate(self.time.steps())}

    @contextmanager
    def part(self) -> Iterator[None]:
        """A fault inside is recorded, and reading goes on with the next part."""
        try:
            yield
        except Fault as fault:
            self.errors.append(fault.message)

    def warn(self, place: Place, keyword: str, text: str) -> None:
        self.warnings.append(Message(place, keyword, text))

    def refuse(self, place: Place, keyword: str, text: str) -> None:
        self.refusals.append(Message(place, keyword, text))

    def load(self, path: Path) -> Scanner:
        if path not in self.texts:
            data = read_bytes(path, _LARGEST_FILE)
            if data.startswith((b"\xff\xfe", b"\xfe\xff")) or b"\0" in data[:400].split(b";")[0]:
                text = "Gadget cannot read this encoding; save it as UTF-8 text"
                raise Fault(Place(path, None), "", text)
            if data.startswith(b"\xef\xbb\xbf"):
                text = "Gadget cannot read a byte-order mark; save it as UTF-8 without one"
                self.errors.append(Message(Place(path, 1), "", text))
                data = data[3:]
            self.texts[path] = os.fsdecode(data)
        return Scanner(path, self.texts[path])

    def open(self, name: str, named_at: Place) -> Scanner:
        try:
            return self.load(self.folder / name)
        except Fault:
            raise
        except (GadgetpyError, ValueError) as error:
            raise Fault(named_at, name, str(error).replace(": cannot read it", "")) from None

    def open_after(self, scan: Scanner, *keywords: str) -> Scanner:
        return self.open(scan.word_after(*keywords), scan.place)

    def area(self, number: int, place: Place) -> int:
        """An area's index; -1, with a warning, if the model has no such area."""
        if number in self.areas:
            return self.areas.index(number)
        self.warn(place, "area", f"the area file has no area {number}, so this is ignored")
        return -1

    def formula(self, scan: Scanner, keyword: str, time: int = 0) -> Formula:
        return self.adopt(scan.formula(keyword), scan.place, keyword, time)

    def formulas(self, scan: Scanner, keyword: str, count: int) -> tuple[Formula, ...]:
        return tuple(self.formula(scan, keyword) for _ in range(count))

    def adopt(self, text: str, place: Place, keyword: str, time: int = 0) -> Formula:
        """Make what `Scanner.formula` read part of the model.

        Parameters are numbered in the order of these calls, which is Gadget's. It is not always
        the order in the file, and leaves out rows that are ignored.
        """
        use = Use(place, self.owner, keyword, time)
        open_calls: list[tuple[str, list[Formula]]] = [("", [])]
        for token in text.split(" "):
            if token[0] == "(":
                open_calls.append((token[1:], []))
            elif token == ")":
                call = self._call(*open_calls.pop(), len(open_calls), place)
                open_calls[-1][1].append(call)
            else:
                open_calls[-1][1].append(self._switch(token, use) if "#" in token else float(token))
        return open_calls[0][1][0]

    def _call(self, function: str, arguments: list[Formula], depth: int, place: Place) -> Formula:
        if function == "rand":
            self.refuse(place, "rand", "rand draws from Gadget's own random numbers")
            return math.nan
        fewest, most, _ = FUNCTIONS[function]
        if not fewest <= len(arguments) <= most:
            takes = f"{fewest} or {'more' if most == math.inf else most}" if most > fewest else most
            text = f"{function} has {len(arguments)} arguments here, but takes {takes}"
            raise Fault(place, function, text)
        if depth > MAX_DEPTH:
            self.refuse(place, "(", f"this formula is nested over the limit of {MAX_DEPTH} deep")
            return math.nan
        return Call(function, tuple(arguments))

    def _switch(self, token: str, use: Use) -> Switch:
        number, _, name = token.partition("#")
        default = float(number or 1)
        new = _Found(len(self._parameters), name, default)
        found = self._parameters.setdefault(lower(name), new)
        if found.default != default:
            text = (
                f"#{name} starts at {default:g} here, but at {found.default:g} in"
                f" {found.uses[0].place}; write the same number before each, or none"
            )
            self.errors.append(Message(use.place, name, text))
        found.uses.append(use)
        return Switch(found.index)

    def parameters(self) -> tuple[Parameter, ...]:
        return tuple(Parameter(p.name, p.default, tuple(p.uses)) for p in self._parameters.values())


def check_distinct(names: Iterable[str], what: str, place: Place) -> None:
    seen = set()
    for name in names:
        if lower(name) in seen:
            raise Fault(place, name, f"the {what} {quoted(name)} is there twice")
        seen.add(lower(name))
