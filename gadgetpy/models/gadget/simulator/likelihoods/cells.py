"""A component's table of cells, whose first axis is time and whose second is area."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple, TypeVar

import numpy as np

from gadgetpy.evaluation import Array
from gadgetpy.formats.gadget.description import Component
from gadgetpy.models.gadget.simulator.course import Course, Terms
from gadgetpy.models.gadget.simulator.formulas import is_nonzero
from gadgetpy.models.gadget.simulator.refusal import refusal
from gadgetpy.models.gadget.simulator.tape import Vector, join, scatter, where

_Choice = TypeVar("_Choice")

FORBIDDEN = 1e10
"""Gadget's score for a time step that its function cannot score."""


class Scored(NamedTuple):
    modelled: Vector
    """By time with data, and then by the data file's columns of labels."""
    terms: Terms | None


def observed(course: Course, component: Component, column: str) -> tuple[list[int], Array]:
    """The simulated times that have data, and the table of one column."""
    assert component.data is not None
    times, table = component.data.table(column)
    simulated = times < len(course.steps)
    return times[simulated].tolist(), table[simulated]


def chosen(
    choices: Mapping[str, _Choice], component: Component, keyword: str, word: str
) -> _Choice:
    if word not in choices:
        raise refusal(component.place, f"{keyword} {word} in a {component.type} component")
    return choices[word]


def row(x: Vector) -> Vector:
    return x.reshape(1, x.size)


def sums(x: Vector, count: int) -> Vector:
    """The sum of each of `count` equal stretches of the elements, as a column."""
    return scatter(x, np.arange(x.size) // (x.size // count), (count, 1))


def ratio(top: Vector, bottom: Vector) -> Vector:
    """0 where there is nothing to divide by."""
    return where(is_nonzero(bottom), top / bottom)


def proportions(x: Vector, count: int) -> Vector:
    """Each of `count` equal stretches as a row that sums to 1, or as zeros if it is empty."""
    return ratio(x.reshape(count, x.size // count), sums(x, count))


def totalled(course: Course, parts: Sequence[tuple[int, Vector]], size: int) -> Vector:
    """A row of sums. Each part is one number, after its place in the row."""
    if not parts:
        return course.tape.constant(np.zeros(size))
    targets, numbers = zip(*parts, strict=True)
    return scatter(join(numbers), targets, (1, size))
