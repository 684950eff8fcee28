"""The formulas in Gadget's files: a number, a `#parameter`, or `(function arguments...)`."""

import math
import operator
import re
from collections.abc import Callable, Iterator, Mapping
from itertools import pairwise

_TOKEN = re.compile(r"[()]|[^\s()]+")


def _chained(compare: Callable[[float, float], bool]) -> Callable[..., bool]:
    return lambda *values: all(compare(*pair) for pair in pairwise(values))


_FUNCTIONS: dict[str, Callable[..., float]] = {
    "+": lambda *values: sum(values),
    "*": lambda *values: math.prod(values),
    "-": lambda first, *rest: first - sum(rest) if rest else -first,
    "/": lambda first, *rest: first / math.prod(rest) if rest else 1 / first,
    "^": lambda first, *rest: math.pow(first, *rest) if rest else math.pow(10, first),
    "log": lambda value: math.log(value) if value > 0 else 0,
    "log10": lambda value: math.log10(value) if value > 0 else 0,
    "sqrt": lambda value: math.sqrt(max(value, 0)),
    "exp": math.exp,
    "sin": math.sin,
    "cos": math.cos,
    "abs": abs,
    "pi": lambda: math.pi,
    "<": _chained(operator.lt),
    ">": _chained(operator.gt),
    "=": _chained(operator.eq),
    "and": lambda *values: all(values),
    "or": lambda *values: any(values),
    "not": operator.not_,
    "if": lambda test, then, otherwise: then if test else otherwise,
}
_FUNCTIONS |= {"ln": _FUNCTIONS["log"], "power": _FUNCTIONS["^"], "**": _FUNCTIONS["^"]}


def split_formulas(text: str) -> list[list[str]]:
    """The tokens of each formula in the text. The last is cut short if a bracket stays open."""
    formulas: list[list[str]] = []
    depth = 0
    for token in _TOKEN.findall(text):
        if depth <= 0:
            formulas.append([])
        formulas[-1].append(token)
        depth += (token == "(") - (token == ")")
    return formulas


def evaluate(formula: list[str], parameters: Mapping[str, float]) -> float:
    """`parameters` are by lower-case name. ValueError says why a formula has no value."""
    tokens = iter(formula)
    try:
        return _value(next(tokens), tokens, parameters)
    except StopIteration:
        raise ValueError("a bracket is not closed") from None
    except (TypeError, RecursionError):
        raise ValueError("a function has the wrong number of arguments") from None
    except ArithmeticError as error:
        raise ValueError(str(error)) from None


def _value(token: str, tokens: Iterator[str], parameters: Mapping[str, float]) -> float:
    if token == "(":
        name = next(tokens).lower()
        if name not in _FUNCTIONS:
            raise ValueError(f"gadgetpy cannot compute the function {name}")
        arguments = []
        while (token := next(tokens)) != ")":
            arguments.append(_value(token, tokens, parameters))
        return float(_FUNCTIONS[name](*arguments))
    number, mark, name = token.partition("#")
    if not mark:
        return float(number)
    if name.lower() not in parameters:
        raise ValueError(f"the model has no parameter {name}")
    return parameters[name.lower()]
