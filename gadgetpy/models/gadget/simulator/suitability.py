"""Suitability: the share of a prey of length l that is open to a predator of length L."""

from collections.abc import Callable

from gadgetpy.formats.gadget.description import Function
from gadgetpy.models.gadget.simulator.formulas import Values
from gadgetpy.models.gadget.simulator.refusal import refusal
from gadgetpy.models.gadget.simulator.tape import (
    Vector,
    clip,
    exp,
    greater,
    log,
    logistic,
    remembered,
    where,
)

Curve = Callable[..., Vector]


def _exponential(
    prey: Vector, predator: Vector, alpha: Vector, beta: Vector, gamma: Vector, delta: Vector
) -> Vector:
    """delta / (1 + exp(-alpha - beta l - gamma L))."""
    return delta * logistic(alpha + beta * prey + gamma * predator)


def _l50(prey: Vector, _: Vector, alpha: Vector, l50: Vector) -> Vector:
    return logistic(alpha * (prey - l50))


def _andersen(prey: Vector, predator: Vector, *p: Vector) -> Vector:
    """p0 + p2 exp(-x^2 / width), for x = ln(L / l) - p1. The width is p3 if x > 0, or else p4."""
    x = log(predator / prey) - p[1]
    return p[0] + p[2] * exp(-(x * x) / where(greater(x, 0.0), p[3], p[4]))


def _gamma(prey: Vector, _: Vector, alpha: Vector, beta: Vector, gamma: Vector) -> Vector:
    """(x / (alpha - 1))^(alpha - 1) exp(alpha - 1 - x), for x = l / (beta gamma)."""
    x, power = prey / (beta * gamma), alpha - 1.0
    return exp(power - x) * (x / power) ** power


_CURVES: dict[str, Curve] = {
    "constant": lambda prey, _, alpha: alpha + 0.0 * prey,
    "straightline": lambda prey, _, alpha, beta: alpha * prey + beta,
    "exponential": _exponential,
    "exponentiall50": _l50,
    "expsuitfuncl50": _l50,
    "newexponentiall50": _l50,
    "richards": lambda prey, predator, *p: _exponential(prey, predator, *p[:4]) ** (1.0 / p[4]),
    "andersen": _andersen,
    "andersenfleet": lambda prey, _, *p: _andersen(prey, p[5], *p),
    "gamma": _gamma,
}


def suitability(
    values: Values, function: Function, time: int, prey: Vector, predator: Vector
) -> Vector:
    """`prey` is a row of lengths, and `predator` a column of them or one. The result has a row for
    each predator length, or just one if that makes no difference."""
    if function.name not in _CURVES:
        raise refusal(function.place, f"the suitability function {function.name}")
    return _curve(function.name, prey, predator, *values.each(function.parameters, time))


@remembered
def _curve(name: str, prey: Vector, predator: Vector, *parameters: Vector) -> Vector:
    return clip(_CURVES[name](prey, predator, *parameters), 0.0, 1.0)
