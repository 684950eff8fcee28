"""Suitability: the share of a prey of length l that is open to a predator of length L."""

import math
from collections.abc import Callable

from gadgetpy.formats.gadget.description import Function
from gadgetpy.models.gadget.simulator.formulas import Values, is_nonzero
from gadgetpy.models.gadget.simulator.refusal import refusal
from gadgetpy.models.gadget.simulator.tape import (
    Vector,
    absolute,
    exp,
    greater,
    log,
    logistic,
    maximum,
    minimum,
    remembered,
    where,
)

Curve = Callable[..., Vector]


def _exponential(
    prey: Vector, predator: Vector, alpha: Vector, beta: Vector, gamma: Vector, delta: Vector
) -> Vector:
    """delta / (1 + exp(-alpha - beta l - gamma L)).

    If alpha and beta have one sign, Gadget makes alpha negative and beta positive.
    """
    alike = greater(alpha * beta, 0.0)
    alpha, beta = where(alike, -absolute(alpha), alpha), where(alike, absolute(beta), beta)
    return delta * logistic(alpha + beta * prey + gamma * predator)


def _richards(prey: Vector, predator: Vector, *p: Vector) -> Vector:
    """The exponential curve to the power 1 / p4."""
    return _if_defined(is_nonzero(p[4]), _exponential(prey, predator, *p[:4]) ** (1.0 / p[4]))


def _andersen(prey: Vector, predator: Vector, *p: Vector) -> Vector:
    """p0 + p2 exp(-x^2 / width), for x = ln(L / l) - p1. The width is p3 if x > 0, or else p4."""
    x = log(predator / prey) - p[1]
    above, below = (where(is_nonzero(width), absolute(width), 1.0) for width in p[3:5])
    return p[0] + p[2] * exp(x * x * where(greater(x, 0.0), -1.0 / above, -1.0 / below))


def _gamma(prey: Vector, _: Vector, alpha: Vector, beta: Vector, gamma: Vector) -> Vector:
    """(x / (alpha - 1))^(alpha - 1) exp(alpha - 1 - x), for x = l / (beta gamma)."""
    x, power = prey / (beta * gamma), alpha - 1.0
    defined = is_nonzero(power) * is_nonzero(beta) * is_nonzero(gamma)
    return _if_defined(defined, exp(power - x) * (x / power) ** power)


def _if_defined(defined: Vector, curve: Vector) -> Vector:
    """Gadget has 1 where the curve would divide by zero, and 0 for a root of a negative number."""
    return where(defined, where(greater(curve, -math.inf), curve), 1.0)


_CURVES: dict[str, Curve] = {
    "constant": lambda prey, _, alpha: alpha + 0.0 * prey,
    "straightline": lambda prey, _, alpha, beta: alpha * prey + beta,
    "straightlineunbounded": lambda prey, _, alpha, beta: alpha * prey + beta,
    "exponential": _exponential,
    "newexponentiall50": lambda prey, _, alpha, l50: logistic(alpha * (prey - l50)),
    "newinverse": lambda prey, _, alpha, l50: logistic(alpha * (l50 - prey)),
    "richards": _richards,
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
    curve = maximum(_CURVES[name](prey, predator, *parameters), 0.0)
    return curve if name == "straightlineunbounded" else minimum(curve, 1.0)
