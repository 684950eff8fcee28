"""The values in a description: formulas, tables of them, length groups and places in files."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from gadgetpy.errors import place
from gadgetpy.evaluation import Array

Indices = NDArray[np.intp]


@dataclass(frozen=True, slots=True)
class Place:
    path: Path
    line: int | None

    def __str__(self) -> str:
        return place(self.path, self.line)


@dataclass(frozen=True)
class Message:
    """An error, a warning or a refusal. It prints as one line."""

    place: Place
    keyword: str
    text: str

    def __str__(self) -> str:
        return f"{self.place}: {self.text}"


@dataclass(frozen=True, slots=True)
class Switch:
    """`#name`, by its position in `Description.parameters`."""

    index: int


@dataclass(frozen=True, slots=True)
class Call:
    """`(function arguments...)`. The function is a key of `formulas.FUNCTIONS`."""

    function: str
    arguments: tuple["Formula", ...]


Formula = float | Switch | Call
"""Formulas that are written alike are equal, and hash alike."""


@dataclass(frozen=True)
class TimeVariable:
    """A file that stands in for a number."""

    values: tuple[Formula, ...]
    """One for each of the model's steps, with the file's multiplier in it."""
    place: Place = field(compare=False)
    changes: tuple[int, ...] = field(default=(), compare=False)
    """The steps that have a row."""


Value = Formula | TimeVariable


@dataclass(frozen=True, eq=False)
class Formulas:
    """An array of formulas, most of which are plain numbers."""

    numbers: Array
    """Zero where there is a formula, and where the file has no row."""
    formulas: Mapping[tuple[int, ...], Switch | Call]
    """By index into `numbers`."""

    def __getitem__(self, index: tuple[int, ...]) -> Formula:
        return self.formulas.get(index) or float(self.numbers[index])


@dataclass(frozen=True)
class Function:
    """A named curve, such as a suitability. The name is the user guide's, in lower case."""

    name: str
    parameters: tuple[Value, ...]
    place: Place = field(compare=False)


@dataclass(frozen=True)
class Lengths:
    """Length groups that follow one another without a gap."""

    edges: tuple[float, ...]
    labels: tuple[str, ...] = ()
    """Empty unless they come from an aggregation file."""

    def __len__(self) -> int:
        return len(self.edges) - 1

    @property
    def midpoints(self) -> Array:
        edges = np.array(self.edges)
        middles: Array = (edges[:-1] + edges[1:]) / 2
        return middles

    @property
    def width(self) -> float:
        """The width of each group, or 0 if they differ."""
        widths = np.diff(self.edges)
        return float(widths[0]) if np.ptp(widths) < 1e-9 else 0.0


@dataclass(frozen=True)
class Groups:
    """An aggregation of areas (as indices into `Areas.numbers`) or of ages."""

    labels: tuple[str, ...]
    members: tuple[tuple[int, ...], ...]
    places: tuple[Place, ...] = field(default=(), compare=False)

    def __len__(self) -> int:
        return len(self.labels)


def lower(word: str) -> str:
    """Gadget ignores the case of ASCII letters only."""
    if word.isascii():
        return word.lower()
    return "".join(letter.lower() if letter.isascii() else letter for letter in word)
