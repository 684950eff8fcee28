"""Arithmetic expressions. They are parsed to a list of steps, and never passed to `eval`."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np
import pyparsing as pp

from gadgetpy.errors import quoted, suggestion

MAX_LENGTH = 2000
MAX_DEPTH = 20

FUNCTIONS: dict[str, np.ufunc] = {
    **{
        name: getattr(np, name)
        for name in (
            *("exp", "expm1", "log", "log1p", "log2", "log10", "sqrt", "abs", "sign"),
            *("sin", "cos", "tan", "sinh", "cosh", "tanh", "arcsin", "arccos", "arctan"),
        )
    },
    "ln": np.log,
    "i": np.positive,  # R's I(), which only shields its argument
    "asin": np.arcsin,
    "acos": np.arccos,
    "atan": np.arctan,
    "atan2": np.arctan2,
    "min": np.minimum,
    "max": np.maximum,
    "pow": np.power,
}
_DASHES = str.maketrans("\u2212\u2013", "--")  # as word processors write a minus
_OPERATORS = {"+": np.add, "-": np.subtract, "*": np.multiply, "/": np.divide}

Step = float | str | np.ufunc
"""Push a number, push a name's value, or apply a function to the top of the stack."""


class ExpressionError(ValueError):
    pass


@dataclass(frozen=True)
class Expression:
    steps: tuple[Step, ...]

    @property
    def names(self) -> list[str]:
        return list(dict.fromkeys(step for step in self.steps if isinstance(step, str)))

    def __call__(self, values: Mapping[str, Any]) -> Any:
        stack: list[Any] = []
        for step in self.steps:
            if isinstance(step, np.ufunc):
                stack[-step.nin :] = [step(*stack[-step.nin :])]
            else:
                stack.append(values[step] if isinstance(step, str) else step)
        return stack[0]


def _call(text: str, position: int, tokens: pp.ParseResults) -> list[Step]:
    name, *arguments = tokens
    function = FUNCTIONS.get(name.lower())
    if function is None:
        raise ExpressionError(f"there is no function {quoted(name)}; {suggestion(name, FUNCTIONS)}")
    if len(arguments) != function.nin:
        raise ExpressionError(f"{name} takes {function.nin} argument(s), not {len(arguments)}")
    return [*(step for argument in arguments for step in argument), function]


def _power(text: str, position: int, tokens: pp.ParseResults) -> list[Step]:
    """Signs and powers, from the right: -a^-b^c is -(a^(-(b^c))). No recursion, however long."""
    steps: list[Step] = [step for _, *operand in tokens for step in operand]
    for index, (signs, *_) in enumerate(reversed(tokens)):
        steps += [np.power] * (index > 0) + [np.negative] * (list(signs).count("-") % 2)
    return steps


def _chain(
    operand: pp.ParserElement, symbols: str, action: Callable[[pp.ParseResults], list[Step]]
) -> pp.ParserElement:
    return operand + pp.ZeroOrMore((pp.Char(symbols) - operand).set_parse_action(action))


@cache
def _grammar() -> pp.ParserElement:
    expression = pp.Forward()
    number = pp.Regex(r"(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?").set_parse_action(
        lambda t: float(t[0])
    )
    word = pp.Regex(r"[^\W\d][\w.]*")
    name = word.copy().set_parse_action(lambda t: math.pi if t[0].lower() == "pi" else t[0])

    def bracketed(inner: pp.ParserElement) -> pp.ParserElement:
        return pp.MatchFirst(pp.Suppress(a) - inner - pp.Suppress(b) for a, b in ("()", "[]"))

    call = (word + bracketed(pp.DelimitedList(pp.Group(expression)))).set_parse_action(_call)
    atom = number | call | name | pp.QuotedString("`") | bracketed(expression)
    signed = pp.Group(pp.Group(pp.Char("+-")[...]) + atom)
    factor = (signed + (pp.Suppress(pp.one_of("** ^")) - signed)[...]).set_parse_action(_power)

    def postfix(tokens: pp.ParseResults) -> list[Step]:
        return [*tokens[1:], _OPERATORS[tokens[0]]]

    expression <<= _chain(_chain(factor, "*/", postfix), "+-", postfix)
    return expression


def parse(text: str) -> Expression:
    depth = 0
    for character in text:
        depth += (character in "([") - (character in ")]")
        if depth > MAX_DEPTH:
            raise ExpressionError(f"its brackets nest beyond the limit of {MAX_DEPTH}")
    try:
        return Expression(tuple(_grammar().parse_string(text.translate(_DASHES), parse_all=True)))
    except pp.ParseBaseException as error:
        rest = text[error.loc :].strip()
        found = f"cannot read {quoted(rest)}" if rest else f"{quoted(text.strip())} ends too soon"
        raise ExpressionError(f"{found}; expected numbers, names, + - * / ^ and brackets") from None


def parse_formula(text: str) -> tuple[Expression, Expression]:
    """The two sides of `y ~ expression`."""
    if len(text) > MAX_LENGTH:
        raise ExpressionError(f"it is over the limit of {MAX_LENGTH:,} characters")
    left, tilde, right = text.partition("~")
    if not (tilde and left.strip()):
        raise ExpressionError("expected a column, then ~, then an expression: y ~ a + b*x")
    return parse(left), parse(right)
