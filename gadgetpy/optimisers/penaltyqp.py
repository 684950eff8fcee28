"""The minimum of a convex quadratic plus squared violations of linear constraints, in a box."""

import numpy as np

from gadgetpy.evaluation import Array
from gadgetpy.optimisers.boxqp import minimise_in_box

_ROUNDS = 25  # the set of violated constraints usually settles in under ten
_BOX_ROUNDS = 12  # an inexact step is still a descent direction
_BISECTIONS, _CLOSE = 40, 0.01  # the next round corrects a length that is this share too long


def minimise_with_penalties(
    hessian: Array, gradient: Array, normals: Array, offsets: Array, low: Array, high: Array
) -> Array:
    """The d in [low, high] that minimises gradient.d + d.hessian.d / 2 + |excess|^2.

    The excess is max(0, offsets + normals d). Each round solves the quadratic problem of the
    constraints now violated, and goes as far towards its solution as lowers the whole function.
    """
    if not len(offsets):
        return minimise_in_box(hessian, gradient, low, high, _BOX_ROUNDS)
    step = np.zeros(len(gradient))
    for _ in range(_ROUNDS):
        values = offsets + normals @ step
        active = values >= 0
        rows, slope = normals[active], gradient + hessian @ step
        move = minimise_in_box(
            hessian + 2 * rows.T @ rows,
            slope + 2 * values[active] @ rows,
            low - step,
            high - step,
            _BOX_ROUNDS,
        )
        rates = normals @ move
        if np.array_equal(values + rates >= 0, active):
            return step + move
        length = _best_length(float(slope @ move), float(move @ hessian @ move), values, rates)
        if not length > 0:
            break
        step = step + length * move
    return step


def _best_length(slope: float, bend: float, values: Array, rates: Array) -> float:
    """In (0, 1], by bisection on the derivative. It errs long, so that a new constraint joins."""
    short, long = 0.0, 1.0
    for _ in range(_BISECTIONS):
        middle = (short + long) / 2
        if slope + bend * middle + 2 * np.maximum(values + middle * rates, 0) @ rates < 0:
            short = middle
        else:
            long = middle
        if long - short < _CLOSE * long:
            break
    return long
