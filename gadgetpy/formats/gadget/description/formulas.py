"""The functions that a formula may call, with Gadget's values where mathematics has none."""

import math
import operator
from collections.abc import Callable, Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from gadgetpy.formats.gadget.description.values import Call, Formula, Switch

TINY = 1e-20
"""Gadget takes a smaller number for zero."""


class Operator(NamedTuple):
    fewest: int
    most: float
    """The numbers of arguments that it takes."""
    value: Callable[..., float]


def _is_zero(value: float) -> bool:
    return abs(value) < TINY


def _chained(compare: Callable[[float, float], bool]) -> Operator:
    return Operator(2, math.inf, lambda *values: all(compare(*pair) for pair in pairwise(values)))


def _divide(first: float, *rest: float) -> float:
    if not rest:
        return 0 if _is_zero(first) else 1 / first
    return float(np.divide.reduce([first, *rest]))


FUNCTIONS = {
    "+": Operator(1, math.inf, lambda *values: sum(values)),
    "*": Operator(1, math.inf, lambda *values: math.prod(values)),
    "-": Operator(1, math.inf, lambda first, *rest: first - sum(rest) if rest else -first),
    "/": Operator(1, math.inf, _divide),
    "^": Operator(1, 2, lambda *values: np.power(*(10.0, *values)[-2:])),
    "exp": Operator(1, 1, np.exp),
    "log": Operator(1, 1, lambda value: 0 if value < TINY else np.log(value)),
    "log10": Operator(1, 1, lambda value: 0 if value < TINY else np.log10(value)),
    "sqrt": Operator(1, 1, lambda value: 0 if value < 0 else np.sqrt(value)),
    "sin": Operator(1, 1, np.sin),
    "cos": Operator(1, 1, np.cos),
    "abs": Operator(1, 1, abs),
    "pi": Operator(0, 0, lambda: math.pi),
    "<": _chained(operator.lt),
    ">": _chained(operator.gt),
    "=": _chained(lambda first, second: _is_zero(first - second)),
    "and": Operator(1, math.inf, lambda *values: not any(map(_is_zero, values))),
    "or": Operator(1, math.inf, lambda *values: not all(map(_is_zero, values))),
    "not": Operator(1, 1, _is_zero),
    "if": Operator(3, 3, lambda test, then, otherwise: otherwise if _is_zero(test) else then),
}


def evaluate(formula: Formula, point: Sequence[float]) -> float:
    """`point` has a value for each of `Description.parameters`. The result may not be finite."""
    if isinstance(formula, Switch):
        return float(point[formula.index])
    if isinstance(formula, Call):
        arguments = [evaluate(argument, point) for argument in formula.arguments]
        with np.errstate(all="ignore"):
            return float(FUNCTIONS[formula.function].value(*arguments))
    return formula


def switches(formula: Formula) -> Iterator[int]:
    """The index of each parameter in a formula, as often as it is there."""
    if isinstance(formula, Switch):
        yield formula.index
    elif isinstance(formula, Call):
        for argument in formula.arguments:
            yield from switches(argument)
