"""The two usual ways to compare proportions: by a sum of squares, and as multinomial counts.

The kernels take many distributions from one table. Distribution g has `size` cells, `stride`
apart, the first at starts[g]. Its score is added to the term of the time that it lies in.
"""

import math

import numpy as np

from gadgetpy.evaluation import Array, Indices
from gadgetpy.models.gadget.simulator.formulas import TINY
from gadgetpy.models.gadget.simulator.tape import Flat, Vector, Whole, helper, kernel


@helper
def _inverse_total(cells: Flat, size: int, stride: int) -> float:
    total = 0.0
    for k in range(size):
        total += cells[np.uint64(k * stride)]
    return 0.0 if abs(total) < TINY else 1.0 / total


@kernel
def _squares(model: Flat, data: Flat, starts: Whole, size: int, stride: int, out: Flat) -> None:
    """The sum of (p - d)^2, for the model's proportions p and the data's d."""
    for start in starts:
        cells, wanted = model[start:], data[start:]
        scale, score = _inverse_total(cells, size, stride), 0.0
        for k in range(size):
            j = np.uint64(k * stride)
            miss = cells[j] * scale - wanted[j]
            score += miss * miss
        out[start // (model.size // out.size)] += score


@_squares.reverse
def _(
    model: Flat, data: Flat, starts: Whole, size: int, stride: int, d_model: Flat, d_out: Flat
) -> None:
    for start in starts:
        cells, wanted, d_cells = model[start:], data[start:], d_model[start:]
        scale, mean_miss = _inverse_total(cells, size, stride), 0.0
        for k in range(size):
            j = np.uint64(k * stride)
            mean_miss += (cells[j] * scale - wanted[j]) * cells[j] * scale
        weight = 2.0 * scale * d_out[start // (model.size // d_out.size)]
        for k in range(size):
            j = np.uint64(k * stride)
            d_cells[j] += weight * (cells[j] * scale - wanted[j] - mean_miss)


@kernel
def _multinomial(
    model: Flat,
    data: Flat,
    starts: Whole,
    size: int,
    stride: int,
    constants: Flat,
    floor: float,
    out: Flat,
) -> None:
    """2 (constant - sum of d ln max(p, floor)), for counts d. It is 0 if the model has no fish."""
    for g in range(starts.size):
        cells, counts = model[starts[g] :], data[starts[g] :]
        scale, score = _inverse_total(cells, size, stride), constants[g]
        if scale == 0.0:
            continue
        for k in range(size):
            j = np.uint64(k * stride)
            if counts[j] != 0.0:
                share = cells[j] * scale
                score -= counts[j] * math.log(floor if share < floor else share)
        out[starts[g] // (model.size // out.size)] += 2.0 * score


@_multinomial.reverse
def _(
    model: Flat,
    data: Flat,
    starts: Whole,
    size: int,
    stride: int,
    floor: float,
    d_model: Flat,
    d_out: Flat,
) -> None:
    for start in starts:
        cells, counts, d_cells = model[start:], data[start:], d_model[start:]
        scale, counted = _inverse_total(cells, size, stride), 0.0
        weight = 2.0 * d_out[start // (model.size // d_out.size)]
        for k in range(size):
            j = np.uint64(k * stride)
            if counts[j] != 0.0 and cells[j] * scale >= floor:
                d_cells[j] -= weight * counts[j] / cells[j]
                counted += counts[j]
        for k in range(size):
            d_cells[np.uint64(k * stride)] += weight * counted * scale


def shares(data: Array) -> Array:
    """Proportions along the second axis."""
    totals = data.sum(axis=1, keepdims=True)
    return data / np.where(np.abs(totals) < TINY, np.inf, totals)


def _split(data: Array, axes: range) -> tuple[Array, Indices]:
    """The data with those axes as the middle one of three, and where each distribution starts."""
    size, stride = math.prod(data.shape[axes.start : axes.stop]), math.prod(data.shape[axes.stop :])
    table = data.reshape(-1, size, stride)
    return table, np.arange(data.size).reshape(table.shape)[:, 0]


def sum_of_squares(model: Vector, data: Array, axes: range) -> Vector:
    """For each time. The proportions sum to 1 over `axes`, or are 0 on a side with no fish."""
    tape, (table, starts) = model.tape, _split(data, axes)
    inputs = model, tape.constant(shares(table).ravel()), tape.whole(starts), *table.shape[1:]
    return tape.call(_squares, *inputs, shape=(1, len(data)))


def multinomial(model: Vector, data: Array, axes: range, epsilon: float) -> Vector:
    """For each time: minus twice the log-probability of the counts.

    Each of K proportions is raised to at least 1 / (K epsilon), and they are not then rescaled.
    """
    tape, (table, starts) = model.tape, _split(data, axes)
    constants = _log_factorial(table).sum(axis=1) - _log_factorial(table.sum(axis=1))
    sampled = table.any(axis=1)
    return tape.call(
        _multinomial,
        model,
        tape.constant(table.ravel()),
        tape.whole(starts[sampled]),
        *table.shape[1:],
        tape.constant(constants[sampled]),
        tape.constant(1 / (table.shape[1] * epsilon)),
        shape=(1, len(data)),
    )


def _log_factorial(counts: Array) -> Array:
    """By `math`, which saves loading SciPy."""
    result, some = np.zeros_like(counts), counts != 0
    result[some] = [math.lgamma(count + 1) for count in counts[some].tolist()]
    return result
