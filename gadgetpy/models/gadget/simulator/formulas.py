"""The formulas of a model's files, as vectors on the tape."""

import math
from collections.abc import Callable, Sequence
from functools import reduce
from itertools import pairwise

import numpy as np

from gadgetpy.formats.gadget.description import Call, Formulas, Switch, TimeVariable, Value
from gadgetpy.formats.gadget.description.formulas import TINY as TINY
from gadgetpy.models.gadget.simulator.tape import (
    Tape,
    Vector,
    absolute,
    cos,
    exp,
    greater,
    join,
    log,
    scatter,
    sin,
    sqrt,
    summed,
    where,
)

TRACE = 1e-150
"""Added to each new cohort. It changes no score, but it gives a cohort of zero fish the lengths and
weights that a few would have, and so the right derivative."""
TRACES = (1e-200, 1e-100)
"""The numbers that such a cohort has in a cell."""


def is_nonzero(x: Vector) -> Vector:
    return greater(absolute(x), TINY)


def _product(*factors: Vector) -> Vector:
    return reduce(Vector.__mul__, factors)


def _log(x: Vector) -> Vector:
    return where(1.0 - greater(-x, -TINY), log(x))


def _divided(first: Vector, *rest: Vector) -> Vector:
    return (
        reduce(Vector.__truediv__, rest, first) if rest else where(is_nonzero(first), 1.0 / first)
    )


def _all(*terms: Vector) -> Vector:
    return _product(*map(is_nonzero, terms))


def _any(*terms: Vector) -> Vector:
    return is_nonzero(summed([is_nonzero(term) for term in terms]))


def _chained(holds: Callable[[Vector, Vector], Vector]) -> Callable[..., Vector]:
    return lambda *terms: _product(*(holds(a, b) for a, b in pairwise(terms)))


def _folded(operate: Callable[[Vector, Vector], Vector], unit: float) -> Callable[..., Vector]:
    """From left to right. A lone term is taken from, or divided into, the unit."""
    return lambda *terms: reduce(
        operate, terms if terms[1:] else (terms[0].tape.constant(unit), *terms)
    )


_FUNCTIONS: dict[str, Callable[..., Vector]] = {
    "+": _folded(Vector.__add__, 0.0),
    "*": _product,
    "-": _folded(Vector.__sub__, 0.0),
    "/": _divided,
    "^": _folded(Vector.__pow__, 10.0),
    "log": _log,
    "log10": lambda x: _log(x) / math.log(10),
    "sqrt": lambda x: where(1.0 - greater(-x, 0.0), sqrt(x)),
    "exp": exp,
    "sin": sin,
    "cos": cos,
    "abs": absolute,
    "<": _chained(lambda a, b: greater(b, a)),
    ">": _chained(greater),
    "=": _chained(lambda a, b: 1.0 - is_nonzero(a - b)),
    "and": _all,
    "or": _any,
    "not": lambda x: 1.0 - is_nonzero(x),
    "if": lambda test, yes, no: where(is_nonzero(test), yes, no),
}


class Values:
    """Parameter i of the description is the tape's input i."""

    def __init__(self, tape: Tape) -> None:
        self.tape = tape
        self._known: dict[Call, Vector] = {}

    def __call__(self, value: Value, time: int = 0) -> Vector:
        """One number. Only a time variable depends on `time`."""
        if isinstance(value, TimeVariable):
            value = value.values[time]
        if isinstance(value, Switch):
            return self.tape.inputs.part(value.index, value.index + 1)
        if not isinstance(value, Call):
            return self.tape.constant(value)
        if value.function == "pi":
            return self.tape.constant(math.pi)
        known = self._known.get(value)
        if known is None:
            known = self._known[value] = _FUNCTIONS[value.function](*map(self, value.arguments))
        return known

    def each(self, values: Sequence[Value], time: int = 0) -> tuple[Vector, ...]:
        return tuple([self(value, time) for value in values])

    def row(self, values: Sequence[Value], time: int = 0) -> Vector:
        return join(self.each(values, time))

    def table(self, formulas: Formulas) -> Vector:
        """The whole array, as one row."""
        numbers = self.tape.constant(formulas.numbers.ravel())
        if not formulas.formulas:
            return numbers
        cells = np.ravel_multi_index(
            tuple(np.array(list(formulas.formulas)).T), formulas.numbers.shape
        )
        return numbers + scatter(self.row(list(formulas.formulas.values())), cells, numbers.shape)
